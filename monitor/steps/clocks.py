"""Which times to believe, when either the sensor's clock or the box's own may be wrong."""

from msgspec import Struct

from monitor.steps.slots import INSTANT_S
from monitor.times import DAY, MINUTE

EARLIEST = 1.0e9  # September 2001; clocks that lose power fall back to 1970, 1980 or 2000
LATEST = 4.1e9
AHEAD_S = 5 * MINUTE

PUT_BACK_S = 10 * MINUTE

_KEEPS_PACE_S, _PACE_SLACK_S = 90.0, 20.0
_WRONG_TIMES_TO_GIVE_UP = 3
_RIGHT_TIMES_TO_CLEAR = 10  # at most
_COARSEST_STAMP_S = MINUTE
_GAP_FADES = 0.95
_LAG_S, _LAG_LASTS_S = 10 * MINUTE, 15 * MINUTE  # known before a new sensor's cadence is, or it seems silent


class SensorStatus(Struct, omit_defaults=True, gc=False):
    """A thermometer or a vibration channel, as it is heard. Stored by field name; a time of 0 is never."""

    time: float = 0.0  # of its newest reading
    value: float | None = None
    stood_in: float = 0.0  # the time given to its latest reading that had none of use
    repeated: float = 0.0  # the arrival at which its newest time first came again, with another value
    stopped: float = 0.0  # the time at which its clock was found to stand still
    back_s: float = 0.0  # how late its readings are, while they are older than its newest
    back_since: float = 0.0
    lag_s: float = 0.0  # behind its train
    lag_since: float = 0.0
    late_at: float = 0.0  # the arrival of its latest late reading
    folded: float | None = None  # its value when the train was last folded
    over: int = 0  # readings in a row that are over a limit; negative for those that are not
    awaited: int = 0  # readings that a limit on heat may still need, to confirm a change
    gap_s: float = 0.0  # the longest between two of its lagging readings, of late

    @property
    def lags_steadily(self) -> bool:
        """Its clock is slow, or its link is. An upload is different: that catches up."""
        return self.lag_s > 0 and self.time - self.lag_since >= _LAG_LASTS_S


def believable(time: float, arrival: float, newest: float) -> bool:
    """`newest` is the time of the train's newest reading."""
    if not EARLIEST < time < LATEST:
        return False
    if time <= arrival + AHEAD_S:
        return True
    if arrival < EARLIEST:
        return not newest or time <= newest + 30 * DAY  # our own clock is unset
    return newest > arrival + AHEAD_S and time <= newest + 2 * DAY  # our own clock has jumped back


def has_stopped(sensor: SensorStatus, time: float, value: float | None, arrival: float) -> bool:
    """New values under an old time. Taken at their word, they would all pass for history."""
    if time == sensor.time and value != sensor.value:
        sensor.repeated = sensor.repeated or arrival
        if arrival - sensor.repeated > _COARSEST_STAMP_S and arrival - time > AHEAD_S:
            sensor.stopped = time
    return time == sensor.stopped


def was_put_back(sensor: SensorStatus, time: float, arrival: float) -> bool:
    """Old times that keep pace with their arrival, while nothing newer comes. A backlog would catch up."""
    if time >= sensor.time - PUT_BACK_S:
        return False
    has_newer = sensor.back_since < sensor.time != sensor.stood_in
    if has_newer or abs(arrival - time - sensor.back_s) > _PACE_SLACK_S:
        sensor.back_s, sensor.back_since = arrival - time, arrival
    if arrival - sensor.back_since < _KEEPS_PACE_S:
        return False
    sensor.stood_in = max(sensor.stood_in, arrival)
    return True


def count_wrong(wrong_times: int, is_right: bool) -> int:
    return max(wrong_times - 1, 0) if is_right else min(wrong_times + 1, _RIGHT_TIMES_TO_CLEAR)


def is_given_up(wrong_times: int) -> bool:
    """A clock that stays wrong is as good as none."""
    return wrong_times >= _WRONG_TIMES_TO_GIVE_UP


def stand_in(sensor: SensorStatus, arrival: float, within_s: float) -> float:
    """The arrival, or just after the sensor's latest time if that is ahead by no more than `within_s`."""
    taken = [time for time in (sensor.time, sensor.stood_in) if arrival <= time <= arrival + within_s]
    sensor.stood_in = max(taken) + INSTANT_S if taken else arrival
    return sensor.stood_in


def note_lag(sensor: SensorStatus, time: float, newest: float) -> None:
    lag_s = newest - time
    if sensor.lag_s:
        sensor.gap_s = max(time - sensor.time, sensor.gap_s * _GAP_FADES)
    if time <= sensor.time or lag_s < _LAG_S:
        sensor.lag_s = 0.0
    elif not sensor.lag_s or abs(lag_s - sensor.lag_s) > _LAG_S:
        sensor.lag_s, sensor.lag_since = lag_s, time
