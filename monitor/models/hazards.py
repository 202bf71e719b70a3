"""The Weibull proportional-hazards model."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.models import checks
from monitor.models.checks import Floats, floats
from monitor.models.laws import Weibull

_LARGEST_LOG = 600.0  # exp of this still leaves room in a float


@dataclass(frozen=True)
class WeibullHazards:
    """h(t) = (shape/scale)·(t/scale)^(shape − 1)·exp(coefficients · covariates).

    Ages broadcast. The last axis of `covariates` has one entry per coefficient.

    Source: "Residual useful life predictions for train's rolling bearing based on proportional
    hazard model", eq. 3, 12 and 13.

    >>> model = WeibullHazards(shape=1.043, scale=115.7, coefficients=(1.731, 0.152))
    >>> round(float(model.hazard(70, [0.5, 3])), 6)
    0.033074
    >>> round(model.given([0.5, 3]).mean_life(age=70), 4)
    29.8243
    >>> model.reliability([10, 20], [[0.1, 3], [0.5, 3]]).round(3)
    array([0.864, 0.634])
    """

    shape: float
    scale: float
    coefficients: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        checks.positive(shape=self.shape, scale=self.scale)
        checks.series("coefficients", self.coefficients)

    def hazard(self, age: ArrayLike, covariates: ArrayLike = ()) -> Floats:
        """The failure rate at `age`."""
        with np.errstate(over="ignore"):
            return Weibull(self.shape, self.scale).hazard(age) * np.exp(self._log_risk(covariates))

    def cumulative_hazard(self, start: ArrayLike, end: ArrayLike, covariates: ArrayLike = ()) -> Floats:
        """The hazard gathered from age `start` to age `end`, while the covariates hold still."""
        start, end = floats(start), floats(end)
        with np.errstate(all="ignore"):
            by_end = np.exp(self.shape * np.log(end / self.scale) + self._log_risk(covariates))
            return np.where(end <= start, 0.0, by_end * -np.expm1(self.shape * np.log(start / end)))

    def reliability(self, ages: ArrayLike, covariates: ArrayLike = (), entry: float = 0.0) -> Floats:
        """One unit's chance of surviving from `entry` to each of its rising `ages`.

        Row i of `covariates` holds over the step that ends at `ages[i]`.
        """
        edges = np.concatenate([[entry], checks.series("ages", ages)])
        if entry < 0 or (np.diff(edges) < 0).any():
            raise InputError("ages must rise from the age at entry, which is 0 or more")
        return survival(self, edges[:-1], edges[1:], covariates)

    def given(self, covariates: ArrayLike = ()) -> Weibull:
        """The life of a unit whose covariates stay as they are; ask it for the remaining life."""
        log_scale = math.log(self.scale) - float(self._log_risk(covariates)) / self.shape
        return Weibull(self.shape, math.exp(min(max(log_scale, -_LARGEST_LOG), _LARGEST_LOG)))

    def _log_risk(self, covariates: ArrayLike) -> Floats:
        values = np.atleast_1d(floats(covariates))
        if values.shape[-1] != len(self.coefficients):
            raise InputError(f"the model takes {len(self.coefficients)} covariates, not {values.shape[-1]}")
        return floats(np.clip(values @ floats(self.coefficients), -_LARGEST_LOG, _LARGEST_LOG))


def survival(model: WeibullHazards, start: ArrayLike, end: ArrayLike, covariates: ArrayLike) -> Floats:
    """One unit's chance of coming through its steps, at the end of each. They may have gaps between them."""
    return floats(np.exp(-np.cumsum(model.cumulative_hazard(start, end, covariates))))


def median_life_left(model: WeibullHazards, age: ArrayLike, covariates: ArrayLike) -> Floats:
    """For many units at once, each with covariates that stay as they are. Ages must be above 0."""
    log_spent = model.shape * np.log(floats(age) / model.scale) + model._log_risk(covariates)
    growth = np.logaddexp(0.0, math.log(math.log(2)) - log_spent) / model.shape
    return floats(age * np.expm1(np.minimum(growth, 100.0)))


DESTRUCTIVE_TEST_HAZARDS = WeibullHazards(shape=1.043, scale=115.7, coefficients=(1.731, 0.152))
"""The paper's Table 1: age in days, covariates RMS and kurtosis.

It describes a bearing that was destroyed on purpose in 100 days, and not one in service.
"""
