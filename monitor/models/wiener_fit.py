"""Estimate Wiener degradation from measured paths."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.models import checks
from monitor.models.checks import Floats, floats
from monitor.models.wiener import WienerDegradation

Paths = Mapping[str, tuple[ArrayLike, ArrayLike]]  # unit: (times, values)

_FURTHEST_BACK = 10  # a start is traced back over at most this many lengths of the record


@dataclass(frozen=True, eq=False)
class UnitFit:
    """One unit's path and its own estimates."""

    times: Floats
    values: Floats
    start: float  # the value at time 0
    drift: float
    diffusion: float

    @property
    def residuals(self) -> Floats:
        """The increments, standardised. They are independent and normal if the model is right."""
        steps = np.diff(self.times)
        return (np.diff(self.values) - self.drift * steps) / (self.diffusion * np.sqrt(steps))


class IncrementCheck(NamedTuple):
    """A small p-value speaks against the Wiener model. None means too few increments to tell."""

    normality_p: float | None  # Shapiro–Wilk
    correlation: float | None  # of each increment with the next; sensor noise pulls it toward −0.5
    independence_p: float | None


@dataclass(frozen=True, eq=False)
class WienerFit:
    model: WienerDegradation
    units: dict[str, UnitFit]

    @property
    def diffusions_differ(self) -> bool:
        """Whether the units' diffusions are further apart than chance allows (Bartlett's test, at 1%)."""
        if len(self.units) < 2:
            return False
        from scipy.stats import bartlett

        increments = [unit.residuals * unit.diffusion for unit in self.units.values()]
        return bool(bartlett(*increments).pvalue < 0.01)

    def check_increments(self) -> IncrementCheck:
        """Test whether the increments of all units are normal and independent."""
        from scipy.stats import norm, shapiro

        # Standardising a handful of increments forces a shape on them, so short paths are left out.
        paths = [unit.residuals for unit in self.units.values() if len(unit.times) > 8]
        if not paths:
            return IncrementCheck(None, None, None)
        pooled = np.concatenate(paths)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*N > 5000")
            normality_p = float(shapiro(pooled).pvalue)
        # Taking out a unit's own drift lowers its sum of products by about 1.
        products = sum(float(path[1:] @ path[:-1]) + 1 - 1 / len(path) for path in paths)
        pairs = len(pooled) - len(paths)
        correlation = max(-1.0, min(products / pairs, 1.0))
        independence_p = 2 * float(norm.sf(abs(correlation) * math.sqrt(pairs)))
        return IncrementCheck(normality_p, correlation, independence_p)


def fit_wiener(paths: Paths, threshold: float) -> WienerFit:
    """Estimate each unit by maximum likelihood, and the fleet by the means and variances over units.

    `paths` maps a unit's name to its (times, values). Times are ages: they rise, need not be evenly
    spaced, and may differ between units. Values rise toward `threshold`.

    Source: "Reliability Analysis of the High-speed Train Bearing Based on Wiener Process", section 3.

    Its eq. 14 takes the drift as the mean of Δx/Δt. Here it is ΣΔx / ΣΔt, which is the same on even times,
    and the maximum likelihood estimate on uneven ones. The start is the first reading traced back to age 0,
    since a record may begin later. As in the paper, `drift_var` includes each estimate's own error. The
    bootstrap's intervals take that out, so on short, noisy records an estimate can lie outside its interval.

    >>> fit = fit_wiener(
    ...     {"A": ([0, 10, 30, 40], [0.0, 1.4, 2.9, 4.0]), "B": ([0, 20, 30, 40], [0.4, 2.5, 4.4, 5.2])},
    ...     threshold=40,
    ... )
    >>> round(fit.units["A"].drift, 3), round(fit.model.drift_mean, 3), round(fit.model.life_at(0.99))
    (0.1, 0.11, 286)
    """
    if not paths:
        raise InputError("there are no paths to fit")
    units = {name: fit_unit(name, *path) for name, path in paths.items()}
    model = _fleet_of(estimates(units), threshold)
    if threshold <= model.start_mean:
        raise InputError(
            f"the threshold {threshold:g} is not above the mean starting value {model.start_mean:g}; "
            "if the value falls with wear, change the sign of the values and of the threshold"
        )
    return WienerFit(model, units)


def fit_unit(name: str, times: ArrayLike, values: ArrayLike) -> UnitFit:
    times = checks.series(f"unit {name!r}: times", times)
    values = checks.series(f"unit {name!r}: values", values, len(times))
    if fault := _fault(times, values):
        raise InputError(f"unit {name!r}: {fault}")
    steps = np.diff(times)
    drift = float((values[-1] - values[0]) / (times[-1] - times[0]))
    with np.errstate(over="ignore"):
        residuals = np.diff(values) - drift * steps
        diffusion = diffusion_estimate(residuals, steps)
    if np.abs(residuals).max() <= 1e-13 * np.abs(values).max():
        raise InputError(
            f"unit {name!r}: the values lie on an exact straight line, so they show no diffusion"
        )
    if not 1e-75 < diffusion < 1e75:
        raise InputError(f"unit {name!r}: the values are too large or too small to work with; rescale them")
    return UnitFit(times, values, float(values[0] - drift * times[0]), drift, diffusion)


def diffusion_estimate(residuals: Floats, steps: Floats) -> float:
    """By maximum likelihood, from the increments less the drift's part, and the time that each took."""
    return math.sqrt(np.mean(residuals**2 / steps))


def estimates(units: Mapping[str, UnitFit]) -> Floats:
    """A row of (start, drift, diffusion) for each unit."""
    return floats([(unit.start, unit.drift, unit.diffusion) for unit in units.values()])


def _fleet_of(rows: Floats, threshold: float) -> WienerDegradation:
    start_mean, drift_mean, diffusion = rows.mean(axis=0).tolist()
    start_var, drift_var, _ = rows.var(axis=0).tolist()
    return WienerDegradation(
        threshold=threshold,
        start_mean=start_mean,
        start_var=start_var,
        drift_mean=drift_mean,
        drift_var=drift_var,
        diffusion=diffusion,
    )


def _fault(times: Floats, values: Floats) -> str | None:
    if len(times) < 3:
        return f"too few points ({len(times)}); drift and diffusion need at least 3"
    if (stalled := np.diff(times) <= 0).any():
        before, after = times[np.argmax(stalled) :][:2]
        if before == after:
            return f"the time {before:.12g} appears twice"
        return f"time runs backwards, from {before:.12g} to {after:.12g}"
    if times[0] < 0:
        return f"the time {times[0]:.12g} is below 0; time is the unit's age"
    if times[0] > _FURTHEST_BACK * (times[-1] - times[0]):
        return (
            f"its record, from {times[0]:.12g} to {times[-1]:.12g}, is too far from time 0 to trace the "
            "start back; count time from when the unit was new, or from its first point"
        )
    if np.ptp(values) == 0:
        return f"the value is constant at {values[0]:g}, so it shows no degradation"
    return None
