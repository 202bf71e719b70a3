"""A bearing's normal: a linear model of its duty, learned by Bayesian least squares one step at a time.

The longer the history, the less a fault can move it. The algebra is written out, because this runs for
every step of every bearing and NumPy is several times slower at this size.
"""

import math

from msgspec import Struct

Six = tuple[float, float, float, float, float, float]

_CLIP_SCATTERS = 3.0
# In scatters: the most that one residual adds to the scatter. A cold start says little about the upper side.
_STRAY_ABOVE, _STRAY_BELOW = 2.5, 1.5
_CREEP_SAMPLES = 100.0
_FADING = 2.0  # scatter is weighted by age, so that the unrest of run-in fades


class Departure(Struct, frozen=True, gc=False):
    """How far a signal stands above its normal."""

    value: float  # with spikes taken out, which makes it a step late
    latest: float
    doubt: float  # standard deviation of the normal itself, which is large for a duty not met before
    threshold: float  # a departure that stays above this is degradation
    limit: float  # and one above this deserves a warning


class Residuals(Struct, array_like=True, gc=False):
    """How well a normal fits."""

    least_variance: float  # what learning assumes, however well it fits
    variance: float
    samples: float = 0.0  # the worth of all steps so far, in independent samples
    creep: float = 0.0  # their late mean

    def weigh(self, residual: float, doubt_var: float, worth: float) -> tuple[float, float]:
        """Take in a residual that is `worth` so much of a sample. Returns it clipped, and its variance."""
        noise_var = clip(self.variance, self.least_variance)
        reach = _CLIP_SCATTERS * math.sqrt(noise_var + doubt_var)
        residual = clip(residual, -reach, reach)
        self.samples += worth
        # The model's own doubt is not scatter. Nor is a slow creep, or a fault would raise its own limit.
        self.creep += worth * (residual - self.creep) / clip(self.samples / 4 + 10, 0.0, _CREEP_SAMPLES)
        stray = residual - self.creep
        most = _STRAY_ABOVE if stray > 0 else _STRAY_BELOW
        most_var = most * most * clip(self.variance, self.least_variance / 4)
        unexplained = clip(stray * stray * noise_var / (noise_var + doubt_var), 0.0, most_var)
        self.variance += _FADING * worth * (unexplained - self.variance) / (self.samples + 2 * _FADING)
        return residual, doubt_var + noise_var / worth


class Line(Struct, array_like=True, gc=False):
    """A normal that depends on one input."""

    residuals: Residuals
    offset: float
    slope: float
    offset_var: float
    slope_var: float
    cross_var: float = 0.0

    def compare(self, x: float, measured: float, worth: float) -> tuple[float, float]:
        """The residual, and the variance of the normal at `x`. It then learns, if `worth` is above 0."""
        by_offset = self.offset_var + self.cross_var * x
        by_slope = self.cross_var + self.slope_var * x
        doubt_var = abs(by_offset + by_slope * x)
        residual = measured - self.offset - self.slope * x
        if worth:
            clipped, total = self.residuals.weigh(residual, doubt_var, worth)
            self.offset += by_offset * clipped / total
            self.slope += by_slope * clipped / total
            self.offset_var -= by_offset * by_offset / total
            self.cross_var -= by_offset * by_slope / total
            self.slope_var -= by_slope * by_slope / total
        return residual, doubt_var


class Plane(Struct, array_like=True, gc=False):
    """A normal that depends on six inputs, of which the first is the constant 1."""

    residuals: Residuals
    weights: list[float]
    covariance: list[list[float]]

    def compare(self, inputs: Six, measured: float, worth: float) -> tuple[float, float]:
        """As `Line.compare`."""
        leverage = _times(self.covariance, inputs)
        expected, doubt_var = _times([self.weights, leverage], inputs)
        residual, doubt_var = measured - expected, abs(doubt_var)
        if worth:
            clipped, total = self.residuals.weigh(residual, doubt_var, worth)
            root = math.sqrt(total)
            u, v, w, x, y, z = gains = [value / root for value in leverage]
            # The weights change by the same rule as a row of the covariance.
            self.weights, *self.covariance = [
                [a - k * u, b - k * v, c - k * w, d - k * x, e - k * y, f - k * z]
                for (a, b, c, d, e, f), k in zip(
                    (self.weights, *self.covariance), (-clipped / root, *gains), strict=True
                )
            ]
        return residual, doubt_var


def _times(rows: list[list[float]], column: Six) -> list[float]:
    u, v, w, x, y, z = column
    return [a * u + b * v + c * w + d * x + e * y + f * z for a, b, c, d, e, f in rows]


def despike(recent: list[float], value: float) -> float:
    """The median of this value and the two before it, which `recent` keeps. At first, the lowest."""
    recent.append(value)
    if len(recent) < 3:
        return min(recent)
    first, second = recent.pop(0), recent[0]
    return clip(value, first, second) if first < second else clip(value, second, first)


def clip(value: float, low: float, high: float = math.inf) -> float:
    """Five times quicker than `min` and `max`."""
    return low if value < low else high if value > high else value
