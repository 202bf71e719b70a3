"""Reliability models for bearings, or anything else that wears. See docs/models.md.

Times may be in any one unit. Bad data raise InputError, a ValueError whose message names the cause.
"""

from monitor.errors import InputError
from monitor.models.checks import DivergenceError
from monitor.models.grey import GreyDegrees, grey_degrees
from monitor.models.hazard_fit import HazardFit, HazardPrior, fit_hazards
from monitor.models.hazards import DESTRUCTIVE_TEST_HAZARDS, WeibullHazards
from monitor.models.laws import InverseGaussian, Lognormal, Weibull
from monitor.models.life import Interval, Life
from monitor.models.passage import first_passage_probability
from monitor.models.zero_failure import (
    ZeroFailureFit,
    fit_zero_failure,
    zero_failure_bound,
    zero_failure_reliability,
)

__all__ = [
    "DESTRUCTIVE_TEST_HAZARDS",
    "DivergenceError",
    "GreyDegrees",
    "HazardFit",
    "HazardPrior",
    "InputError",
    "Interval",
    "InverseGaussian",
    "Life",
    "Lognormal",
    "Weibull",
    "WeibullHazards",
    "ZeroFailureFit",
    "first_passage_probability",
    "fit_hazards",
    "fit_zero_failure",
    "grey_degrees",
    "zero_failure_bound",
    "zero_failure_reliability",
]
