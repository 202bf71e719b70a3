"""Whether one residual has left its baseline for good, and the grade of its alarm.

A CUSUM weighs the evidence, so a few strong readings count as much as many weak ones. The alarm is quick to
rise and slow to fall, and it falls only under a duty like the one that raised it.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from msgspec import Struct, field

from monitor.health.verdicts import LIKE_DUTY
from monitor.models.cusum import Cusum, Spikes

_FALSE_ONSETS_PER_H = 4e-6  # a tenth in 1,000 bearing-days
_CRITICAL_LIMITS = 2.5
_STANDARD_ERRORS = 2.0
_TAIL_SHARE = 1 / 3  # of the limit: how far a spike usually passes the threshold
_SPARSE_H = 2.0  # readings this far apart cannot wait for a median
_FEWEST_READINGS, _FEWEST_SPIKY = 2.5, 3.5  # otherwise, no fewer than this make the evidence
_CALM_READINGS, _CALM_H = 30, 48.0  # either will do
_FALL_SHARE = 0.5  # of the limit that raised it
_FIRST_READINGS, _FIRST_H = 3, 3.0


class TrendBounds(NamedTuple):
    threshold: float  # a residual that stays above this is degradation
    limit: float  # and one above this deserves a warning
    longest_calm_h: float
    is_spiky: bool = False  # one reading proves nothing, however high, and it is never critical
    least_critical: float = 0.0


class Observation(NamedTuple):
    residual: float
    error: float  # the standard error of the baseline
    clock_h: float  # the bearing's hours under watch
    on_delay_h: float  # how long a passing disturbance could last here
    duty: float  # zero where a calm reading proves nothing


class Trend(Struct, gc=False):
    clock_h: float
    cusum: Cusum = field(default_factory=Cusum)
    recent: list[float] = []
    level: float = 0.0  # the residual, with spikes taken out
    degrading: bool = False
    false_onsets: int = 0
    grade: int = 0  # 1 is a warning, and 2 is critical
    above_h: float = 0.0  # for how long the level has been above the threshold
    over_h: float = 0.0  # and above the next limit
    duty: float = 0.0  # the usual one while above the threshold
    raised_h: float = 0.0
    high_h: float = 0.0  # when it was last not well under the limit that raised it
    calm: int = 0  # readings since
    # The shape of the excursion, which tells a step from a climb.
    before: float = 0.0
    first: float = 0.0
    late: float = 0.0
    readings: int = 0
    since_h: float = 0.0


class TrendPoint(NamedTuple):
    level: float
    degrading: bool
    grade: int
    is_suspect: bool  # so the baseline must not learn from it


def follow_trend(
    trend: Trend, observations: Iterable[tuple[float, ...]], bounds: TrendBounds, spikes: Spikes
) -> list[TrendPoint]:
    """Each observation has the fields of `Observation`, and whether track or brakes may be its cause."""
    followed, threshold, cusum = [], bounds.threshold, trend.cusum
    for residual, error, clock_h, on_delay_h, duty, is_unchecked in observations:
        hours, trend.clock_h = clock_h - trend.clock_h, clock_h
        is_sparse = hours >= _SPARSE_H and not (bounds.is_spiky or is_unchecked)
        before, level = trend.level, despike(trend.recent, residual)
        level = trend.level = residual if is_sparse else level
        if residual <= threshold and not cusum.evidence and not trend.degrading:  # the usual case
            cusum.readings += 1
            trend.before += (level - trend.before) / 4
            trend.above_h, trend.readings = 0.0, 0
            followed.append(TrendPoint(level, False, 0, False))
            continue
        if level > threshold or not trend.degrading or duty > LIKE_DUTY * trend.duty:
            _weigh(
                trend,
                Observation(residual, error, clock_h, on_delay_h, duty),
                hours,
                is_sparse,
                bounds,
                spikes,
            )
        # A worn bearing is no better for a cold morning or a slow stretch.
        is_light = trend.degrading and duty <= LIKE_DUTY * trend.duty and not bounds.is_spiky
        level = trend.level = max(level, before) if is_light else level
        followed.append(
            TrendPoint(level, trend.degrading, trend.grade, trend.degrading or cusum.evidence > 0)
        )
    return followed


def _weigh(
    trend: Trend, seen: Observation, hours: float, is_sparse: bool, bounds: TrendBounds, spikes: Spikes
) -> None:
    needed = -math.log(_FALSE_ONSETS_PER_H * min(max(hours, 1e-4), 100.0))
    most = needed if is_sparse else needed / (_FEWEST_SPIKY if bounds.is_spiky else _FEWEST_READINGS)
    excess = seen.residual - seen.error - bounds.threshold
    evidence = trend.cusum.update(excess, spikes, _TAIL_SHARE * bounds.limit, most, ceiling=2 * needed)

    # Damage lifts every reading, and spikes only some.
    is_above = trend.level - seen.error > bounds.threshold and (excess > 0 or not bounds.is_spiky)
    trend.above_h = trend.above_h + hours if is_above else 0.0
    if is_above or trend.degrading:
        trend.readings += 1
        trend.since_h = seen.clock_h if trend.readings == 1 else trend.since_h
        if trend.readings <= _FIRST_READINGS or seen.clock_h - trend.since_h < _FIRST_H:
            trend.first += (trend.level - trend.first) / trend.readings
        trend.late += (trend.level - trend.late) * min(max(1 / trend.readings, hours / 12), 1.0)
    if is_above and seen.duty:
        trend.duty += (seen.duty - trend.duty) / min(trend.readings, 20)
    trend.degrading |= is_above and evidence >= needed and trend.above_h >= seen.on_delay_h
    if not trend.degrading:
        return
    trend.cusum.confirm()
    _grade(trend, seen, hours, bounds)
    if not evidence and not trend.grade:
        trend.degrading, trend.false_onsets = False, trend.false_onsets + 1


def _grade(trend: Trend, seen: Observation, hours: float, bounds: TrendBounds) -> None:
    critical = max(bounds.limit * _CRITICAL_LIMITS, bounds.least_critical)
    limits = bounds.limit, math.inf if bounds.is_spiky else critical, math.inf
    is_over = trend.level - _STANDARD_ERRORS * seen.error > limits[trend.grade]
    # A step has been over for as long as it has been above.
    waited_h = trend.above_h if not trend.grade and trend.first > bounds.limit else trend.over_h + hours
    trend.over_h = waited_h if is_over else 0.0
    if is_over and trend.over_h >= seen.on_delay_h and seen.residual > limits[trend.grade]:
        trend.raised_h = trend.raised_h if trend.grade else seen.clock_h
        trend.grade, trend.over_h = trend.grade + 1, 0.0
    if not trend.grade:
        return
    if trend.level >= _FALL_SHARE * limits[trend.grade - 1]:
        trend.calm, trend.high_h = 0, seen.clock_h
        return
    # Damage does not heal, but it has lulls. The longer an alarm has stood, the longer a calm it takes.
    trend.calm += 1
    calm_h = seen.clock_h - trend.high_h
    is_long = calm_h >= min(trend.high_h - trend.raised_h, bounds.longest_calm_h)
    if is_long and (trend.calm >= _CALM_READINGS or (trend.calm >= 3 and calm_h >= _CALM_H)):
        trend.grade, trend.calm = int(trend.level >= _FALL_SHARE * bounds.limit), 0


def despike(recent: list[float], value: float) -> float:
    """The median of this value and the two before it, which `recent` keeps. At first, the lowest."""
    recent.append(value)
    if len(recent) < 3:
        return min(recent)
    low, high = recent.pop(0), recent[0]
    if low > high:
        low, high = high, low
    return low if value < low else high if value > high else value
