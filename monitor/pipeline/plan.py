"""The fleet's plan: each bearing's advice, gathered by wheelset and fitted into the visits' slots."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from itertools import chain, takewhile
from typing import Literal, NamedTuple

from msgspec import Struct

from monitor.core.events import ADVICE, Advice
from monitor.core.positions import locate
from monitor.core.settings.positions import Positions
from monitor.core.visits import VISIT_LASTS_S, Visit, VisitCalendar, choose_visit
from monitor.core.zones import zone_of
from monitor.health.prior import Priors
from monitor.pipeline.train import Bearing, Train


class DueBearing(NamedTuple):
    """A bearing whose advice is not to run."""

    bearing: Bearing
    advice: Advice
    due: float
    due_km: float | None
    safe_until: float
    calibrated: bool


class WheelsetChange(Struct):
    """Of one wheelset."""

    train: str
    wheelset: str
    calls: list[DueBearing]  # the most urgent first
    latest: Visit | None  # the last visit that would do
    visit: Visit | None = None  # None if it does not fit

    @property
    def advice(self) -> Advice:
        return max((call.advice for call in self.calls), key=ADVICE.index)

    @property
    def safe_until(self) -> float:
        return self.calls[0].safe_until

    @property
    def time(self) -> float:
        return self.visit.time if self.visit else self.safe_until

    @property
    def fit(self) -> Literal["listed", "assumed", "earlier", "no slot", "no visit"]:
        if self.visit is None:
            return "no slot" if self.latest else "no visit"
        return "assumed" if self.visit.is_assumed else "listed" if self.visit == self.latest else "earlier"

    @property
    def calibrated(self) -> bool:
        return all(call.calibrated for call in self.calls)

    @property
    def km(self) -> float | None:
        """From the train's latest reading until `time`."""
        call = self.calls[0]
        since = call.bearing.health_time
        if call.due_km is None or call.due <= since:
            return call.due_km
        return call.due_km * max(self.time - since, 0.0) / (call.due - since)


def make_plan(trains: Iterable[Train], priors: Priors, now: float) -> list[WheelsetChange]:
    """What does not fit comes first, and then the rest in order of time."""
    changes = []
    for train in trains:
        if calls := sorted(_calls(train), key=lambda call: (call.safe_until, call.bearing.position)):
            changes += _plan_train(train, calls, priors, now)
    return sorted(changes, key=lambda one: (bool(one.visit), one.time, one.train, one.safe_until))


def fit_slots(
    changes: list[WheelsetChange], calendar: VisitCalendar, now: float, used: Counter[Visit]
) -> None:
    """Gives each of one train's changes its visit: as late as may be, and to as many as may be.

    This is the greedy method for unit jobs with deadlines. The least urgent are those left over.
    """
    urgent_first = sorted(
        ((one.latest, one) for one in changes if one.latest), key=lambda pair: (pair[0].time, pair[1].time)
    )
    placed, taken = [], []
    for latest, change in urgent_first:
        earlier = takewhile(lambda visit: visit.time > now, calendar.until(latest.time))
        free = (v for v in chain([latest], earlier) if v.slots is None or used[v] < v.slots)
        if visit := next(free, None):
            used[visit] += 1
            placed.append(change)
            taken.append(visit)
    for change, visit in zip(placed, sorted(taken), strict=True):  # so it is the more urgent that moves
        change.visit = visit


def spares_by_week(
    changes: Iterable[WheelsetChange], now: float, timezone: str
) -> dict[date, list[WheelsetChange]]:
    """By each week's Monday. What does not fit needs a wheelset too, and what is overdue needs it now."""
    zone, weeks = zone_of(timezone), defaultdict(list)
    for change in changes:
        day = datetime.fromtimestamp(max(change.time, now), zone).date()
        weeks[day - timedelta(day.weekday())].append(change)
    return dict(sorted(weeks.items()))


def wheelset_of(position: str, naming: Positions) -> str:
    """A position that has no place on an axle is changed by itself."""
    location = locate(position, naming)
    return location.axle_name if location else position


def _calls(train: Train) -> Iterator[DueBearing]:
    for bearing in train.bearings.values():
        if (health := bearing.health) and health.advice and health.due and health.safe_until:
            due, until = (datetime.fromisoformat(one).timestamp() for one in (health.due, health.safe_until))
            yield DueBearing(bearing, health.advice, due, health.due_km, until, health.calibrated)


def _plan_train(train: Train, calls: list[DueBearing], priors: Priors, now: float) -> list[WheelsetChange]:
    calendar, naming, by_wheelset = priors.calendar(train.name), priors.settings.positions, defaultdict(list)
    for call in calls:
        by_wheelset[wheelset_of(call.bearing.position, naming)].append(call)
    changes = []
    for wheelset, own in by_wheelset.items():
        visits = [visit for call in own if (visit := _latest_visit(call, calendar, now))]
        changes.append(
            WheelsetChange(train.name, wheelset, own, min(visits) if len(visits) == len(own) else None)
        )

    used = Counter[Visit]()
    if under_way := next(calendar.until(now), None):
        done = (one for one in train.bearings.values() if one.fitting.time >= under_way.time)
        used[under_way] = len({wheelset_of(one.position, naming) for one in done})
    fit_slots(changes, calendar, now, used)
    return changes


def _latest_visit(call: DueBearing, calendar: VisitCalendar, now: float) -> Visit | None:
    """The one in its advice, unless that has gone by or off the table since the train was heard."""
    advised = next(calendar.until(call.due + 1), None)
    if advised and advised.time >= call.due - 1 and advised.time + VISIT_LASTS_S > now:
        return advised
    return choose_visit(calendar, now, call.safe_until)[1]
