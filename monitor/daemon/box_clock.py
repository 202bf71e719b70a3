"""The time of arrival, for a box whose own clock may have stood still while the power was off."""

from collections import defaultdict
from collections.abc import Callable
from math import inf
from statistics import median
from time import monotonic

from msgspec import Struct

from monitor.core.readings import Reading
from monitor.steps.clocks import AHEAD_S
from monitor.times import MINUTE

_REMEMBERED_S = 15 * MINUTE
_READINGS_TO_VOTE = 3


class _TrainClock(Struct):
    """What one train's readings say of our clock. Its own times are `monotonic`."""

    lead_s: float = 0.0  # its time, less `monotonic`
    heard: float = 0.0
    agreed: dict[str, float] = {}  # by position, when it last had our time
    ahead: int = 0  # readings

    def is_ahead(self, steady: float) -> bool:
        """One sensor with a wrong clock does not speak for a train whose others agree with us."""
        return (
            self.ahead >= _READINGS_TO_VOTE
            and steady - max(self.agreed.values(), default=-inf) > _REMEMBERED_S
        )


class BoxClock:
    """If most trains agree on a later time than ours, they are right. An earlier one may be a backlog."""

    def __init__(self, wall: Callable[[], float]) -> None:
        self.behind_s = 0.0
        self._wall = wall
        self._clocks: dict[str, _TrainClock] = defaultdict(_TrainClock)
        self._voted_at = 0.0

    def now(self) -> float:
        return self._wall() + self.behind_s

    def arrival(self, readings: list[Reading]) -> float:
        wall, steady = self._wall(), monotonic()
        in_doubt = self.behind_s or (readings[-1].time or 0.0) > wall + AHEAD_S
        for reading in readings if in_doubt else readings[-1:]:
            if reading.time and reading.time > wall - AHEAD_S:
                clock = self._clocks[reading.train]
                clock.heard = steady
                if reading.time > wall + AHEAD_S:
                    clock.lead_s, clock.ahead = reading.time - steady, clock.ahead + 1
                    clock.agreed.pop(reading.position, None)
                else:
                    clock.agreed[reading.position], clock.ahead = steady, 0
        if steady - self._voted_at > 1 or (in_doubt and len(self._clocks) < 16):
            self._vote(wall, steady)
        return wall + self.behind_s

    def _vote(self, wall: float, steady: float) -> None:
        self._voted_at, clocks = steady, self._clocks
        for name in [name for name, one in clocks.items() if steady - one.heard > _REMEMBERED_S]:
            del clocks[name]
        leads = [one.lead_s + steady - wall for one in clocks.values() if one.is_ahead(steady)]
        middle = median(leads) if leads else 0.0
        agreeing = sum(abs(lead - middle) < AHEAD_S / 2 for lead in leads)
        if agreeing >= 2 and 2 * agreeing > len(clocks) and middle > AHEAD_S:
            if abs(middle - self.behind_s) > MINUTE:
                self.behind_s = middle
        elif clocks and (2 * len(leads) <= len(clocks) or middle <= AHEAD_S):
            self.behind_s = 0.0
