"""The one thing to do about a bearing, however many rules speak of it.

The page, the terminal and the notices all take their words from here.
"""

from collections.abc import Collection, Iterable

from msgspec import Struct

from monitor.alarms.alarm import Alarm, urgency
from monitor.alarms.lifecycle import Phase
from monitor.core.events import Severity, rank
from monitor.core.rules import RULES, Deadline

_HOT_AND_ROUGH = "A failing bearing: it is both hot and rough."


class Instruction(Struct, frozen=True):
    rule: str  # of the alarm that gives it
    action: str | None  # None where the evidence says all that is known
    deadline: Deadline | None
    cause: str | None
    evidence: str
    figures: str | None
    since: float  # the bearing has been at its present severity


def instruction_of(alarms: Collection[Alarm]) -> Instruction:
    """The alarms are one bearing's part of the work list. The earliest deadline covers the later ones."""
    lead = min(alarms, key=_precedence)
    rule, action = RULES.get(lead.rule), _action(lead)
    signs = {RULES[one.rule].sign for one in alarms if one.rule in RULES and one.stands}
    is_failing = rule and rule.sign and signs >= {"heat", "vibration"}
    worst = severity_of(alarms)
    evidence = evidence_of(lead.message, lead.rule)
    for place in f"{lead.train} {lead.position}: ", f"{lead.train}: ", f"{lead.position}: ":
        evidence = evidence.removeprefix(place)
    return Instruction(
        lead.rule,
        action,
        rule.deadline(lead.counts_as) if rule and action else None,
        _HOT_AND_ROUGH if is_failing else rule.actions.cause if rule and action else None,
        evidence[:1].upper() + evidence[1:] if lead.stands else f"It was critical. Now {evidence}",
        figures_of(lead.rule, lead.present, lead.worst, lead.value if lead.stands else None),
        min(one.graded or one.since for one in alarms if one.counts_as is worst),
    )


def severity_of(alarms: Iterable[Alarm]) -> Severity:
    return max((alarm.counts_as for alarm in alarms), key=rank)


def evidence_of(message: str, rule: str) -> str:
    """The message without its rule's own instruction."""
    for severity in Severity if rule in RULES else ():
        message = message.replace(f" {RULES[rule].action(severity)}", "")
    return message


def figures_of(rule: str, present: float | None, peak: float | None, raised_at: float | None) -> str | None:
    if rule not in RULES or present is None:
        return None
    named = {"Now": present, "lowest" if RULES[rule].falling else "peak": peak, "raised at": raised_at}
    return ", ".join(f"{name} {RULES[rule].shown(one)}" for name, one in named.items() if one is not None)


def _action(alarm: Alarm) -> str | None:
    if alarm.rule not in RULES:
        return None
    action = RULES[alarm.rule].action(alarm.counts_as)
    # A hint, or the silence of a whole train, has its own advice in its message.
    return action if alarm.owed_since is not None or action in alarm.message else None


def _precedence(alarm: Alarm) -> tuple[object, ...]:
    rule = RULES.get(alarm.rule)
    return (
        alarm.counts_as is Severity.ADVISORY,
        alarm.phase is Phase.SHELVED,
        list(Deadline).index(rule.deadline(alarm.counts_as)) if rule else 0,
        -rank(alarm.counts_as),
        not (rule and rule.sign in ("life", "advice")),  # a replacement makes an inspection needless
        not alarm.stands,
        rule.urgency if rule else 0,
        urgency(alarm),
    )
