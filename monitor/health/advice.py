"""From each bearing's safe hours to its advice and due date, and to the alarms that tell the crew.

Only a bearing that shows something itself is called in: it is degrading, or under a warning of its own.
"""

from datetime import datetime
from itertools import islice
from math import inf
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats
from monitor.core.events import ADVICE, DEGRADING, PLAN_FIELDS, Advice, Severity, Verdict
from monitor.core.rules import ADVICE_RULES, RULES
from monitor.core.settings.schema import Planning
from monitor.core.visits import VISIT_LASTS_S, VisitCalendar, choose_visit
from monitor.core.zones import zone_of
from monitor.health.forecast import Fields
from monitor.health.points import Points
from monitor.health.verdicts import AlarmName
from monitor.times import DAY, HOUR

_STEPS_TO_RISE = 3
_SPARSE_S = 2 * HOUR  # a step after such a gap cannot wait for others to agree
_MARGIN = 1.5  # advice eases at once only if it would with this many times fewer safe hours
_EASE_S = 8 * HOUR  # or when a later visit has been safe for this long: early forecasts are cautious
_LONGEST_S = 3653 * DAY


class AdviceState(Struct, gc=False):
    """Where a bearing's advice stood at its last step."""

    advice: Advice = "plan"
    time: float = 0.0
    graver: int = 0  # steps in a row that called for more
    next_visit: float = 0.0
    due: float = 0.0
    safe_until: float = 0.0
    tight: float = 0.0  # when a later visit would last not have done


class Advised(NamedTuple):
    fields: Fields  # of each point
    verdicts: list[Verdict]
    states: list[AdviceState | None]  # by box, after the batch


def follow_advice(
    held: AdviceState, calendar: VisitCalendar, now: float, safe_until: float, heat: int = 0
) -> None:
    """`choose_visit`, made steady: the forecast is noisy, and a planner books work on this.

    `heat` is the grade of its alarms on heat. Whatever the forecast and however little its train runs, a warm
    box does not wait for a later visit, nor a critical one for any.
    """
    is_sparse, held.time = now - held.time >= _SPARSE_S, now
    next_visit, following = (visit.time for visit in islice(calendar.after(now), 2))
    safe_until = min(safe_until, (inf, next_visit, now)[heat])
    may_be_in_shop = held.due <= now < min(held.due + VISIT_LASTS_S, held.safe_until)
    if held.advice == "replace" and may_be_in_shop and heat < 2:
        return
    advice, visit = choose_visit(calendar, now, safe_until)
    is_graver = ADVICE.index(advice) > ADVICE.index(held.advice)
    is_overruled = heat > (held.advice != "plan")
    held.graver = held.graver + 1 if is_graver else 0
    rises = is_graver and (is_sparse or is_overruled or held.graver >= _STEPS_TO_RISE)
    # A few safe hours must not end `withdraw` on the eve of each visit.
    enough = min(next_visit + DAY, following) if held.advice == "withdraw" else following
    eases = now + (safe_until - now) / _MARGIN >= enough
    held.tight = held.tight if advice == "plan" else now
    eases |= held.advice == "replace" and now - held.tight >= _EASE_S
    was_rescheduled = next_visit != held.next_visit > now
    if rises or eases or was_rescheduled:
        held.advice, held.graver = advice, 0
    held.next_visit, held.safe_until = next_visit, safe_until
    if held.advice == "withdraw":
        held.due = min(safe_until, next_visit)
    else:
        held.due = visit.time if visit and held.advice == "plan" else next_visit


def advise(
    states: list[AdviceState | None],
    standing: dict[AlarmName, Verdict],
    points: Points,
    heard: Floats,
    grades: Floats,
    heat_grades: Floats,
    usage: Floats,
    calendar: VisitCalendar,
    planning: Planning,
) -> Advised:
    """`states` are by box. For each point, `grades` has its own alarms' and `usage` its train's.

    A verdict has the time at which its box was last `heard`, so it shares a page with the alarm behind it.
    """
    health, states = points.health, list(states)
    fields = {name: np.full(len(points), np.nan) for name in PLAN_FIELDS} | {"advice": np.zeros(len(points))}
    is_degrading = health["stage"] == DEGRADING
    is_called = (is_degrading | (grades > 0)) & np.isfinite(health["safe_h"])
    # Without a fit, a forecast alone wakes nobody.
    may_tell = is_degrading & ((health["calibrated"] > 0) | (grades > 0)) & planning.alarms
    # Nor does a guessed life, held against a guessed visit.
    is_founded = (health["calibrated"] > 0) | bool(calendar.listed)
    called, verdicts = set(points.boxes[is_called].tolist()), list[Verdict]()
    for at, position in enumerate(points.positions):
        told = next((standing[position, rule] for rule in ADVICE_RULES if (position, rule) in standing), None)
        if not (at in called or states[at] or told):
            continue
        for row in np.flatnonzero(points.boxes == at).tolist():
            now = float(points.times[row])
            held = states[at] = (states[at] or AdviceState()) if is_called[row] else None
            if held:
                share, kmh = _pace(*usage[row].tolist())
                safe_s = min(float(health["safe_h"][row]) * HOUR / share, _LONGEST_S)
                follow_advice(held, calendar, now, now + safe_s, int(heat_grades[row]))
                fields["advice"][row] = ADVICE.index(held.advice)
                fields["due"][row], fields["safe_until"][row] = held.due, held.safe_until
                fields["due_km"][row] = max(held.due - now, 0.0) / HOUR * share * kmh
            wanted = held.advice if held and may_tell[row] and held.advice in ADVICE_RULES else None
            time, before = float(heard[row]), told
            severity = Severity.WARNING if is_founded[row] else Severity.ADVISORY
            if not (held and wanted):
                told = None
            elif not (told and told.rule == wanted and told.severity is severity):
                message = _message(held, calendar, float(fields["due_km"][row]), planning)
                verdicts.append(told := Verdict(time, position, wanted, severity, message, step=now))
            if before and before.rule != wanted:
                message = f"the advice to {before.rule} has ended."
                verdicts.append(Verdict(time, position, before.rule, None, message, step=now))
    return Advised(fields, verdicts, states)


def _pace(days: float, run_h: float, km: float, km_h: float) -> tuple[float, float]:
    """The share of the time that the train runs, and its speed then. On its first day it never stops."""
    share = min(run_h * HOUR / (days * DAY), 1.0) if days >= 1 and run_h > 1e-6 else 1.0
    return share, km / km_h if km_h > 1e-6 else np.nan


def _message(held: AdviceState, calendar: VisitCalendar, due_km: float, planning: Planning) -> str:
    zone, visit = zone_of(planning.timezone), next(calendar.after(held.time))
    day, due = (f"{datetime.fromtimestamp(time, zone):%Y-%m-%d}" for time in (visit.time, held.due))
    visit_day = f"{'assumed to be ' * visit.is_assumed}on {day}"
    away = f", in about {due_km:,.0f} km" if due_km == due_km else ""
    if held.advice == "replace":
        text = f"the next depot visit, {visit_day}{away}, is the last within the accepted risk."
    else:
        text = (
            f"it may not reach its next depot visit, {visit_day}: "
            f"the risk passes {planning.risk * 100:g}% on {due}{away}."
        )
    return f"{text} {RULES[held.advice].actions.warning}"
