"""How fast declines went on, beside what their own climbs had promised."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.core.arrays import Floats
from monitor.health.model_file import Spread

_MOMENTS = 12
_WORTH = 2.0  # the moments of one decline are so alike that they count as this many
_LAST_SHARE = 0.2  # of the climb; over less, noise would pass for pace
_DOUBTFUL = 0.5  # an error of ln(pace)
_SPREADS = np.geomspace(0.03, 3.0, 80)


def paces_of(ages_h: Floats, climb: Floats, peak: float) -> Floats:
    """Moments of the last decline, as rows of ln(pace that came), ln(pace promised) and the promise's error.

    `climb` has rows of level, pace and its error, and the pace is NaN while it is not degrading.
    """
    level, pace, error = climb.T
    is_last = np.logical_and.accumulate(pace[::-1] > 0)[::-1]
    rows = np.flatnonzero(is_last & (level < (1 - _LAST_SHARE) * peak) & (ages_h < ages_h[-1]))
    if len(rows):
        rows = rows[np.searchsorted(ages_h[rows], np.linspace(ages_h[rows[0]], ages_h[rows[-1]], _MOMENTS))]
    came = (peak - level[rows]) / (ages_h[-1] - ages_h[rows])
    return np.column_stack([np.log(came), np.log(pace[rows]), error[rows]])


def usual_pace(paces: Floats) -> tuple[float, float]:
    """The mean and variance of ln(pace that came) in one decline.

    The fleet's pace serves where a bearing's own is in doubt, so those moments count the most.
    """
    came, _, errors = paces.T
    weights = errors**2 / (errors**2 + _DOUBTFUL**2)
    mean = float(np.average(came, weights=weights))
    return mean, float(np.average((came - mean) ** 2, weights=weights))


def fit_pace_ratio(declines: Sequence[Floats], prior: Spread) -> Spread:
    """The posterior mode. The spread is what the promises' own errors leave unexplained."""
    came, promised, errors = np.concatenate(declines).T
    misses, variances = came - promised - math.log(prior.median), errors**2 + _SPREADS[:, None] ** 2
    worth, held = _WORTH / _MOMENTS, prior.median_error**-2
    precisions = (worth / variances).sum(axis=1) + held
    shifts = (worth * misses / variances).sum(axis=1) / precisions
    costs = worth * ((misses - shifts[:, None]) ** 2 / variances + np.log(variances)).sum(axis=1)
    costs += held * shifts**2 + (np.log(_SPREADS / prior.spread) / prior.spread_error) ** 2
    best = costs.argmin()
    spread_var = np.cov(np.log(_SPREADS), aweights=np.exp((costs[best] - costs) / 2), ddof=0)
    return Spread(
        prior.median * math.exp(shifts[best]),
        float(_SPREADS[best]),
        float(precisions[best] ** -0.5),
        math.sqrt(spread_var),
        len(declines),
    )
