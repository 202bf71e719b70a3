"""One batch of temperatures: residuals, trends, brakes and limits, and then what the baselines learn."""

from functools import partial

import numpy as np

from monitor.core.arrays import Flags
from monitor.core.rules import RULES
from monitor.health.ages import Hours
from monitor.health.batch import HEAT, Batch
from monitor.health.degradation import follow_paths
from monitor.health.forecast import SignalResult
from monitor.health.limits import check_limit
from monitor.health.prior import Prior
from monitor.health.signals import Signals
from monitor.health.state import TrainState
from monitor.health.temperature.brakes import watch_brakes
from monitor.health.temperature.measures import limits_on_heat, temperatures_of
from monitor.health.temperature.residuals import HeatResiduals, compare_heat, learn_temperature
from monitor.health.trend_tables import follow_trends, trend_verdicts

_LIMITS = limits_on_heat(RULES.values())


def fold_temperature(
    state: TrainState, batch: Batch, signals: Signals, priors: list[Prior], hours: Hours, is_rough: Flags
) -> SignalResult:
    """`is_rough` is steps by boxes, and marks those whose vibration is degrading."""
    boxes, duty = list(state.boxes.values()), signals.duty
    own_paths = [box.paths if "" in state.sensors.get(at, ()) else None for at, box in state.boxes.items()]
    follow = partial(follow_paths, own_paths, "temperature", priors, hours)
    if (signal := signals.measured.get(HEAT)) is None:
        blank = batch.blank()
        as_before = [HEAT in box.trends and box.trends[HEAT].degrading for box in boxes]
        paths = follow([], level=blank, error=blank, degrading=blank)
        return SignalResult([], np.full(blank.shape, as_before), paths, {})

    models = [box.heat for box in boxes]
    heat = compare_heat(state.heat, models, batch, signals, signal)
    trend = follow_trends(
        [box.trends for box in boxes],
        HEAT,
        heat.bounds,
        residual=heat.residual_k,
        error=heat.error_k,
        clock_h=hours.watched_h,
        on_delay_h=heat.on_delay_h,
        duty=heat.duty,
        is_unchecked=heat.is_slow,
    )
    paths = follow(heat.bounds, level=trend.level, error=heat.error_k, degrading=trend.degrading)

    verdicts = [*trend_verdicts("temperature_trend", "", trend, batch, hours.heard, partial(_describe, heat))]
    at = duty.at(batch.times)
    verdicts += watch_brakes(state.brakes, batch, heat.shared_k, duty.times[at], duty.effort()[at])
    seen = temperatures_of(batch, signal, duty, heat, trend.is_alarmed())
    for rule, measure in _LIMITS:
        verdicts += check_limit(rule, measure(seen), batch, [box.limits for box in boxes])

    # Heat comes last in a decline, and may creep in slowly enough to be taken for usual.
    is_degrading = trend.is_degrading()
    suspect = is_degrading | (trend.suspect > 0) | (is_rough & (trend.level == trend.level))
    learn_temperature(state.heat, models, batch, heat, hours.watched_h, suspect)
    measured = {
        "temperature_c": heat.temperature_c,
        "expected_c": heat.expected_c,
        "above_side_k": heat.above_side_k,
        "trend_limit_k": batch.blank(1.0) * [bounds.limit for bounds in heat.bounds],
    }
    return SignalResult(verdicts, is_degrading, paths, measured)


def _describe(heat: HeatResiduals, row: int, at: int) -> tuple[str, float]:
    reached, above, limit = heat.temperature_c[row, at], heat.residual_k[row, at], heat.bounds[at].limit
    message = (
        f"temperature reached {reached:.1f} °C, {above:.1f} K over its baseline "
        f"of {reached - above:.1f} °C for the duty (limit {limit:.1f} K)."
    )
    return message, float(above)
