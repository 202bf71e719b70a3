"""Reliability models for bearings, or anything else that wears. See docs/studies.md.

Times may be in any one unit. Bad data raise InputError, a ValueError whose message names the cause.
Start at `life.py`, for what every life distribution answers, and then at `laws.py` or `wiener.py`.
"""

from monitor.errors import InputError
from monitor.models.checks import DivergenceError
from monitor.models.grey import GreyDegrees, grey_degrees
from monitor.models.hazard_fit import HazardFit, HazardPrior, fit_hazards
from monitor.models.hazards import DESTRUCTIVE_TEST_HAZARDS, WeibullHazards
from monitor.models.laws import InverseGaussian, Lognormal, Weibull
from monitor.models.life import Interval, Life
from monitor.models.life_limits import InverseGaussianLimits, inverse_gaussian_limits
from monitor.models.lifetimes import (
    LifeFit,
    compare_conditions,
    fit_inverse_gaussian,
    fit_lognormal,
    fit_weibull,
    kaplan_meier,
)
from monitor.models.passage import first_passage_probability
from monitor.models.small_samples import WienerBootstrap, bootstrap_wiener, resample_wiener, virtual_units
from monitor.models.wiener import WienerDegradation
from monitor.models.wiener_fit import IncrementCheck, UnitFit, WienerFit, fit_wiener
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
    "IncrementCheck",
    "InputError",
    "Interval",
    "InverseGaussian",
    "InverseGaussianLimits",
    "Life",
    "LifeFit",
    "Lognormal",
    "UnitFit",
    "Weibull",
    "WeibullHazards",
    "WienerBootstrap",
    "WienerDegradation",
    "WienerFit",
    "ZeroFailureFit",
    "bootstrap_wiener",
    "compare_conditions",
    "first_passage_probability",
    "fit_hazards",
    "fit_inverse_gaussian",
    "fit_lognormal",
    "fit_weibull",
    "fit_wiener",
    "fit_zero_failure",
    "grey_degrees",
    "inverse_gaussian_limits",
    "kaplan_meier",
    "resample_wiener",
    "virtual_units",
    "zero_failure_bound",
    "zero_failure_reliability",
]
