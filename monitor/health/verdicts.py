"""What the rules conclude. A rule may have several sources, such as channels, and the gravest one stands."""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from monitor.core.events import Severity, Verdict, rank

GRADES = (None, Severity.WARNING, Severity.CRITICAL)
LIKE_DUTY = 0.7  # of the duty that raised an alarm; a calm reading under less proves nothing

AlarmName = tuple[str, str]  # position and rule


class StandingVerdicts(Struct):
    by_position: dict[str, dict[str, dict[str, Verdict]]] = {}  # then by rule, then by source

    def verdicts(self) -> dict[AlarmName, Verdict]:
        return {
            (position, rule): _gravest(sources)
            for position, rules in self.by_position.items()
            for rule, sources in rules.items()
        }

    def take(self, verdicts: Iterable[Verdict]) -> list[Verdict]:
        """Returns those that change a rule's severity, in order of time."""
        changes = []
        for verdict in sorted(verdicts, key=lambda one: one.time):
            rules = self.by_position.setdefault(verdict.position, {})
            sources = rules.setdefault(verdict.rule, {})
            before = _gravest(sources).severity if sources else None
            own = sources.pop(verdict.source, None)
            if verdict.severity:
                is_same = own is not None and own.severity is verdict.severity
                sources[verdict.source] = replace(own, present=verdict.value) if own and is_same else verdict
            after = replace(_gravest(sources), time=verdict.time, step=verdict.step) if sources else verdict
            if after.severity is not before:
                changes.append(after)
            if not sources:
                del rules[verdict.rule]
            if not rules:
                del self.by_position[verdict.position]
        return changes


def _gravest(sources: dict[str, Verdict]) -> Verdict:
    return max(sources.values(), key=lambda verdict: (rank(verdict.severity), -verdict.time, verdict.source))
