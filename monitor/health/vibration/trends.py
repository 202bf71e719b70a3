"""The trend of one vibration feature, less what wheels and neighbours explain; and the step of a remount."""

import math
from functools import partial

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.events import Verdict
from monitor.core.features import AMPLITUDES
from monitor.health.ages import Hours
from monitor.health.batch import Batch
from monitor.health.trend_tables import Trends, TrendTable, follow_trends, trend_verdicts
from monitor.health.vibration.causes import Causes
from monitor.health.vibration.residuals import VibrationResiduals, ratio_of
from monitor.times import HOUR

# In steps: how long vibration must last, with the peers in view at a good speed, and without.
_ON_DELAY, _BLIND_ON_DELAY, _SHAPE_ON_DELAY = 2.5, 7.5, 17.5
_GOOD_SPEED = 0.8
_STILL_ROUGH = 0.15  # while amplitude stands this high, a fall in kurtosis is damage spreading
_REMOUNT_H, _REMOUNT_READINGS = 36.0, 4
_REMOUNT_JUMP, _REMOUNT_MOST, _REMOUNT_LEVEL = 0.35, math.log(3), 0.15


def trend_vibration(
    boxes: list[Trends],
    batch: Batch,
    seen: VibrationResiduals,
    causes: Causes,
    hours: Hours,
    amplitude: Floats,
) -> tuple[TrendTable, list[Verdict]]:
    """`amplitude` is the highest level that each box's amplitudes have. Only a shape heeds it."""
    name, is_shape = seen.feature.name, seen.feature.trend == "shape"
    explained = np.where(causes.is_copy, np.inf, causes.kurtosis if is_shape else causes.amplitude)
    unexplained = np.maximum(seen.residual - explained, np.minimum(seen.residual, 0.0))

    in_view = (seen.track == seen.track) & (seen.speed >= _GOOD_SPEED)
    steps = (_BLIND_ON_DELAY, _SHAPE_ON_DELAY) if is_shape else (_ON_DELAY, _BLIND_ON_DELAY)
    step_h: Floats | float = batch.step_s / HOUR
    if is_shape and not batch.step_s:  # where each reading is a step, only a shape waits
        step_h = np.minimum(np.diff(batch.times, prepend=batch.after), HOUR / 6)[:, None] / HOUR

    table = follow_trends(
        boxes,
        name,
        seen.bounds,
        residual=np.where(explained > 0, unexplained, seen.residual),
        error=seen.error,
        clock_h=hours.watched_h,
        on_delay_h=np.where(causes.awaits_mate, np.inf, np.where(in_view, *steps) * step_h),
        duty=seen.speed * ~(is_shape & (amplitude > _STILL_ROUGH)) * (explained < np.inf),
        is_unchecked=np.isnan(seen.track) & batch.layout.has_quorum,  # so it may be the track
    )
    table.suspect[explained > 0] = 1.0
    return table, [
        *trend_verdicts("vibration_trend", name, table, batch, hours.heard, partial(_describe, seen))
    ]


def _describe(seen: VibrationResiduals, row: int, at: int) -> tuple[str, float]:
    ratio, limit = ratio_of(seen.residual[row, at]), ratio_of(seen.bounds[at].limit)
    reached = f"{seen.feature.label} reached {seen.level[row, at]:.3g} {seen.feature.unit}".rstrip()
    return f"vibration {reached}, {ratio:.1f} times its baseline (limit {limit:.1f} times).", ratio


def remount_steps(trends: Trends, leading: str | None) -> list[str]:
    """The amplitudes that have risen, if that looks like a sensor that was moved, and otherwise none.

    That is a step which then stays level, with nothing else changed.
    """
    risen = {name: trend for name, trend in trends.items() if trend.degrading}
    if leading is None or leading not in risen or not risen.keys() <= {*AMPLITUDES}:
        return []
    lead = risen[leading]
    is_step = lead.first - lead.before > _REMOUNT_JUMP and abs(lead.late - lead.first) < _REMOUNT_LEVEL
    is_alike = all(one.late < min(lead.late + _REMOUNT_JUMP, _REMOUNT_MOST) for one in risen.values())
    has_lasted = lead.clock_h - lead.since_h >= _REMOUNT_H and lead.readings >= _REMOUNT_READINGS
    return list(risen) if is_step and is_alike and has_lasted else []
