"""Reliability from tests and fleets in which nothing has failed."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from monitor.errors import InputError
from monitor.models import checks
from monitor.models.checks import Floats, floats
from monitor.models.laws import Weibull


@dataclass(frozen=True, eq=False)
class ZeroFailureFit:
    """One entry for each distinct stopping time, in time order."""

    times: Floats
    units: Floats  # stopped at that time
    survivors: Floats  # known to have reached that time
    reliability: Floats
    weibull: Weibull | None  # least squares on the Weibull plot; None if the points give no usable line


def zero_failure_reliability(survivors: ArrayLike, c: ArrayLike = 5.0) -> Floats:
    """The multilayer Bayes estimate of reliability at a time that `survivors` units reached and none failed.

    The failure probability has a Beta(1, b) prior, and b is uniform from 1 to `c`. A larger `c` is
    more hopeful. The arguments broadcast, which shows the sensitivity to `c`.

    Source: "Analysis of Reliability Correlation Degree of Rolling Bearings Based on Zero-Failure
    Data", eq. 5.

    Its closed form loses its digits for a large fleet, so the two integrals are taken by quadrature. Both
    ways give 0.94539 and 0.87690 where its Table 3 has 0.9460 and 0.8751.

    >>> zero_failure_reliability(20, c=[2, 5, 8]).round(4)
    array([0.9557, 0.9589, 0.9617])
    """
    survivors, c = floats(survivors)[..., None], floats(c)[..., None]
    if not (np.isfinite(c) & (c > 1)).all():
        raise InputError("c must be finite and above 1")
    if not (np.isfinite(survivors) & (survivors >= 0)).all():
        raise InputError("survivors must be finite and 0 or more")
    # The closed form subtracts nearly equal terms, and fails for a large fleet or a c near 1.
    # These are the two integrals behind it, taken over ln(survivors + b).
    nodes, weights = roots_legendre(48)
    b = 1 + (survivors + 1) * np.expm1((nodes + 1) / 2 * np.log1p((c - 1) / (survivors + 1)))
    return floats(1 - (b / (survivors + b + 1)) @ weights / (b @ weights))


def fit_zero_failure(times: ArrayLike, units: ArrayLike | None = None, c: float = 5.0) -> ZeroFailureFit:
    """Estimate reliability at each of the `times` at which so many `units` (default 1) were stopped unfailed.

    Source: "Analysis of Reliability Correlation Degree of Rolling Bearings Based on Zero-Failure
    Data", sections 4 and 5.

    Its shape of 1.7771 and scale of 11,272 come from another work. Its own estimates give 1.294 and 5,445.

    >>> fit = fit_zero_failure([422, 539, 602, 770, 847, 924], [2, 4, 2, 4, 4, 4])
    >>> fit.reliability.round(3)
    array([0.959, 0.955, 0.945, 0.939, 0.918, 0.877])
    >>> round(fit.weibull.shape, 3), round(fit.weibull.scale)
    (1.294, 5445)
    """
    times, units = _stops(times, units)
    if not times.all():
        raise InputError("a stopping time is 0; it must be above 0")
    distinct, group = np.unique(times, return_inverse=True)
    stopped = floats(np.bincount(group, units))
    survivors = np.cumsum(stopped[::-1])[::-1]
    reliability = zero_failure_reliability(survivors, c)
    return ZeroFailureFit(distinct, stopped, survivors, reliability, _weibull_line(distinct, reliability))


def zero_failure_bound(
    times: ArrayLike,
    units: ArrayLike | None = None,
    *,
    shape: float,
    confidence: float = 0.9,
    entry: ArrayLike | None = None,
) -> Weibull:
    """The worst Weibull life of the given `shape` under which a run with no failure is still plausible.

    Its reliability and its lives are lower confidence bounds. `times` are the ages reached, by so
    many `units` each (default 1). `entry` holds the ages at which watching began (default 0).

    This is the classical "Weibayes" bound: it solves P(no failure) = 1 − confidence for the scale.

    >>> bound = zero_failure_bound([1000], [22], shape=1.5)
    >>> round(float(bound.reliability(1000)), 3)
    0.901
    """
    checks.positive(shape=shape)
    checks.probability(confidence=confidence)
    times, units = _stops(times, units)
    entry = np.zeros(len(times)) if entry is None else checks.series("entry", entry, len(times))
    if ((entry < 0) | (entry > times)).any():
        raise InputError("each age at entry must lie between 0 and the age reached")
    if (entry == times).all():
        raise InputError("no unit has run yet, so there is nothing to bound")
    longest = times.max()
    exposure = units @ ((times / longest) ** shape - (entry / longest) ** shape)
    with np.errstate(over="ignore"):
        return Weibull(shape, float(longest * (exposure / -math.log1p(-confidence)) ** (1 / shape)))


def _stops(times: ArrayLike, units: ArrayLike | None) -> tuple[Floats, Floats]:
    times = checks.series("times", times)
    units = np.ones(len(times)) if units is None else checks.series("units", units, len(times))
    if not len(times):
        raise InputError("there are no stopping times")
    if (times < 0).any():
        raise InputError(f"the stopping time {times.min():g} is below 0")
    if (bad := (units < 1) | (units % 1 != 0)).any():
        at = int(np.argmax(bad))
        raise InputError(f"at time {times[at]:g}, units must be a whole number above 0, not {units[at]:g}")
    return times, units


def _weibull_line(times: Floats, reliability: Floats) -> Weibull | None:
    if len(times) < 2:
        return None
    x, y = np.log(times), np.log(-np.log(reliability))
    with np.errstate(all="ignore"):
        shape = float((x - x.mean()) @ y / ((x - x.mean()) ** 2).sum())
        scale = float(np.exp(x.mean() - y.mean() / shape))
    return Weibull(shape, scale) if shape > 0 and 0 < scale < math.inf else None
