"""Fit the law of `log_logistic.py` to few values, which may be right-censored and left-truncated.

The estimate is the maximum a posteriori, with Student's t as the prior of ln(median) and a normal prior of
ln(spread). Its standard errors come from the curvature there (Laplace's approximation).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from monitor.models.checks import DivergenceError, Floats
from monitor.models.log_logistic import LOGISTIC

_FREEDOM = 3  # of the Student prior on the median: a prior that is far out gives way to a few values
_WIDEST = 10.0
_DIFFERENCE_STEP = 1e-4


class LogLogisticEstimate(NamedTuple):
    """The spread and both standard errors are on the scale of the logarithm."""

    median: float
    spread: float
    median_error: float
    spread_error: float


def fit_log_logistic(
    what: str,
    values: Sequence[float],
    observed: Sequence[bool],
    prior: LogLogisticEstimate,
    entries: Sequence[float],
    narrowest: float,
) -> LogLogisticEstimate:
    """A value that is not `observed` is a lower bound. `entries` are the values at which watching began."""
    logs, seen = np.log(values), np.array(observed, dtype=float)
    log_entries = np.log([entry for entry in entries if entry > 0])
    bounds = math.log(narrowest), math.log(_WIDEST)
    prior_mode = np.log([prior.median, prior.spread])

    def negative_log_posterior(point: Floats) -> tuple[float, Floats]:
        shape = LOGISTIC * math.exp(-point[1])
        scores, entry_scores = shape * (logs - point[0]), shape * (log_entries - point[0])
        hazards, entry_hazards = np.logaddexp(0, scores), np.logaddexp(0, entry_scores)
        slopes = (1 + seen) * -np.expm1(-hazards) - seen
        entry_slopes = -np.expm1(-entry_hazards)
        far, wide = (point - prior_mode) / (prior.median_error, prior.spread_error)
        value = (1 + seen) @ hazards + seen @ (point[1] - scores) - entry_hazards.sum()
        value += (_FREEDOM + 1) / 2 * math.log1p(far * far / _FREEDOM) + wide * wide / 2
        pull = (_FREEDOM + 1) * far / (_FREEDOM + far * far) / prior.median_error
        return value, np.array(
            [
                pull - shape * (slopes.sum() - entry_slopes.sum()),
                wide / prior.spread_error + seen.sum() - slopes @ scores + entry_slopes @ entry_scores,
            ]
        )

    # The prior and the data may each have a peak of their own.
    starts = prior_mode, np.array([np.median(logs), prior_mode[1]])
    tries = [
        minimize(negative_log_posterior, start, jac=True, method="TNC", bounds=[(-60, 60), bounds], tol=1e-12)
        for start in starts
    ]
    point = min(tries, key=lambda result: float(result.fun)).x
    steps = _DIFFERENCE_STEP * np.eye(2)
    changes = [negative_log_posterior(point + d)[1] - negative_log_posterior(point - d)[1] for d in steps]
    curvature = np.array(changes) / (2 * _DIFFERENCE_STEP)
    if not bounds[0] < point[1] < bounds[1]:  # held at its bound, where the surface is no bowl
        curvature = np.diag([curvature[0, 0], prior.spread_error**-2])
    if not (np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0 and abs(point[0]) < 60):
        raise DivergenceError(f"the fit diverged: the data do not pin down {what}")
    median_error, spread_error = np.sqrt(np.diag(np.linalg.inv(curvature))).tolist()
    return LogLogisticEstimate(math.exp(point[0]), math.exp(point[1]), median_error, spread_error)
