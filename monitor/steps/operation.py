"""When a train ran, how far, and how hard.

Its speed says so where there is one. Otherwise the boxes do: a train whose boxes are still, or at air
temperature, is parked. Time across a gap in the readings does not count, unless such gaps are usual.
"""

import math

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats, Ints, forward_fill, known_or, run_starts
from monitor.steps.context import Context
from monitor.times import DAY, HOUR, MINUTE

# Time constants of the lagged speeds, which stand for the heat stored in a bearing and its housing.
LAGS_H = np.array([0.1, 0.5, 2.0])
CADENCE_GAPS = 8

_AT_AIR_K = 3.5
_STILL_SHARE = 0.15  # of the usual vibration
_AT_REST_G, _AT_REST_AND_COLD_G = 0.03, 0.1
_COOLED_S = 3 * HOUR  # after this, warm boxes outvote an old report of a standstill
_USUAL_STEPS = 2000
_USAGE_DAYS = 60.0


class Operation(Struct, gc=False):
    """How things stood at the latest sample."""

    minutes: list[float] = []  # the last few that had a sample
    first: float = math.inf  # the time of the first sample
    time: float = 0.0
    drive_rpm: float = 0.0
    kmh: float = 0.0
    lagged_rpm: list[float] = []
    run_h: float = 0.0
    running_rpm: float = 600.0  # the last speed in motion; it stands in while none is known
    has_speed: bool = False
    level: float = 0.0  # the usual ln of the vibration in motion
    level_steps: int = 0
    usage: list[float] = []  # sums over the last weeks: days, hours run, km, and the hours of those km


class Duty(Struct, frozen=True):
    """A row for each distinct time of the samples."""

    times: Floats
    run_h: Floats  # since the train was first heard
    rpm: Floats  # NaN where it is not known
    drive_rpm: Floats  # zero at a standstill, and a guess where there is no speed
    lagged_rpm: Floats
    usage: Floats
    blind: Floats  # 1 where a speed that used to be known is missing

    def at(self, times: Floats) -> Ints:
        return np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)

    def effort(self) -> Floats:
        """The speed that a bearing's warmth stands for: none at a stop, and little just after one."""
        return np.minimum(self.drive_rpm, self.lagged_rpm[:, 1])


def seems_running(operation: Operation, rise_k: Floats, rms_g: Floats, boxes: int) -> Floats:
    """For each step 1 or 0, or NaN for no sign, from the boxes' typical rise and vibration."""
    usual_g = math.exp(operation.level) if operation.level_steps else 0.0
    is_cold = rise_k < _AT_AIR_K
    # A lone sensor may read low in any unit of its own, so only a whole train is judged by a level.
    still = (rms_g < _STILL_SHARE * usual_g) | ((rms_g < _AT_REST_G) & (boxes > 1) & np.isnan(rise_k))
    still |= is_cold & ~(rms_g >= _AT_REST_AND_COLD_G)
    running = np.where(np.isnan(rise_k) & np.isnan(rms_g), np.nan, ~still)
    if len(levels := np.log(rms_g[(running == 1) & (rms_g > 0)])):
        operation.level_steps = min(operation.level_steps + len(levels), max(_USUAL_STEPS, len(levels)))
        operation.level += (float(np.median(levels)) - operation.level) * len(levels) / operation.level_steps
    return running


def operate(operation: Operation, times: Floats, running: Floats, context: Context, max_gap_s: float) -> Duty:
    """`times` are distinct and rising, and `running` is what the boxes suggest at each."""
    speed = context.speed_at(times)
    rpm = np.where((speed.age_s > _COOLED_S) & (running == 1), np.nan, speed.rpm)
    said = np.where(rpm == rpm, rpm > 0, running)[:, None]
    moves = forward_fill(said, float(operation.drive_rpm > 0 or not operation.time))[:, 0]
    drive = forward_fill(np.where(rpm > 0, rpm, np.nan)[:, None], operation.running_rpm)[:, 0]
    operation.running_rpm = float(drive[-1])
    drive *= moves
    has_speed = np.logical_or.accumulate(rpm == rpm) | operation.has_speed

    # Each stretch runs at the speed with which it began.
    elapsed_s = np.diff(times, prepend=operation.time or times[0])
    driven = np.append(operation.drive_rpm, drive[:-1]) * _is_covered(operation, times, elapsed_s, max_gap_s)
    run_h = elapsed_s / HOUR * (driven > 0)
    kmh = known_or(speed.kmh)
    km = run_h * np.append(operation.kmh, kmh[:-1])
    usage = np.cumsum([elapsed_s / DAY, run_h, km, run_h * (km > 0)], axis=1).T + (operation.usage or 0.0)
    duty = Duty(
        times,
        operation.run_h + np.cumsum(run_h),
        rpm,
        drive,
        _lagged(operation.lagged_rpm or [drive[0]] * len(LAGS_H), driven, elapsed_s / HOUR),
        usage,
        1.0 * (has_speed & (rpm != rpm)),
    )
    operation.time, operation.drive_rpm, operation.kmh = float(times[-1]), float(drive[-1]), float(kmh[-1])
    operation.run_h, operation.lagged_rpm = float(duty.run_h[-1]), duty.lagged_rpm[-1].tolist()
    operation.has_speed, operation.first = bool(has_speed[-1]), min(operation.first, float(times[0]))
    operation.usage = (usage[-1] * math.exp(-elapsed_s.sum() / DAY / _USAGE_DAYS)).tolist()
    return duty


def _is_covered(operation: Operation, times: Floats, elapsed_s: Floats, max_gap_s: float) -> Floats:
    """A long gap or two are absences. Three among the last few are the train's cadence."""
    minutes = np.append(operation.minutes, times // MINUTE)
    minutes = minutes[run_starts(minutes)]
    covered = np.ones(len(times))
    for at in np.flatnonzero(elapsed_s > max_gap_s):
        last = np.searchsorted(minutes, times[at] // MINUTE)
        gaps = np.sort(np.diff(minutes[max(last - CADENCE_GAPS, 0) : last + 1]))
        interval_s = gaps[-3 if len(gaps) > 3 else -2] * MINUTE if len(gaps) > 1 else 0.0
        covered[at] = elapsed_s[at] <= 3 * interval_s
    operation.minutes = minutes[-CADENCE_GAPS:].tolist()
    return covered


def _lagged(before: list[float], driven: Floats, hours: Floats) -> Floats:
    """First-order lags of a stepwise speed. The sum is taken in logarithms, where it cannot overflow."""
    decays = hours[:, None] / LAGS_H
    elapsed = np.cumsum(decays, axis=0)
    with np.errstate(divide="ignore"):
        terms = np.vstack([np.log(before), np.log(driven[:, None] * -np.expm1(-decays)) + elapsed])
    lagged: Floats = np.exp(np.logaddexp.accumulate(terms)[1:] - elapsed)
    return lagged
