"""The ambient at hand when a temperature arrives, for its stored rise. The fold has the last word on it."""

from array import array
from bisect import bisect_right

from monitor.steps.context import AMBIENT_C, AMBIENT_HOLDS_S

_MOST = 12_000  # a week of minutes


class Ambients:
    """A train's, since its last fold."""

    __slots__ = ("_times", "_values")

    def __init__(self) -> None:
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
            self._times, self._values = times[::-2][::-1], self._values[::-2][::-1]

    def at(self, time: float) -> float | None:
        at = bisect_right(self._times, time) - 1
        return self._values[at] if at >= 0 and time - self._times[at] <= AMBIENT_HOLDS_S else None

    def is_before_all(self, time: float) -> bool:
        return bool(self._times) and time < self._times[0]

    def latest(self) -> tuple[float, float] | None:
        return (self._times[-1], self._values[-1]) if self._times else None

    def keep_latest(self, count: int = 16) -> None:
        del self._times[:-count], self._values[:-count]
