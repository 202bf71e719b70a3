"""What each limit on heat measures on every sample, and what may excuse it.

No excuse touches `temperature`. The others are excused only while the box does not stand out.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Flags, Floats, Ints, hold, low_median
from monitor.core.rules import Rule
from monitor.health.batch import HEAT, LOOKBACK_S, Batch
from monitor.health.layout import SHARED, UNEVEN_BRAKING, Excess, excess_of
from monitor.health.limits import Measure
from monitor.health.sensors import AT_AIR_K, BURNING_C, COLDEST_C, IMPOSSIBLE, STUCK
from monitor.health.signals import Signal, by_minute
from monitor.health.temperature.residuals import HeatResiduals
from monitor.steps.operation import Duty
from monitor.steps.samples import Quantity
from monitor.times import MINUTE

_STANDS_OUT_K, _HARD_STOP_K = 12.0, 10.0
_EXPLAINED_K = 8.0
_SHED_C = 30.0
_HOT_TO_TOUCH_C = 60.0
_BOGIE_BOXES = 4
_RATE_WINDOW_S = 3 * MINUTE
# A cold box warms quickly when the train sets off. A fast rise counts once the box stands out.
_RATE_ABOVE_PEERS_K, _RATE_ABOVE_AMBIENT_K, _RATE_ABOVE_C = 8.0, 30.0, 60.0


class Temperatures(Struct, frozen=True):
    """A batch's temperatures beside what is known of each. The arrays have a value for each sample."""

    samples: Quantity  # NaN where impossible
    rise_k: Floats
    rate: Floats
    bogie_rate: Floats  # the rest of the bogie's, at its highest in the step
    excess: Excess
    stands_out: Flags  # or there is nothing to compare it with, or it is too hot for any excuse
    is_explained: Flags  # it stands out, but is no warmer than sound boxes get
    is_stuck: Flags
    min_grade: Ints  # while the box's trend alarm stands, or it is still warm, so do its warnings
    duty: Floats

    def measure(self, values: Floats, may_raise: Flags | bool, min_grade: Ints | int) -> Measure:
        return Measure(
            self.samples.with_values(values), 2 * (may_raise & (values == values)), min_grade, self.duty
        )


Measuring = Callable[[Temperatures], Measure]
_MEASURES: dict[str, Measuring] = {}  # by rule


def measures(rule: str) -> Callable[[Measuring], Measuring]:
    return partial(_MEASURES.setdefault, rule)


def limits_on_heat(rules: Iterable[Rule]) -> list[tuple[Rule, Measuring]]:
    limits = [rule for rule in rules if rule.sign == "heat" and rule.levels]
    if unmatched := {rule.name for rule in limits} ^ _MEASURES.keys():
        raise ValueError(
            f"rule {min(unmatched)}: a limit on heat needs both a row and a `@measures` function"
        )
    return [(rule, _MEASURES[rule.name]) for rule in limits]


@measures("temperature")
def _temperature(seen: Temperatures) -> Measure:
    return seen.measure(seen.samples.values, True, seen.min_grade)


@measures("rise")
def _rise(seen: Temperatures) -> Measure:
    """Frost, a warm shed, sun and braking lift many boxes at once."""
    return seen.measure(seen.rise_k, seen.stands_out & ~seen.is_stuck, seen.min_grade)


@measures("axle_mate")
def _axle_mate(seen: Temperatures) -> Measure:
    return _compared(seen, seen.excess.mate_k)


@measures("peers")
def _peers(seen: Temperatures) -> Measure:
    return _compared(seen, seen.excess.peers_k)


def _compared(seen: Temperatures, excess_k: Floats) -> Measure:
    # A stuck thermometer seems to heat as the train cools.
    return seen.measure(excess_k, ~seen.is_stuck & ~seen.is_explained, seen.min_grade)


@measures("rise_rate")
def _rise_rate(seen: Temperatures) -> Measure:
    above_k = np.where(np.isnan(seen.excess.peers_k), seen.excess.mate_k, seen.excess.peers_k)
    is_warm = np.where(
        np.isnan(seen.rise_k), seen.samples.values >= _RATE_ABOVE_C, seen.rise_k >= _RATE_ABOVE_AMBIENT_K
    )
    counts = np.where(np.isnan(above_k), is_warm, above_k >= _RATE_ABOVE_PEERS_K) & ~seen.is_explained
    counts &= ~((seen.bogie_rate >= SHARED * seen.rate) & (above_k < 2 * _RATE_ABOVE_PEERS_K))  # braking
    # One fault is one incident, so a warning stands for as long as the heat that came so fast.
    min_grade = np.minimum(seen.min_grade, above_k >= _RATE_ABOVE_PEERS_K)
    return Measure(seen.samples.with_values(seen.rate), 2 * counts, min_grade)


def temperatures_of(
    batch: Batch, signal: Signal, duty: Duty, heat: HeatResiduals, is_trending: Flags
) -> Temperatures:
    samples, cells = signal.samples, (signal.rows, signal.columns)
    values = np.where(signal.trust == IMPOSSIBLE, np.nan, samples.values)
    window = batch.window[HEAT]
    window = window.where((window.values > COLDEST_C) & (window.values < BURNING_C))
    excess = excess_of(values, *by_minute(batch, window, signal), batch.layout)
    rise_k, side_rise_k = values - signal.ambient_c, excess.side_c - signal.ambient_c

    # Slow sensors have no peers of their moment, so their residual stands in.
    above_k = np.where(
        np.isnan(excess.peers_k),
        np.where(batch.layout.has_quorum[signal.columns], heat.shared_k[cells], excess.bogie_k),
        excess.peers_k - (UNEVEN_BRAKING - 1) * (values - excess.side_c - excess.peers_k),
    )
    # Failing that too, a box that is no warmer than a shed has not yet cooled to the frost outside.
    is_cool = np.isnan(above_k) & batch.layout.has_quorum[signal.columns] & (values < _SHED_C)
    # While a train warms up or cools down, a box whose clock is off leads or lags the others.
    is_changing = duty.lagged_rpm[signal.ticks, 1] <= 0.9 * duty.drive_rpm[signal.ticks]
    is_ordinary = (side_rise_k < heat.usual_rise_k / 2) & (rise_k <= heat.usual_rise_k + _EXPLAINED_K)
    if heat.usual_c is not None:
        is_ordinary = (excess.side_c < heat.usual_c - _EXPLAINED_K) & (values <= heat.usual_c + _EXPLAINED_K)
    # A thermometer that has come off, or shorted, says nothing of its box.
    is_off = values - excess.side_c < -np.fmax(side_rise_k / 2, 10.0)
    is_off |= (heat.duty[cells] == 0) & (heat.raw_k[cells] < 0) | (rise_k < AT_AIR_K) & (signal.rpm > 0)
    is_warm = (heat.shared_k - heat.temperature_c)[cells] + values > _EXPLAINED_K / 2
    is_warm &= ~(np.isnan(heat.residual_k[cells]) & np.isnan(above_k))  # or it is warm only against a guess
    rates, fastest = _rates(batch, window, samples, values), batch.blank()
    np.fmax.at(fastest, cells, rates)
    is_dry = (heat.over_duty_k[cells] < _EXPLAINED_K) & ~(rise_k >= heat.usual_rise_k + 2 * _EXPLAINED_K)
    # A slow sensor whose bogie was not heard with it may have woken just after a hard stop.
    is_unseen = np.isnan(rates) & np.isnan(excess.bogie_k) & batch.layout.has_quorum[signal.columns]
    may_be_braking = is_unseen & (values - heat.reference_c[cells] < _STANDS_OUT_K + _HARD_STOP_K)
    # No weather takes a box that is hot to the touch to the critical rise. A bogie's heat is left to `brake`.
    critical_k = np.array([one.limit("rise").critical or np.inf for one in batch.classes])[signal.columns]
    is_beyond_weather = (rise_k >= critical_k) & (values >= _HOT_TO_TOUCH_C)
    is_beyond_weather &= ~(values - excess.side_c >= _STANDS_OUT_K)
    if np.count_nonzero(batch.layout.located) > _BOGIE_BOXES:
        # If every box of several bogies has that rise, the ambient reads low.
        coolest_c = np.fmin.reduce(hold(heat.temperature_c, batch.times, LOOKBACK_S), axis=1)
        is_beyond_weather &= values - coolest_c[signal.rows] >= _STANDS_OUT_K
    return Temperatures(
        samples=samples.with_values(values),
        rise_k=rise_k,
        rate=rates,
        bogie_rate=low_median(batch.layout.neighbours(fastest), fewest=2)[cells],
        excess=excess,
        stands_out=~(above_k < _STANDS_OUT_K) & ~(is_cool | is_dry | may_be_braking) | is_beyond_weather,
        is_explained=(is_ordinary & (is_changing | ~signal.running))
        | np.isnan(excess.peers_k) & (above_k < _EXPLAINED_K)
        | is_dry,
        is_stuck=signal.trust == STUCK,
        min_grade=np.maximum(2 * is_off, is_trending[cells] | is_warm),
        duty=duty.effort()[signal.ticks],
    )


def _rates(batch: Batch, window: Quantity, samples: Quantity, values: Floats) -> Floats:
    """In kelvin a minute, since the box's last reading that is a few minutes old."""
    if not len(window.times):
        return values * np.nan
    ids = np.array([window.sensors.index(one) for one in samples.sensors])[samples.ids]
    before = (
        np.searchsorted(window.ids + 1j * window.times, ids + 1j * (samples.times - _RATE_WINDOW_S), "right")
        - 1
    )
    elapsed_s = samples.times - window.times[before]
    is_known = (before >= 0) & (window.ids[before] == ids) & (elapsed_s <= batch.classes[0].wear.max_gap)
    return np.where(is_known, (values - window.values[before]) * MINUTE / np.maximum(elapsed_s, 1), np.nan)
