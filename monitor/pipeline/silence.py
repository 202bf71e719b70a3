"""Sensors and trains that have stopped reporting.

A sensor is silent by the running time of its own train, so a parked train never is. A train is silent
by the time that we have listened for it, so our own outages and clock jumps do not count.
"""

from monitor.core.events import Severity
from monitor.pipeline.output import SETTLE_S, Output
from monitor.pipeline.profile import Profiles
from monitor.pipeline.state import Bearing, Sensor, Train
from monitor.pipeline.verdicts import held, pronounce
from monitor.times import DAY, MINUTE

WATCH_S = MINUTE
_MISSED_READINGS = 3
_BEHIND_S = 10 * MINUTE
_ADVICE = "Check the sensors' power and link; until then, inspect by hand."


def watch_sensors(out: Output, train: Train, profiles: Profiles, past: bool, settled: bool = False) -> None:
    """Called as the train's own time advances, and again once `settled` if it seemed silent."""
    elapsed_s = train.time - train.watched if train.watched else 0.0
    standing = train.context.stands_still(train.watched) or train.context.stands_still(train.time)
    away = elapsed_s > max(profiles[None].settings.wear.max_gap, 2 * train.interval_s)
    train.watched = train.time
    if settled:
        train.seems_silent = False
    if elapsed_s:
        # One long interval is an absence. Two in a row are the train's habit.
        train.interval_s = max(min(elapsed_s, train.away_s) if away else elapsed_s, 0.9 * train.interval_s)
        train.away_s = elapsed_s if away else 0.0
    run_s = 0.0 if standing or away else elapsed_s

    overdue = []
    for bearing in train.bearings.values():
        name, quiet_s, lateness = _quietest(bearing, run_s, profiles[bearing.bearing_class].settings.silence)
        if lateness >= 0.5:
            overdue.append((bearing, name, quiet_s, lateness >= 1))
        elif "silence" in bearing.verdicts:
            pronounce(out, bearing, train.time, "silence", None, "its sensors report again.", past=past)

    # Those that are halfway overdue count too, since the sensors of a dead gateway do not fall due at once.
    most = max(2, len(train.bearings) // 2)
    if len(overdue) <= most:
        pronounce(out, train, train.time, "silence", None, "its sensors report again.", "sensors", past)
    if held(train, "silence", "sensors") or not any(silent for *_, silent in overdue):
        return
    behind = sum(train.time - bearing.live.time > _BEHIND_S for bearing in train.bearings.values())
    if not settled and (train.seems_silent or max(behind, len(overdue)) > most):
        train.seems_silent, train.wait_s = True, train.wait_s or SETTLE_S
    elif len(overdue) > most:
        message = f"sensors on {len(overdue)} of {len(train.bearings)} axle boxes are silent. {_ADVICE}"
        pronounce(out, train, train.time, "silence", Severity.WARNING, message, "sensors", past)
    else:
        for bearing, name, quiet_s, silent in overdue:
            if silent:
                message = f"{name} has been silent for {quiet_s / MINUTE:.0f} min of running. {_ADVICE}"
                pronounce(out, bearing, train.time, "silence", Severity.WARNING, message, past=past)


def _quietest(bearing: Bearing, run_s: float, silence_s: float | None) -> tuple[str, float, float]:
    """The sensor that is most overdue, how long it has been quiet, and that as a share of what it may be."""
    track = bearing.live
    worst = "", 0.0, 0.0
    if silence_s is None:
        return worst
    # A bearing known only from the fleet list is expected to have a thermometer.
    thermometer = track.thermometer
    if (thermometer.time or not track.channels) and _is_quiet(thermometer, run_s, silence_s):
        worst = "the thermometer", thermometer.quiet_s, _lateness(thermometer, silence_s, silence_s)
    for channel, sensor in track.channels.items():
        # Vibration is often measured only a few times a day, so its first interval gets a day.
        if _is_quiet(sensor, run_s, silence_s) and (lateness := _lateness(sensor, silence_s, DAY)) > worst[2]:
            worst = f"vibration channel {channel}", sensor.quiet_s, lateness
    return worst


def _is_quiet(sensor: Sensor, run_s: float, silence_s: float) -> bool:
    if sensor.time == sensor.watched:
        sensor.quiet_s += run_s
        return True
    if sensor.watched:
        usual_s = sensor.usual_quiet_s
        took_s = min(sensor.time - sensor.watched, DAY)
        # An outage stretches what is usual only a little.
        sensor.usual_quiet_s = (
            took_s if usual_s is None else max(0.95 * usual_s, min(took_s, usual_s + silence_s / 3))
        )
    sensor.watched, sensor.quiet_s = sensor.time, 0.0
    return False


def _lateness(sensor: Sensor, silence_s: float, first_interval_s: float) -> float:
    usual_s = sensor.usual_quiet_s
    allowed_s = first_interval_s if usual_s is None else _MISSED_READINGS * usual_s
    return sensor.quiet_s / max(silence_s, allowed_s, WATCH_S)


def watch_train(out: Output, train: Train, silence_s: float | None, now: float, listened_s: float) -> None:
    train.unheard_s += listened_s
    if silence_s is None:
        pronounce(out, train, now, "silence", None, "silence is no longer watched.")
    elif (
        train.unheard_s > max(silence_s, _MISSED_READINGS * train.interval_s)
        and train.bearings
        and not held(train, "silence")
        and not train.context.stands_still(train.time)
    ):
        message = (
            f"nothing heard for {train.unheard_s / MINUTE:.0f} min, and the train was not known to be parked."
            " Its axle boxes are not being watched; check its gateway and link."
        )
        pronounce(out, train, now, "silence", Severity.WARNING, message)
