"""The log-logistic law, for arrays. It is a Weibull law whose rate is uncertain.

Source: Bennett, "Log-Logistic Regression Models for Survival Data" (1983).

>>> value_at(cumulative_hazard(3.0, median=2.0, spread=0.5), median=2.0, spread=0.5).round(9)
np.float64(3.0)
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from monitor.models.checks import Floats, floats

LOGISTIC = math.pi / math.sqrt(3)  # the shape, times the standard deviation of the logarithm
_LOG_LARGEST = 60.0


def cumulative_hazard(value: ArrayLike, median: float, spread: float) -> Floats:
    """-ln P(X > value). `spread` is the standard deviation of ln X."""
    hazard: Floats = np.logaddexp(0.0, LOGISTIC / spread * np.log(floats(value) / median))
    return hazard


def ratio_at_odds(odds: float, spread: float) -> float:
    """The multiple of the median that X falls short of with these odds. At 9, it is the 90th percentile."""
    return math.pow(odds, spread / LOGISTIC)


def value_at(hazard: ArrayLike, median: float, spread: float) -> Floats:
    """The inverse of `cumulative_hazard`."""
    hazard = floats(hazard)
    log_ratio = (hazard + np.log(-np.expm1(-hazard))) * spread / LOGISTIC
    value: Floats = median * np.exp(np.minimum(log_ratio, _LOG_LARGEST))
    return value
