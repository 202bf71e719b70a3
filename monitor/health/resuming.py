"""Making a state fit to go on from: after a fold over thinned steps, or after a clock was put back."""

from collections.abc import Collection

from monitor.core.events import Severity, Verdict, rank
from monitor.core.rules import RULES
from monitor.health.batch import HEAT
from monitor.health.limits import LimitState
from monitor.health.state import BearingState, TrainState
from monitor.health.temperature.brakes import BrakeState
from monitor.health.trend import Trend
from monitor.health.vibration.causes import WheelState
from monitor.health.vibration.residuals import leading_feature

_EVIDENCE = 30.0  # nats: as much as a lasting rise keeps


def carry_decline(box: BearingState, is_degrading: bool, alarms: Collection[str]) -> None:
    """The bearing has the stage that it had, and no alarm but those that `carry_alarm` gives back."""
    box.limits = {}
    for trend in box.trends.values():
        trend.grade = 0
    if is_degrading and not any(trend.degrading for trend in box.trends.values()):
        heat, vibration = (box.trends.get(name) for name in (HEAT, leading_feature(box.vibration) or ""))
        is_heat = (
            "temperature_trend" in alarms or vibration is None or (heat and heat.level / 8 > vibration.level)
        )
        _degrading(box, HEAT if is_heat else leading_feature(box.vibration) or HEAT)


def carry_alarm(
    state: TrainState, position: str, name: str, severity: Severity, message: str, since: float
) -> None:
    """It stands until its own rule clears it."""
    rule, grade, source = RULES[name], max(rank(severity) - 1, 1), ""
    box, sensors = state.boxes.get(position), state.sensors.get(position, {})
    channel = next((one for one in sensors if one and f"({one})" in message), max(sensors, default=""))
    if name == "wheel":
        state.wheels[position] = WheelState(readings=1, is_flat=True)
    elif name == "brake":
        state.brakes[position.rpartition("-")[0]] = BrakeState(state.operation.run_h, grade, name=position)
    elif name == "ambient_sensor":
        state.ambient.severity = severity
    elif name == "silence" and box is None:
        state.silence.whole_train = True
    elif box is None or not sensors or name == "clock":
        return
    elif name == "silence":
        source = next((one for one in sensors if one and f"channel {one} " in message), min(sensors))
        cadence = state.silence.cadences[position][source]
        cadence.is_silent, cadence.heard_h = True, cadence.heard_h - 1000
    elif name.endswith("_sensor"):
        source = channel if name == "vibration_sensor" else min(sensors)
        sensors[source].severity, sensors[source].bad_readings, sensors[source].bad_time = (
            severity,
            3,
            state.time,
        )
    elif name.endswith("_trend"):
        quantity = HEAT if name == "temperature_trend" else leading_feature(box.vibration) or HEAT
        trend, source = _degrading(box, quantity), "" if quantity == HEAT else quantity
        trend.grade, trend.raised_h, trend.high_h = grade, 0.0, box.watched_h
    elif rule.levels:
        source = channel if rule.feature else ""
        box.limits[f"{name}/{source}"] = LimitState(grade)
    state.standing.take([Verdict(since, position, name, severity, message, source=source)])


def set_clock(state: TrainState, time: float) -> None:
    state.time, state.recent = time, b""
    state.operation.time, state.operation.minutes = time, []
    for sensor in (state.ambient, *(one for own in state.sensors.values() for one in own.values())):
        sensor.time, sensor.bad_time = min(sensor.time, time), min(sensor.bad_time, time)
    for cadence in (cadence for own in state.silence.cadences.values() for cadence in own.values()):
        cadence.minutes = []


def _degrading(box: BearingState, quantity: str) -> Trend:
    trend = box.trends.setdefault(quantity, Trend(box.watched_h))
    trend.degrading, trend.cusum.evidence = True, _EVIDENCE
    return trend
