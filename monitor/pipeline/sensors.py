"""Faults of the sensors themselves.

Only a value that no bearing could produce escapes the limits. Every other doubt keeps a reading
out of the models and nothing more, so that a hot box is never explained away.
"""

from typing import Final

from monitor.core.events import HEAT_RULES, Severity
from monitor.core.readings import Reading
from monitor.pipeline.output import Visit
from monitor.pipeline.state import Sensor
from monitor.pipeline.verdicts import held, say
from monitor.times import HOUR, MINUTE

_COLDEST_C = -70.0
_HOTTEST_C = 600.0  # open thermocouples and RTDs read 850 and more
_BURNING_C = 250.0  # believed, unless a cool bearing got there in a jump
_WARM_C = 80.0
_JUMP_K = 30.0
_FASTEST_K_PER_S = 1.0
_TOP_RMS_G = 1000.0
_DEAD_RMS_G = 1e-6
_AT_REST_G = 0.02
_STRIKES = 3
_STUCK_REPEATS = 30


class Trust:
    """How far a reading is believed. Not an Enum, whose members are slow to look up."""

    FULL: Final = "models and limits"
    LIMITS: Final = "limits only"
    NONE: Final = "stored only"


def vet_temperature(visit: Visit, sensor: Sensor, value: float) -> str:
    before = sensor.believed
    jumped = (
        before is not None
        and not -_JUMP_K <= value - before <= _JUMP_K
        and abs(value - before) > _FASTEST_K_PER_S * abs(visit.time - sensor.time)
    )
    if not _COLDEST_C < value < _BURNING_C:
        was_warm = before is not None and before >= _WARM_C
        # An open circuit stands still, and a fire climbs.
        climbs = sensor.value is not None and _BURNING_C <= sensor.value <= value - 1
        if value < 0 or value > _HOTTEST_C or (jumped and not was_warm and not climbs):
            return _impossible_temperature(visit, sensor, value)
    elif value <= 0 and _is_hot(visit) and (jumped or held(visit.bearing, "temperature_sensor")):
        return _impossible_temperature(visit, sensor, value)  # a burnt sensor must not clear the alarm
    if jumped:
        sensor.repeats, sensor.repeats_s = 0, 0.0
        # Only falls count against the sensor, since nobody knows how fast a seizing bearing can heat.
        if before is not None and value < before and _strike(visit, sensor) >= _STRIKES:
            fault = f"the thermometer falls faster than a bearing can cool, last to {value:.1f} °C."
            _report(visit, "temperature_sensor", Severity.WARNING, fault)
        return Trust.LIMITS
    if value != sensor.value and not sensor.repeats and not sensor.strikes:
        sensor.changes += 1
        return Trust.FULL
    return _follow_up(visit, sensor, value, "temperature_sensor", "the thermometer", "")


def is_stuck(sensor: Sensor) -> bool:
    return sensor.strikes > 0 and sensor.repeats >= _STUCK_REPEATS


def _is_hot(visit: Visit) -> bool:
    return not HEAT_RULES.isdisjoint(visit.bearing.verdicts)


def _impossible_temperature(visit: Visit, sensor: Sensor, value: float) -> str:
    _strike(visit, sensor)
    fault = f"the thermometer reads an impossible {value:.6g} °C, as with an open or shorted circuit."
    if not _is_hot(visit):
        _report(visit, "temperature_sensor", Severity.WARNING, fault)
        return Trust.NONE
    fault += " The box was hot, and may have burnt the sensor: stop and inspect it."
    _report(visit, "temperature_sensor", Severity.CRITICAL, fault)
    return Trust.LIMITS if value > 0 else Trust.NONE


def vet_vibration(visit: Visit, sensor: Sensor, reading: Reading, rpm: float | None) -> str:
    rms_g, channel = reading.rms_g, reading.channel
    name = f"vibration channel {channel}"
    if rms_g is None:
        return Trust.LIMITS
    if not 0 <= rms_g <= _TOP_RMS_G:
        _strike(visit, sensor)
        _report(
            visit, "vibration_sensor", Severity.WARNING, f"{name} reads an impossible {rms_g:.6g} g.", channel
        )
        return Trust.NONE
    if rms_g < _DEAD_RMS_G and rpm == 0:
        return Trust.LIMITS
    if reading.clipped:
        fault = f"{name} is clipping, so the true vibration is above {rms_g:.2f} g."
    elif rms_g < _DEAD_RMS_G:
        fault = f"{name} is flat while running, as with an open circuit."
    elif rpm is None and rms_g == sensor.value and rms_g < _AT_REST_G:
        return Trust.LIMITS  # with no speed to go by, this is a parked train as likely as a stuck sensor
    elif reading.kurtosis is not None and reading.kurtosis < 0.99:
        fault = f"{name} reports an impossible kurtosis of {reading.kurtosis:.3g} (is it the excess?)."
    else:
        return _follow_up(visit, sensor, rms_g, "vibration_sensor", name, channel)
    # One rail joint can clip a window, so it takes several to call the crew.
    severity = Severity.WARNING if _strike(visit, sensor) >= _STRIKES else Severity.ADVISORY
    _report(visit, "vibration_sensor", severity, fault, channel)
    return Trust.NONE if rms_g < _DEAD_RMS_G else Trust.LIMITS


def _follow_up(visit: Visit, sensor: Sensor, value: float, rule: str, name: str, channel: str) -> str:
    """For a possible value: is the sensor stuck, or has it recovered?"""
    if _stuck(visit, sensor, value):
        _strike(visit, sensor)
        fault = f"{name} is stuck at {value:g}, after {sensor.repeats_s / HOUR:.1f} h of running."
        _report(visit, rule, Severity.WARNING, fault, channel)
        return Trust.LIMITS
    if sensor.strikes:
        sensor.sound_readings += 1
        if sensor.sound_readings >= 5 and abs(visit.time - sensor.struck) >= 30 * MINUTE:
            sensor.strikes = 0
            if not visit.late:
                say(visit, rule, None, f"{name} reads normally again.", channel)
        elif not channel and held(visit.bearing, rule):
            return Trust.LIMITS  # a loose thermometer also gives possible values between the wild ones
    return Trust.FULL


def _stuck(visit: Visit, sensor: Sensor, value: float) -> bool:
    """Judged by the sensor's own habit, since a coarse one repeats itself in good health."""
    if value != sensor.value:
        sensor.most_repeats = max(sensor.most_repeats, sensor.repeats)
        sensor.changes += 1
        sensor.repeats, sensor.repeats_s = 0, 0.0
        return False
    elapsed_s = visit.time - sensor.time
    if visit.track.rpm != 0 and 0 < elapsed_s <= visit.profile.settings.wear.max_gap:
        sensor.repeats += 1
        sensor.repeats_s += elapsed_s
    if sensor.repeats < _STUCK_REPEATS:
        return False
    unlike_itself = sensor.changes >= 20 and sensor.repeats > 4 * sensor.most_repeats
    return sensor.repeats_s >= (HOUR if unlike_itself else 12 * HOUR)


def _strike(visit: Visit, sensor: Sensor) -> int:
    sensor.strikes += 1
    sensor.struck, sensor.sound_readings = visit.time, 0
    return sensor.strikes


def _report(visit: Visit, rule: str, severity: Severity, fault: str, channel: str = "") -> None:
    # A backlog says nothing about the state of the sensor now.
    if not visit.late:
        say(visit, rule, severity, f"{fault} Check the sensor and its cable.", channel)
