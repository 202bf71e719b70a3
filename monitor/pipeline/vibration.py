"""The path of one vibration window: store it, vet it, check the limits, sample it."""

from monitor.core.events import VibrationPoint
from monitor.core.readings import Reading
from monitor.health import Vibration
from monitor.pipeline import learning, limits, sensors, steps, timeline
from monitor.pipeline.output import Visit
from monitor.pipeline.sensors import Trust
from monitor.pipeline.state import Sensor

_AS_FAST = 0.9


def take_vibration(visit: Visit, reading: Reading, timely: bool) -> None:
    bearing, time, profile = visit.bearing, visit.time, visit.profile
    channel, rms_g, kurtosis = reading.channel, reading.rms_g, reading.kurtosis
    visit.out.vibrations.append(
        VibrationPoint(
            bearing.train, bearing.position, time, channel, rms_g, kurtosis, reading.peak_g, reading.crest
        )
    )

    sensor = _channel(visit, channel)
    if not timely:
        sampled = False
    elif time > sensor.time and (time >= visit.track.time or timeline.gap_at(bearing, time) is None):
        sampled = True
        timeline.move_on(visit, reading.age_h)
    else:
        backlog = timeline.turn_to_backlog(visit)
        sensor = _channel(visit, channel)
        sampled = timeline.fill(visit, backlog, sensor.time)

    rpm = visit.track.rpm
    if time != visit.track.counted:
        rpm, _ = visit.train.context.speed_at(time, profile.settings.wheel_diameter_m)
    trust = sensors.vet_vibration(visit, sensor, reading, rpm)
    # A bearing is quiet at a standstill, which is no reason to clear its alarm.
    if trust != Trust.NONE and (rpm != 0 or (rms_g or 0.0) >= profile.calm_rms_g):
        uneasy = bearing.verdicts or bearing.streaks
        if rms_g is not None and (rms_g >= profile.calm_rms_g or uneasy):
            _check_vibration(visit, sensor, "rms", rms_g, channel, rpm)
        if kurtosis is not None and not reading.clipped and (kurtosis >= profile.calm_kurtosis or uneasy):
            _check_vibration(visit, sensor, "kurtosis", kurtosis, channel, rpm)
        if sampled and trust == Trust.FULL and rms_g is not None and rpm != 0:
            is_late = time < visit.track.counted
            if not (is_late and learning.amend_vibration(visit, channel, Vibration(rms_g, kurtosis, rpm))):
                steps.sample_vibration(visit.track, channel, rms_g, kurtosis, rpm)
    if timely:
        sensor.time, sensor.value = time, rms_g
        if time > visit.track.time:
            visit.track.time = time


def _check_vibration(
    visit: Visit, sensor: Sensor, rule: str, value: float, channel: str, rpm: float | None
) -> None:
    """A bad bearing is quieter when slow, so an alarm eases only at about the speed that raised it."""
    level = limits.level_of(visit, rule, channel)
    is_slower = rpm is not None and rpm < _AS_FAST * sensor.alarm_rpm
    if is_slower and limits.grade(getattr(visit.profile.settings.limits, rule), value, level) < level:
        return
    limits.check(visit, rule, value, channel)
    if limits.level_of(visit, rule, channel) > level:
        sensor.alarm_rpm = rpm or 0.0


def _channel(visit: Visit, name: str) -> Sensor:
    sensor = visit.track.channels.get(name)
    if sensor is None:
        sensor = visit.track.channels[name] = Sensor()
    return sensor
