"""When a train is folded.

A live train is folded as each step closes, and sooner if a reading looks urgent. An upload is folded when it
pauses. One that never pauses is folded up to its watermark, the time before which nothing more seems to come.
"""

from collections.abc import Callable
from math import inf

from msgspec import Struct

from monitor.times import HOUR, MINUTE

LATE_S = 2 * MINUTE  # a reading this old on arrival is part of an upload
URGENT_S, WATCHFUL_S = 1.0, 5.0  # long enough for the other boxes' readings of the same moment
UPLOAD_OVER_S = 5 * MINUTE
_SETTLE_S = 2.0
_PAUSE_S, _UNFINISHED_PAUSE_S = 3.0, 12.0
_LAST_PAUSE_S = 25.0  # results are to stand within half a minute of an upload
_WATERMARK_EVERY_S = 5.0
_LONGEST_WAIT_S = 10 * MINUTE
_RESUMES_S = 3 * HOUR  # an upload that was cut off


class Schedule(Struct, omit_defaults=True, gc=False):
    """The times are of arrival, but for `step_end`, `earliest` and `published`."""

    since: float | None = None  # of the first reading that has not been folded
    heard: float = 0.0
    pauses_s: tuple[float, float] = (0.0, 0.0)  # the last two between its messages
    urgent_at: float | None = None
    again_at: float | None = None  # to look again at what was held back
    step_end: float = inf  # of the oldest step that has not been published
    shows_open_step: bool = False
    published: float = -inf
    # Of an upload.
    is_late: bool = False
    late_at: float = 0.0
    began: float = 0.0
    looked: float = 0.0
    earliest: float = inf  # since it was last looked at
    lag_s: float = 0.0  # of the train's newest reading
    lag_since: float = inf
    cut_off_at: float | None = None  # of the first upload whose silences are still held back


class FoldRequest(Struct, frozen=True):
    until: float = inf  # later samples wait
    shows_open_step: bool = True


def note_arrival(schedule: Schedule, arrival: float) -> None:
    if (pause_s := arrival - schedule.heard) > 1:
        schedule.pauses_s = schedule.pauses_s[1], pause_s if schedule.heard else 0.0
    schedule.heard = arrival
    if schedule.since is None:
        schedule.since = schedule.looked = arrival


def note_late(schedule: Schedule, time: float, arrival: float) -> None:
    if abs(arrival - schedule.late_at) > UPLOAD_OVER_S:
        schedule.began, schedule.lag_since = arrival, inf
    schedule.is_late, schedule.late_at = True, arrival
    if time < schedule.earliest:
        schedule.earliest = time


def note_lag(schedule: Schedule, lag_s: float, arrival: float) -> None:
    if schedule.lag_since > arrival or abs(lag_s - schedule.lag_s) > LATE_S:
        schedule.lag_s, schedule.lag_since = lag_s, arrival


def present(schedule: Schedule, now: float) -> float:
    """By the train's clock. Late readings that keep pace with ours are no upload: that catches up."""
    keeps_pace = schedule.is_late and schedule.late_at - schedule.lag_since >= UPLOAD_OVER_S
    return now - schedule.lag_s if keeps_pace else now


def upload_ends(schedule: Schedule, has_all_sent: bool) -> float:
    """When to take it that an upload has ended, if nothing more comes. One that never ends is no upload."""
    if not has_all_sent:
        return schedule.late_at + UPLOAD_OVER_S
    return min(schedule.late_at + _LAST_PAUSE_S, schedule.began + _LONGEST_WAIT_S)


def may_be_cut_off(schedule: Schedule, now: float) -> bool:
    """Nothing at all has come since an upload paused, so the link may have dropped in the middle of it."""
    since = schedule.cut_off_at or schedule.late_at  # further uploads do not put the wait off
    return 0 <= now - since < _RESUMES_S and schedule.heard - schedule.late_at < LATE_S


def fold_by(schedule: Schedule, at: float) -> None:
    if schedule.urgent_at is None or at < schedule.urgent_at:
        schedule.urgent_at = at


def is_urgent(schedule: Schedule, now: float) -> bool:
    return schedule.urgent_at is not None and not 0 < schedule.urgent_at - now <= WATCHFUL_S


def live_request(schedule: Schedule, now: float, newest: float, crowd: int) -> FoldRequest | None:
    """`crowd` is how many trains wait. Their steps all close together, and their folds need not."""
    if schedule.again_at is not None and not 0 < schedule.again_at - now <= UPLOAD_OVER_S:
        return FoldRequest()
    if schedule.since is None:
        return None
    # A train that stops short of the end of a step is not kept waiting for it.
    if abs(now - schedule.heard) >= max(_SETTLE_S, 2 * min(schedule.pauses_s)):
        return FoldRequest()
    has_closed = max(now, newest) >= schedule.step_end + _SETTLE_S and abs(now - schedule.since) >= _SETTLE_S
    if has_closed or is_urgent(schedule, now) or abs(now - schedule.since) > _LONGEST_WAIT_S + crowd:
        return FoldRequest(shows_open_step=schedule.shows_open_step)
    return None


def upload_request(
    schedule: Schedule,
    now: float,
    crowd: int,
    has_all_sent: Callable[[float], bool],
    watermark: Callable[[], float | None],
) -> FoldRequest | None:
    """In a crowd of trains, each one's messages lie further apart."""
    quiet_s = abs(now - schedule.late_at) - crowd / 100
    if quiet_s >= _UNFINISHED_PAUSE_S or (quiet_s >= _PAUSE_S and has_all_sent(schedule.since or 0.0)):
        return FoldRequest()
    if abs(now - (schedule.since or now)) > _LONGEST_WAIT_S:
        return FoldRequest()
    if abs(now - schedule.looked) < _WATERMARK_EVERY_S + crowd / 4:
        return None
    until = watermark()
    schedule.looked, schedule.earliest = now, inf
    return None if until is None else FoldRequest(until)
