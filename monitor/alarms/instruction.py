"""The one thing to do about a bearing, however many rules speak of it.

The page, the terminal and the notices all take their words from here.
"""

from collections.abc import Collection, Iterable

from msgspec import Struct

from monitor.alarms.alarm import Alarm, urgency
from monitor.alarms.lifecycle import Phase
from monitor.core.events import Severity, rank
from monitor.core.parts import PART_NAMES, POINTS_TO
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
    worst = severity_of(alarms)
    evidence = evidence_of(lead.message, lead.rule)
    for place in f"{lead.train} {lead.position}: ", f"{lead.train}: ", f"{lead.position}: ":
        evidence = evidence.removeprefix(place)
    if not lead.stands:
        evidence = f"it was critical. Now {evidence}"
    elif rule and rule.sign == "advice":
        evidence = f"when this was raised: {evidence}"  # its dates have moved on since
    return Instruction(
        lead.rule,
        action,
        rule.deadline(lead.counts_as) if rule and action else None,
        _cause(lead, alarms) if action else None,
        evidence[:1].upper() + evidence[1:],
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


def _cause(lead: Alarm, alarms: Collection[Alarm]) -> str:
    rule, standing = RULES[lead.rule], [one for one in alarms if one.stands and one.rule in RULES]
    if rule.sign is None:
        return rule.actions.cause
    if part := next((part for part, said in POINTS_TO.items() for a in standing if said in a.message), None):
        return f"Damage to {PART_NAMES[part]}."
    signs = {RULES[one.rule].sign for one in standing}
    return _HOT_AND_ROUGH if signs >= {"heat", "vibration"} else rule.actions.cause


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
