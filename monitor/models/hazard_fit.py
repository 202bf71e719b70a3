"""Fit the Weibull proportional-hazards model by maximum likelihood."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from monitor.errors import InputError
from monitor.models import checks
from monitor.models.checks import DivergenceError, Floats, floats
from monitor.models.hazard_likelihood import Expansion, HazardLikelihood
from monitor.models.hazards import WeibullHazards
from monitor.models.life import Interval


@dataclass(frozen=True)
class HazardPrior:
    """Independent normal priors on ln shape, ln scale and each coefficient, about `centre`.

    An infinite standard deviation leaves that parameter to the data; a small one pins it.
    """

    centre: WeibullHazards
    log_shape_sd: float = math.inf
    log_scale_sd: float = math.inf
    coefficient_sds: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if len(self.coefficient_sds) != len(self.centre.coefficients):
            raise InputError("the prior needs one standard deviation for each coefficient")
        if not all(sd > 0 for sd in (self.log_shape_sd, self.log_scale_sd, *self.coefficient_sds)):
            raise InputError("the prior's standard deviations must be above 0")


@dataclass(frozen=True, eq=False)
class HazardFit:
    """A fitted model. Uncertainty is given for (ln shape, ln scale, *coefficients), in that order."""

    model: WeibullHazards
    covariance: Floats
    log_likelihood: float  # of the data alone, without the prior
    failures: int

    @property
    def standard_errors(self) -> Floats:
        """Of ln shape, ln scale and each coefficient."""
        return np.sqrt(np.diag(self.covariance))

    def intervals(self, confidence: float = 0.9) -> list[Interval]:
        """Wald intervals for the shape, the scale and each coefficient."""
        checks.probability(confidence=confidence)
        reach = ndtri((1 + confidence) / 2) * self.standard_errors
        ends = _as_vector(self.model)[:, None] + np.outer(reach, [-1, 1])
        with np.errstate(over="ignore"):
            ends[:2] = np.exp(ends[:2])
        return [Interval(*pair) for pair in ends.tolist()]

    def band(
        self, time: ArrayLike, covariates: ArrayLike = (), confidence: float = 0.9
    ) -> tuple[Floats, Floats]:
        """The lower and upper limits of reliability at each time, for covariates that hold still."""
        checks.probability(confidence=confidence)
        spent = self.model.cumulative_hazard(0.0, time, covariates)
        log_age = np.log(np.where(spent > 0, floats(time) / self.model.scale, 1.0))
        parts = np.broadcast_arrays(self.model.shape * log_age, -self.model.shape, *floats(covariates))
        slopes = np.stack(parts, axis=-1)  # of ln H, which is nearer to normal than R is
        reach = ndtri((1 + confidence) / 2) * np.sqrt(((slopes @ self.covariance) * slopes).sum(axis=-1))
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(-np.exp(np.log(spent) + reach)), np.exp(-np.exp(np.log(spent) - reach))


def fit_hazards(
    start: ArrayLike,
    end: ArrayLike,
    failed: ArrayLike,
    covariates: ArrayLike | None = None,
    *,
    prior: HazardPrior | None = None,
    names: Sequence[str] | None = None,
) -> HazardFit:
    """Fit steps of life, in any order: a unit ran from age `start` to `end` with one row of `covariates`.

    `failed` marks the steps that ended in failure. A unit with no such step is censored, and one
    whose first step starts above 0 entered late. `names` are the covariates' names, for messages.
    With a `prior` the result is the posterior mode, and needs no failure if every prior is finite.

    Raises DivergenceError when no finite parameters fit best.

    Source: "Residual useful life predictions for train's rolling bearing based on proportional
    hazard model", eq. 10.

    Its eq. 11 has lost a term in ln t, and its term in ln η is wrong, so eq. 10 is integrated exactly over
    each step. Newton's method in a trust region replaces its genetic algorithm: that is repeatable, and
    gives standard errors. Its Table 2 cannot be reproduced, since the readings are not published.

    >>> fit = fit_hazards(
    ...     start=[0, 60, 0, 0, 50, 20, 0],
    ...     end=[60, 80, 95, 50, 70, 120, 110],
    ...     failed=[False, True, True, False, True, False, True],
    ...     covariates=[[0.2], [0.9], [0.3], [0.3], [0.7], [0.4], [0.2]],
    ... )
    >>> round(fit.model.shape, 1), fit.failures
    (6.2, 4)
    """
    start = checks.series("start", start)
    end = checks.series("end", end, len(start))
    failed = checks.flags("failed", failed, len(start))
    table = _covariate_table(covariates, len(start))
    labels = [f"covariate {name}" for name in names or range(1, table.shape[1] + 1)]
    if len(labels) != table.shape[1]:
        raise InputError(f"there are {len(labels)} names for {table.shape[1]} covariates")
    _check_steps(start, end)
    mean, precision = _prior_vectors(prior, table.shape[1])
    if not failed.any() and not precision[:2].all():
        raise DivergenceError("no unit failed, so the hazard has no estimate; use a zero-failure bound")
    for label, column, known in zip(labels, table.T, precision[2:], strict=True):
        if not known and np.ptp(column) == 0:
            raise DivergenceError(f"{label} is always {column[0]:g}, so its effect cannot be estimated")

    likelihood = HazardLikelihood(start, end, failed, table)

    def posterior(point: Floats) -> Expansion:
        data, belief = likelihood.expand(point), likelihood.expand_prior(point, mean, precision)
        return data[0] + belief[0], data[1] + belief[1], data[2] + belief[2]

    point, hessian = _descend(posterior, likelihood.first_guess(), ["the shape", "the scale", *labels])
    values, jacobian = likelihood.parameters(point)
    if abs(values[1]) > 600:
        raise DivergenceError("the fit diverged: the scale is out of range; centre the covariates near 0")
    return HazardFit(
        model=WeibullHazards(math.exp(values[0]), math.exp(values[1]), tuple(values[2:].tolist())),
        covariance=jacobian @ np.linalg.inv(hessian) @ jacobian.T,
        log_likelihood=-likelihood.expand(point)[0],
        failures=int(failed.sum()),
    )


def _descend(
    expand: Callable[[Floats], Expansion], guess: Floats, labels: list[str]
) -> tuple[Floats, Floats]:
    """The lowest point and the Hessian there."""
    from scipy.optimize import minimize

    @lru_cache(maxsize=2)
    def at(*point: float) -> Expansion:
        value, gradient, hessian = expand(floats(point))
        if math.isfinite(value) and np.abs(hessian).max() < 1e100:
            return value, gradient, hessian
        return math.inf, np.zeros(len(point)), np.eye(len(point))

    point = guess  # SciPy raises if a runaway overflows its own steps; the check below then refuses the fit
    with np.errstate(all="ignore"), suppress(ValueError):
        point = minimize(  # type: ignore[call-overload]  # the stubs want a flat Hessian
            lambda x: at(*x)[0],
            guess,
            jac=lambda x: at(*x)[1],
            hess=lambda x: at(*x)[2],
            method="trust-exact",
            tol=1e-7,
        ).x
    with np.errstate(all="ignore"):
        _, gradient, hessian = at(*point)

    # On a slope that only flattens out the gradient vanishes too, but Newton's next step does not.
    curvatures, directions = np.linalg.eigh(hessian)
    if curvatures[0] > max(1e-6, 1e-14 * curvatures[-1]):
        unsettled = np.linalg.solve(hessian, gradient)
        if np.abs(unsettled).max() < 1e-3:
            return point - unsettled, hessian
    else:
        unsettled = directions[:, 0]
    blame = np.abs(unsettled)
    blame[1] *= 0.01  # the scale is dragged along by whatever else runs away
    raise DivergenceError(
        f"the fit diverged: the data do not pin down {labels[int(np.argmax(blame))]}; "
        "it needs more failures, fewer covariates or a prior"
    )


def _covariate_table(covariates: ArrayLike | None, steps: int) -> Floats:
    table = np.empty((steps, 0)) if covariates is None else floats(covariates)
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2 or len(table) != steps:
        raise InputError(f"covariates need one row for each of the {steps} steps")
    if (bad := ~np.isfinite(table).all(axis=1)).any():
        raise InputError(f"step {np.argmax(bad) + 1} has a covariate that is not a finite number")
    return table


def _check_steps(start: Floats, end: Floats) -> None:
    if not len(start):
        raise InputError("there are no steps to fit")
    if (bad := (start < 0) | (end <= start)).any():
        at = int(np.argmax(bad))
        raise InputError(f"step {at + 1} runs from age {start[at]:g} to {end[at]:g}; age must rise from 0 up")


def _prior_vectors(prior: HazardPrior | None, covariates: int) -> tuple[Floats, Floats]:
    if prior is None:
        return np.zeros(2 + covariates), np.zeros(2 + covariates)
    if len(prior.coefficient_sds) != covariates:
        raise InputError(f"the prior has {len(prior.coefficient_sds)} covariates and the data {covariates}")
    sds = floats([prior.log_shape_sd, prior.log_scale_sd, *prior.coefficient_sds])
    return _as_vector(prior.centre), sds**-2


def _as_vector(model: WeibullHazards) -> Floats:
    return floats([math.log(model.shape), math.log(model.scale), *model.coefficients])
