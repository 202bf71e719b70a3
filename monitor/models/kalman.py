"""A Kalman filter for a Wiener process with an unknown drift, seen through noise.

Sources: Kalman, "A New Approach to Linear Filtering and Prediction Problems" (1960); and for learning the
two variances from the innovations, Mehra, "On the Identification of Variances and Adaptive Kalman
Filtering" (1970).

>>> tracked = KalmanFilter(level_var=1.0, drift_var=1.0, noise_var=0.01, diffusion_var=1e-6)
>>> for hour in range(1, 50):
...     _ = tracked.update(0.5 * hour, hours=1.0)
>>> round(tracked.drift, 2)
0.5
"""

import math

from msgspec import Struct

_JUMP = 4.0  # standard deviations


class KalmanFilter(Struct, gc=False):
    level_var: float
    drift_var: float
    noise_var: float
    diffusion_var: float  # per hour
    level: float = 0.0
    drift: float = 0.0
    cross_var: float = 0.0
    innovation: float = 0.0  # the late mean of the standardised innovations, scaled to unit variance

    def update(self, value: float, hours: float, extra_var: float = 0.0) -> tuple[float, float]:
        """Returns the standardised innovation, and its product with those before it."""
        level = self.level + self.drift * hours
        level_var = self.level_var + hours * (
            2 * self.cross_var + hours * self.drift_var + self.diffusion_var
        )
        cross_var = self.cross_var + hours * self.drift_var

        error, noise_var = value - level, self.noise_var + extra_var
        innovation = error / math.sqrt(level_var + noise_var)
        if not -_JUMP < innovation < _JUMP:  # follow a jump, but not as drift
            level_var += error * error
        total = level_var + noise_var
        gain, drift_gain = level_var / total, cross_var / total
        self.level, self.level_var = level + gain * error, gain * noise_var
        self.drift += drift_gain * error
        self.drift_var = abs(self.drift_var - drift_gain * cross_var)
        self.cross_var = cross_var * noise_var / total

        innovation = -2.5 if innovation < -2.5 else 2.5 if innovation > 2.5 else innovation
        correlation = innovation * self.innovation
        self.innovation = (1 - gain) * self.innovation + math.sqrt(gain * (2 - gain)) * innovation
        return innovation, correlation

    def adapt(self, innovation: float, correlation: float, rate: float) -> None:
        """A well-tuned filter's innovations have unit variance, and do not follow one another.

        Too much variance calls for more noise, and innovations in a row for more diffusion.
        """
        self.noise_var *= math.exp(rate * (innovation * innovation - 1))
        self.diffusion_var *= math.exp(2 * rate * correlation)
