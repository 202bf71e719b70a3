"""When a train is folded.

A live train is folded as each step closes, and sooner if a reading looks urgent. An upload is folded when it
pauses. One that never pauses is folded up to its watermark, the time before which nothing more seems to come.
"""

from collections.abc import Callable
from math import inf

from msgspec import Struct

from monitor.alarms.told import PAST_S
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


class FoldRequest(Struct, frozen=True):
    until: float = inf  # later samples wait
    shows_open_step: bool = True


class Schedule(Struct, omit_defaults=True, gc=False):
    """Stored by field name. The times are of arrival, but for `step_end`, `earliest` and `published`."""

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

    def note_arrival(self, arrival: float) -> None:
        if (pause_s := arrival - self.heard) > 1:
            self.pauses_s = self.pauses_s[1], pause_s if self.heard else 0.0
        self.heard = arrival
        if self.since is None:
            self.since = self.looked = arrival

    def note_late(self, time: float, arrival: float) -> None:
        if abs(arrival - self.late_at) > UPLOAD_OVER_S:
            self.began, self.lag_since = arrival, inf
        self.is_late, self.late_at = True, arrival
        if time < self.earliest:
            self.earliest = time

    def note_lag(self, lag_s: float, arrival: float) -> None:
        if self.lag_since > arrival or abs(lag_s - self.lag_s) > LATE_S:
            self.lag_s, self.lag_since = lag_s, arrival

    def present(self, now: float) -> float:
        """By the train's clock. Late readings that keep pace are no upload, since that catches up."""
        keeps_pace = self.is_late and self.late_at - self.lag_since >= UPLOAD_OVER_S
        return now - self.lag_s if keeps_pace else now

    def upload_ends(self, has_all_sent: bool) -> float:
        """When an upload counts as ended, if nothing more comes. One that never ends is no upload."""
        if not has_all_sent:
            return self.late_at + UPLOAD_OVER_S
        return min(self.late_at + _LAST_PAUSE_S, self.began + _LONGEST_WAIT_S)

    def may_be_cut_off(self, now: float) -> bool:
        """Nothing at all has come since an upload paused, so the link may have dropped half-way."""
        since = self.cut_off_at or self.late_at  # further uploads do not put the wait off
        return 0 <= now - since < _RESUMES_S and self.heard - self.late_at < LATE_S

    def fold_by(self, at: float) -> None:
        if self.urgent_at is None or at < self.urgent_at:
            self.urgent_at = at

    def is_urgent(self, now: float) -> bool:
        return self.urgent_at is not None and not 0 < self.urgent_at - now <= WATCHFUL_S

    def live_request(self, now: float, newest: float, crowd: int) -> FoldRequest | None:
        """`crowd` is how many trains wait. Their steps all close together, and their folds need not."""
        if self.again_at is not None and not 0 < self.again_at - now <= UPLOAD_OVER_S:
            return FoldRequest()
        if self.since is None:
            return None
        # A train that stops short of the end of a step is not kept waiting for it.
        if abs(now - self.heard) >= max(_SETTLE_S, 2 * min(self.pauses_s)):
            return FoldRequest()
        has_closed = max(now, newest) >= self.step_end + _SETTLE_S and abs(now - self.since) >= _SETTLE_S
        if has_closed or self.is_urgent(now) or abs(now - self.since) > _LONGEST_WAIT_S + crowd:
            return FoldRequest(shows_open_step=self.shows_open_step)
        return None

    def upload_request(
        self,
        now: float,
        crowd: int,
        has_all_sent: Callable[[float], bool],
        watermark: Callable[[], float | None],
    ) -> FoldRequest | None:
        """In a crowd of trains, each one's messages lie further apart."""
        quiet_s = abs(now - self.late_at) - crowd / 100
        if quiet_s >= _UNFINISHED_PAUSE_S or (quiet_s >= _PAUSE_S and has_all_sent(self.since or 0.0)):
            return FoldRequest()
        if abs(now - (self.since or now)) > _LONGEST_WAIT_S:
            return FoldRequest()
        if abs(now - self.looked) < _WATERMARK_EVERY_S + crowd / 4:
            return None
        until = watermark()
        self.looked, self.earliest = now, inf
        return None if until is None else FoldRequest(until)

    def show_first_health(self, now: float) -> None:
        """That of a new bearing does not wait for the end of the step."""
        self.shows_open_step = True
        self.fold_by(now + _SETTLE_S)

    def fold_if_live(self, time: float, arrival: float, wait_s: float) -> None:
        """For a reading that may change an alarm."""
        if self.present(arrival) - time <= PAST_S or not self.is_late:
            self.fold_by(arrival + wait_s)

    def note_checked(self) -> None:
        """What was urgent has been checked without a fold."""
        self.urgent_at = None

    def note_step_end(self, step_end: float) -> None:
        self.step_end = step_end

    def resume(self, now: float) -> None:
        """After a start. The rest of an upload may be waiting at the broker, so its pause counts from now."""
        self.since = self.heard = self.looked = now
        if self.is_late:
            self.late_at = now

    def end_upload(self) -> None:
        self.late_at = 0.0

    def start_fold(self, request: FoldRequest, now: float) -> None:
        if request.until < inf:
            self.since = now
            return
        self.since = self.urgent_at = self.again_at = None
        self.is_late = self.shows_open_step = False
        self.step_end = self.earliest = inf

    def wait_for_the_rest(self, now: float) -> float:
        """Of an upload that may be cut off. Returns when to look again."""
        self.cut_off_at = self.cut_off_at or self.late_at
        return now + UPLOAD_OVER_S

    def end_fold(self, published: float, again_at: float | None) -> None:
        """`again_at` is None if nothing was held back."""
        self.published, self.again_at = max(self.published, published), again_at
        if again_at is None:
            self.cut_off_at = None

    def keep_waiting(self, now: float) -> None:
        """A fold has left something for a later one."""
        if self.since is None and self.again_at is None:
            self.since = now

    def restart(self, time: float) -> None:
        """Nothing after this time has been published."""
        self.published = time
