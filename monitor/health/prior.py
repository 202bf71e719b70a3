"""What is believed of a bearing before it is seen: the fleet model, with defaults for what it lacks."""

import math
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from monitor.core.settings.schema import Settings
from monitor.core.settings.wear import WearSettings
from monitor.core.visits import VisitCalendar, Visits
from monitor.health.model_file import FleetModel, Group, Hazard, Signal, Spread
from monitor.models.hazards import WeibullHazards
from monitor.models.log_logistic import LOGISTIC
from monitor.times import HOUR

FAILURES_TO_CALIBRATE = 3

VIBRATION_FAILURE = Spread(2.0, 0.3)  # ln RMS: about seven times the normal
TEMPERATURE_FAILURE = Spread(25.0, 0.6)  # kelvin above the normal
DRIFT_SPREAD = 1.3
_RMS_EFFECT = 2.0  # the hazard goes with the square of the amplitude, which is its energy
_KURTOSIS_EFFECT = 0.4
_LEAN_SHARE = 0.75  # of the variance; the rest comes from the far tails of the log-logistic
_MOST_LEAN = 1.5


class Decline(NamedTuple):
    """How one signal behaves as bearings fail. The spreads include the doubt in the fleet's medians."""

    failure_level: float
    failure_spread: float
    drift_per_h: float  # 0 until fitted
    drift_spread: float
    diffusion: float
    onset_odds: float  # that an onset leads on to failure


class Prior(Struct, frozen=True):
    life_h: float  # median
    life_spread: float
    hazard: WeibullHazards
    failures: int
    vibration: Decline
    temperature: Decline
    mission_h: float
    risk: float = 0.02  # of failing within `safe_h`


class Priors(dict[str | None, Prior]):
    """The settings, the fleet model and the depot visits, and the prior that they give each class."""

    def __init__(self, settings: Settings, model: FleetModel, visits: Visits | None = None) -> None:
        self.settings, self.model, self.visits = settings, model, visits or {}

    def calendar(self, train: str) -> VisitCalendar:
        return VisitCalendar(self.visits.get(train, ()), self.settings.planning.visit_every)

    def __missing__(self, name: str | None) -> Prior:
        prior = prior_for(self.model, name, self.settings.for_class(name).wear)
        prior = self[name] = replace(prior, risk=self.settings.planning.risk)
        return prior


def prior_for(model: FleetModel, class_name: str | None, settings: WearSettings) -> Prior:
    group = model.classes.get(class_name or "", model.fleet)
    life = group.life_h or design_life(settings)
    spread = _predictive(life)
    life_h = life.median * math.exp(-_lean(spread, model.fleet))
    hazard = group.hazard or default_hazard(life)
    # Whatever a small fit says, more vibration is never taken for good news.
    effects = max(hazard.rms_effect, 0.0), max(hazard.kurtosis_effect, 0.0)
    return Prior(
        life_h=life_h,
        life_spread=spread,
        hazard=WeibullHazards(hazard.shape, hazard.scale_h, effects),
        failures=model.fleet.failures,
        vibration=_decline(group.vibration, VIBRATION_FAILURE, life_h, false_onsets=2),
        temperature=_decline(group.temperature, TEMPERATURE_FAILURE, life_h, false_onsets=10),
        mission_h=settings.mission / HOUR,
    )


def design_life(settings: WearSettings) -> Spread:
    """The life of which `design_life` is the tenth percentile."""
    return Spread(settings.design_life / HOUR * 9 ** (settings.life_spread / LOGISTIC), settings.life_spread)


def default_hazard(life: Spread) -> Hazard:
    """A log-logistic life is a Weibull life whose rate is uncertain; this is that Weibull."""
    return Hazard(LOGISTIC / life.spread, life.median, _RMS_EFFECT, _KURTOSIS_EFFECT)


def _predictive(quantity: Spread) -> float:
    return math.hypot(quantity.spread, quantity.median_error)


def _lean(spread: float, fleet: Group) -> float:
    """How far ln(life) leans toward the short side, so that each failure counts once.

    Counted by the hour, a bearing that lasts ten times as long outvotes ten that fail early. Weighting
    lives by 1/life undoes that, and moves ln(life) down by its variance. Lives that never fail need none.
    """
    return min(_LEAN_SHARE * spread**2, _MOST_LEAN) * fleet.failures / max(fleet.lives, fleet.failures, 1)


def _decline(signal: Signal, default_failure: Spread, life_h: float, false_onsets: int) -> Decline:
    failure, drift = signal.failure_level or default_failure, signal.drift_per_h
    return Decline(
        failure_level=failure.median,
        failure_spread=_predictive(failure),
        # A slow decline lasts longer, so it is the likelier one to be caught in.
        drift_per_h=drift.median * math.exp(-min(drift.spread**2 / 2, _MOST_LEAN)) if drift else 0.0,
        drift_spread=_predictive(drift) if drift else DRIFT_SPREAD,
        diffusion=signal.diffusion or failure.median / 10 / math.sqrt(life_h),
        onset_odds=(signal.true_onsets + 1) / (signal.false_onsets + false_onsets),
    )
