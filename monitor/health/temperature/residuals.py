"""How far each box's temperature stands above its baseline, in kelvin.

Peers share a box's weather, speed and stops, so they are the best reference. Where they were not measured at
the same time, the train's duty stands in for them, corrected by their latest residuals.
"""

import math
from statistics import median

import numpy as np
from msgspec import Struct, field

from monitor.core.arrays import Flags, Floats, hold, known_or, low_median
from monitor.core.settings.schema import BearingClass
from monitor.health.baseline import Baseline, expect, learn, new_baseline
from monitor.health.batch import LOOKBACK_S, Batch
from monitor.health.layout import QUORUM, UNEVEN_BRAKING, Layout
from monitor.health.sensors import SOUND
from monitor.health.signals import Signal, Signals
from monitor.health.temperature.duty import (
    NOISE_K,
    SAMPLE_H,
    USUAL_SAMPLES,
    DutyHeatModel,
    ExpectedHeat,
    expect_heat,
    learn_heat,
)
from monitor.health.trend import TrendBounds

_FEWEST_SAMPLES = 3.0
_YOUNG_SAMPLES = 24.0  # with less history than this, the limit is higher
_QUIET_K = 0.5  # the scatter of a bearing whose duty is all measured
_SCATTERS = 6.0
_HIGHEST_LIMIT_K = 30.0  # however much a bearing has scattered, no load explains more
_SLOW_LIMITS = 1.5
_CALM_H = 4.0
_COOLED_K = 3.0  # a train this far under its duty's temperature is being cooled, as by snow
_WEATHER_K = 5.0  # what a day's weather may add, where no ambient is measured
_RECENT_STEPS = 7
_ORDINARY_K, _ORDINARY_H = 4.0, 3.0
_UNLIKE_PEERS_K, _UNLIKE_SCATTERS, _UNLIKE_BOGIES_K = 10.0, 4.0, 20.0
_USUAL_RISE_K = 30.0  # until the train's own is known


def _peer_prior() -> Baseline:
    """A bearing that runs warmer than its peers does so the more, the warmer they run."""
    return new_baseline((0.0, 0.0), (20.0, 0.3), NOISE_K)


class BoxHeatModel(Struct, gc=False):
    by_peers: Baseline = field(default_factory=_peer_prior)  # of its excess over them, on their rise
    alone: DutyHeatModel | None = None
    clock_h: float = 0.0
    is_accepted: bool = False  # the crew has said that its level is its own


class TrainHeatModel(Struct):
    duty: DutyHeatModel = field(default_factory=DutyHeatModel)
    recent_k: list[float] = []  # its residuals
    usual_rise_k: float = 0.0  # the upper quartile in motion


class HeatResiduals(Struct, frozen=True):
    """Tables of steps by boxes, and NaN at a standstill."""

    temperature_c: Floats  # also at a standstill
    expected_c: Floats
    above_side_k: Floats
    residual_k: Floats  # its own: less what the bogie shares, and NaN until there is a baseline
    shared_k: Floats  # with the bogie's share left in
    error_k: Floats
    on_delay_h: Floats
    duty: Floats
    bounds: list[TrendBounds]
    over_duty_k: Floats  # over what the train's duty explains, while its boxes are being cooled
    usual_rise_k: float
    usual_c: float | None  # stands in for that, where no ambient has ever been measured
    is_slow: Flags  # it has peers, but none was measured with it
    # For learning.
    reference_c: Floats
    raw_k: Floats
    line_var: Floats
    has_peers: Flags
    train: ExpectedHeat
    train_k: Floats
    alone: dict[int, ExpectedHeat]


def compare_heat(
    train: TrainHeatModel, boxes: list[BoxHeatModel], batch: Batch, signals: Signals, signal: Signal
) -> HeatResiduals:
    layout, samples = batch.layout, signal.samples
    temperature_c = batch.by_box(
        samples, batch.medians(samples, np.where(signal.trust == SOUND, samples.values, np.nan))
    )
    counts = np.bincount(signal.rows, minlength=len(batch.times))
    offsets = np.bincount(signal.rows, samples.times - batch.times[signal.rows], len(counts))
    sensed = batch.sensed_at(batch.times + np.minimum(offsets / np.maximum(counts, 1), 0.0))
    ticks, ambient_c = signals.duty.at(sensed), signals.context.ambient_at(sensed)
    running_c = np.where(signals.duty.drive_rpm[ticks, None] > 0, temperature_c, np.nan)

    together = layout.located & (np.count_nonzero(layout.located) > 1)
    expected = expect_heat(train.duty, ambient_c, signals.duty, ticks)
    train_k = low_median(running_c[:, together]) - expected.temperature_c
    is_known = train.duty.baseline.samples >= _FEWEST_SAMPLES
    peers_c = _peers(hold(temperature_c, batch.times, LOOKBACK_S), layout)
    has_peers = peers_c == peers_c
    modelled_c = (
        expected.temperature_c + np.maximum(_recent(train, train_k), 0.0) if is_known else np.nan * sensed
    )
    reference_c = np.where(has_peers, peers_c, modelled_c[:, None])

    peers_rise_k = known_or(reference_c - expected.air_c[:, None])
    lines = [box.by_peers for box in boxes]
    usual_k, line_var = expect(lines, _inputs(peers_rise_k))
    above_k = temperature_c - reference_c - usual_k
    raw_k = above_k + 0 * running_c
    unlearned_var = np.maximum(train.duty.baseline.variance - np.array([one.variance for one in lines]), 0)
    error_var = line_var + np.where(has_peers, 0.0, expected.error_var[:, None] + unlearned_var)

    alone, baselines = {}, list(lines)
    for at in np.unique(signal.columns[~together[signal.columns]]).tolist():
        model = boxes[at].alone = boxes[at].alone or DutyHeatModel()
        own = alone[at] = expect_heat(model, ambient_c, signals.duty, ticks)
        raw_k[:, at], error_var[:, at] = running_c[:, at] - own.temperature_c, own.error_var
        baselines[at] = model.baseline
    is_slow = layout.has_quorum & ~has_peers
    flags = together.tolist(), (is_slow.sum(axis=0) > len(is_slow) / 2).tolist()
    bounds = [_bounds(*box) for box in zip(baselines, batch.classes, *flags, strict=True)]

    # A box that stands out only because the others were cooled is no warmer than its duty explains.
    cooled_k = expected.temperature_c[:, None] - peers_c
    # Weather that the duty's model has missed cools all boxes alike, and snow cools each by its own amount.
    is_uneven = np.sort(np.abs(known_or(above_k * together)))[:, -2:].min(axis=1, keepdims=True) > _COOLED_K
    weather_k = _WEATHER_K * (train.duty.first_ambient_c is None)
    is_cooled = is_known & (
        cooled_k > _COOLED_K + weather_k + 2 * np.sqrt(expected.model_var)[:, None] * ~is_uneven
    )
    is_cooled &= is_uneven | (not weather_k)  # with no ambient, one warm box may as well be hot in cold air
    unsure_k = 2 * np.sqrt(expected.error_var + train.duty.baseline.variance) + weather_k
    margin_k = np.minimum(unsure_k[:, None], cooled_k)
    over_duty_k = np.where(is_cooled, above_k - cooled_k - margin_k, np.nan)
    shared_k = np.where(is_cooled, np.maximum(over_duty_k, np.minimum(raw_k, 0.0)), raw_k)
    bogie_k = np.fmax(low_median(layout.neighbours(hold(raw_k, batch.times, LOOKBACK_S)), fewest=2), 0.0)
    has_baseline = np.array([one.samples >= _FEWEST_SAMPLES for one in baselines])

    # A box no warmer than its train gets every day may only have a clock that is off. Time will tell.
    is_young = train.duty.baseline.samples < _YOUNG_SAMPLES / 2
    usual_rise_k = max(train.usual_rise_k, _USUAL_RISE_K * is_young)
    is_ordinary = running_c - usual_k - expected.air_c[:, None] <= usual_rise_k + _ORDINARY_K
    is_off = raw_k < -np.maximum(peers_rise_k / 2, 8.0) * np.where(together, 1, np.inf)
    braking_k = np.minimum(UNEVEN_BRAKING * bogie_k, np.maximum(raw_k, bogie_k))
    # After a night's stop, a bearing takes hours to show how warm it runs.
    warmed_rpm = np.minimum(signals.duty.effort(), 1.3 * signals.duty.lagged_rpm[:, -1])[ticks]
    return HeatResiduals(
        temperature_c=temperature_c,
        expected_c=running_c - raw_k,
        above_side_k=np.where(layout.has_quorum, running_c - peers_c, np.nan),
        residual_k=np.where(has_baseline, np.minimum(shared_k, raw_k - braking_k), np.nan),
        shared_k=shared_k,
        error_k=np.sqrt(error_var),
        on_delay_h=np.where(is_ordinary & together, _ORDINARY_H, 0.0),
        duty=np.where(is_off | is_cooled, 0.0, warmed_rpm[:, None]),
        bounds=bounds,
        over_duty_k=over_duty_k,
        usual_rise_k=usual_rise_k,
        usual_c=train.usual_rise_k if is_known and train.duty.first_ambient_c is None else None,
        is_slow=is_slow,
        reference_c=reference_c,
        raw_k=raw_k,
        line_var=line_var,
        has_peers=has_peers,
        train=expected,
        train_k=train_k,
        alone=alone,
    )


def learn_temperature(
    train: TrainHeatModel,
    boxes: list[BoxHeatModel],
    batch: Batch,
    heat: HeatResiduals,
    clock_h: Floats,
    suspect: Flags,
) -> None:
    for at, expected in heat.alone.items():
        model = boxes[at].alone
        assert model is not None
        learn_heat(model, expected, heat.raw_k[:, at], np.where(suspect[:, at], 0.0, 1.0))
    rises_k = (heat.train_k + heat.train.temperature_c - heat.train.air_c)[heat.train_k == heat.train_k]
    if not len(rises_k):
        return
    before = train.duty.baseline.samples
    learn_heat(train.duty, heat.train, heat.train_k, np.where(np.isnan(heat.over_duty_k).all(1), 1.0, 0.05))
    if samples := train.duty.baseline.samples:
        share = min((samples - before) / min(samples, 2 * _YOUNG_SAMPLES), 1.0)
        train.usual_rise_k += share * (float(np.quantile(rises_k, 0.75)) - train.usual_rise_k)

    measured_h = np.where(heat.raw_k == heat.raw_k, clock_h, np.nan)
    clocks_h = np.fmax.accumulate(np.vstack([[box.clock_h for box in boxes], measured_h]))
    case_weight = np.minimum(np.diff(clocks_h, axis=0) / SAMPLE_H, 1.0)
    # Nor is a warm bogie or a cooled box what is usual.
    is_odd = np.abs(heat.raw_k) > 3 * heat.error_k + [one.threshold for one in heat.bounds]
    case_weight *= np.where(is_odd, 0.02, 1.0) * (~suspect & (heat.reference_c == heat.reference_c))
    # Without peers, a reading is no surer than the duty's model.
    duty_var = train.duty.baseline.variance
    case_weight *= np.where(heat.has_peers, 1.0, 1 / (1 + heat.train.error_var[:, None] / max(duty_var, 4.0)))
    for at in np.flatnonzero(~heat.has_peers.any(axis=0)).tolist():
        if (line := boxes[at].by_peers).samples < _FEWEST_SAMPLES:
            line.variance = max(line.variance, duty_var / 2)
    inputs = _inputs(known_or(heat.reference_c - heat.train.air_c[:, None]))
    learn([box.by_peers for box in boxes], inputs, heat.raw_k, heat.line_var, case_weight, NOISE_K)
    for box, hours in zip(boxes, clocks_h[-1].tolist(), strict=True):
        box.clock_h = hours
    _refuse_warm_baselines(boxes, batch, float(np.median(rises_k)))


def _refuse_warm_baselines(boxes: list[BoxHeatModel], batch: Batch, rise_k: float) -> None:
    """A bearing may be damaged when first seen. One far warmer than its peers is measured against theirs."""
    layout, lines = batch.layout, [box.by_peers for box in boxes]
    usual_k, error_var = expect(lines, _inputs(np.full((1, len(lines)), rise_k)))
    has_peers = layout.located & (np.count_nonzero(layout.located) > QUORUM)
    usual_k = np.where(has_peers & (error_var < 4), usual_k, np.nan)
    neighbours_k = layout.neighbours(usual_k)
    scatter_k = low_median(np.abs(usual_k - neighbours_k[..., 0]), fewest=6)  # mates differ by about one
    bogie_k = known_or(low_median(neighbours_k, fewest=2), _UNLIKE_PEERS_K / 2)  # it may be braked hard
    # A bogie may run cool as a whole, so a box also stands out by being warmer than all the rest of it.
    own_k = np.fmax(usual_k - np.maximum(bogie_k, 0.0), usual_k - neighbours_k.max(axis=-1))
    is_unlike = own_k > np.fmax(_UNLIKE_PEERS_K, _UNLIKE_SCATTERS * scatter_k)
    for at in np.flatnonzero(is_unlike | (usual_k > _UNLIKE_BOGIES_K)).tolist():
        if not boxes[at].is_accepted:
            level_k = float(bogie_k[0, at]) if bogie_k[0, at] < _UNLIKE_PEERS_K else 0.0
            boxes[at].by_peers = new_baseline((level_k, 0.0), (0.3, 0.01), NOISE_K)
            boxes[at].by_peers.samples = _YOUNG_SAMPLES


def _peers(temperature_c: Floats, layout: Layout) -> Floats:
    """The median of each box's side. A train too small for that has the rest of the bogie."""
    sides = layout.side_medians(temperature_c)[:, layout.sides]
    if layout.has_quorum.all():
        return sides
    return np.where(layout.has_quorum, sides, low_median(layout.neighbours(temperature_c)))


def _recent(train: TrainHeatModel, residuals_k: Floats) -> Floats:
    """Before each step, the median of the train's last few residuals."""
    medians, recent = [], train.recent_k
    for residual_k in residuals_k.tolist():
        medians.append(median(recent) if len(recent) >= 3 else 0.0)
        if residual_k == residual_k and train.duty.baseline.samples >= _FEWEST_SAMPLES:
            recent[:] = *recent[1 - _RECENT_STEPS :], residual_k
    return np.array(medians)


def _inputs(rise_k: Floats) -> Floats:
    return np.stack([np.ones_like(rise_k), rise_k], axis=-1)


def _bounds(baseline: Baseline, settings: BearingClass, has_peers: bool, is_slow: bool) -> TrendBounds:
    """Much scatter means a cause that is not measured, such as load, and its range takes days to show."""
    scatter_k, samples = math.sqrt(baseline.variance), max(baseline.samples, _FEWEST_SAMPLES)
    unseen = min(max(scatter_k - _QUIET_K, 0.0), 1.0) * USUAL_SAMPLES / (samples + USUAL_SAMPLES)
    limit_k = max(_SCATTERS * scatter_k * (1 + unseen), settings.wear.trend_rise_k) * math.sqrt(
        max(_YOUNG_SAMPLES / samples, 1)
    )
    limit_k = min(limit_k, max(_HIGHEST_LIMIT_K, settings.wear.trend_rise_k))
    # A slow sensor's scatter is its train's duty, and takes weeks to learn: a fault must not pass for it.
    limit_k = min(limit_k, _SLOW_LIMITS * settings.wear.trend_rise_k) if is_slow else limit_k
    # The operator has said how far over its peers a box must be to stop a train.
    return TrendBounds(
        limit_k / 2, limit_k, _CALM_H, False, has_peers * (settings.limit("peers").critical or 0.0)
    )
