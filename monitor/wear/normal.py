"""A bearing's normal: a linear model of its duty, learned one step at a time."""

import math
from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

from msgspec import Struct

_CLIP_SCATTERS = 3.0
_FADING = 2.0  # scatter is weighted by age, so that the unrest of run-in fades


class Departure(NamedTuple):
    """How far a signal stands above its normal."""

    value: float
    doubt: float  # standard deviation of the normal itself, which is large for a duty not met before
    threshold: float  # a departure that stays above this is degradation
    limit: float  # and one above this deserves a warning


class Guess(NamedTuple):
    """What the normal expects of one duty."""

    value: float
    variance: float
    leverage: list[float]


class Normal(Struct, gc=False):
    """Bayesian least squares. The longer the history, the less a fault can move it."""

    weights: list[float] = []
    covariance: list[list[float]] = []
    variance: float = 0.0  # of the residuals
    samples: float = 0.0  # the worth of all steps so far, in independent samples

    @classmethod
    def before_data(cls, weights: Sequence[float], doubts: Sequence[float], scatter: float) -> "Normal":
        size = range(len(weights))
        covariance = [[doubts[row] ** 2 if row == column else 0.0 for column in size] for row in size]
        return cls(list(weights), covariance, scatter**2)

    @property
    def scatter(self) -> float:
        return math.sqrt(self.variance)

    def expect(self, duty: Sequence[float]) -> float:
        return float(sum(map(mul, self.weights, duty)))

    def guess(self, duty: Sequence[float]) -> Guess:
        leverage = [sum(map(mul, row, duty)) for row in self.covariance]
        return Guess(self.expect(duty), max(sum(map(mul, leverage, duty)), 0.0), leverage)

    def learn(self, guess: Guess, residual: float, noise: float, worth: float = 1.0) -> None:
        """Take in a residual that is `worth` so much of an independent sample. Outliers are clipped."""
        noise_variance = max(self.variance, noise * noise)
        reach = _CLIP_SCATTERS * math.sqrt(noise_variance + guess.variance)
        residual = min(max(residual, -reach), reach)
        root = math.sqrt(guess.variance + noise_variance / worth)
        gains = [value / root for value in guess.leverage]
        pull = residual / root
        self.weights = [weight + gain * pull for weight, gain in zip(self.weights, gains, strict=True)]
        self.covariance = [
            [cell - gain * other for cell, other in zip(row, gains)]  # noqa: B905 (strict costs a third more)
            for row, gain in zip(self.covariance, gains, strict=True)
        ]
        # What the model's own doubt explains is not scatter.
        unexplained = residual * residual * noise_variance / (noise_variance + guess.variance)
        self.samples += worth
        self.variance += _FADING * worth * (unexplained - self.variance) / (self.samples + 2 * _FADING)


def despike(recent: list[float], value: float) -> float:
    """The median of this value and the two before it, which `recent` keeps. At first, the lowest."""
    middle = sorted((*recent, value))[len(recent) // 2]
    recent[:] = (*recent[-1:], value)
    return middle
