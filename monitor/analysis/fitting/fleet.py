"""Fit the whole fleet about the defaults, and then each class about the fleet."""

import math
from collections.abc import Sequence
from contextlib import suppress
from statistics import median

from msgspec.structs import replace

from monitor.analysis.fitting.history import Ending, History, stack
from monitor.analysis.fitting.spread import fit_spread
from monitor.core.settings.schema import Settings
from monitor.errors import InputError
from monitor.health.model_file import Bound, FleetModel, Group, Hazard, Signal, Spread
from monitor.health.prior import (
    DRIFT_SPREAD,
    TEMPERATURE_FAILURE,
    VIBRATION_FAILURE,
    default_hazard,
    design_life,
)
from monitor.models import DivergenceError, HazardPrior, WeibullHazards, fit_hazards, zero_failure_bound

# How firmly beliefs are held, as standard deviations of logarithms.
_LIFE_DOUBT = 1.0
_USUAL_SPREAD = 1.0  # like bearings under one load have about 0.85, and loads differ too
_SPREAD_DOUBT = 0.35
_LEVEL_DOUBT = 0.4
_DRIFT_DOUBT = 3.0
_HAZARD_DOUBTS = (0.4, 2.0, 1.5, 0.3)  # ln shape, ln scale, and the two effects
_STEEPEST = 20.0
_CLASS_SHARE = 0.4  # classes differ by this share of what single bearings do, or of the doubts above

_BOUND_SHAPE = 1.5  # the customary Weibull slope for rolling bearings
_BOUND_CONFIDENCE = 0.9


def fit_fleet(histories: Sequence[History], settings: Settings) -> FleetModel:
    if not histories:
        raise InputError("no life has readings that span any operating time, so there is nothing to fit")
    design = design_life(settings.wear)
    # Much of the spread that the settings give is doubt about the fleet, which failures remove.
    spread = min(design.spread, _USUAL_SPREAD) if any(one.failed for one in histories) else design.spread
    fleet = _fit_group(histories, Spread(design.median, spread, _LIFE_DOUBT, _SPREAD_DOUBT), None)
    assert fleet.life_h is not None
    classes = {}
    for name in sorted({one.bearing_class for one in histories if one.bearing_class}):
        members = [one for one in histories if one.bearing_class == name]
        if len(members) == len(histories):
            classes[name] = fleet
            continue
        # A class that is designed to last longer than the others is expected to.
        longer = design_life(settings.for_class(name).wear).median / design.median
        belief = replace(_about(fleet.life_h), median=fleet.life_h.median * longer)
        classes[name] = _fit_group(members, belief, fleet)
    return FleetModel(fleet=fleet, classes=classes)


def _about(fleet: Spread) -> Spread:
    """What the fleet's estimate says of one class."""
    doubt = math.hypot(_CLASS_SHARE * fleet.spread, fleet.median_error)
    spread_doubt = math.hypot(_CLASS_SHARE * _SPREAD_DOUBT, fleet.spread_error)
    return Spread(fleet.median, fleet.spread, doubt, spread_doubt)


def _fit_group(histories: Sequence[History], belief: Spread, fleet: Group | None) -> Group:
    ends_h, entries_h = [one.end_h for one in histories], [one.entry_h for one in histories]
    failed = [one.failed for one in histories]
    life = fit_spread("the life", ends_h, failed, belief, entries_h)
    vibration = [(one.vibration, one.failed) for one in histories if one.vibration]
    temperature = [(one.temperature, one.failed) for one in histories if one.temperature]
    return Group(
        lives=len(histories),
        failures=sum(failed),
        steps=sum(one.steps for one in histories),
        hours=sum(ends_h) - sum(entries_h),
        life_h=life,
        hazard=_fit_hazard(histories, life, fleet.hazard if fleet else None),
        vibration=_fit_signal(vibration, VIBRATION_FAILURE, fleet.vibration if fleet else None),
        temperature=_fit_signal(temperature, TEMPERATURE_FAILURE, fleet.temperature if fleet else None),
        zero_failure=None if any(failed) else _bound(ends_h, entries_h),
    )


def _fit_hazard(histories: Sequence[History], life: Spread, fleet: Hazard | None) -> Hazard | None:
    failed = [one.failed for one in histories]
    if fleet is None and not any(failed):
        return None
    belief = fleet or default_hazard(life)
    centre = WeibullHazards(belief.shape, belief.scale_h, (belief.rms_effect, belief.kurtosis_effect))
    spells = stack([one.spells for one in histories], failed)
    shape_sd, scale_sd, *effect_sds = (doubt * (_CLASS_SHARE if fleet else 1) for doubt in _HAZARD_DOUBTS)
    # Failures that all share one age or one level pull a slope toward infinity. Then it is held more firmly.
    for slack in (1.0, 0.1, 0.01):
        prior = HazardPrior(centre, slack * shape_sd, scale_sd, tuple(slack * sd for sd in effect_sds))
        with suppress(DivergenceError):
            fit = fit_hazards(*spells, prior=prior)
            shape, scale_h, (rms, kurtosis) = fit.model.shape, fit.model.scale, fit.model.coefficients
            if max(shape, 1 / shape, abs(rms), abs(kurtosis)) < _STEEPEST and 1e-30 < scale_h < 1e30:
                # A class is no surer than the fleet that it leans on, whose errors a default lacks.
                least = belief.shape_error, belief.scale_error, belief.rms_error, belief.kurtosis_error
                return Hazard(shape, scale_h, rms, kurtosis, *map(max, fit.standard_errors.tolist(), least))
    return fleet


def _fit_signal(endings: Sequence[tuple[Ending, bool]], default: Spread, fleet: Signal | None) -> Signal:
    """A removal under alarm shows a drift as well as a failure does, and a level that was survived."""
    declines = [
        (ending.level, ending.drift_per_h, failed)
        for ending, failed in endings
        if ending.drift_per_h and ending.level > 0 and (failed or ending.alarmed)
    ]
    levels, drifts, failed = zip(*declines, strict=True) if declines else ((), (), ())
    signal = fleet or Signal(
        true_onsets=len(declines), false_onsets=sum(ending.false_onsets for ending, _ in endings)
    )
    if endings:
        signal = replace(signal, diffusion=median(ending.diffusion for ending, _ in endings))
    if declines:
        belief = Spread(median(drifts), DRIFT_SPREAD, _DRIFT_DOUBT, _SPREAD_DOUBT)
        belief = _about(signal.drift_per_h) if signal.drift_per_h else belief
        signal = replace(signal, drift_per_h=fit_spread("the drift", drifts, [True] * len(drifts), belief))
    if any(failed):
        belief = replace(default, median_error=_LEVEL_DOUBT, spread_error=_SPREAD_DOUBT)
        belief = _about(signal.failure_level) if signal.failure_level else belief
        signal = replace(signal, failure_level=fit_spread("the failure level", levels, failed, belief))
    return signal


def _bound(ends_h: Sequence[float], entries_h: Sequence[float]) -> Bound | None:
    if ends_h == entries_h:
        return None
    worst = zero_failure_bound(ends_h, shape=_BOUND_SHAPE, confidence=_BOUND_CONFIDENCE, entry=entries_h)
    oldest_h = max(ends_h)
    return Bound(
        _BOUND_CONFIDENCE, _BOUND_SHAPE, worst.life_at(0.9), oldest_h, float(worst.reliability(oldest_h))
    )
