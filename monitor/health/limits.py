"""Threshold rules: a value against its warning and critical levels, with hysteresis.

An alarm eases only under a duty like the one that raised it, so a stop clears nothing.
"""

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats, Ints
from monitor.core.events import Severity, Verdict
from monitor.core.rules import Rule
from monitor.core.settings.schema import Limit
from monitor.health.batch import Batch
from monitor.health.verdicts import GRADES, LIKE_DUTY
from monitor.steps.samples import Quantity

_LIKE_DUTY_BY_SIGN = {"heat": LIKE_DUTY, "vibration": 0.9}
_DUTY_MEMORY = 0.02


class LimitState(Struct, gc=False):
    grade: int = 0
    streak: list[int] = []  # the grades of readings that await confirmation
    duty: float = 0.0  # the usual one, while it has been over the limit


LimitStates = dict[str, LimitState]  # one box's, by rule and channel


class Measure(Struct, frozen=True):
    """What a rule watches. The arrays have a value for each sample."""

    samples: Quantity
    max_grade: Ints | int = 2  # the highest grade that it may raise; less where something else explains it
    min_grade: Ints | int = 0  # the lowest grade to which it may ease
    duty: Floats | float = 1.0
    steps: Floats | float = 0.0  # the end of its step, if it is of a whole step
    is_hint: bool = False


def grade_of(limit: Limit, value: float, grade: int, falling: bool = False) -> int:
    """0, 1 for a warning or 2 for a critical. A grade that stands holds until the hysteresis is passed."""
    for candidate, threshold in ((2, limit.critical), (1, limit.warning)):
        if threshold is not None:
            excess = threshold - value if falling else value - threshold
            if excess >= 0 or (grade >= candidate and excess > -limit.hysteresis):
                return candidate
    return 0


def message_of(
    rule: Rule, limit: Limit, value: float, grade: int, channel: str = "", is_hint: bool = False
) -> str:
    label, severity = rule.label + (f" ({channel})" if channel else ""), GRADES[grade]
    if severity is None:
        return f"{label} is back within its limits, at {rule.shown(value)}."
    threshold = f"{limit.critical if grade == 2 else limit.warning:g} {rule.unit}".rstrip()
    action = "No model is fitted, so take this as a hint only." if is_hint else rule.action(severity)
    verb = "fell to" if rule.falling else "reached"
    return f"{label} {verb} {rule.shown(value)}; the {severity} limit is {threshold}. {action}"


def check_limit(rule: Rule, measure: Measure, batch: Batch, boxes: list[LimitStates]) -> list[Verdict]:
    samples, verdicts = measure.samples, []
    limits = [settings.limit(rule.name) for settings in batch.classes]
    columns = batch.columns(samples.sensors)
    lowest = np.array([limit.highest if rule.falling else limit.lowest for limit in limits])[
        columns[samples.ids]
    ]
    beyond = (samples.values <= lowest if rule.falling else samples.values >= lowest) & (
        np.asarray(measure.max_grade) > 0
    )
    uneasy = set(samples.ids[beyond].tolist())
    uneasy.update(number for number, at in enumerate(columns.tolist()) if boxes[at])
    if not uneasy:
        return []
    table = np.broadcast_arrays(
        samples.times, samples.values, measure.max_grade, measure.min_grade, measure.duty, measure.steps
    )
    for (position, channel), span in samples.spans():
        at, key = batch.layout.columns[position], f"{rule.name}/{channel}"
        if key not in boxes[at] and not beyond[span].any():
            continue
        state, limit, latest = boxes[at].pop(key, None) or LimitState(), limits[at], None
        for time, value, max_grade, min_grade, duty, step in zip(
            *(column[span].tolist() for column in table), strict=True
        ):
            before = state.grade
            if value == value:
                _follow(
                    state,
                    grade_of(limit, value, before, rule.falling),
                    max_grade,
                    min_grade,
                    duty,
                    limit,
                    rule,
                )
                latest = time, value, state.grade, step
            if state.grade != before:
                verdicts.append(
                    _verdict(rule, limit, position, channel, measure.is_hint, time, value, state.grade, step)
                )
        if state.grade and latest:
            verdicts.append(_verdict(rule, limit, position, channel, measure.is_hint, *latest))
        if state.grade or state.streak:
            boxes[at][key] = state
    return verdicts


def _follow(
    state: LimitState, grade: int, max_grade: int, min_grade: int, duty: float, limit: Limit, rule: Rule
) -> None:
    """The grade moves only as far as `limit.readings` in a row agree."""
    if grade > state.grade:
        grade = max(min(grade, max_grade), state.grade)
    elif grade == state.grade > 0 and duty:
        state.duty += (duty - state.duty) * _DUTY_MEMORY
    elif grade < state.grade:
        if (
            limit.lowest < np.inf
            and not 0 < duty >= _LIKE_DUTY_BY_SIGN.get(rule.sign or "", 0.0) * state.duty
        ):
            return
        grade = min(max(grade, min_grade), state.grade)
    rises = grade > state.grade
    if grade == state.grade or (state.streak and (state.streak[0] > state.grade) != rises):
        state.streak = []
    if grade != state.grade:
        state.streak.append(grade)
        if len(state.streak) >= limit.readings:
            state.grade, state.streak = min(state.streak) if rises else max(state.streak), []
            state.duty = duty if rises else state.duty


def _verdict(
    rule: Rule,
    limit: Limit,
    position: str,
    channel: str,
    is_hint: bool,
    time: float,
    value: float,
    grade: int,
    step: float,
) -> Verdict:
    severity = Severity.ADVISORY if grade and is_hint else GRADES[grade]
    is_off = grade and (limit.critical if grade == 2 else limit.warning) is None
    message = "" if is_off else message_of(rule, limit, value, grade, channel, is_hint)
    return Verdict(time, position, rule.name, severity, message, value, step, channel)
