"""Sensors that have stopped reporting while their train runs on.

Quiet time is the train's running time, so a parked train, or one that is not heard at all, has none.
"""

from statistics import median

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Flags, Floats, forward_fill
from monitor.core.events import WHOLE_TRAIN, Severity, Verdict
from monitor.core.rules import RULES
from monitor.health.batch import Batch
from monitor.health.signals import Signals
from monitor.steps.operation import CADENCE_GAPS
from monitor.steps.samples import SensorName
from monitor.times import HOUR, MINUTE

MISSED_READINGS = 3
_FEWEST_GAPS = 4
_SLOW_S = 1.5 * HOUR
_SLOW_QUIET_S, _UNKNOWN_QUIET_S = 24 * HOUR, 36 * HOUR  # a battery sensor may wake only once a day
_LACKING_SHARE = 0.2
_ACTION = RULES["silence"].actions.warning


class Cadence(Struct, gc=False):
    heard_h: float  # on the train's running clock
    minutes: list[int] = []  # the last few in which it reported
    usual_s: float = 0.0  # between reports
    allowed_s: float = _UNKNOWN_QUIET_S
    is_silent: bool = False


class SilenceState(Struct, rename={"cadences": "habits"}):
    cadences: dict[str, dict[str, Cadence]] = {}  # by position, then by channel
    whole_train: bool = False

    def usual_s(self) -> float:
        known = [
            cadence.usual_s for own in self.cadences.values() for cadence in own.values() if cadence.usual_s
        ]
        return median(known) if known else 0.0


def watch_sensors(
    silence: SilenceState, batch: Batch, signals: Signals, expected: dict[str, float | None]
) -> tuple[list[Verdict], Flags]:
    """`expected` has the listed positions that have never reported, with the silence that each may keep.

    Also returns the steps that lack many sensors, as those of an unfinished upload do.
    """
    ticks = signals.duty.at(batch.times)
    now_h = signals.duty.run_h[ticks]
    heard = _heard(batch, signals)
    for position, channel in [*heard, *((position, "") for position in expected)]:
        silence.cadences.setdefault(position, {}).setdefault(channel, Cadence(float(now_h[0])))
    names = [(position, channel) for position, own in silence.cadences.items() for channel in own]
    cadences = [silence.cadences[position][channel] for position, channel in names]

    heard_h = np.full((len(now_h), len(names)), np.nan)
    for at, name in enumerate(names):
        if (times := heard.get(name)) is not None:
            heard_h[batch.rows(times), at] = signals.duty.run_h[signals.duty.at(times)]
    heard_h = forward_fill(heard_h, [cadence.heard_h for cadence in cadences])
    quiet_s = (now_h[:, None] - heard_h) * HOUR
    limits = {p: batch.classes[at].silence for p, at in batch.layout.columns.items()} | expected
    # One that has never reported is expected to do so as often as the others.
    others_s = (
        _allowed([silence.usual_s()]) if any(cadence.usual_s for cadence in cadences) else _UNKNOWN_QUIET_S
    )
    allowed_s = [
        max(limits.get(position) or np.inf, others_s if position in expected else cadence.allowed_s, MINUTE)
        for (position, _), cadence in zip(names, cadences, strict=True)
    ]
    lateness = quiet_s / allowed_s

    verdicts = []
    if silence.whole_train or (lateness > 1).any() or any(cadence.is_silent for cadence in cadences):
        for row, time in enumerate(signals.duty.times[ticks].tolist()):
            verdicts += _judge(silence, names, cadences, lateness[row].tolist(), quiet_s[row], time)
    for name, cadence, hours in zip(names, cadences, heard_h[-1].tolist(), strict=True):
        cadence.heard_h = hours
        if (times := heard.get(name)) is not None:
            _learn(cadence, times)
    return verdicts, (lateness >= 0.5).sum(axis=1) > _LACKING_SHARE * len(names)


def _heard(batch: Batch, signals: Signals) -> dict[SensorName, Floats]:
    heard: dict[SensorName, Floats] = {}
    for signal in signals.measured.values():
        for sensor, span in signal.samples.spans():
            heard.setdefault(sensor, signal.samples.times[span])
    return heard


def _judge(
    silence: SilenceState,
    names: list[SensorName],
    cadences: list[Cadence],
    lateness: list[float],
    quiet_s: Floats,
    time: float,
) -> list[Verdict]:
    # Those that are halfway overdue count too, since the sensors of a dead gateway do not fall due at once.
    overdue = len({position for (position, _), late in zip(names, lateness, strict=True) if late >= 0.5})
    boxes = len(silence.cadences)
    is_whole = overdue > max(2, boxes // 2) and (silence.whole_train or max(lateness) > 1)
    verdicts = []
    if is_whole != silence.whole_train:
        silence.whole_train = is_whole
        fault = f"sensors on {overdue} of {boxes} axle boxes are silent. {_ACTION}"
        verdicts.append(_verdict(time, (WHOLE_TRAIN, ""), fault if is_whole else None))
    for at, (cadence, late) in enumerate(zip(cadences, lateness, strict=True)):
        if cadence.is_silent != (late > 1) and (cadence.is_silent or not is_whole):
            cadence.is_silent, channel = late > 1, names[at][1]
            sensor = f"vibration channel {channel}" if channel else "the thermometer"
            fault = f"{sensor} has been silent for {quiet_s[at] / MINUTE:.0f} min of running. {_ACTION}"
            verdicts.append(_verdict(time, names[at], fault if cadence.is_silent else None))
    return verdicts


def _verdict(time: float, sensor: SensorName, fault: str | None) -> Verdict:
    severity, message = (Severity.WARNING, fault) if fault else (None, "its sensors report again.")
    return Verdict(time, sensor[0], "silence", severity, message, source=sensor[1])


def _learn(cadence: Cadence, times: Floats) -> None:
    minutes = dict.fromkeys(cadence.minutes + (times // MINUTE).astype(int).tolist())
    cadence.minutes = list(minutes)[-CADENCE_GAPS - 1 :]
    gaps_s = sorted((b - a) * MINUTE for a, b in zip(cadence.minutes, cadence.minutes[1:], strict=False))
    if len(gaps_s) >= 2:
        cadence.usual_s = gaps_s[(len(gaps_s) - 1) // 2]
    if len(gaps_s) >= _FEWEST_GAPS:
        cadence.allowed_s = _allowed(gaps_s[:-1])  # the longest may be an outage


def _allowed(gaps_s: list[float]) -> float:
    return max(MISSED_READINGS * gaps_s[-1], _SLOW_QUIET_S if gaps_s[-1] > _SLOW_S else 0.0)
