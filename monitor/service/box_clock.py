"""The time of arrival, for a box whose own clock may have stood still while the power was off."""

from collections.abc import Callable
from statistics import median
from time import monotonic

from monitor.engine.clocks import AHEAD_S
from monitor.readings import Reading
from monitor.times import MINUTE

_REMEMBERED_S = 15 * MINUTE


class BoxClock:
    """If most trains agree on a later time than ours, they are right. An earlier one may be a backlog."""

    def __init__(self, wall: Callable[[], float]) -> None:
        self.behind_s = 0.0
        self._wall = wall
        self._leads: dict[
            str, tuple[float, float]
        ] = {}  # by train: its time less `monotonic`, and when heard
        self._voted_at = 0.0

    def now(self) -> float:
        return self._wall() + self.behind_s

    def arrival(self, readings: list[Reading]) -> float:
        wall, steady = self._wall(), monotonic()
        stamped = readings[-1]
        surprising = stamped.time is not None and stamped.time > wall + self.behind_s + AHEAD_S
        for reading in readings if surprising and len(self._leads) < 2 else (stamped,):
            if reading.time:
                self._leads[reading.train] = reading.time - steady, steady
        if (surprising or self.behind_s) and (steady - self._voted_at > 1 or len(self._leads) < 16):
            self._vote(wall, steady)
        return wall + self.behind_s

    def _vote(self, wall: float, steady: float) -> None:
        self._voted_at = steady
        self._leads = {name: lead for name, lead in self._leads.items() if steady - lead[1] < _REMEMBERED_S}
        ahead = [lead + steady - wall for lead, _ in self._leads.values()]
        middle = median(ahead) if ahead else 0.0
        agreeing = [lead for lead in ahead if abs(lead - middle) < AHEAD_S / 2]
        if len(agreeing) >= 2 and 2 * len(agreeing) > len(ahead) and middle > AHEAD_S:
            if abs(middle - self.behind_s) > MINUTE:
                self.behind_s = middle
        elif max(ahead, default=0.0) < self.behind_s - AHEAD_S:
            self.behind_s = 0.0
