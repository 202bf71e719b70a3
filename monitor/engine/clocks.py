"""Which times to believe, when either the sensor's clock or the box's own may be wrong."""

from monitor.engine.context import Context
from monitor.engine.state import Bearing, Draft, Round, Train
from monitor.engine.timeline import BACKLOG_S
from monitor.readings import Reading
from monitor.times import MINUTE

EARLIEST = 1.0e9  # September 2001; clocks that lose power fall back to 1970, 1980 or 2000
_LATEST = 4.0e9
AHEAD_S = 5 * MINUTE
TICK_S = 1e-5  # sets apart readings that have no time and arrive together


def believable(time: float, arrival: float, train: Train, bearing: Bearing | None) -> bool:
    if not EARLIEST < time < _LATEST:
        return False
    if time <= arrival + AHEAD_S:
        # Too far back for a backlog, and before the bearing's first reading: a clock that was set back.
        return bearing is None or time >= min(bearing.start, bearing.live.time - BACKLOG_S)
    if arrival < EARLIEST:
        return not train.time or time <= train.time + 15 * BACKLOG_S  # our own clock is unset
    if train.time > arrival + AHEAD_S:
        return time <= train.time + BACKLOG_S  # our own clock has jumped back
    return False


def frozen(bearing: Bearing, reading: Reading, time: float, arrival: float) -> bool:
    """New temperatures under an old time. Taken at their word, they would all pass for history."""
    sensor = bearing.live.thermometer
    if time == sensor.time and reading.temperature_c not in (None, sensor.value) and arrival - time > AHEAD_S:
        bearing.frozen_at = time
    return time == bearing.frozen_at and reading.temperature_c != sensor.value


def step_back(train: Train, time: float) -> None:
    """The train's timeline lies in the future, because a clock was ahead and has been put right."""
    shift_s = train.time - time + TICK_S
    train.time = train.watched = time
    train.live_round, train.context = Round(), Context()
    for bearing in train.bearings.values():
        track = bearing.live
        if track.time:
            track.time -= shift_s
            track.counted -= shift_s
            track.rate_anchors = []
            for sensor in (track.thermometer, *track.channels.values()):
                sensor.time = sensor.sample_due = sensor.time and sensor.time - shift_s
        if bearing.backlog:
            bearing.backlog.track.draft, bearing.backlog.track.ripe = Draft(), False
        bearing.start = min(bearing.start, time)
        bearing.gaps, bearing.episodes, bearing.rewind, bearing.undo = [], [], None, None
        bearing.health_time = 0.0
