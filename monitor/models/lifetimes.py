"""Fit life distributions to lives, some of which may be censored."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, digamma

from monitor.errors import InputError
from monitor.models import checks, passage
from monitor.models.checks import DivergenceError, Flags, Floats, floats
from monitor.models.hazard_fit import fit_hazards
from monitor.models.laws import InverseGaussian, Lognormal, Weibull
from monitor.models.life import Life

Law = TypeVar("Law", bound=Life, covariant=True)

_BLOCK = 1000  # lives at a time, so that a whole depot needs little memory


@dataclass(frozen=True, eq=False)
class LifeFit(Generic[Law]):
    """A fitted distribution, and how well it fits. Lower `aic` and `ks_distance` are better."""

    model: Law
    lives: Floats
    failed: Flags

    @property
    def log_likelihood(self) -> float:
        return _log_likelihood(self.model, self.lives, self.failed)

    @property
    def aic(self) -> float:
        """Akaike's criterion. Differences under 2 mean little."""
        return 4 - 2 * self.log_likelihood

    @property
    def ks_distance(self) -> float:
        """The widest gap between the fitted reliability and the Kaplan–Meier estimate."""
        times, after = kaplan_meier(self.lives, self.failed)
        before = np.concatenate([[1.0], after[:-1]])
        gaps = np.abs(self.model.reliability(times) - [before, after])
        return float(max(gaps.max(), after[-1] - self.model.reliability(self.lives.max())))


def fit_inverse_gaussian(lives: ArrayLike, failed: ArrayLike | None = None) -> LifeFit[InverseGaussian]:
    """Maximum likelihood. A life whose `failed` is false is censored: the unit lasted at least that long.

    Raises DivergenceError if so many outlast the failures that the best fit has no finite mean.

    Source: "Exploring Bearing Root Mean Square First Passage Time Based on Inverse Gaussian
    Distribution", eq. 9.

    Departures from the print:

    - It states no barrier. 4.7 gives its Table 2, but for a diffusion of 0.0355 where it has 0.0350.
    - It has R(5200) = 0.3. Its own lives give 0.8586, and R = 0.3 at 16,522 s.
    - It takes remaining life as the life at a chosen R, less the age. Here it comes from
      R(age + τ) / R(age), because having survived so far is information.
    - It lists each life once for each sensor. Repeats would narrow the intervals falsely.

    >>> model = fit_inverse_gaussian([5150, 16370, 4340]).model
    >>> round(model.mean, 1), round(model.shape, 1)
    (8620.0, 21794.6)
    """
    lives, failed = _fittable(lives, failed)
    mean = float(lives.mean())
    # Equal to mean(1/x − 1/mean), but a sum of terms that cannot cancel.
    shape = mean / float(np.mean((lives / mean - 1) ** 2 * mean / lives))
    if not failed.all():
        # In terms of the drift, which may pass through 0 where the mean cannot.
        scaled = lives / mean
        drift, log_diffusion = _maximise(
            lambda x: float(passage_log_likelihood(x[0], np.exp(x[1]), scaled, failed)),
            [1.0, math.log(mean / shape) / 2],
        )
        if drift < 1e-6:
            raise DivergenceError(
                "the inverse Gaussian fit diverged: so many units outlast the failures that it has no mean"
            )
        mean, shape = mean / drift, mean * math.exp(-2 * log_diffusion)
    return LifeFit(InverseGaussian(mean, shape), lives, failed)


def fit_weibull(lives: ArrayLike, failed: ArrayLike | None = None) -> LifeFit[Weibull]:
    """Maximum likelihood, with arguments as for `fit_inverse_gaussian`.

    >>> round(fit_weibull([5150, 16370, 4340]).model.shape, 2)
    1.7
    """
    lives, failed = _fittable(lives, failed)
    return LifeFit(fit_hazards(np.zeros(len(lives)), lives, failed).model.given(), lives, failed)


def fit_lognormal(lives: ArrayLike, failed: ArrayLike | None = None) -> LifeFit[Lognormal]:
    """Maximum likelihood, with arguments as for `fit_inverse_gaussian`.

    >>> round(fit_lognormal([10, 100, 1000]).model.median)
    100
    """
    lives, failed = _fittable(lives, failed)
    centre, spread = float(np.log(lives).mean()), float(np.log(lives).std())

    def law(shift: float, log_stretch: float) -> Lognormal:
        return Lognormal(math.exp(centre + shift * spread), spread * math.exp(log_stretch))

    best = [0.0, 0.0]
    if not failed.all():
        best = _maximise(lambda x: _log_likelihood(law(*x), lives, failed), best)
    return LifeFit(law(*best), lives, failed)


def compare_conditions(fits: Sequence[LifeFit[InverseGaussian]]) -> float:
    """The p-value of "one distribution serves all these conditions", by likelihood ratio.

    The statistic is rescaled to its exact mean (Bartlett's correction), or a few lives would often
    show a difference that is not there.

    >>> light, heavy = fit_inverse_gaussian([90, 100, 120, 130]), fit_inverse_gaussian([40, 45, 60])
    >>> compare_conditions([light, heavy]) < 0.05
    True
    """
    if len(fits) < 2:
        raise InputError("a comparison needs at least 2 conditions")
    pooled = fit_inverse_gaussian(
        np.concatenate([fit.lives for fit in fits]), np.concatenate([fit.failed for fit in fits])
    )

    def overfit(fit: LifeFit[InverseGaussian]) -> float:
        failures = int(fit.failed.sum())
        return failures * (math.log(failures / 2) - float(digamma((failures - 1) / 2)))

    gain = 2 * (sum(fit.log_likelihood for fit in fits) - pooled.log_likelihood)
    freedom = 2 * (len(fits) - 1)
    return float(chdtrc(freedom, max(gain, 0.0) * freedom / (sum(map(overfit, fits)) - overfit(pooled))))


def kaplan_meier(lives: ArrayLike, failed: ArrayLike | None = None) -> tuple[Floats, Floats]:
    """The distinct times of failure, and the reliability just after each, with no model assumed.

    >>> kaplan_meier([10, 20, 30, 40], failed=[True, False, True, False])
    (array([10., 30.]), array([0.75 , 0.375]))
    """
    lives, failed = _lives(lives, failed)
    times, failures = np.unique(lives[failed], return_counts=True)
    at_risk = len(lives) - np.searchsorted(np.sort(lives), times)
    return times, floats(np.cumprod(1 - failures / at_risk))


def passage_log_likelihood(drift: ArrayLike, diffusion: ArrayLike, lives: Floats, failed: Flags) -> Floats:
    """Of first passage over a gap of 1, for each pair of `drift` and `diffusion`."""
    process = 1.0, floats(drift)[..., None], floats(diffusion)[..., None]
    total = floats(0.0)
    for term, times in ((passage.log_density, lives[failed]), (passage.log_survival, lives[~failed])):
        for at in range(0, len(times), _BLOCK):
            total = total + term(times[at : at + _BLOCK], *process).sum(axis=-1)
    return total


def _log_likelihood(model: Life, lives: Floats, failed: Flags) -> float:
    return float(model.log_density(lives[failed]).sum() + model.log_reliability(lives[~failed]).sum())


def _maximise(log_likelihood: Callable[[Floats], float], guess: list[float]) -> list[float]:
    from scipy.optimize import minimize

    simplex = floats(guess) + 0.3 * np.eye(3, 2)
    result = minimize(  # type: ignore[call-overload]  # the stubs lack an option
        lambda x: -log_likelihood(x),
        guess,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-7, "maxiter": 2000},
    )
    if not result.success:
        raise DivergenceError("the fit diverged; it needs more failures")
    return [float(value) for value in result.x]


def _lives(lives: ArrayLike, failed: ArrayLike | None) -> tuple[Floats, Flags]:
    lives = checks.series("lives", lives)
    if (lives <= 0).any():
        at = int(np.argmax(lives <= 0))
        raise InputError(f"life {at + 1} is {lives[at]:g}; a life must be above 0")
    return lives, checks.flags("failed", np.ones(len(lives)) if failed is None else failed, len(lives))


def _fittable(lives: ArrayLike, failed: ArrayLike | None) -> tuple[Floats, Flags]:
    lives, failed = _lives(lives, failed)
    if failed.sum() < 2:
        raise InputError(f"too few failures ({failed.sum()}); a fit needs at least 2")
    if lives[failed].min() >= lives.max() * (1 - 1e-9):
        raise InputError(f"every failure is at {lives.max():g}, so the lives show no spread")
    return lives, failed
