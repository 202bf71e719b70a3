"""From a rule's opinion to a finding.

A rule may have several sources: each vibration channel, and a backlog beside the live readings.
The gravest one stands, so a cool backlog cannot clear a live alarm, nor one channel another's.
"""

from msgspec.structs import replace

from monitor.core.events import WHOLE_TRAIN, Finding, Kind, Severity, rank
from monitor.pipeline.output import Output, Visit
from monitor.pipeline.state import Bearing, Train, Verdict

LATE = "late/"  # marks a backlog's sources
VIBRATION_RULES = frozenset({"rms", "kurtosis", "vibration_trend"})
_SENSOR_RULES = frozenset({"temperature_sensor", "vibration_sensor", "ambient_sensor", "silence", "clock"})
_PARTS = {"outer": "the outer race", "inner": "the inner race", "roller": "a roller", "cage": "the cage"}


def standing(subject: Bearing | Train, rule: str) -> Verdict | None:
    sources = subject.verdicts.get(rule)
    return max(sources.values(), key=lambda v: (rank(v.severity), not v.past)) if sources else None


def held(subject: Bearing | Train, rule: str, source: str = "") -> Verdict | None:
    sources = subject.verdicts.get(rule)
    return sources.get(source) if sources else None


def say(visit: Visit, rule: str, severity: Severity | None, message: str, source: str = "") -> None:
    pronounce(visit.out, visit.bearing, visit.time, rule, severity, message, source, visit.past)


def pronounce(
    out: Output,
    subject: Bearing | Train,
    time: float,
    rule: str,
    severity: Severity | None,
    message: str,
    source: str = "",
    past: bool = False,
) -> None:
    """Record one source's verdict, and report it if that changes what stands."""
    own = held(subject, rule, source)
    if (own.severity if own else None) == severity and (own is None or past or not own.past):
        return
    before = standing(subject, rule)
    sources = subject.verdicts.setdefault(rule, {})
    if severity is not None:
        sources[source] = Verdict(severity, message, past)
    else:
        del sources[source]
        if not sources:
            del subject.verdicts[rule]
    after = standing(subject, rule)
    if after is None:
        out.findings.append(_finding(subject, time, rule, None, message, past))
    elif before is None or (before.severity, before.past) != (after.severity, after.past):
        finding = _finding(subject, time, rule, after.severity, after.message, after.past)
        out.findings.append(replace(finding, caught_up=own is not None and own.severity is severity))


def restate(out: Output, bearing: Bearing, time: float, rule: str) -> None:
    if verdict := standing(bearing, rule):
        out.findings.append(_finding(bearing, time, rule, verdict.severity, verdict.message, verdict.past))


def _finding(
    subject: Bearing | Train, time: float, rule: str, severity: Severity | None, message: str, past: bool
) -> Finding:
    kind = Kind.SENSOR if rule in _SENSOR_RULES else Kind.CONDITION
    if isinstance(subject, Train):
        return Finding(
            time, subject.name, WHOLE_TRAIN, rule, kind, severity, f"{subject.name}: {message}", past
        )
    if severity and subject.damaged_part and rule in VIBRATION_RULES:
        message += f" Envelope analysis points to {_PARTS[subject.damaged_part]}."
    message = f"{subject.train} {subject.position}: {message}"
    return Finding(time, subject.train, subject.position, rule, kind, severity, message, past)
