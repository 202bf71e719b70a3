"""One batch of vibration: residuals, causes, trends and limits, and then what the baselines learn."""

from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats, known_or
from monitor.core.events import Verdict
from monitor.core.features import AMPLITUDES, FEATURES, MODELLED
from monitor.core.rules import RULES
from monitor.health.ages import Hours
from monitor.health.batch import HEAT, Batch
from monitor.health.degradation import follow_paths
from monitor.health.forecast import Fields, SignalResult
from monitor.health.limits import check_limit
from monitor.health.prior import Prior
from monitor.health.signals import Signals
from monitor.health.state import BearingState, TrainState
from monitor.health.trend import TrendBounds
from monitor.health.vibration.causes import BoxResiduals, Causes, find_causes
from monitor.health.vibration.measures import vibration_measure
from monitor.health.vibration.residuals import (
    ChannelModel,
    VibrationModels,
    VibrationResiduals,
    compare_vibration,
    leading_feature,
    learn_vibration,
    refuse_rough_baselines,
)
from monitor.health.vibration.trends import remount_steps, trend_vibration

_COVARIATE = "kurtosis"  # the hazard's second, beside the leading amplitude
_FAST = 0.7  # of the usual speed
_REMOUNTED = "vibration stepped up and stayed level, as when a sensor is remounted. It has a new baseline."


class _Leading(NamedTuple):
    """Of each box's leading amplitude. The tables are steps by boxes."""

    names: np.ndarray
    residual: Floats
    speed: Floats
    error: Floats
    bounds: list[TrendBounds]


def fold_vibration(
    state: TrainState, batch: Batch, signals: Signals, priors: list[Prior], hours: Hours
) -> tuple[SignalResult, Floats]:
    """Also returns how far kurtosis stands above its baseline."""
    boxes = list(state.boxes.values())
    models, trends = [box.vibration for box in boxes], [box.trends for box in boxes]
    features = {
        name: compare_vibration(FEATURES[name], models, hours.watched_h, batch, signals.measured[name])
        for name in MODELLED
        if name in signals.measured
    }
    leading = _leading(models, list(features.values()), batch)
    causes = _causes(state, batch, signals, hours, features, leading)

    verdicts, measured = list(causes.verdicts), Fields()
    level, highest, has_baseline = batch.blank(), batch.blank(), batch.blank(0.0) > 0
    # A feature that this batch lacks stands as it was.
    as_before = [
        any(one.degrading for name, one in own.items() if name not in (HEAT, *features)) for own in trends
    ]
    degrading, suspect = np.full(level.shape, as_before), batch.blank(0.0) > 0
    kurtosis = np.full(level.shape, [own[_COVARIATE].level if _COVARIATE in own else 0.0 for own in trends])
    is_copy = causes.is_copy | (causes.amplitude > 0)
    for name in sorted(signals.measured.keys() & FEATURES, key=_amplitudes_first):
        if seen := features.get(name):
            table, found = trend_vibration(trends, batch, seen, causes, hours, highest)
            verdicts += found
            degrading |= table.is_degrading()
            suspect |= table.suspect > 0
            has_baseline |= seen.residual == seen.residual
            level[:, leading.names == name] = table.level[:, leading.names == name]
            highest = np.fmax(highest, table.held_level()) if name in AMPLITUDES else highest
            kurtosis = table.held_level() if name == _COVARIATE else kurtosis
            measured = _measured(seen, batch) | measured
        for rule in (rule for rule in RULES.values() if rule.feature == name):
            measure = vibration_measure(
                rule, batch, signals.measured[name], signals.duty, has_baseline, is_copy
            )
            verdicts += check_limit(rule, measure, batch, [box.limits for box in boxes])

    own_paths = [box.paths if any(state.sensors.get(at, ())) else None for at, box in state.boxes.items()]
    paths = follow_paths(
        own_paths,
        "vibration",
        priors,
        hours,
        leading.bounds,
        level=level,
        error=leading.error,
        degrading=degrading,
    )
    for name, seen in features.items():
        learn_vibration(seen, batch, suspect | degrading)
        if name in AMPLITUDES:
            refuse_rough_baselines(models, batch, seen.feature)
    return SignalResult(verdicts, degrading, paths, measured), kurtosis


def accept_remounts(boxes: dict[str, BearingState], time: float) -> list[Verdict]:
    """A moved sensor gets new baselines. Damage can grow in steps too, so that is believed only once."""
    verdicts = []
    for position, box in boxes.items():
        if not box.was_remounted and (risen := remount_steps(box.trends, leading_feature(box.vibration))):
            for name in box.vibration.keys() & {*AMPLITUDES}:
                box.vibration[name] = {
                    channel: ChannelModel(is_accepted=True) for channel in box.vibration[name]
                }
                box.trends.pop(name, None)
            box.was_remounted, box.residuals = True, BoxResiduals()
            box.paths.pop("vibration", None)
            verdicts += [
                Verdict(time, position, "vibration_trend", None, _REMOUNTED, source=one) for one in risen
            ]
    return verdicts


def _amplitudes_first(name: str) -> int:
    return (*AMPLITUDES, *FEATURES).index(name)


def _leading(models: list[VibrationModels], features: list[VibrationResiduals], batch: Batch) -> _Leading:
    names = np.array([leading_feature(own) for own in models])
    bounds = list(features[0].bounds) if features else []
    leading = _Leading(names, batch.blank(), batch.blank(1.0), batch.blank(), bounds)
    for seen in features:
        own = names == seen.feature.name
        leading.residual[:, own], leading.speed[:, own] = seen.residual[:, own], seen.speed[:, own]
        leading.error[:, own] = seen.error[:, own]
        bounds[:] = [
            new if is_own else old for old, new, is_own in zip(bounds, seen.bounds, own, strict=True)
        ]
    return leading


def _causes(
    state: TrainState,
    batch: Batch,
    signals: Signals,
    hours: Hours,
    features: dict[str, VibrationResiduals],
    leading: _Leading,
) -> Causes:
    trends = [[one for name, one in box.trends.items() if name != HEAT] for box in state.boxes.values()]
    causes = find_causes(
        [box.residuals for box in state.boxes.values()],
        state.wheels,
        batch,
        amplitude=leading.residual,
        kurtosis=features[_COVARIATE].residual if _COVARIATE in features else batch.blank(),
        heard=hours.heard,
        clock_h=signals.duty.run_h[signals.duty.at(batch.times)],
        is_fast=leading.speed > _FAST,
        degrading=[any(one.degrading for one in own) for own in trends],
    )
    # What has been blamed stays blamed.
    causes.is_copy[:, np.array([any(one.grade for one in own) for own in trends])] = False
    return causes


def _measured(seen: VibrationResiduals, batch: Batch) -> Fields:
    """What the step history keeps of a feature, as tables of steps by boxes."""
    name, measured = seen.feature.name, Fields()
    for channel in sorted({channel for _, channel in seen.channels}):
        measured[f"{name}/{channel}"] = batch.blank()
    for values, (position, channel) in zip(seen.values.T, seen.channels, strict=True):
        measured[f"{name}/{channel}"][:, batch.layout.columns[position]] = values
    return measured | {
        "speed_rpm": seen.rpm,
        f"{name} ratio": np.exp(seen.residual + known_or(seen.track)),
        f"{name} peers": np.exp(seen.track),
        f"{name} limit": batch.blank(1.0) * np.exp([one.limit for one in seen.bounds]),
    }
