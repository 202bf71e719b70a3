"""What each way of replacing bearings would have cost, on the same lives."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from monitor.analysis.backtest.baselines import Record
from monitor.analysis.backtest.trials import Trial
from monitor.analysis.fit import History, fit_fleet
from monitor.analysis.fit.life_steps import LifeSteps, steps_of
from monitor.core.arrays import Flags, Floats
from monitor.core.events import ADVICE, Severity, rank
from monitor.core.readings import Reading
from monitor.core.rules import rules_of
from monitor.core.settings.schema import Settings
from monitor.core.visits import VisitCalendar, Visits
from monitor.pipeline.replay import by_train

RUN_TO_FAILURE, FIXED_AGE, PLAN = "run to failure", "best fixed age", "the plan"
FIRST_WARNING, VISIT_AFTER_WARNING = "first warning, at once", "first warning, next visit"

_OWN_FAULTS = rules_of("heat", "vibration")


class Costs(NamedTuple):
    change: float
    failure: float  # in service, with the change that follows


class Lives(NamedTuple):
    """Each array has a value for each life."""

    entry_h: Floats
    end_h: Floats
    failed: Flags
    kmh: Floats  # NaN if it is not known

    @property
    def has_distances(self) -> bool:
        return bool((self.kmh > 0).all())

    def hours_until(self, ages_h: Floats | float) -> Floats:
        """The hours that each runs, if it is changed at that age."""
        hours: Floats = np.clip(ages_h, self.entry_h, self.end_h) - self.entry_h
        return hours


class PolicyResult(Struct, frozen=True):
    failures: int
    changes: int
    between_visits: int | None  # of those changes
    thrown_away_h: float | None  # the mean over the bearings that were changed and are known to have failed
    most_thrown_away_h: float | None
    cost_per_1000_h: float
    cost_per_million_km: float | None


class Comparison(Struct, frozen=True):
    costs: Costs
    lives: Lives
    fixed_age_h: float  # infinite if no age beats running to failure
    outcomes: dict[str, PolicyResult]


def compare_policies(
    replayed: Sequence[tuple[History, LifeSteps]], settings: Settings, visits: Visits, costs: Costs
) -> Comparison:
    table = np.array([(one.entry_h, one.end_h, one.failed, steps.kmh[-1]) for one, steps in replayed])
    lives = Lives(table[:, 0], table[:, 1], table[:, 2] > 0, table[:, 3])
    fixed_age_h = best_fixed_age(lives, costs)
    outcomes = {
        name: outcome_of(lives, np.full(len(table), age_h), costs)
        for name, age_h in ((RUN_TO_FAILURE, math.inf), (FIXED_AGE, fixed_age_h))
    }
    changes = [
        _changes(one, steps, VisitCalendar(visits.get(one.life.train, ()), settings.planning.visit_every))
        for one, steps in replayed
    ]
    for name in changes[0]:
        ages_h, is_between = np.array([one[name] for one in changes]).T
        outcomes[name] = outcome_of(lives, ages_h, costs, is_between > 0)
    return Comparison(costs, lives, fixed_age_h, outcomes)


def replayed_lives(
    readings: Sequence[Reading],
    records: Sequence[Record],
    trials: Sequence[Trial],
    settings: Settings,
    visits: Visits,
) -> Iterator[tuple[History, LifeSteps]]:
    """A failure comes from its trial. The other lives count too, for their distance and needless changes."""
    histories, trains = [one.history for one in records], by_train(readings)
    yield from zip([one for one in histories if one.failed], [trial.steps for trial in trials], strict=True)
    model = fit_fleet(histories, settings)
    for train in dict.fromkeys(one.life.train for one in histories if not one.failed):
        own = [one for one in histories if one.life.train == train]
        steps = steps_of(trains[train], settings, [one.life for one in own], model, visits)
        yield from (pair for pair in zip(own, steps, strict=True) if not pair[0].failed)


def outcome_of(lives: Lives, ages_h: Floats, costs: Costs, is_between: Flags | None = None) -> PolicyResult:
    """Each bearing is changed at its age in `ages_h`, if it gets that far."""
    is_changed = ages_h < lives.end_h
    hours = lives.hours_until(ages_h)
    failures, changes = int((lives.failed & ~is_changed).sum()), int(is_changed.sum())
    cost, km = failures * costs.failure + changes * costs.change, float(hours @ lives.kmh)
    thrown_h = (lives.end_h - np.maximum(ages_h, lives.entry_h))[is_changed & lives.failed]
    return PolicyResult(
        failures,
        changes,
        None if is_between is None else int((is_changed & is_between).sum()),
        float(thrown_h.mean()) if len(thrown_h) else None,
        float(thrown_h.max()) if len(thrown_h) else None,
        1e3 * cost / max(float(hours.sum()), 1e-9),
        1e6 * cost / km if km > 0 else None,
    )


def fixed_age_costs(lives: Lives, ages_h: Floats, costs: Costs) -> Floats:
    """For each overhaul age, the cost per kilometre, or per hour if some life lacks its distance."""
    rates, per_hour = [], lives.kmh if lives.has_distances else np.ones_like(lives.kmh)
    for age_h in ages_h.tolist():
        is_changed = age_h < lives.end_h
        cost = costs.failure * (lives.failed & ~is_changed).sum() + costs.change * is_changed.sum()
        run = lives.hours_until(age_h) @ per_hour
        rates.append(cost / run if run else math.inf)
    return np.array(rates)


def best_fixed_age(lives: Lives, costs: Costs) -> float:
    """With hindsight. Between failures an older age is never dearer, so the best lies just short of one."""
    ages_h = np.append(math.inf, np.nextafter(lives.end_h[lives.failed], 0.0))
    return float(ages_h[fixed_age_costs(lives, ages_h, costs).argmin()])


def _changes(history: History, steps: LifeSteps, calendar: VisitCalendar) -> dict[str, tuple[float, bool]]:
    """By policy, the age at which the bearing is changed, and whether that is between visits."""
    warned = visit = math.inf
    for one in steps.findings:
        if one.rule in _OWN_FAULTS and rank(one.severity) >= rank(Severity.WARNING):
            warned, visit = one.time, next(calendar.after(one.time)).time
            break
    planned = _planned(steps)
    is_between = planned < math.inf and next(calendar.after(planned - 1.0)).time != planned
    end = max(history.life.end or 0.0, float(steps.times[-1]))

    def age_at(time: float) -> float:
        known = np.append(steps.times, end), np.append(steps.ages_h, history.end_h)
        return float(np.interp(time, *known)) if time < end else math.inf

    return {
        FIRST_WARNING: (age_at(warned), True),
        VISIT_AFTER_WARNING: (age_at(visit), False),
        PLAN: (age_at(planned), is_between),
    }


def _planned(steps: LifeSteps) -> float:
    """When the advice that stands falls due. A date for a withdrawal, once given, is not put off."""
    withdrawal, nexts = math.inf, [*steps.times[1:].tolist(), math.inf]
    for row in np.flatnonzero(steps.advice > 0).tolist():
        due = float(steps.due[row])
        is_same = row and steps.advice[row - 1] == steps.advice[row] == ADVICE.index("withdraw")
        withdrawal = min(due, withdrawal) if is_same else due
        if withdrawal <= nexts[row]:
            return max(withdrawal, float(steps.times[row]))
    return math.inf
