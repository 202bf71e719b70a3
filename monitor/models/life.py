"""What every life distribution can answer."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.models import checks
from monitor.models.checks import Floats, floats

_DECADES = np.log(10.0) * np.array([-100, -30, -9, -3, -2, -1, -0.5, 0, 0.5, 1, 2, 3, 9, 30, 100])


class Interval(NamedTuple):
    """A confidence interval. An end that the data cannot bound is infinite."""

    low: float
    high: float


class Life(ABC):
    """A distribution of the age at failure. Times are in the unit of the data, whichever that is.

    >>> from monitor.models import Weibull
    >>> life = Weibull(shape=2, scale=1000)
    >>> life.reliability([100, 1000]).round(3)
    array([0.99 , 0.368])
    >>> round(life.life_at(0.9)), round(life.life_at(0.9, age=500)), round(life.mean_life(age=500))
    (325, 96, 546)
    """

    @abstractmethod
    def log_reliability(self, time: ArrayLike) -> Floats:
        """ln R(t)."""

    @abstractmethod
    def log_density(self, time: ArrayLike) -> Floats:
        """ln f(t)."""

    @abstractmethod
    def mean_life(self, age: float = 0.0) -> float | None:
        """The mean remaining life of a unit that has reached `age`, or None if there is no such mean."""

    @abstractmethod
    def _typical_life(self) -> float:
        """An order of magnitude, where searches start."""

    def reliability(self, time: ArrayLike) -> Floats:
        """The chance of surviving to `time`."""
        return np.exp(self.log_reliability(time))

    def density(self, time: ArrayLike) -> Floats:
        """The probability density of failing at `time`."""
        return np.exp(self.log_density(time))

    def hazard(self, time: ArrayLike) -> Floats:
        """The failure rate at `time` among the units that have got that far."""
        with np.errstate(invalid="ignore", over="ignore"):
            return floats(np.exp(self.log_density(time) - self.log_reliability(time)))

    def life_at(self, reliability: float, age: float = 0.0) -> float | None:
        """The further time that a unit of this `age` survives with the chance `reliability`.

        None if reliability never falls that low.
        """
        from scipy.optimize import brentq

        checks.probability(reliability=reliability)
        target = math.log(reliability) + self._log_reached(age)
        unit = self._typical_life()

        def margin(log_time: ArrayLike) -> Floats:
            return np.maximum(self.log_reliability(age + unit * np.exp(log_time)) - target, -1e3)

        past = margin(_DECADES) < 0
        if not past.any():
            return None
        if past[0]:
            return 0.0
        at = int(np.argmax(past))
        root = brentq(lambda x: float(margin(x)), _DECADES[at - 1], _DECADES[at], xtol=1e-11, maxiter=500)
        return unit * math.exp(root)

    def _log_reached(self, age: float) -> float:
        """ln R(age). A new unit is not conditioned on anything: some may be faulty from the start."""
        checks.not_negative(age=age)
        reached = float(self.log_reliability(age)) if age else 0.0
        if reached < -1e9:  # and no digits would be left for what follows
            raise InputError(f"under this model no unit reaches the age {age:g}")
        return reached

    def _area_beyond(self, age: float) -> float:
        """∫ R(age + τ)/R(age) dτ, summed over ln τ, where the integrand is one smooth hump."""
        from scipy.integrate import simpson

        reached = self._log_reached(age)
        marks = [self.life_at(chance, age) for chance in (1 - 1e-9, 0.99, 0.5, 1e-3, 1e-12, 1e-60)]
        edges = np.log([mark for mark in marks if mark])
        if not len(edges):
            return 0.0
        logs = np.linspace(edges[:-1], edges[1:], 401)
        hump = np.exp(logs + self.log_reliability(age + np.exp(logs)) - reached)
        return float(np.exp(edges[0]) + simpson(hump, axis=0) @ np.diff(edges) / 400)
