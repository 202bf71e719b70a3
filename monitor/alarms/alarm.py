"""One alarm as a value, and what each trigger makes of it."""

from collections.abc import Collection, Iterable, Sequence
from hashlib import blake2b

from msgspec import Struct
from msgspec.structs import replace

from monitor.alarms.lifecycle import REPORTED_AS, TRANSITIONS, Phase, Trigger
from monitor.core.events import AlarmEvent, Finding, Kind, Severity, Verdict, rank
from monitor.core.rules import ADVICE_RULES, HEAT_RULES, RULES, finding_of
from monitor.times import iso

Place = tuple[str, str]  # train and position

_FURTHER_K = 20.0


class Shelf(Struct, frozen=True, gc=False):
    until: float
    severity: Severity  # the worst that it covers
    seen_c: float | None = None  # the alarm's, kept through a clear


class Alarm(Struct, frozen=True, gc=False):
    """Stored by field name: a new field needs a default."""

    train: str
    position: str
    rule: str
    kind: Kind
    severity: Severity  # once cleared, the worst that it reached
    peak: Severity
    phase: Phase
    message: str
    past: bool
    since: float  # the time of the reading that first raised it
    time: float  # of the latest change
    key: str  # names the alarm from its first raise to its clear
    findings: int = 0  # changes of severity so far
    actions: int = 0  # other changes since the latest of those
    owed_since: float | None = None  # when the crew could first know of a critical not yet acknowledged
    shelf: Shelf | None = None
    by: str | None = None
    note: str | None = None
    caught_up: bool = False  # it was raised as past, by the readings that are now live
    value: float | None = None  # when it was raised to this severity
    present: float | None = None
    worst: float | None = None  # since it was first raised
    graded: float | None = None  # when it took the severity that it `counts_as`
    hottest_c: float | None = None  # of the box, while a critical on heat has stood
    seen_c: float | None = None  # `hottest_c` when the crew acknowledged or shelved it
    cooled: float | None = None  # since when it is under its limit and far under `hottest_c`, as at a stop

    @property
    def id(self) -> str:
        """Names the latest change. Actions count apart, so their timing shifts no finding's id."""
        return f"{self.key}-{self.findings}" + (f"-{self.actions}" if self.actions else "")

    @property
    def bearing(self) -> Place:
        return self.train, self.position

    @property
    def stands(self) -> bool:
        return self.phase not in (Phase.NORMAL, Phase.COOLED)

    @property
    def is_answered(self) -> bool:
        return self.phase in (Phase.ACKNOWLEDGED, Phase.SHELVED)

    @property
    def counts_as(self) -> Severity:
        """A critical that nobody has acknowledged counts as one, even after it has eased."""
        return self.severity if self.owed_since is None else Severity.CRITICAL

    @property
    def heat(self) -> int:
        """1 for a critical on heat, which is news even beside another critical."""
        return int(self.stands and self.severity is Severity.CRITICAL and self.rule in HEAT_RULES)

    @property
    def advice(self) -> int:
        """1 for `replace` and 2 for `withdraw`. Each is news even beside another warning."""
        return ADVICE_RULES.index(self.rule) + 1 if self.stands and self.rule in ADVICE_RULES else 0

    @property
    def event(self) -> AlarmEvent:
        state = REPORTED_AS[self.phase]
        return AlarmEvent(
            self.id, self.time, self.train, self.position, self.rule, self.kind,
            self.severity, state, self.message, self.past, self.by, self.note,
        )  # fmt: skip


def urgency(alarm: Alarm) -> tuple[object, ...]:
    """Sorts the worst first, as things are now. A hot box is no cooler for having been acknowledged."""
    rule, is_heat = RULES.get(alarm.rule), alarm.rule in HEAT_RULES
    is_seen = alarm.phase is Phase.ACKNOWLEDGED
    return (
        alarm.phase is Phase.SHELVED,
        -rank(alarm.counts_as),
        -rank(alarm.severity if alarm.stands else None),
        not is_heat,
        is_seen and not is_heat,
        alarm.kind is not Kind.CONDITION,
        rule.urgency if rule else 0,
        (alarm.present or 0.0) * (1 if rule and rule.falling else -1),
        is_seen,
        alarm.since,
        alarm.bearing,
        alarm.rule,
    )


def after_finding(alarm: Alarm | None, finding: Finding, now: float) -> Alarm | None:
    """The alarm as the finding leaves it, or None if it changes nothing."""
    severity = finding.severity
    if alarm is None or not alarm.stands:
        return _raised(_opened(alarm, finding, severity), finding, severity, now) if severity else None
    if severity is None:
        trigger = Trigger.CLEAR if alarm.owed_since is None else Trigger.COOL
        return replace(_found(alarm, trigger, finding), severity=alarm.peak, hottest_c=None)
    # What was said of a past critical does not cover a live one, unless it is the same and still unanswered.
    is_same = finding.caught_up and alarm.owed_since is not None
    is_outdated = alarm.past and not finding.past and severity is Severity.CRITICAL and not is_same
    if severity is alarm.severity and not is_outdated:
        return _refreshed(alarm, finding)
    return _raised(alarm, finding, severity, now)


def after_action(
    alarm: Alarm, trigger: Trigger, time: float, by: str | None = None, note: str | None = None
) -> Alarm | None:
    """The alarm after the crew or the clock has acted, or None if the table has no such step."""
    phase = TRANSITIONS[alarm.phase].get(trigger)
    if phase is None:
        return None
    settled = trigger in (Trigger.ACKNOWLEDGE, Trigger.RETIRE)
    return replace(
        alarm,
        phase=phase,
        time=time,
        actions=alarm.actions + 1,
        severity=alarm.peak if phase is Phase.NORMAL else alarm.severity,
        owed_since=None if settled else alarm.owed_since,
        shelf=None if trigger in (Trigger.UNSHELVE, Trigger.RETIRE) else alarm.shelf,
        graded=time if settled and alarm.counts_as is not alarm.severity else alarm.graded,
        seen_c=alarm.hottest_c if trigger in (Trigger.ACKNOWLEDGE, Trigger.SHELVE) else None,
        by=_storable(by),
        note=_storable(note),
    )


def after_measuring(alarm: Alarm, value: float) -> Alarm:
    return replace(alarm, present=value, worst=_worse(alarm, value))


def after_heat(alarm: Alarm, temperature_c: float, over: Collection[str], now: float) -> Alarm:
    """For a critical on heat. `over` names the rules whose present value is at their critical limit."""
    before_c = alarm.worst if alarm.hottest_c is None and alarm.rule == "temperature" else alarm.hottest_c
    hottest_c, seen_c = max(temperature_c, before_c or temperature_c), alarm.seen_c
    if alarm.is_answered and seen_c is None:
        seen_c = (alarm.shelf and alarm.shelf.seen_c) or hottest_c
    cooled = alarm.cooled or (now if temperature_c <= hottest_c - _FURTHER_K else None)
    return replace(alarm, hottest_c=hottest_c, seen_c=seen_c, cooled=None if alarm.rule in over else cooled)


def after_returning(returned: Sequence[Alarm], temperature_c: float, now: float) -> Alarm | None:
    """An acknowledgement does not cover a box that has cooled and is over a critical limit again."""
    alarm = next((alarm for alarm in returned if alarm.phase is Phase.ACKNOWLEDGED), None)
    shown = RULES["temperature"].shown(temperature_c)
    return alarm and _raised_again(alarm, f"the box had cooled, and is hot again, at {shown}.", now)


def after_climbing(criticals: Sequence[Alarm], temperature_c: float, now: float) -> Alarm | None:
    """A box that climbs far past what the crew has seen is news again, under an acknowledgement or a shelf.

    `criticals` are the bearing's on heat, the most urgent first.
    """
    seen_c = max((alarm.seen_c for alarm in criticals if alarm.seen_c is not None), default=None)
    if seen_c is None or temperature_c < seen_c + _FURTHER_K:
        return None
    shown = RULES["temperature"].shown
    climb = f"the box has climbed on, from {shown(seen_c)} to {shown(temperature_c)}."
    return _raised_again(criticals[0], climb, now)


def _raised_again(alarm: Alarm, reason: str, now: float) -> Alarm:
    message = f"{reason} {RULES[alarm.rule].actions.critical}"
    verdict = Verdict(max(now, alarm.time), alarm.position, alarm.rule, alarm.severity, message)
    raised = _raised(replace(alarm, shelf=None), finding_of(alarm.train, verdict), alarm.severity, now)
    return replace(raised, value=alarm.value, present=alarm.present)


def after_joining(alarm: Alarm, others: Iterable[Alarm], now: float) -> Alarm | None:
    """Another rule's critical on a fault that the crew has already answered takes over their answer."""
    if alarm.phase is not Phase.RAISED or not (sign := _critical_sign(alarm)):
        return None
    alike = [one for one in others if one.rule != alarm.rule and _critical_sign(one) == sign]
    # Heat is covered only where a further climb would be noticed.
    covers = [
        one.is_answered and not one.past and (sign != "heat" or one.seen_c is not None) for one in alike
    ]
    if not alike or not all(covers):
        return None
    first = min(alike, key=urgency)
    trigger = Trigger.SHELVE if first.shelf else Trigger.ACKNOWLEDGE
    joined = replace(alarm, shelf=first.shelf, hottest_c=first.seen_c)
    if all(one.cooled for one in alike):
        joined = replace(joined, cooled=first.cooled)
    return after_action(joined, trigger, now, note=f"Covered by the answer to {RULES[first.rule].label}.")


def _critical_sign(alarm: Alarm) -> str | None:
    is_critical = alarm.stands and alarm.severity is Severity.CRITICAL and alarm.rule in RULES
    return RULES[alarm.rule].sign if is_critical else None


def _worse(alarm: Alarm, value: float | None) -> float | None:
    values = [one for one in (alarm.worst, value) if one is not None]
    return (min if alarm.rule in RULES and RULES[alarm.rule].falling else max)(values, default=None)


def fingerprint(*parts: object) -> str:
    return blake2b(ascii(parts).encode(), digest_size=8).hexdigest()


def _opened(last: Alarm | None, finding: Finding, severity: Severity) -> Alarm:
    """A new alarm, about to be raised. It inherits the shelf and the debt of the last one."""
    train, position, rule, time = finding.train, finding.position, finding.rule, float(finding.time)
    # The last key goes in because two alarms can share a time, and must not share an id.
    key = fingerprint(train, position, rule, time, last.key if last else "")
    new = Alarm(
        train, position, rule, finding.kind, severity, severity, Phase.NORMAL, "", False, time, time, key
    )
    if last is None:
        return new
    peak = last.peak if last.phase is Phase.COOLED else severity
    new = replace(new, phase=last.phase, peak=peak, owed_since=last.owed_since, shelf=last.shelf)
    return replace(new, worst=last.worst, graded=last.graded) if last.phase is Phase.COOLED else new


def _raised(alarm: Alarm, finding: Finding, severity: Severity, now: float) -> Alarm:
    shelf, owed_since = alarm.shelf, alarm.owed_since
    if shelf and (now >= shelf.until or rank(severity) > rank(shelf.severity)):
        shelf = None
    if severity is Severity.CRITICAL and owed_since is None:
        owed_since = now
    keeps_grade = alarm.phase is not Phase.NORMAL and (
        alarm.owed_since is not None or severity is alarm.severity
    )
    return replace(
        _found(alarm, Trigger.RAISE_UNDER_SHELF if shelf else Trigger.RAISE, finding),
        severity=severity,
        peak=max(alarm.peak, severity, key=rank),
        graded=alarm.graded if keeps_grade else float(finding.time),
        owed_since=owed_since,
        shelf=shelf,
    )


def _found(alarm: Alarm, trigger: Trigger, finding: Finding) -> Alarm:
    return replace(
        alarm,
        phase=TRANSITIONS[alarm.phase][trigger],
        time=float(finding.time),
        message=_message(finding),
        past=finding.past,
        findings=alarm.findings + 1,
        actions=0,
        caught_up=False,
        value=finding.value,
        present=finding.value,
        worst=_worse(alarm, finding.value),
        seen_c=None,
        cooled=None,
        by=None,
        note=None,
    )


def _refreshed(alarm: Alarm, finding: Finding) -> Alarm | None:
    if finding.past and not alarm.past:
        return None  # old news must not make a live alarm look over
    if (_message(finding), finding.past) == (alarm.message, alarm.past):
        return None
    time, caught_up = max(alarm.time, float(finding.time)), alarm.caught_up or finding.caught_up
    return replace(alarm, time=time, message=_message(finding), past=finding.past, caught_up=caught_up)


def _storable(text: str | None) -> str | None:
    """Half a surrogate pair, as a shell or JSON can pass on, would fail every later save."""
    return text and text.encode(errors="replace").decode()


def _message(finding: Finding) -> str:
    if finding.past:
        return (
            f"{finding.message} This is a past reading from a backlog, taken at {iso(round(finding.time))}."
        )
    return finding.message
