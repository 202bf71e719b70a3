"""How far temperature stands above the bearing's own normal for its duty, in kelvin.

Peers share the bearing's weather, speed and stops, so they are the best reference. The normal from
ambient and lagged speed is always kept too, for a bearing that has no peers or loses them.
"""

import math

from msgspec import Struct

from monitor.wear.normal import Departure, Normal, despike
from monitor.wear.step import LAGS_H, Step

_CORRELATED_H = 0.5  # readings closer than this tell much the same story
_NOISE_K = 1.0  # the least scatter that learning assumes
_SCATTERS = 6.0
_FEWEST_SAMPLES = 3.0
_YOUNG_SAMPLES = 24.0  # with less history than this, the limit is higher
_WEATHER_K = 5.0  # how far an ambient that is not measured may have moved
_SEASON_H = 200.0  # and about how long the season takes to move it as far again
_HOTTEST_C = 2000.0


class Heat(Struct, gc=False):
    by_duty: Normal | None = None
    by_side: Normal | None = None
    by_mate: Normal | None = None
    first_h: float = 0.0  # on the bearing's running clock, like the other times
    last_h: float = 0.0
    first_ambient_c: float | None = None
    ambient_c: float = 0.0
    ambient_h: float = 0.0
    lagged: list[float] = []  # the usual lagged speeds, for steps that have none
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
        heat.by_duty = Normal.before_data(
            (temperature_c, 1.0, 0.0, 0.0, 0.0, 0.0), (100.0, 0.5, 50.0, 50.0, 50.0, 50.0), _NOISE_K
        )
    worth = min((clock_h - heat.last_h) / _CORRELATED_H, 1.0)
    if worth < 1e-9:  # at a standstill
        return None
    heat.last_h = clock_h

    duty, blind_k = _duty(heat, step, clock_h, worth)
    if heat.first_ambient_c is None:
        heat.by_duty.covariance[0][0] += worth * _CORRELATED_H * _WEATHER_K**2 / _SEASON_H
    views = [(heat.by_duty, duty, temperature_c, blind_k)]
    if step.above_mate_k is not None:
        heat.by_mate = heat.by_mate or _peer_normal()
        views.append(_peer_view(heat.by_mate, heat, temperature_c, step.above_mate_k))
    if step.above_side_k is not None:
        heat.by_side = heat.by_side or _peer_normal()
        views.append(_peer_view(heat.by_side, heat, temperature_c, step.above_side_k))

    best = None
    for normal, inputs, measured, added_doubt in views:
        guess = normal.guess(inputs)
        residual = measured - guess.value
        if normal.samples >= _FEWEST_SAMPLES:
            limit = max(least_rise_k, _SCATTERS * normal.scatter) * math.sqrt(
                max(_YOUNG_SAMPLES / normal.samples, 1)
            )
            best = Departure(residual, math.sqrt(guess.variance + added_doubt**2), limit / 2, limit)
        if not suspect and not added_doubt:
            normal.learn(guess, residual, _NOISE_K, worth)
    if best is None:
        return None
    heat.temperature_c, heat.normal_c = temperature_c, temperature_c - best.value
    return Departure(despike(heat.recent, best.value), best.doubt, best.threshold, best.limit)


def _duty(heat: Heat, step: Step, clock_h: float, worth: float) -> tuple[tuple[float, ...], float]:
    """The inputs of the normal, and the doubt that comes of those that have gone missing."""
    blind_k = 0.0
    if step.ambient_c is not None:
        heat.ambient_c, heat.ambient_h = _bounded(step.ambient_c), clock_h
        if heat.first_ambient_c is None:
            heat.first_ambient_c = heat.ambient_c
    elif heat.first_ambient_c is not None and clock_h - heat.ambient_h > _CORRELATED_H:
        blind_k = min(clock_h - heat.ambient_h, _WEATHER_K)

    lagged = [min(abs(rpm), 1e5) / 1000 for rpm in step.lagged_rpm]
    if lagged:
        share = worth / 100
        heat.lagged = [
            old + share * (new - old) for old, new in zip(heat.lagged or lagged, lagged, strict=True)
        ]
    elif heat.lagged:
        lagged, blind_k = heat.lagged, blind_k + _WEATHER_K
    # A bearing may be first seen cold or warm, whatever its speed has been.
    warming = math.exp((heat.first_h - clock_h) / _CORRELATED_H)
    weather = heat.ambient_c - (heat.first_ambient_c or 0.0)
    return (1.0, weather, warming, *(lagged or [0.0] * len(LAGS_H))), blind_k


def _peer_normal() -> Normal:
    return Normal.before_data((0.0, 0.0), (20.0, 0.3), _NOISE_K)


def _peer_view(
    normal: Normal, heat: Heat, temperature_c: float, above_k: float
) -> tuple[Normal, tuple[float, ...], float, float]:
    """A bearing that runs warmer than its peers does so the more, the warmer they run."""
    above_k = _bounded(above_k)
    return normal, (1.0, temperature_c - above_k - heat.ambient_c), above_k, 0.0


def _bounded(degrees: float) -> float:
    return min(max(degrees, -_HOTTEST_C), _HOTTEST_C)
