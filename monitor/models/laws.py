"""Three life distributions of two parameters each."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gamma, gammaincc, log_ndtr, xlogy

from monitor.models import checks, passage
from monitor.models.checks import Floats, floats
from monitor.models.life import Life


@dataclass(frozen=True)
class InverseGaussian(Life):
    """The time that a Wiener process with a known drift takes to reach a barrier.

    Source: "Exploring Bearing Root Mean Square First Passage Time Based on Inverse Gaussian
    Distribution", eq. 6 and 8.

    >>> life = InverseGaussian(mean=14640.6, shape=22573.0)
    >>> round(float(life.reliability(5200)), 4), round(life.life_at(0.3))
    (0.8586, 16522)
    >>> round(life.drift(barrier=4.7), 4), round(life.diffusion(barrier=4.7), 4)
    (0.0003, 0.0313)
    """

    mean: float
    shape: float

    def __post_init__(self) -> None:
        checks.positive(mean=self.mean, shape=self.shape)

    def drift(self, barrier: float) -> float:
        """The drift of a process that gives these lives when it has `barrier` to climb."""
        checks.positive(barrier=barrier)
        return barrier / self.mean

    def diffusion(self, barrier: float) -> float:
        """The diffusion (δ, not δ²) of that process."""
        checks.positive(barrier=barrier)
        return barrier / math.sqrt(self.shape)

    def log_reliability(self, time: ArrayLike) -> Floats:
        return passage.log_survival(time, 1.0, self.drift(1.0), self.diffusion(1.0))

    def log_density(self, time: ArrayLike) -> Floats:
        return passage.log_density(time, 1.0, self.drift(1.0), self.diffusion(1.0))

    def mean_life(self, age: float = 0.0) -> float:
        return self._area_beyond(age) if age else self.mean

    def _typical_life(self) -> float:
        return self.mean


@dataclass(frozen=True)
class Weibull(Life):
    """R(t) = exp(−(t/scale)^shape).

    Source: "Analysis of Reliability Correlation Degree of Rolling Bearings Based on Zero-Failure
    Data", eq. 9.

    >>> Weibull(shape=1.7771, scale=11272).reliability([422, 924]).round(4)
    array([0.9971, 0.9883])
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        checks.positive(shape=self.shape, scale=self.scale)

    def log_reliability(self, time: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return -((np.maximum(floats(time), 0.0) / self.scale) ** self.shape)

    def log_density(self, time: ArrayLike) -> Floats:
        with np.errstate(invalid="ignore"):
            value = self._log_hazard(time) + self.log_reliability(time)
        return np.where(np.isposinf(floats(time)), -np.inf, value)

    def hazard(self, time: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self._log_hazard(time))

    def mean_life(self, age: float = 0.0) -> float:
        checks.not_negative(age=age)
        spent, power = -float(self.log_reliability(age)), 1 / self.shape
        if spent < 500:
            return self.scale * float(gamma(1 + power)) * (float(gammaincc(power, spent)) * math.exp(spent))
        # exp(spent) would overflow; this is the product's asymptotic series.
        return age * float(np.cumprod((power - np.arange(12)) / spent).sum())

    def life_at(self, reliability: float, age: float = 0.0) -> float:
        checks.probability(reliability=reliability)
        checks.not_negative(age=age)
        log_allowed = math.log(-math.log(reliability))
        with np.errstate(over="ignore"):
            if not age:
                return self.scale * float(np.exp(log_allowed / self.shape))
            # As a share of the age, which keeps its digits when little life is left.
            log_spent = self.shape * (math.log(age) - math.log(self.scale))
            return age * float(np.expm1(np.logaddexp(0.0, log_allowed - log_spent) / self.shape))

    def _log_hazard(self, time: ArrayLike) -> Floats:
        ratio = floats(time) / self.scale
        return np.where(ratio < 0, -np.inf, math.log(self.shape / self.scale) + xlogy(self.shape - 1, ratio))

    def _typical_life(self) -> float:
        return self.scale


@dataclass(frozen=True)
class Lognormal(Life):
    """ln(life) is normal about ln(median), with standard deviation `sigma`.

    >>> round(Lognormal(median=1000, sigma=0.5).life_at(0.9))
    527
    """

    median: float
    sigma: float

    def __post_init__(self) -> None:
        checks.positive(median=self.median, sigma=self.sigma)

    def log_reliability(self, time: ArrayLike) -> Floats:
        return floats(log_ndtr(-self._score(time)))

    def log_density(self, time: ArrayLike) -> Floats:
        score = self._score(time)
        # −score²/2 − ln t, factored so that a time of 0 gives no ∞ − ∞.
        return -score * (score / 2 + self.sigma) - math.log(self.median * self.sigma * math.sqrt(2 * math.pi))

    def mean_life(self, age: float = 0.0) -> float:
        return self._area_beyond(age) if age else self.median * math.exp(self.sigma**2 / 2)

    def _score(self, time: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(floats(time), 0.0) / self.median) / self.sigma

    def _typical_life(self) -> float:
        return self.median
