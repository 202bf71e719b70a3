"""The path of one temperature: store it, vet it, check the limits, sample it."""

from monitor.core.events import TemperaturePoint
from monitor.core.readings import Reading
from monitor.pipeline import learning, limits, peers, sensors, steps, timeline
from monitor.pipeline.context import possible_ambient
from monitor.pipeline.output import Visit
from monitor.pipeline.profile import Profiles
from monitor.pipeline.sensors import Trust
from monitor.times import MINUTE

_RATE_WINDOW_S = 3 * MINUTE
# A cold box warms quickly when the train sets off. A fast rise counts once the box stands out.
_RATE_ABOVE_PEERS_K = 8.0
_RATE_ABOVE_AMBIENT_K = 30.0
_RATE_ABOVE_C = 60.0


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
        backlog = timeline.turn_to_backlog(visit)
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
