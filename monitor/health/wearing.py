"""Each bearing's residuals through its trends and courses: its stage, its trend alarms, and its evidence."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats, last_known
from monitor.core.events import Verdict
from monitor.core.rules import RULES
from monitor.health.batch import Batch
from monitor.health.causes import BoxResiduals, Causes
from monitor.health.degradation import PATH_FIELDS, follow_path, start_path
from monitor.health.prior import Prior
from monitor.health.signals import AMPLITUDES
from monitor.health.state import BearingState
from monitor.health.temperature import HeatResiduals
from monitor.health.trend import Trend, TrendBounds, follow_trend
from monitor.health.verdicts import GRADES
from monitor.health.vibration import ChannelModel, VibrationResiduals
from monitor.models.cusum import usual_spikes
from monitor.times import HOUR

# In steps: how long vibration must last, with the peers in view at a good speed, and without.
_ON_DELAY, _BLIND_ON_DELAY, _SHAPE_ON_DELAY = 2.5, 7.5, 17.5
_GOOD_SPEED = 0.8
_STILL_ROUGH = 0.15  # while amplitude stands this high, a fall in kurtosis is damage spreading
_REMOUNT_H, _REMOUNT_READINGS = 36.0, 4
_REMOUNT_JUMP, _REMOUNT_MOST, _REMOUNT_LEVEL = 0.35, math.log(3), 0.15

HEAT = "temperature_c"


class TrendTable(Struct, frozen=True):
    """One quantity of every box after each step, as steps by boxes. NaN for a step that lacks it."""

    level: Floats
    degrading: Floats
    grade: Floats
    suspect: Floats
    before: Floats  # level, degrading and grade before the batch, by box


def trend_heat(
    boxes: list[BearingState], batch: Batch, heat: HeatResiduals, clock_h: Floats, heard: Floats
) -> tuple[TrendTable, list[Verdict]]:
    def describe(row: int, at: int) -> tuple[str, float]:
        reached, limit = heat.temperature_c[row, at], heat.bounds[at].limit
        above = heat.residual_k[row, at]
        return (
            f"temperature reached {reached:.1f} °C, {above:.1f} K over its baseline "
            f"of {reached - above:.1f} °C for the duty (limit {limit:.1f} K).",
            float(above),
        )

    tables = (
        heat.residual_k,
        heat.error_k,
        clock_h,
        heat.on_delay_h,
        heat.duty,
        np.where(heat.is_slow, 1.0, 0.0),
    )
    trended = _trend(HEAT, boxes, batch, tables, heat.bounds)
    return trended, list(_verdicts("temperature_trend", "", trended, batch, heard, describe))


def trend_vibration(
    boxes: list[BearingState],
    batch: Batch,
    seen: VibrationResiduals,
    causes: Causes,
    clock_h: Floats,
    heard: Floats,
    amplitude: Floats,
) -> tuple[TrendTable, list[Verdict]]:
    """`amplitude` is the highest level that the box's amplitudes have, for a feature that is none."""
    feature, is_shape = seen.feature, seen.feature.trend == "shape"
    explained = np.where(causes.is_copy, np.inf, causes.kurtosis if is_shape else causes.amplitude)
    residual = np.where(
        explained > 0, np.maximum(seen.residual - explained, np.minimum(seen.residual, 0.0)), seen.residual
    )

    in_view = (seen.track == seen.track) & (seen.speed >= _GOOD_SPEED)
    on_delay = np.where(
        in_view, _BLIND_ON_DELAY if is_shape else _ON_DELAY, _SHAPE_ON_DELAY if is_shape else _BLIND_ON_DELAY
    )
    # Where each reading is a step, only kurtosis waits.
    step_h = (
        batch.step_s / HOUR
        or is_shape * np.minimum(np.diff(batch.times, prepend=batch.after), HOUR / 6)[:, None] / HOUR
    )
    on_delay_h = np.where(causes.awaits_mate, np.inf, on_delay * step_h)
    duty = seen.speed * ~(amplitude > _STILL_ROUGH) * (explained < np.inf)

    may_be_track = np.where(np.isnan(seen.track) & batch.layout.has_quorum, 1.0, 0.0)

    def describe(row: int, at: int) -> tuple[str, float]:
        ratio, limit = _ratio(seen.residual[row, at]), _ratio(seen.bounds[at].limit)
        reached = f"{seen.level[row, at]:.3g} {feature.unit}".rstrip()
        return (
            f"vibration {feature.label} reached {reached}, {ratio:.1f} times its baseline "
            f"(limit {limit:.1f} times).",
            ratio,
        )

    trended = _trend(
        feature.name,
        boxes,
        batch,
        (residual, seen.error, clock_h, on_delay_h, duty, may_be_track),
        seen.bounds,
    )
    trended.suspect[explained > 0] = 1.0
    return trended, list(_verdicts("vibration_trend", feature.name, trended, batch, heard, describe))


def _trend(
    name: str, boxes: list[BearingState], batch: Batch, tables: tuple[Floats, ...], bounds: list[TrendBounds]
) -> TrendTable:
    trends = [box.trends.get(name) for box in boxes]
    before = np.array(
        [(one.level, one.degrading, one.grade) if one else (0, 0, 0) for one in trends], float
    ).T
    columns, rows = np.nonzero((tables[0] == tables[0]).T)
    observations = np.stack([table[rows, columns] for table in tables], axis=1).tolist()
    followed, spikes = [], usual_spikes([one.cusum for one in trends if one])
    for at, span in _spans(columns, len(boxes)):
        trend = boxes[at].trends[name] = trends[at] or Trend(observations[span.start][2])
        followed += follow_trend(trend, observations[span], bounds[at], spikes)
    results = np.full((4, *tables[0].shape), np.nan)
    results[:, rows, columns] = np.array(followed, float).reshape(-1, 4).T
    return TrendTable(results[0], results[1], results[2], results[3], before)


def _verdicts(
    rule: str,
    source: str,
    trended: TrendTable,
    batch: Batch,
    heard: Floats,
    describe: Callable[[int, int], tuple[str, float]],
) -> Iterator[Verdict]:
    """At each change of grade, and once more at the end for the present value."""
    for at in np.flatnonzero((trended.grade > 0).any(axis=0) | (trended.before[2] > 0)).tolist():
        rows = np.flatnonzero(trended.grade[:, at] >= 0)
        grades = trended.grade[rows, at]
        is_told = (np.diff(grades, prepend=trended.before[2, at]) != 0) | (rows == rows[-1:]) & (grades > 0)
        for row in rows[is_told].tolist():
            severity = GRADES[int(trended.grade[row, at])]
            message, value = describe(row, at)
            message = f"{message} {RULES[rule].action(severity)}" if severity else _calm(rule)
            yield Verdict(
                float(heard[row, at]),
                batch.layout.positions[at],
                rule,
                severity,
                message,
                value,
                float(batch.times[row]),
                source,
            )


def _calm(rule: str) -> str:
    return f"{rule.removesuffix('_trend')} is back to this bearing's baseline."


def follow_paths(
    signal: str,
    boxes: list[BearingState],
    priors: list[Prior],
    tables: tuple[Floats, ...],
    bounds: list[TrendBounds],
    has_sensor: list[bool],
) -> Floats:
    """The tables are the steps of `follow_path`. Returns steps by boxes by `PATH_FIELDS`."""
    before = np.full((len(boxes), len(PATH_FIELDS)), np.nan)
    for at, (box, prior) in enumerate(zip(boxes, priors, strict=True)):
        if has_sensor[at]:
            path = box.paths.get(signal) or start_path(box.watched_h, getattr(prior, signal), prior.life_h)
            box.paths[signal], before[at] = path, path.summary()
    columns, rows = np.nonzero((tables[0] == tables[0]).T)
    steps = np.stack([table[rows, columns] for table in tables], axis=1).tolist()
    summaries = []
    for at, span in _spans(columns, len(boxes)):
        summaries += follow_path(boxes[at].paths[signal], steps[span], bounds[at])
    table = np.full((len(tables[0]) + 1, *before.shape), np.nan)
    table[0], table[rows + 1, columns] = before, np.reshape(summaries, (-1, len(PATH_FIELDS)))
    return table[last_known(table[..., 0]), np.arange(len(boxes))][1:]


def forecast_feature(box: BearingState) -> str | None:
    """The amplitude whose growth the forecast follows."""
    return next((name for name in AMPLITUDES if name in box.vibration), None)


def accept_remounts(boxes: list[BearingState], batch: Batch, time: float) -> list[Verdict]:
    """A step in amplitude that then stays level, with nothing else changed, is a sensor that was moved.

    Damage can grow in steps too, so it is believed only once.
    """
    verdicts = []
    for position, box in zip(batch.layout.positions, boxes, strict=True):
        risen = {name: trend for name, trend in box.trends.items() if trend.degrading}
        leading = risen.get(forecast_feature(box) or "")
        if leading is None or box.was_remounted or not risen.keys() <= {*AMPLITUDES}:
            continue
        is_step = (
            leading.first - leading.before > _REMOUNT_JUMP
            and abs(leading.late - leading.first) < _REMOUNT_LEVEL
        )
        is_alike = all(one.late < min(leading.late + _REMOUNT_JUMP, _REMOUNT_MOST) for one in risen.values())
        if (
            is_step
            and is_alike
            and leading.clock_h - leading.since_h >= _REMOUNT_H
            and leading.readings >= _REMOUNT_READINGS
        ):
            for name in box.vibration.keys() & {*AMPLITUDES}:
                box.vibration[name] = {
                    channel: ChannelModel(is_accepted=True) for channel in box.vibration[name]
                }
                box.trends.pop(name, None)
            box.was_remounted, box.residuals = True, BoxResiduals()
            box.paths.pop("vibration", None)
            message = (
                "vibration stepped up and stayed level, as when a sensor is remounted. It has a new baseline."
            )
            verdicts += [
                Verdict(time, position, "vibration_trend", None, message, source=name) for name in risen
            ]
    return verdicts


def _spans(columns: np.ndarray, count: int) -> Iterator[tuple[int, slice]]:
    edges = np.searchsorted(columns, np.arange(count + 1)).tolist()
    return ((at, slice(*edges[at : at + 2])) for at in range(count) if edges[at] < edges[at + 1])


def _ratio(residual: float) -> float:
    return math.exp(min(residual, 50.0))
