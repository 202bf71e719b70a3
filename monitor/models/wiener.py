"""Wiener degradation with a start and a drift that differ from unit to unit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from monitor.models import checks, passage
from monitor.models.checks import Floats, floats
from monitor.models.life import Life

_REACH = 7.0  # standard deviations of the start that are averaged over
_MOST_NODES = 1001


@dataclass(frozen=True, kw_only=True)
class WienerDegradation(Life):
    """A unit fails when b + v·t + diffusion·W(t) first rises to `threshold`. b and v are normal.

    When the drift varies, some units drift away from the threshold and never fail. Then the mean
    life does not exist, and nor does the life at a very low reliability: both are None.

    Source: "Reliability Analysis of the High-speed Train Bearing Based on Wiener Process", eq. 1 to 7.

    Departures from the print:

    - Its eq. 3 and 4 have the threshold l where the gap l − b belongs: the path has only the gap to climb.
      So its worked example gives 4,817.1 h at 99%, not 4,825 h. That example also mixes minutes and hours.
    - Its density, eq. 5, lacks a factor 1/t, and as printed integrates to thousands.
    - Reliability is not that density's integral, which overflows, but a closed form in the drift,
      averaged over the start.
    - Its mean drift of −0.003 has the wrong sign: the ten printed drifts average +0.00306.

    >>> fleet = WienerDegradation(
    ...     threshold=40, start_mean=-0.553, start_var=0.097,
    ...     drift_mean=0.003, drift_var=2.27e-6, diffusion=0.116,
    ... )
    >>> fleet.reliability([4000, 10_000]).round(5)
    array([0.99829, 0.67942])
    >>> round(fleet.life_at(0.99), 1), fleet.life_at(0.01), fleet.mean_life()
    (4817.1, None, None)
    """

    threshold: float
    drift_mean: float
    diffusion: float
    drift_var: float = 0.0
    start_mean: float = 0.0
    start_var: float = 0.0

    def __post_init__(self) -> None:
        checks.finite(threshold=self.threshold, drift_mean=self.drift_mean, start_mean=self.start_mean)
        checks.not_negative(drift_var=self.drift_var, start_var=self.start_var)
        checks.positive(diffusion=self.diffusion)

    def log_reliability(self, time: ArrayLike) -> Floats:
        return np.minimum(self._over_starts(passage.log_survival, time), 0.0)

    def log_density(self, time: ArrayLike) -> Floats:
        return self._over_starts(passage.log_density, time)

    def mean_life(self, age: float = 0.0) -> float | None:
        if self.drift_var > 0 or self.drift_mean <= 0:
            return None
        if age:
            return self._area_beyond(age)
        gaps, weights = self._gaps
        return float(weights @ np.maximum(gaps, 0.0)) / self.drift_mean

    def _over_starts(self, log_function: Callable[..., Floats], time: ArrayLike) -> Floats:
        """The log of the mean over the starting values."""
        gaps, weights = self._gaps
        logs = log_function(floats(time)[..., None], gaps, self.drift_mean, self.diffusion, self.drift_var)
        top = np.maximum(logs.max(axis=-1), -1e300)
        with np.errstate(divide="ignore"):
            return floats(top + np.log(np.exp(logs - top[..., None]) @ weights))

    @cached_property
    def _gaps(self) -> tuple[Floats, Floats]:
        """Gaps to the threshold, and their weights.

        Gauss–Hermite nodes would turn reliability into a staircase when the starts differ by more
        than one path wanders. An even grid is as exact, and can be made as fine as the path needs.
        """
        gap, start_sd = self.threshold - self.start_mean, math.sqrt(self.start_var)
        if not start_sd:
            return floats([gap]), floats([1.0])
        nearest = max(gap - 4 * start_sd, 1e-3 * start_sd)
        soonest = self._time_to_cross(nearest)
        wander = math.hypot(self.diffusion * math.sqrt(soonest), math.sqrt(self.drift_var) * soonest)
        nodes = int(min(21 * max(1.0, 2 * start_sd / wander), _MOST_NODES))
        scores = np.linspace(-_REACH, _REACH, nodes)
        return gap + start_sd * scores, softmax(-(scores**2) / 2)

    def _time_to_cross(self, gap: float) -> float:
        """Roughly, by drift or by diffusion, whichever is quicker."""
        return gap / (abs(self.drift_mean) + math.sqrt(self.drift_var) + self.diffusion**2 / gap)

    def _typical_life(self) -> float:
        gap = abs(self.threshold - self.start_mean) + math.sqrt(self.start_var)
        return self._time_to_cross(gap or 1.0)
