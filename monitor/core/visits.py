"""Depot visits, and the choice of the one at which a bearing is changed. Nothing here has a state."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from math import floor
from operator import attrgetter
from typing import NamedTuple

from monitor.core.events import Advice
from monitor.times import DAY, HOUR

VISIT_LASTS_S = DAY  # a table may give only the date, and the work is recorded after it is done
_A_MONDAY_NOON = 4 * DAY + 12 * HOUR


class Visit(NamedTuple):
    time: float
    slots: int | None = None  # the wheelsets that can be changed; None is any number
    is_assumed: bool = False


Visits = Mapping[str, Sequence[Visit]]  # by train, in order of time


class VisitCalendar(NamedTuple):
    """One train's visits: those listed, and from the last of them one in `every_s`, without end."""

    listed: Sequence[Visit]
    every_s: float

    def after(self, time: float) -> Iterator[Visit]:
        """Those at which a wheelset can be changed."""
        for at in range(bisect_right(self.listed, time, key=attrgetter("time")), len(self.listed)):
            if self.listed[at].slots != 0:
                yield self.listed[at]
        turn = self._turn(time)
        while True:
            turn += 1
            yield self._assumed(turn)

    def until(self, time: float) -> Iterator[Visit]:
        """The same, backwards from this time."""
        for turn in range(self._turn(time), 0, -1):
            yield self._assumed(turn)
        for at in reversed(range(bisect_right(self.listed, time, key=attrgetter("time")))):
            if self.listed[at].slots != 0:
                yield self.listed[at]

    def _turn(self, time: float) -> int:
        turn = max(floor((time - self._assumed(0).time) / self.every_s), 0)
        return turn + (self._assumed(turn + 1).time <= time)  # the division may round down

    def _assumed(self, turn: int) -> Visit:
        start = self.listed[-1].time if self.listed else _A_MONDAY_NOON
        return Visit(start + turn * self.every_s, None, True)


def choose_visit(calendar: VisitCalendar, now: float, safe_until: float) -> tuple[Advice, Visit | None]:
    """The last visit that a degrading bearing reaches within the accepted risk, if it reaches any."""
    last = next(calendar.until(safe_until), None)
    if last is None or last.time <= now:
        return "withdraw", None
    return "replace" if last == next(calendar.after(now)) else "plan", last
