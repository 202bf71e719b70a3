"""Fit the whole fleet about the defaults, and then each class about the fleet."""

import math
from collections.abc import Sequence
from contextlib import suppress
from statistics import fmean, median

from msgspec.structs import replace

from monitor.analysis.fit.history import History, SignalAtEnd, stack
from monitor.analysis.fit.paces import fit_pace_ratio, usual_pace
from monitor.core.settings.schema import Settings
from monitor.errors import InputError
from monitor.health.model_file import Bound, FleetModel, Group, Hazard, SignalFit, Spread
from monitor.health.prior import (
    DRIFT_SPREAD,
    PACE_RATIO,
    TEMPERATURE_FAILURE,
    VIBRATION_FAILURE,
    default_hazard,
    design_life,
)
from monitor.models import DivergenceError, HazardPrior, WeibullHazards, fit_hazards, zero_failure_bound
from monitor.models.log_logistic_fit import LogLogisticEstimate, fit_log_logistic

# How firmly the priors are held, as standard deviations of logarithms.
_LIFE_SD = 1.0
_USUAL_SPREAD = 1.2  # like bearings under one load have about 0.85, and loads differ too
_SPREAD_SD = 0.35
_LEVEL_SD = 0.4
_DRIFT_SD = 3.0
_PACE_SDS = (0.2, 0.7)
_NARROWEST_LEVEL = 0.065  # a few failures may end closer together than this, but the next will not
_LEAST_GAP = 0.1  # of the failure level: a bearing that was removed had some way to go
_HAZARD_SDS = (0.4, 2.0, 1.5, 0.3)  # ln shape, ln scale, and the two effects
_STEEPEST = 20.0
_CLASS_SHARE = 0.3  # classes differ by this share of what single bearings do, or of the deviations above

_BOUND_SHAPE = 1.5  # the customary Weibull slope for rolling bearings
_BOUND_CONFIDENCE = 0.9


def fit_fleet(histories: Sequence[History], settings: Settings) -> FleetModel:
    if not histories:
        raise InputError("no life has readings that span any operating time, so there is nothing to fit")
    design = design_life(settings.wear)
    # Much of the spread that the settings give is uncertainty about the fleet, which failures remove.
    spread = min(design.spread, _USUAL_SPREAD) if any(one.failed for one in histories) else design.spread
    fleet = _fit_group(histories, Spread(design.median, spread, _LIFE_SD, _SPREAD_SD), None)
    assert fleet.life_h is not None
    classes = {}
    for name in sorted({one.bearing_class for one in histories if one.bearing_class}):
        members = [one for one in histories if one.bearing_class == name]
        if len(members) == len(histories):
            classes[name] = fleet
            continue
        # A class that is designed to last longer than the others is expected to.
        longer = design_life(settings.for_class(name).wear).median / design.median
        prior = replace(_class_prior(fleet.life_h), median=fleet.life_h.median * longer)
        classes[name] = _fit_group(members, prior, fleet)
    return FleetModel(fleet=fleet, classes=classes)


def fit_spread(
    what: str,
    values: Sequence[float],
    observed: Sequence[bool],
    prior: Spread,
    entries: Sequence[float] = (),
    narrowest: float = 0.1,
) -> Spread:
    """How a positive quantity varies between bearings. The errors of `prior` say how firmly it is held."""
    start = LogLogisticEstimate(prior.median, prior.spread, prior.median_error, prior.spread_error)
    return Spread(*fit_log_logistic(what, values, observed, start, entries, narrowest), int(sum(observed)))


def _class_prior(fleet: Spread) -> Spread:
    """What the fleet's estimate says of one class."""
    sd = math.hypot(_CLASS_SHARE * fleet.spread, fleet.median_error)
    spread_sd = math.hypot(_CLASS_SHARE * _SPREAD_SD, fleet.spread_error)
    return Spread(fleet.median, fleet.spread, sd, spread_sd)


def _fit_group(histories: Sequence[History], prior: Spread, fleet: Group | None) -> Group:
    ends_h, entries_h = [one.end_h for one in histories], [one.entry_h for one in histories]
    failed = [one.failed for one in histories]
    vibration = _fit_signal(
        [(one.vibration, one.failed) for one in histories if one.vibration],
        VIBRATION_FAILURE,
        fleet.vibration if fleet else None,
    )
    temperature = _fit_signal(
        [(one.temperature, one.failed) for one in histories if one.temperature],
        TEMPERATURE_FAILURE,
        fleet.temperature if fleet else None,
    )
    left_h = [_left_h(one, vibration, temperature) for one in histories]
    lives_h = [end_h + (left or 0.0) for end_h, left in zip(ends_h, left_h, strict=True)]
    life = fit_spread("the life", lives_h, [left is not None for left in left_h], prior, entries_h)
    return Group(
        lives=len(histories),
        failures=sum(failed),
        steps=sum(one.steps for one in histories),
        hours=sum(ends_h) - sum(entries_h),
        life_h=life,
        hazard=_fit_hazard(histories, life, fleet.hazard if fleet else None),
        vibration=vibration,
        temperature=temperature,
        zero_failure=None if any(failed) else _bound(ends_h, entries_h),
    )


def _left_h(history: History, vibration: SignalFit, temperature: SignalFit) -> float | None:
    """From the end of a life to its failure, if that can be told.

    A bearing that was removed under alarm was about to fail. Taken as merely censored, it would make a depot
    that catches every decline seem to have bearings that last for ever.
    """
    if history.failed:
        return 0.0
    signals = (
        (history.vibration, (vibration.failure_level or VIBRATION_FAILURE).median),
        (history.temperature, (temperature.failure_level or TEMPERATURE_FAILURE).median),
    )
    hours = [
        max(failure - state.level, _LEAST_GAP * failure) / state.drift_per_h
        for state, failure in signals
        if state and state.alarmed and state.drift_per_h
    ]
    return min(hours, default=None)


def _fit_hazard(histories: Sequence[History], life: Spread, fleet: Hazard | None) -> Hazard | None:
    failed = [one.failed for one in histories]
    if fleet is None and not any(failed):
        return None
    usual = fleet or default_hazard(life)
    centre = WeibullHazards(usual.shape, usual.scale_h, (usual.rms_effect, usual.kurtosis_effect))
    spells = stack([one.spells for one in histories], failed)
    shape_sd, scale_sd, *effect_sds = (sd * (_CLASS_SHARE if fleet else 1) for sd in _HAZARD_SDS)
    # Failures that all share one age or one level pull a slope toward infinity. Then it is held more firmly.
    for slack in (1.0, 0.1, 0.01):
        prior = HazardPrior(centre, slack * shape_sd, scale_sd, tuple(slack * sd for sd in effect_sds))
        with suppress(DivergenceError):
            fit = fit_hazards(*spells, prior=prior)
            shape, scale_h, (rms, kurtosis) = fit.model.shape, fit.model.scale, fit.model.coefficients
            if max(shape, 1 / shape, abs(rms), abs(kurtosis)) < _STEEPEST and 1e-30 < scale_h < 1e30:
                # A class is no surer than the fleet that it leans on, whose errors a default lacks.
                least = usual.shape_error, usual.scale_error, usual.rms_error, usual.kurtosis_error
                return Hazard(shape, scale_h, rms, kurtosis, *map(max, fit.standard_errors.tolist(), least))
    return fleet


def _fit_signal(
    states: Sequence[tuple[SignalAtEnd, bool]], default: Spread, fleet: SignalFit | None
) -> SignalFit:
    """A removal under alarm shows a drift as well as a failure does, and a level that was survived."""
    declines = [(one, failed) for one, failed in states if one.drift_per_h and (failed or one.alarmed)]
    signal = fleet or SignalFit(
        true_onsets=len(declines), false_onsets=sum(state.false_onsets for state, _ in states)
    )
    if states:
        signal = replace(signal, diffusion=median(state.diffusion for state, _ in states))
    if not declines:
        return signal
    levels, failed = [one.level for one, _ in declines], [failed for _, failed in declines]
    drifts = [one.drift_per_h or 0.0 for one, _ in declines]

    prior = Spread(median(drifts), DRIFT_SPREAD, _DRIFT_SD, _spread_sd(len(drifts)))
    prior = _class_prior(signal.drift_per_h) if signal.drift_per_h else prior
    drift = fit_spread("the drift", drifts, [True] * len(drifts), prior)
    if not fleet and (paces := [one.paces for one, _ in declines if len(one.paces)]):
        # The pace varies within a decline as well as between them. A class inherits both.
        drift = replace(drift, spread=math.sqrt(drift.spread**2 + fmean(usual_pace(one)[1] for one in paces)))
        prior = Spread(PACE_RATIO.median, PACE_RATIO.spread, *_PACE_SDS)
        signal = replace(signal, pace_ratio=fit_pace_ratio(paces, prior))
    signal = replace(signal, drift_per_h=drift)

    prior = replace(default, median_error=_LEVEL_SD, spread_error=_spread_sd(sum(failed)))
    prior = _class_prior(signal.failure_level) if signal.failure_level else prior
    # Levels that were survived say something only where they pass the prior's.
    if any(failed) or max(levels) > prior.median:
        level = fit_spread("the failure level", levels, failed, prior, narrowest=_NARROWEST_LEVEL / 3)
        level = replace(level, spread=max(level.spread, _NARROWEST_LEVEL))
        signal = replace(signal, failure_level=level)
    return signal


def _spread_sd(count: int) -> float:
    """A few values may be alike by chance. Many that are alike overrule the prior."""
    return _SPREAD_SD * math.sqrt(1 + min(count, 16) / 2)


def _bound(ends_h: Sequence[float], entries_h: Sequence[float]) -> Bound | None:
    if ends_h == entries_h:
        return None
    worst = zero_failure_bound(ends_h, shape=_BOUND_SHAPE, confidence=_BOUND_CONFIDENCE, entry=entries_h)
    oldest_h = max(ends_h)
    return Bound(
        _BOUND_CONFIDENCE, _BOUND_SHAPE, worst.life_at(0.9), oldest_h, float(worst.reliability(oldest_h))
    )
