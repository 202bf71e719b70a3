"""Which times to believe, when either the sensor's clock or the box's own may be wrong."""

from monitor.core.events import Severity
from monitor.core.readings import Reading
from monitor.pipeline.context import Context
from monitor.pipeline.output import Output
from monitor.pipeline.state import Bearing, Draft, Round, Train
from monitor.pipeline.timeline import BACKLOG_S
from monitor.pipeline.verdicts import pronounce
from monitor.times import MINUTE, iso

_EARLIEST = 1.0e9  # September 2001; clocks that lose power fall back to 1970, 1980 or 2000
_LATEST = 4.1e9
_WRONG_TIMES_TO_GIVE_UP = 3
_RIGHT_TIMES_TO_CLEAR = 10  # at most
AHEAD_S = 5 * MINUTE
_COARSEST_STAMP_S = MINUTE
_TICK_S = 1e-5  # sets apart readings that have no time and arrive together


def time_of(
    out: Output, train: Train, bearing: Bearing, reading: Reading, arrival: float
) -> tuple[float, bool]:
    """The time to use, and whether the reading may take its place in the bearing's history."""
    time = reading.time
    if time is not None:
        right = believable(time, arrival, train, bearing) and not _frozen(bearing, reading, time, arrival)
        _judge_clock(out, bearing, time, arrival, right)
        if not right:
            # A clock that stays wrong is as good as none, unless the train is known to be far behind.
            if bearing.wrong_times < _WRONG_TIMES_TO_GIVE_UP or _is_far_behind(train, arrival):
                return _stand_in(bearing, reading, arrival, 1.0), False
            time = None
    _step_back_if_ahead(train, time or arrival, arrival)
    return time or _stand_in(bearing, reading, arrival, AHEAD_S), True


def _stand_in(bearing: Bearing, reading: Reading, arrival: float, within_s: float) -> float:
    """The arrival, or just after the sensor's latest time if that is ahead by no more than `within_s`."""
    track = bearing.live
    sensor = track.thermometer if reading.temperature_c is not None else track.channels.get(reading.channel)
    if sensor is None:
        return arrival
    taken = [time for time in (sensor.time, sensor.stood_in) if arrival <= time <= arrival + within_s]
    sensor.stood_in = max(taken) + _TICK_S if taken else arrival
    return sensor.stood_in


def time_of_context(train: Train, reading: Reading, arrival: float) -> float:
    time = arrival if reading.time is None else reading.time
    if reading.time is not None and not believable(time, arrival, train, None):
        time = train.time if _is_far_behind(train, arrival) else arrival
    _step_back_if_ahead(train, time, arrival)
    return time


def _is_far_behind(train: Train, arrival: float) -> bool:
    """Whether old readings are being played to us, as opposed to a train that was switched off."""
    return arrival - train.time >= BACKLOG_S and abs(arrival - train.arrival) < 10 * MINUTE


def believable(time: float, arrival: float, train: Train, bearing: Bearing | None) -> bool:
    if not _EARLIEST < time < _LATEST:
        return False
    if time <= arrival + AHEAD_S:
        # Too far back for a backlog, and before the bearing's first reading: a clock that was set back.
        return bearing is None or time >= min(bearing.start, bearing.live.time - BACKLOG_S)
    if arrival < _EARLIEST:
        return not train.time or time <= train.time + 15 * BACKLOG_S  # our own clock is unset
    if train.time > arrival + AHEAD_S:
        return time <= train.time + BACKLOG_S  # our own clock has jumped back
    return False


def _frozen(bearing: Bearing, reading: Reading, time: float, arrival: float) -> bool:
    """New temperatures under an old time. Taken at their word, they would all pass for history."""
    sensor = bearing.live.thermometer
    if reading.temperature_c == sensor.value:
        return False
    if bearing.frozen and time == bearing.frozen[0]:
        return arrival - bearing.frozen[1] > _COARSEST_STAMP_S and arrival - time > AHEAD_S
    if time == sensor.time and reading.temperature_c is not None:
        bearing.frozen = time, arrival
    return False


def _judge_clock(out: Output, bearing: Bearing, time: float, arrival: float, right: bool) -> None:
    if not right:
        bearing.wrong_times = min(bearing.wrong_times + 1, _RIGHT_TIMES_TO_CLEAR)
        stamp = iso(round(time)) if 0 < time < _LATEST else "with an impossible time"
        fault = f"a reading is stamped {stamp}, so its arrival time is used. Set the sensor's clock."
        pronounce(out, bearing, arrival, "clock", Severity.ADVISORY, fault)
    elif bearing.wrong_times:
        bearing.wrong_times -= 1
        if not bearing.wrong_times:
            pronounce(out, bearing, arrival, "clock", None, "the sensor's clock is right again.")


def _step_back_if_ahead(train: Train, time: float, arrival: float) -> None:
    """A reading of the present finds the train's timeline in the future: a clock has been put back."""
    if train.time <= arrival + AHEAD_S or abs(time - arrival) > AHEAD_S:
        return
    shift_s = train.time - time + _TICK_S
    train.time = train.watched = time
    train.round, train.context, train.rows = Round(), Context(), {}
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
