"""Estimate how a positive quantity varies between bearings, from few values that may be censored."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from monitor.core.arrays import Floats
from monitor.health.model_file import Spread
from monitor.models import DivergenceError
from monitor.models.log_logistic import LOGISTIC

_FREEDOM = 3  # of the Student prior on the median: a belief that is far out gives way to a few values
_WIDEST = 10.0
_NUDGE = 1e-4


def fit_spread(
    what: str,
    values: Sequence[float],
    observed: Sequence[bool],
    belief: Spread,
    entries: Sequence[float] | None = None,
    narrowest: float = 0.1,
) -> Spread:
    """The posterior mode of a log-logistic law. The errors of `belief` say how firmly it is held.

    A value that is not `observed` is a lower bound. `entries` are the values at which watching began.
    """
    logs, seen = np.log(values), np.array(observed, dtype=float)
    log_entries = np.log([entry for entry in entries or () if entry > 0])
    bounds = math.log(narrowest), math.log(_WIDEST)
    believed = np.log([belief.median, belief.spread])

    def cost(point: Floats) -> tuple[float, Floats]:
        shape = LOGISTIC * math.exp(-point[1])
        scores, entry_scores = shape * (logs - point[0]), shape * (log_entries - point[0])
        spent, entry_spent = np.logaddexp(0, scores), np.logaddexp(0, entry_scores)
        slopes = (1 + seen) * -np.expm1(-spent) - seen
        entry_slopes = -np.expm1(-entry_spent)
        far, wide = (point - believed) / (belief.median_error, belief.spread_error)
        value = (1 + seen) @ spent + seen @ (point[1] - scores) - entry_spent.sum()
        value += (_FREEDOM + 1) / 2 * math.log1p(far * far / _FREEDOM) + wide * wide / 2
        pull = (_FREEDOM + 1) * far / (_FREEDOM + far * far) / belief.median_error
        return value, np.array(
            [
                pull - shape * (slopes.sum() - entry_slopes.sum()),
                wide / belief.spread_error + seen.sum() - slopes @ scores + entry_slopes @ entry_scores,
            ]
        )

    # The belief and the data may each have a peak of their own.
    starts = believed, np.array([np.median(logs), believed[1]])
    tries = [
        minimize(cost, start, jac=True, method="TNC", bounds=[(-60, 60), bounds], tol=1e-12)
        for start in starts
    ]
    point = min(tries, key=lambda result: float(result.fun)).x
    curvature = np.array([cost(point + d)[1] - cost(point - d)[1] for d in _NUDGE * np.eye(2)]) / (2 * _NUDGE)
    if not bounds[0] < point[1] < bounds[1]:  # held at its bound, where the surface is no bowl
        curvature = np.diag([curvature[0, 0], belief.spread_error**-2])
    if not (np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0 and abs(point[0]) < 60):
        raise DivergenceError(f"the fit diverged: the data do not pin down {what}")
    median_error, spread_error = np.sqrt(np.diag(np.linalg.inv(curvature))).tolist()
    return Spread(math.exp(point[0]), math.exp(point[1]), median_error, spread_error, int(seen.sum()))
