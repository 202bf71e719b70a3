"""A life's steps, from every train on which it has run."""

from collections.abc import Collection
from functools import lru_cache

import numpy as np

from monitor.alarms.alarm import Place
from monitor.daemon.depot import Depot
from monitor.health.fittings import CarriedState, Fitting
from monitor.pipeline.fleet import Fleet
from monitor.pipeline.history import Steps, add_sealed, join_steps, take_sealed_after, thinned
from monitor.pipeline.train import Bearing
from monitor.store import lives


class StepFinder:
    """For one request. It folds a train's latest steps once, however many of its lives are asked for."""

    def __init__(self, depot: Depot) -> None:
        self._depot = depot
        self._of_train = lru_cache(maxsize=4)(depot.fleet.steps)

    def of(self, life: int, train: str) -> Steps:
        """Oldest first: the recent ones whole, and the rest thinned. `train` is where it is, or last was."""
        depot, most = self._depot, self._depot.settings.storage.steps_per_life
        names = {train, *(stay.train for stay in lives.stays_of_life(depot.database.connection, life))}
        steps = join_steps(
            [self._of_train(name).of_life(life) for name in sorted(names & depot.fleet.trains.keys())]
        )
        if len(names) > 1:
            steps = steps.where(np.argsort(steps.times, kind="stable"))
        return thinned(steps, most, most // 2) if len(steps) > 1.25 * most else steps


def fitting_of(fleet: Fleet, life: int, train: str, position: str) -> Fitting:
    """The life's latest at this position."""
    own = fleet.trains[train].records().fittings.get(position, []) if train in fleet.trains else []
    return next((fitting for fitting in reversed(own) if fitting.life == life), Fitting(0.0, life))


def sealed_hours(fleet: Fleet, olds: Collection[Bearing], at: float) -> dict[int, float]:
    """By life, the hours under watch at that time, if it is before the seal of any of their trains."""
    is_sealed = any(at < fleet.trains[old.train].sealed for old in olds)
    return {old.life: _watched_at(fleet, old, at) for old in olds if is_sealed}


def part_sealed_steps(
    fleet: Fleet, olds: dict[Place, Bearing], news: dict[Place, Bearing], hours: dict[int, float], at: float
) -> None:
    """No fold reaches back past the seal, so the steps between `at` and there change hands here."""
    sealed = {place: old for place, old in olds.items() if at < fleet.trains[old.train].sealed}
    # In a swap each life both gives and takes, so all give first.
    later = {place: take_sealed_after(fleet.blocks(old.train), old.life, at) for place, old in sealed.items()}
    for old in sealed.values():
        fleet.depart(fleet.trains[old.train], (old.position, old.fitting, CarriedState(hours[old.life])))
    for place, steps in later.items():
        if (new := news.get(place)) and len(steps):
            watched_h = steps.watched_h - hours[olds[place].life] + hours.get(new.life, new.watched_h)
            add_sealed(fleet.blocks(new.train), new.life, Steps(steps.times, watched_h, steps.columns))
            new.watched_h = float(watched_h[-1])


def _watched_at(fleet: Fleet, bearing: Bearing, time: float) -> float:
    """Thinned steps can lie days apart, so it is read between them."""
    fitting, steps = bearing.fitting, fleet.steps(bearing.train).of_life(bearing.life)
    steps = steps.where(steps.times > bearing.start)
    first_h = fitting.brought.watched_h if fitting.brought else 0.0
    return float(np.interp(time, [bearing.start, *steps.times], [first_h, *steps.watched_h]))
