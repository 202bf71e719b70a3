"""Faults of the sensors themselves.

Only a value that no bearing could produce escapes the limits. Every other doubt keeps a reading
out of the models and nothing more, so that a hot box is never explained away.
"""

from collections.abc import Iterable
from math import nan

from msgspec import Struct

from monitor.core.events import Severity, Verdict
from monitor.core.rules import RULES
from monitor.core.settings.schema import BearingClass
from monitor.steps.context import AMBIENT_C
from monitor.steps.samples import SensorName
from monitor.times import HOUR, MINUTE

# How far a reading is trusted: stored only; limits, but no comparison; all limits; models too.
IMPOSSIBLE, STUCK, DOUBTFUL, SOUND = range(4)

COLDEST_C = -70.0
BURNING_C = 250.0  # believed, unless a cool bearing got there in a jump
TOP_RMS = 1000.0
DEAD_RMS = 1e-6
HOTTEST_C = 600.0  # open thermocouples and RTDs read 850 and more
_WARM_C = 80.0
_JUMP_K, _FASTEST_K_PER_S = 30.0, 1.0
_SHORT_FALL_K, AT_AIR_K, OFF_AIR_K = 20.0, 3.0, 8.0
_FLOOR_C, _AMBIENT_FALL_K = -39.5, 30.0  # many sensors fail to the bottom of their range
_AT_REST_G = 0.02
_BAD_READINGS = 3
_STUCK_REPEATS = 30

_Judgement = tuple[Severity | None, str]


class SensorState(Struct, gc=False, rename={"bad_readings": "strikes", "bad_time": "struck"}):
    """A thermometer, or one vibration channel."""

    time: float = 0.0
    value: float | None = None
    believed: float | None = None  # the last value that was possible
    is_hot: bool = False
    reads_air: bool = False
    changes: int = 0
    repeats: int = 0
    repeats_s: float = 0.0  # operating time since the value last changed
    most_repeats: int = 0
    bad_readings: int = 0
    bad_time: float = 0.0
    sound_readings: int = 0
    severity: Severity | None = None
    air_c: float = 0.0  # the latest that it was seen to read, while `reads_air`


def check_thermometer(
    sensor: SensorState,
    position: str,
    samples: Iterable[tuple[float, float, float, bool, bool]],
    settings: BearingClass,
    alarmed: bool,
) -> tuple[list[int], list[Verdict]]:
    """Returns the trust in each sample.

    A sample is a time, a value, the ambient, whether the train runs, and whether most of its boxes are cold.
    """
    hot_c, hot_k = settings.limit("temperature").lowest, settings.limit("rise").lowest
    trusts, verdicts = [], []
    for time, value, ambient_c, running, is_cooled in samples:
        before = sensor.believed
        if (
            before is not None
            and 0 < abs(value - before) < _SHORT_FALL_K
            and COLDEST_C < value < BURNING_C
            and not sensor.bad_readings
        ):
            trust = SOUND  # the usual case needs no more thought
            _note_change(sensor)
        else:
            is_hot = alarmed or sensor.is_hot
            is_snow = is_cooled and not (is_hot or sensor.reads_air)  # a fall that all share is no short
            air_c = nan if is_snow else ambient_c
            trust, judgement = _check_temperature(sensor, time, value, air_c, running, is_hot, settings)
            verdicts += _verdicts(sensor, (position, ""), time, judgement)
        if trust:
            sensor.believed, sensor.is_hot = value, value >= hot_c or value - ambient_c >= hot_k
        sensor.time, sensor.value = time, value
        trusts.append(trust)
    return trusts, verdicts


def _check_temperature(
    sensor: SensorState,
    time: float,
    value: float,
    ambient_c: float,
    running: bool,
    is_hot: bool,
    settings: BearingClass,
) -> tuple[int, _Judgement | None]:
    elapsed_s = time - sensor.time
    change_k = 0.0 if sensor.believed is None else value - sensor.believed
    jumped = abs(change_k) > max(_JUMP_K, _FASTEST_K_PER_S * elapsed_s)
    if COLDEST_C < value < BURNING_C:
        # A burnt sensor must not clear the alarm.
        impossible = value <= 0 and is_hot and (jumped or sensor.severity is not None)
    else:
        # An open circuit stands still, and a fire climbs.
        climbs = sensor.value is not None and BURNING_C <= sensor.value <= value - 1
        impossible = not 0 < value <= HOTTEST_C or (jumped and value - change_k < _WARM_C and not climbs)
    # A shorted thermocouple reads the air at the short. No bearing cools to that so soon, or in motion.
    too_soon = elapsed_s <= (HOUR if running else 15 * MINUTE)
    falls_to_air = change_k <= -_SHORT_FALL_K and too_soon and abs(value - ambient_c) < AT_AIR_K
    if (falls_to_air or sensor.reads_air) and ambient_c == ambient_c:
        sensor.air_c = ambient_c  # so that heat is believed again even if the ambient is lost
    sensor.reads_air = falls_to_air or (sensor.reads_air and value - sensor.air_c <= OFF_AIR_K)

    if impossible or sensor.reads_air:
        _count_bad(sensor, time)
        fault = f"the thermometer reads an impossible {value:.6g} °C, as with an open or shorted circuit."
        if not impossible:
            fault = f"the thermometer has dropped to the air's {value:.1f} °C, as with a shorted circuit."
        if not is_hot:
            return IMPOSSIBLE, (Severity.WARNING, fault)
        trust = DOUBTFUL if value >= BURNING_C else IMPOSSIBLE
        return trust, (Severity.CRITICAL, f"{fault} The box was hot, and may have burnt the sensor.")
    if not jumped:
        return _follow_up(sensor, time, value, running, "the thermometer", settings)
    sensor.repeats, sensor.repeats_s = 0, 0.0
    # Only falls count against the sensor, since nobody knows how fast a seizing bearing can heat.
    if change_k < 0 and _count_bad(sensor, time) >= _BAD_READINGS:
        fault = f"the thermometer falls faster than a bearing can cool, last to {value:.1f} °C."
        return DOUBTFUL, (Severity.WARNING, fault)
    return DOUBTFUL, None


def check_channel(
    sensor: SensorState,
    name: SensorName,
    samples: Iterable[tuple[float, float, bool, bool]],
    faults: dict[float, str],
    settings: BearingClass,
) -> tuple[list[int], list[Verdict]]:
    """A sample is a time, an amplitude, whether the train runs and whether a speed says so.

    `faults` has what else is known to be wrong with the window of a time.
    """
    trusts, verdicts, label = [], [], f"vibration channel {name[1]}"
    for time, value, running, has_speed in samples:
        judgement: _Judgement | None = None
        fault = faults.get(time) if value >= DEAD_RMS else "is flat while running, as with an open circuit"
        if not 0 <= value <= TOP_RMS:
            _count_bad(sensor, time)
            trust, judgement = IMPOSSIBLE, (Severity.WARNING, f"{label} reads an impossible {value:.6g}.")
        elif value < DEAD_RMS and has_speed and not running:
            trust = DOUBTFUL
        elif fault:
            # One rail joint can clip a window, so it takes several to call the crew.
            severity = Severity.WARNING if _count_bad(sensor, time) >= _BAD_READINGS else Severity.ADVISORY
            trust, judgement = DOUBTFUL if value >= DEAD_RMS else IMPOSSIBLE, (severity, f"{label} {fault}.")
        elif value == sensor.value and value < _AT_REST_G and not has_speed:
            trust = DOUBTFUL  # this is a parked train as likely as a stuck sensor
        else:
            trust, judgement = _follow_up(sensor, time, value, running, label, settings)
        if judgement:
            verdicts += _verdicts(sensor, name, time, judgement)
        sensor.time, sensor.value = time, value
        trusts.append(trust)
    return trusts, verdicts


def check_ambient(
    sensor: SensorState, samples: Iterable[tuple[float, float]], position: str
) -> tuple[list[bool], list[Verdict]]:
    """A broken ambient thermometer must not make every box seem hot."""
    sound, verdicts = [], []
    for time, value in samples:
        has_fallen = sensor.believed is not None and value < min(_FLOOR_C, sensor.believed - _AMBIENT_FALL_K)
        # A failed sensor stands still, and the frost outside a warm shed does not.
        sensor.repeats = (sensor.repeats + 1) * (value == sensor.value)
        is_first = sensor.value is None or sensor.value >= _FLOOR_C
        is_sudden = time - sensor.time < HOUR or sensor.severity is not None
        drops_out, sensor.value = has_fallen and is_sudden and (is_first or sensor.repeats > 0), value
        sound.append(AMBIENT_C[0] <= value <= AMBIENT_C[1] and not drops_out)
        is_early = drops_out and value >= AMBIENT_C[0] and sensor.repeats < 2
        severity = sensor.severity if is_early else None if sound[-1] else Severity.WARNING
        if severity is not sensor.severity:
            fault = f"an impossible {value:.6g} °C. {RULES['ambient_sensor'].actions.warning}"
            message = f"the ambient thermometer reads {fault if severity else 'normally again.'}"
            verdicts.append(Verdict(time, position, "ambient_sensor", severity, message))
        sensor.severity = severity
        if sound[-1]:
            sensor.time, sensor.believed = time, value
    return sound, verdicts


def _follow_up(
    sensor: SensorState, time: float, value: float, running: bool, label: str, settings: BearingClass
) -> tuple[int, _Judgement | None]:
    """For a possible value: is the sensor stuck, or has it recovered?"""
    if value != sensor.value:
        _note_change(sensor)
    elif running and time - sensor.time <= settings.wear.max_gap:
        sensor.repeats, sensor.repeats_s = sensor.repeats + 1, sensor.repeats_s + time - sensor.time
    if sensor.repeats >= _STUCK_REPEATS:
        # Judged by the sensor's own habit, since a coarse one repeats itself in good health.
        unlike_itself = sensor.changes >= 20 and sensor.repeats > 4 * sensor.most_repeats
        if sensor.repeats_s >= (HOUR if unlike_itself else 12 * HOUR):
            _count_bad(sensor, time)
            fault = f"{label} is stuck at {value:g}, after {sensor.repeats_s / HOUR:.1f} h of running."
            return STUCK, (Severity.WARNING, fault)
    if not sensor.bad_readings:
        return SOUND, None
    sensor.sound_readings += 1
    if sensor.sound_readings >= 5 and time - sensor.bad_time >= 30 * MINUTE:
        sensor.bad_readings = 0
        return SOUND, (None, f"{label} reads normally again.")
    # A loose thermometer also gives possible values between the wild ones.
    return DOUBTFUL if sensor.severity and sensor.believed is not None else SOUND, None


def _note_change(sensor: SensorState) -> None:
    sensor.changes += 1
    if sensor.repeats:
        sensor.most_repeats = max(sensor.most_repeats, sensor.repeats)
        sensor.repeats, sensor.repeats_s = 0, 0.0


def _count_bad(sensor: SensorState, time: float) -> int:
    sensor.bad_readings += 1
    sensor.bad_time, sensor.sound_readings = time, 0
    return sensor.bad_readings


def _verdicts(
    sensor: SensorState, name: SensorName, time: float, judgement: _Judgement | None
) -> list[Verdict]:
    if judgement is None or judgement[0] is sensor.severity:
        return []
    (position, channel), (severity, message) = name, judgement
    if severity and sensor.severity is Severity.CRITICAL:
        return []  # a box that was hot is no better for its sensor staying broken
    sensor.severity, rule = severity, RULES["vibration_sensor" if channel else "temperature_sensor"]
    message += f" {rule.action(severity)}" if severity else ""
    return [Verdict(time, position, rule.name, severity, message, source=channel)]
