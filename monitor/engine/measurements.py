"""The path of one temperature or vibration window: store it, vet it, check the limits, sample it."""

from msgspec.structs import replace

from monitor.engine import learning, limits, peers, sensors, steps, timeline
from monitor.engine.context import possible_ambient
from monitor.engine.output import Output, Visit
from monitor.engine.profile import Profiles
from monitor.engine.sensors import Trust
from monitor.engine.state import Backlog, Sensor, Train
from monitor.engine.verdicts import pronounce
from monitor.events import Severity, TemperaturePoint, VibrationPoint
from monitor.readings import Reading
from monitor.times import HOUR, MINUTE
from monitor.wear import Vibration

_RATE_WINDOW_S = 3 * MINUTE
# A cold box warms quickly when the train sets off. A fast rise counts once the box stands out.
_RATE_ABOVE_PEERS_K = 8.0
_RATE_ABOVE_AMBIENT_K = 30.0
_RATE_ABOVE_C = 60.0
_FROST_C, _AMBIENT_FALL_K = -30.0, 30.0  # no weather falls so far, to below this, within an hour
_AS_FAST = 0.9


def take_context(out: Output, train: Train, reading: Reading, time: float) -> None:
    ambient_c = reading.ambient_c
    if ambient_c is not None and time >= train.time:
        if not possible_ambient(ambient_c) or _ambient_has_dropped_out(train, ambient_c, time):
            fault = f"the ambient thermometer reads an impossible {ambient_c:.6g} °C. Check it and its cable."
            pronounce(out, train, time, "ambient_sensor", Severity.WARNING, fault, reading.position)
            reading = replace(reading, ambient_c=None)
        elif train.verdicts:
            well = "the ambient thermometer reads normally again."
            pronounce(out, train, time, "ambient_sensor", None, well, reading.position)
    train.context.note(reading, time, len(train.bearings))


def _ambient_has_dropped_out(train: Train, ambient_c: float, time: float) -> bool:
    """Many sensors fail to the bottom of their range, which would make every box seem hot."""
    known = train.context.ambient
    if ambient_c > _FROST_C or not known.values or known.values[-1] - ambient_c <= _AMBIENT_FALL_K:
        return False
    return time - known.times[-1] < HOUR or "ambient_sensor" in train.verdicts


def take_temperature(visit: Visit, profiles: Profiles, reading: Reading, value: float, timely: bool) -> None:
    """`timely` is false where the reading's own time was impossible, so that it only meets the limits."""
    bearing, time, profile = visit.bearing, visit.time, visit.profile
    ambient_c = visit.train.context.ambient_at(time if timely else visit.train.time)
    if not timely and reading.ambient_c is not None and possible_ambient(reading.ambient_c):
        ambient_c = reading.ambient_c
    rise_k = None if ambient_c is None else value - ambient_c
    visit.out.temperatures.append(TemperaturePoint(bearing.train, bearing.position, time, value, rise_k))

    sensor = visit.track.thermometer
    if not timely:
        sampled = False
    elif time > sensor.time and (time >= visit.track.time or timeline.gap_at(bearing, time) is None):
        sampled = time >= sensor.sample_due or visit.track.ripe
        if sampled:
            timeline.move_on(visit, reading.age_h)
    else:
        backlog = _turn_to_backlog(visit)
        sensor = backlog.track.thermometer
        sampled = timeline.fill(visit, backlog, sensor.time)

    trust = sensors.vet_temperature(visit, sensor, value)
    if trust != Trust.NONE:
        uneasy = bearing.verdicts or bearing.streaks
        if value >= profile.calm_temperature_c or uneasy:
            limits.check(visit, "temperature", value)
        if rise_k is not None and (rise_k >= profile.calm_rise_k or uneasy):
            _check_rise(visit, rise_k)
        if sampled:
            sensor.sample_due = time + profile.sample_s
            _check_rate(visit, value, rise_k)
            if trust == Trust.FULL:
                _sample_heat(visit, value, ambient_c)
        if timely:
            sensor.believed = value
            if time >= (bearing.fitted or 0.0):
                peers.hear(visit, profiles, value, sampled)
    if timely:
        sensor.time, sensor.value = time, value
        if time > visit.track.time:
            visit.track.time = time


def _sample_heat(visit: Visit, value: float, ambient_c: float | None) -> None:
    if visit.time < visit.track.counted and learning.amend_heat(visit, value, ambient_c):
        return
    if visit.track.rpm != 0:
        steps.sample_heat(visit.track, value, ambient_c)


def _check_rise(visit: Visit, rise_k: float) -> None:
    """Sun and braking can keep a warning from being raised, but never a critical."""
    critical_k = visit.profile.settings.limits.rise.critical
    is_explained = rise_k - visit.track.shared_k < visit.profile.calm_rise_k <= rise_k < (critical_k or 0.0)
    if "rise" in visit.bearing.verdicts or not (is_explained or sensors.is_stuck(visit.track.thermometer)):
        limits.check(visit, "rise", rise_k)


def _check_rate(visit: Visit, value: float, rise_k: float | None) -> None:
    anchors, time = visit.track.rate_anchors, visit.time
    if not anchors or not 0 < time - anchors[-1][0] <= visit.profile.settings.wear.max_gap:
        anchors[:] = [(time, value)]
    elif time - anchors[-1][0] >= _RATE_WINDOW_S:
        anchors[:] = anchors[-1], (time, value)
    since, before = anchors[0]
    if time - since < _RATE_WINDOW_S:
        return
    bearing = visit.bearing
    rate = (value - before) / (time - since) * MINUTE
    if rate < visit.profile.calm_rise_rate and not bearing.verdicts and not bearing.streaks:
        return
    if bearing.above_peers_k is not None:
        stands_out = not visit.late and bearing.above_peers_k >= _RATE_ABOVE_PEERS_K
    else:
        stands_out = value >= _RATE_ABOVE_C if rise_k is None else rise_k >= _RATE_ABOVE_AMBIENT_K
    if stands_out or "rise_rate" in bearing.verdicts:
        limits.check(visit, "rise_rate", rate)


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
        backlog = _turn_to_backlog(visit)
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


def _turn_to_backlog(visit: Visit) -> Backlog:
    backlog = timeline.backlog_of(visit.bearing, visit.arrival)
    visit.track = backlog.track
    return backlog
