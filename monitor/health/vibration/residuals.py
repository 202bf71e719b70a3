"""How far each vibration feature stands above its baseline for the speed, as the logarithm of a ratio."""

import math
from collections import defaultdict
from statistics import median

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Flags, Floats, Ints, hold, known_or, low_median
from monitor.core.features import AMPLITUDES, Feature
from monitor.health.baseline import Baseline, expect, learn, new_baseline
from monitor.health.batch import LOOKBACK_S, Batch
from monitor.health.sensors import SOUND
from monitor.health.signals import Signal
from monitor.health.trend import TrendBounds

_RUN_IN_STEPS = 30
_SLOW_RUN_IN_STEPS, _RUN_IN_H, _BLIND_RUN_IN_H = 6, 0.5, 12.0
_YOUNG_STEPS, _YOUNG_H = 200, 24.0  # running in is restless, so the limit is higher; the allowance then fades
_YOUNG_RATIO = 1.5
_NOISE = {"amplitude": 0.1, "shape": 0.04}  # the least scatter that learning assumes
_SHAPE_RATIO = 1.15  # kurtosis does not depend on load or mounting, so a small rise means something
_SCATTERS = 4.0
_ONSET_SHARE, _ONSET_SCATTERS = 0.4, 2.0
_CALM_H = 24.0
_CURVATURE = 0.15  # RMS is only roughly a power of speed
_ONE_CHANNEL = 0.5  # a single channel must depart this much further than all together
_SETTLING_SHARE, _SETTLING_CLIP = 0.2, 0.3
_USUAL_STEPS = 1000  # the memory of the usual speed
_SMOOTHEST_TRACK = -0.25
_TRACK_QUORUM = 4
_SETS_OFF = math.log(10)  # no track shakes a whole train so much more
_UNLIKE_RATIO, _UNLIKE_SCATTERS = 2.6, 4.0
_REFERENCE_RPM = 600.0


class ChannelModel(Struct, gc=False):
    """One feature of one channel."""

    first: list[float] = []  # it starts from the median of three, since one wild reading would spoil it
    baseline: Baseline | None = None  # of ln value, on ln speed
    usual_speed: float | None = None  # the mean and variance of ln speed
    speed_variance: float = 0.0
    settling: float = 0.0  # the late mean about the baseline; it counts only while it lowers the baseline
    is_accepted: bool = False  # its level is its own, however unlike its peers'


VibrationModels = dict[str, dict[str, ChannelModel]]  # by feature, then by channel


class VibrationResiduals(Struct, frozen=True):
    """One feature. `values` is steps by channels, and the next six are steps by boxes."""

    feature: Feature
    channels: list[tuple[str, str]]
    values: Floats
    residual: Floats  # less what the whole train shares; NaN until there is a baseline
    track: Floats  # what it shares; NaN where too few were measured with it
    error: Floats
    level: Floats  # of the channel that stands highest
    rpm: Floats
    speed: Floats  # as a share of the usual one
    bounds: list[TrendBounds]
    # For learning.
    models: list[ChannelModel]
    columns: Ints
    inputs: Floats
    raw: Floats
    sets_off: Flags
    model_var: Floats
    case_weight: Floats  # negative for a step with no speed


def leading_feature(models: VibrationModels) -> str | None:
    """The amplitude whose growth a box's forecast follows."""
    return next((name for name in AMPLITUDES if name in models), None)


def ratio_of(residual: float) -> float:
    return math.exp(min(residual, 50.0))


def compare_vibration(
    feature: Feature, boxes: list[VibrationModels], clock_h: Floats, batch: Batch, signal: Signal
) -> VibrationResiduals:
    samples, columns = signal.samples, batch.columns(signal.samples.sensors)
    usable = (signal.trust == SOUND) & signal.running & (samples.values > 0)
    values = batch.medians(samples, np.where(usable, samples.values, np.nan))
    rpm = batch.medians(samples, np.where(usable, signal.rpm, np.nan))
    speeds = np.log(rpm / _REFERENCE_RPM)
    models = [
        boxes[at].setdefault(feature.name, {}).setdefault(channel, ChannelModel())
        for at, (_, channel) in zip(columns.tolist(), samples.sensors, strict=True)
    ]
    logs, exponent = np.log(values), float(feature.trend == "amplitude")
    is_ready = clock_h[:, columns] >= [_known_from_h(model) for model in models]
    if feature.gives_way_to:
        is_ready &= [
            c not in boxes[at].get(feature.gives_way_to, ())
            for at, (_, c) in zip(columns, samples.sensors, strict=True)
        ]

    usual = np.array([np.nan if model.usual_speed is None else model.usual_speed for model in models])
    speed_error = np.where(
        speeds == speeds,
        _CURVATURE * known_or(speeds - usual) ** 2,
        exponent * np.sqrt([model.speed_variance for model in models]),
    )
    inputs = np.stack([np.ones_like(logs), known_or(np.where(speeds == speeds, speeds, usual))], axis=-1)
    for at, model in enumerate(models):
        if model.baseline is None:
            _start(model, logs[:, at], inputs[:, at, 1], exponent, _NOISE[str(feature.trend)])
    baselines = [model.baseline or _UNSTARTED for model in models]
    expected, model_var = expect(baselines, inputs)
    raw = logs - expected - [min(model.settling, 0.0) if model.baseline else np.nan for model in models]

    # With no speed, a box may be first heard standing. It then leaps, but only to its train's level.
    train_level = low_median(batch.by_box(samples, logs), _TRACK_QUORUM)[:, None]
    is_like_train = logs - train_level < math.log(_UNLIKE_RATIO)
    is_young = np.array([one.samples < _YOUNG_STEPS for one in baselines]) & np.isnan(usual)
    sets_off = (raw > _SETS_OFF) & is_like_train & is_young
    raw[sets_off] = np.nan

    # Channels that take turns are pooled all the same.
    ready, error = np.where(is_ready, raw, np.nan), np.sqrt(model_var + speed_error**2)
    held = hold(ready, batch.times, LOOKBACK_S) if len(set(columns.tolist())) < len(models) else ready
    is_heard, top = batch.by_box(samples, ready) > -np.inf, batch.by_box(samples, held)
    if exponent:
        pooled = np.maximum(_mean(batch, columns, held), top - _ONE_CHANNEL)
    else:  # damage rings on every channel, and a loose cable on one
        pooled = -batch.by_box(samples, -held)
    pooled[~is_heard] = np.nan
    track = low_median(pooled[:, batch.layout.located], _TRACK_QUORUM)[:, None]
    track = np.where(batch.layout.located, np.maximum(track, _SMOOTHEST_TRACK * exponent), np.nan)
    weight = 1 / (1 + (speed_error / _NOISE["amplitude"]) ** 2)
    return VibrationResiduals(
        feature=feature,
        channels=samples.sensors,
        values=values,
        residual=pooled - known_or(track),
        track=track,
        error=_mean(batch, columns, error + 0 * ready),
        level=batch.by_box(samples, np.where(ready == top[:, columns], values, np.nan)),
        rpm=batch.by_box(samples, rpm),
        speed=known_or(np.exp(_mean(batch, columns, speeds - usual)), 1.0),
        bounds=_bounds(feature, boxes, clock_h[0].tolist(), batch),
        models=models,
        columns=columns,
        inputs=inputs,
        raw=raw,
        sets_off=sets_off,
        model_var=model_var,
        case_weight=np.where(speeds == speeds, weight, -weight),
    )


_UNSTARTED = new_baseline((0.0, 0.0), (1.0, 1.0), 1.0)


def learn_vibration(seen: VibrationResiduals, batch: Batch, suspect: Flags) -> None:
    """`suspect` is steps by boxes."""
    has_speed, models = seen.case_weight > 0, seen.models
    for at in np.flatnonzero((seen.sets_off & ~suspect[:, seen.columns]).sum(axis=0) > 1).tolist():
        models[at].baseline, models[at].settling = None, 0.0
    case_weight = np.abs(seen.case_weight) * ~suspect[:, seen.columns] * (seen.raw == seen.raw)
    started = [at for at, model in enumerate(models) if model.baseline and case_weight[:, at].any()]
    if not started:
        return
    baselines = [baseline for at in started if (baseline := models[at].baseline)]
    inputs, raw, case_weight = seen.inputs[:, started], seen.raw[:, started], case_weight[:, started]
    learn(baselines, inputs, raw, seen.model_var[:, started], case_weight, _NOISE[str(seen.feature.trend)])

    settling = np.array([models[at].settling for at in started])
    lately = np.clip(known_or(raw) + np.minimum(settling, 0.0) - settling, -_SETTLING_CLIP, _SETTLING_CLIP)
    counted = has_speed[:, started] & (case_weight > 0)
    sums = (
        (case_weight * lately).sum(0),
        counted.sum(0),
        (counted * inputs[..., 1]).sum(0),
        (counted * inputs[..., 1] ** 2).sum(0),
    )
    for at, baseline, (drift, count, total, squares) in zip(
        started, baselines, np.transpose(sums).tolist(), strict=True
    ):
        model = models[at]
        model.settling += drift / max(_SETTLING_SHARE * baseline.samples + _RUN_IN_STEPS, len(raw))
        if count:
            usual = total / count if model.usual_speed is None else model.usual_speed
            share = count / max(min(baseline.samples, _USUAL_STEPS), count)
            square = (1 - share) * (model.speed_variance + usual**2) + share * squares / count
            model.usual_speed = usual + share * (total / count - usual)
            model.speed_variance = max(square - model.usual_speed**2, 0.0)


def refuse_rough_baselines(boxes: list[VibrationModels], batch: Batch, feature: Feature) -> None:
    """A bearing may be damaged when first seen. One far above its peers is measured against theirs."""
    groups: dict[tuple[int, str], list[ChannelModel]] = defaultdict(list)
    for at in batch.layout.locations:
        for channel, model in boxes[at].get(feature.name, {}).items():
            if model.baseline or model.first:
                groups[id(batch.classes[at]), channel].append(model)
    for group in (group for group in groups.values() if len(group) >= _TRACK_QUORUM):
        speed = median(model.usual_speed or 0.0 for model in group)
        levels = [_level(model, speed) for model in group]
        middle = median(levels)
        reach = max(
            math.log(_UNLIKE_RATIO), _UNLIKE_SCATTERS * 1.5 * median(abs(level - middle) for level in levels)
        )
        for model, level in zip(group, levels, strict=True):
            if level - middle > min(reach, math.log(3.2)) and not model.is_accepted and len(model.first) != 1:
                known = [one.baseline for one in group if one.baseline and one is not model]
                slope = median([one.weights[1] for one in known] or [1.0])
                model.baseline = new_baseline((middle - slope * speed, slope), (0.02, 0.1), 1.0)
                model.baseline.variance = median(
                    [one.variance for one in known] or [_NOISE["amplitude"] ** 2]
                )
                model.baseline.samples, model.settling, model.first = _YOUNG_STEPS * 5, 0.0, []


def _level(model: ChannelModel, speed: float) -> float:
    if model.baseline is None:
        return min(model.first) + speed
    return model.baseline.weights[0] + model.baseline.weights[1] * speed + min(model.settling, 0.0)


def _start(model: ChannelModel, logs: Floats, speeds: Floats, exponent: float, noise: float) -> None:
    rows = np.flatnonzero(logs == logs)[: 3 - len(model.first)]
    model.first += (logs[rows] - exponent * speeds[rows]).tolist()
    if len(model.first) == 3:
        # The level is known at the speed of the first readings, and the power of speed hardly at all.
        offset_sd, slope_sd, speed = 2 * noise, 0.7 if exponent else 0.1, float(speeds[rows[-1]])
        model.baseline = new_baseline((sorted(model.first)[1], exponent), (1.0, 1.0), noise)
        known = np.outer((1, speed), (1, speed)) / offset_sd**2 + np.diag((0, slope_sd**-2))
        model.baseline.information, model.first = known.ravel().tolist(), []


def _known_from_h(model: ChannelModel) -> float:
    """When the baseline can carry a warning. Steps that lie far apart tell more, the more with a speed."""
    samples = model.baseline.samples if model.baseline else 0.0
    if samples >= _RUN_IN_STEPS:
        return 0.0
    if samples < _SLOW_RUN_IN_STEPS:
        return math.inf
    return _BLIND_RUN_IN_H if model.usual_speed is None else _RUN_IN_H


def _mean(batch: Batch, columns: Ints, table: Floats) -> Floats:
    """Over each box's channels."""
    if len(set(columns.tolist())) == len(columns):
        means = batch.blank()
        means[:, columns] = table
        return means
    totals, counts = batch.blank(0.0), batch.blank(0.0)
    np.add.at(totals.T, columns, known_or(table).T)
    np.add.at(counts.T, columns, (table == table).T)
    return totals / np.where(counts > 0, counts, np.nan)


def _bounds(
    feature: Feature, boxes: list[VibrationModels], clocks_h: list[float], batch: Batch
) -> list[TrendBounds]:
    models = (box.get(feature.name, {}).values() for box in boxes)
    own = [[model.baseline for model in some if model.baseline and model.baseline.samples] for some in models]
    bounds, is_shape = [], feature.trend == "shape"
    for channels, clock_h, settings in zip(own, clocks_h, batch.classes, strict=True):
        scatter = sum(math.sqrt(one.variance) for one in channels) / (len(channels) or 1)
        samples = max([1.0, *(one.samples for one in channels)])
        youth = math.log(_YOUNG_RATIO) * min(_YOUNG_STEPS / samples, _YOUNG_H / (clock_h or 1e-9), 1.0)
        limit = max(
            _SCATTERS * scatter, math.log(_SHAPE_RATIO if is_shape else settings.wear.trend_ratio) + youth
        )
        bounds.append(
            TrendBounds(
                max(_ONSET_SHARE * limit, _ONSET_SCATTERS * scatter * is_shape), limit, _CALM_H, is_shape
            )
        )
    return bounds
