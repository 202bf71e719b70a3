"""What is believed of a bearing before it is seen: the fleet model, with defaults for what it lacks."""

import math
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from monitor.core.settings.schema import Settings
from monitor.core.settings.wear import WearSettings
from monitor.core.visits import VisitCalendar, Visits
from monitor.health.model_file import FleetModel, Hazard, SignalFit, Spread
from monitor.models.hazards import WeibullHazards
from monitor.models.log_logistic import LOGISTIC, ratio_at_odds
from monitor.times import HOUR

FAILURES_TO_CALIBRATE = 3

VIBRATION_FAILURE = Spread(2.1, 0.23)  # ln RMS: about eight times the normal, as on the public rigs
TEMPERATURE_FAILURE = Spread(25.0, 0.6)  # kelvin above the normal
DRIFT_SPREAD = 1.3
PACE_RATIO = Spread(1.0, 0.3)
_RMS_EFFECT = 2.0  # the hazard goes with the square of the amplitude, which is its energy
_KURTOSIS_EFFECT = 0.4
_SEEN_SHARE = 0.7  # of a decline is still to come when it is first seen
_NOTICE_ODDS = 19  # that it lasts longer than the notice


class Decline(NamedTuple):
    """How one signal behaves as bearings fail. The spreads include the errors of the fleet's medians."""

    failure_level: float
    failure_spread: float
    drift_per_h: float  # 0 until fitted
    drift_spread: float
    diffusion: float
    onset_odds: float  # that an onset leads on to failure
    pace_ratio: float  # of the pace that came to the one that a bearing's own climb promised
    pace_spread: float
    notice_h: float  # nearly every decline is seen this long before its end; 0 until fitted
    unseen: float  # the share of failures that this signal gives no notice of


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
    ended = model.fleet.life_h.observed if model.fleet.life_h else 0
    hazard = group.hazard or default_hazard(life)
    # Whatever a small fit says, more vibration is never taken for good news.
    effects = max(hazard.rms_effect, 0.0), max(hazard.kurtosis_effect, 0.0)
    return Prior(
        life_h=life.median,
        life_spread=_predictive(life),
        hazard=WeibullHazards(hazard.shape, hazard.scale_h, effects),
        failures=model.fleet.failures,
        vibration=_decline(group.vibration, VIBRATION_FAILURE, life.median, ended, false_onsets=2),
        temperature=_decline(group.temperature, TEMPERATURE_FAILURE, life.median, ended, false_onsets=10),
        mission_h=settings.mission / HOUR,
    )


def design_life(settings: WearSettings) -> Spread:
    """The life of which `design_life` is the tenth percentile."""
    return Spread(settings.design_life / HOUR * ratio_at_odds(9, settings.life_spread), settings.life_spread)


def default_hazard(life: Spread) -> Hazard:
    """A log-logistic life is a Weibull life whose rate is uncertain; this is that Weibull."""
    return Hazard(LOGISTIC / life.spread, life.median, _RMS_EFFECT, _KURTOSIS_EFFECT)


def _predictive(quantity: Spread) -> float:
    """The spread for one more bearing. An estimated spread counts by its root mean square."""
    spread = quantity.spread * math.exp(min(quantity.spread_error, 1.0) ** 2)
    return math.hypot(spread, quantity.median_error)


def _decline(
    signal: SignalFit, default_failure: Spread, life_h: float, ended: int, false_onsets: int
) -> Decline:
    """`ended` counts the fleet's lives that ended in a failure, or in a removal under alarm."""
    failure, drift = signal.failure_level or default_failure, signal.drift_per_h
    drift_spread, pace = _predictive(drift) if drift else DRIFT_SPREAD, signal.pace_ratio or PACE_RATIO
    short = _SEEN_SHARE / ratio_at_odds(_NOTICE_ODDS, drift_spread)
    return Decline(
        failure_level=failure.median,
        failure_spread=_predictive(failure),
        drift_per_h=drift.median if drift else 0.0,
        drift_spread=drift_spread,
        diffusion=signal.diffusion or failure.median / 10 / math.sqrt(life_h),
        onset_odds=(signal.true_onsets + 1) / (signal.false_onsets + false_onsets),
        pace_ratio=pace.median,
        pace_spread=_predictive(pace),
        notice_h=short * failure.median / drift.median if drift else 0.0,
        unseen=1 - signal.true_onsets / (max(ended, signal.true_onsets) + 1),
    )
