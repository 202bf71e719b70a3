"""How far temperature stands above the bearing's own normal for its duty, in kelvin.

Peers share the bearing's weather, speed and stops, so they are the best reference. The normal from
ambient and lagged speed is always kept too, for a bearing that has no peers or loses them.
"""

import math
from operator import mul, sub

from msgspec import Struct

from monitor.health.normal import Departure, Line, Plane, Residuals, clip, despike
from monitor.health.step import Step

# History is counted in samples: readings closer together than this tell much the same story.
_SAMPLE_H = 0.5
_FEWEST_SAMPLES = 3.0
_YOUNG_SAMPLES = 24.0  # with less history than this, the limit is higher
_USUAL_SAMPLES = 100.0  # about what it takes to meet every usual duty
_SEASON_SAMPLES = 500.0  # with no ambient at all, the normal follows the seasons with this memory

_NOISE_K = 1.0  # the least scatter that learning assumes
_QUIET_K = 0.5  # the scatter of a bearing whose duty is all measured
_SCATTERS = 6.0
_BLIND_K = 5.0  # what an ambient or a speed that has gone missing may hide
_COOLING_DOUBT = 0.35  # of the cooling that a light duty should bring
_HOTTEST_C = 2000.0


class Heat(Struct, array_like=True, gc=False):
    by_duty: Plane | None = None
    by_side: Line | None = None
    by_mate: Line | None = None
    first_h: float = 0.0  # on the bearing's running clock, like the other times
    last_h: float = 0.0
    first_ambient_c: float | None = None
    ambient_c: float = 0.0
    ambient_h: float = 0.0
    usual_lagged: list[float] = []  # thousands of rpm
    recent: list[float] = []
    temperature_c: float = 0.0
    normal_c: float = 0.0


def follow_heat(
    heat: Heat, step: Step, clock_h: float, least_rise_k: float, suspect: bool
) -> Departure | None:
    """Take in one step. A `suspect` bearing teaches its normal nothing."""
    if step.temperature_c is None:
        return None
    temperature_c = _bounded(step.temperature_c)
    if heat.by_duty is None:
        heat.first_h = heat.last_h = clock_h
        heat.by_duty = _duty_normal(temperature_c)
    hours = clock_h - heat.last_h
    if hours < 1e-9:  # at a standstill
        return None
    sample_ends = clock_h // _SAMPLE_H > heat.last_h // _SAMPLE_H
    heat.last_h = clock_h
    if step.ambient_c is not None:
        heat.ambient_c, heat.ambient_h = _bounded(step.ambient_c), clock_h
        if heat.first_ambient_c is None:
            heat.first_ambient_c = heat.ambient_c
    worth = 0.0 if suspect else clip(hours / _SAMPLE_H, 0.0, 1.0)

    # Later views are better ones, once they have some history. Those in reserve learn once a sample.
    views, rise_k = [], temperature_c - heat.ambient_c
    side = None if step.above_side_k is None else heat.by_side
    reserve = side is not None and side.residuals.samples >= _YOUNG_SAMPLES
    if sample_ends or not reserve:
        share = 1.0 if reserve and not suspect else worth
        views.append((heat.by_duty.residuals, _by_duty(heat, heat.by_duty, step, temperature_c, share)))
        if step.above_mate_k is not None:
            heat.by_mate = heat.by_mate or _peer_normal()
            views.append((heat.by_mate.residuals, _by_peer(heat.by_mate, step.above_mate_k, rise_k, share)))
    if step.above_side_k is not None:
        heat.by_side = heat.by_side or _peer_normal()
        views.append((heat.by_side.residuals, _by_peer(heat.by_side, step.above_side_k, rise_k, worth)))
    for residuals, (residual_k, doubt_var) in reversed(views):
        if residuals.samples >= _FEWEST_SAMPLES:
            heat.temperature_c, heat.normal_c = temperature_c, temperature_c - residual_k
            limit_k = _limit(residuals, least_rise_k)
            steady_k = despike(heat.recent, residual_k)
            return Departure(steady_k, residual_k, math.sqrt(doubt_var), limit_k / 2, limit_k)
    return None


def _duty_normal(first_c: float) -> Plane:
    """On 1, the change in ambient, the first warm-up, and the lagged speeds."""
    doubts = (100.0, 0.5, 50.0, 50.0, 50.0, 50.0)
    covariance = [[doubt**2 * (row == column) for column in range(6)] for row, doubt in enumerate(doubts)]
    return Plane(Residuals(_NOISE_K**2, _NOISE_K**2), [first_c, 1.0, 0.0, 0.0, 0.0, 0.0], covariance)


def _by_duty(
    heat: Heat, normal: Plane, step: Step, temperature_c: float, worth: float
) -> tuple[float, float]:
    """The residual, and the variance of the normal."""
    residuals, blind_k = normal.residuals, 0.0
    if heat.first_ambient_c is None:
        normal.covariance[0][0] += worth * max(residuals.variance, _NOISE_K**2) / _SEASON_SAMPLES**2
    elif (missing_h := heat.last_h - heat.ambient_h) > _SAMPLE_H:
        blind_k = min(missing_h, _BLIND_K)  # weather moves by about a kelvin an hour

    if lagged := [clip(abs(rpm), 0.0, 1e5) / 1000 for rpm in step.lagged_rpm]:
        share = worth and worth / min(residuals.samples + worth, _USUAL_SAMPLES)
        pairs = zip(heat.usual_lagged or lagged, lagged, strict=True)
        heat.usual_lagged = [usual + share * (now - usual) for usual, now in pairs]
    elif heat.usual_lagged:
        lagged, blind_k = heat.usual_lagged, blind_k + _BLIND_K
    # Slow cooling is not wear, and a gap in the readings is not always the stop that the lags take it for.
    cooling_k = max(sum(map(mul, normal.weights[3:], map(sub, heat.usual_lagged, lagged))), 0.0)

    weather_k = heat.ambient_c - (heat.first_ambient_c or 0.0)
    # A bearing may be first seen cold or warm, whatever its speed has been.
    warming = math.exp((heat.first_h - heat.last_h) / _SAMPLE_H)
    quick, middle, slow = lagged or (0.0, 0.0, 0.0)
    inputs = (1.0, weather_k, warming, quick, middle, slow)
    residual_k, doubt_var = normal.compare(inputs, temperature_c, worth / (1 + blind_k**2))
    return residual_k, doubt_var + blind_k**2 + (_COOLING_DOUBT * cooling_k) ** 2


def _peer_normal() -> Line:
    return Line(
        Residuals(_NOISE_K**2, _NOISE_K**2), offset=0.0, slope=0.0, offset_var=20.0**2, slope_var=0.3**2
    )


def _by_peer(normal: Line, above_k: float, rise_k: float, worth: float) -> tuple[float, float]:
    """A bearing that runs warmer than its peers does so the more, the warmer they run."""
    above_k = _bounded(above_k)
    return normal.compare(rise_k - above_k, above_k, worth)


def _limit(residuals: Residuals, least_rise_k: float) -> float:
    """Much scatter means a cause that is not measured, such as load, and its range takes days to show."""
    scatter_k, samples = math.sqrt(residuals.variance), residuals.samples
    unseen = clip(scatter_k - _QUIET_K, 0.0, 1.0) * _USUAL_SAMPLES / (samples + _USUAL_SAMPLES)
    youth = math.sqrt(_YOUNG_SAMPLES / samples) if samples < _YOUNG_SAMPLES else 1.0
    return clip(_SCATTERS * scatter_k * (1 + unseen), least_rise_k) * youth


def _bounded(degrees: float) -> float:
    return clip(degrees, -_HOTTEST_C, _HOTTEST_C)
