"""The ambient at hand when a temperature arrives, for its stored rise. The fold has the last word on it."""

from array import array
from bisect import bisect_right

from monitor.steps.context import AMBIENT_C, AMBIENT_HOLDS_S

_MOST = 12_000  # a week of minutes


class RecentAmbient:
    """A train's latest. Of those up to `lacks_until`, some are only in its blocks."""

    __slots__ = ("_lacks_until", "_times", "_values")

    def __init__(self, lacks_until: float) -> None:
        self._lacks_until = lacks_until
        self._times, self._values = array("d"), array("d")

    def note(self, time: float, ambient_c: float) -> None:
        times = self._times
        if not AMBIENT_C[0] <= ambient_c <= AMBIENT_C[1]:
            return
        at = bisect_right(times, time)
        if at and times[at - 1] == time:
            self._values[at - 1] = ambient_c
            return
        times.insert(at, time)
        self._values.insert(at, ambient_c)
        if len(times) > _MOST:
            self.keep_latest(_MOST // 2)

    def at(self, time: float) -> tuple[float | None, bool]:
        """Also whether the blocks may hold a nearer one."""
        at = bisect_right(self._times, time) - 1
        if at >= 0 and time - self._times[at] <= AMBIENT_HOLDS_S:
            return self._values[at], self._times[at] <= self._lacks_until
        return None, time - AMBIENT_HOLDS_S <= self._lacks_until

    def latest(self) -> tuple[float, float] | None:
        return (self._times[-1], self._values[-1]) if self._times else None

    def keep_latest(self, count: int = 16) -> None:
        self._lacks_until = max(self._lacks_until, *self._times[-count - 1 : -count], 0.0)
        del self._times[:-count], self._values[:-count]
