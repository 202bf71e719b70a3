"""A life's steps, from every train on which it has run."""

from functools import lru_cache

import numpy as np

from monitor.daemon.depot import Depot
from monitor.health.state import Fitting
from monitor.pipeline.fleet import Fleet
from monitor.pipeline.history import Steps, join_steps, thinned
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
