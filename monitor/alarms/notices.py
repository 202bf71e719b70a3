"""The JSON that webhooks get and the alarm topics retain."""

from collections.abc import Iterable, Sequence

from msgspec import Struct

from monitor.alarms.alarm import Alarm, Place, fingerprint, urgency
from monitor.alarms.instruction import instruction_of
from monitor.alarms.lifecycle import Phase
from monitor.core.events import SYSTEM_TRAIN, WHOLE_TRAIN, AlarmEvent, Kind, Severity, State, rank
from monitor.times import iso


class Notice(Struct, frozen=True, omit_defaults=True):
    id: str
    time: str
    train: str
    position: str
    rule: str
    kind: Kind
    severity: Severity
    state: State
    message: str
    also: tuple[str, ...]
    past: bool = False
    by: str | None = None
    note: str | None = None
    until: str | None = None  # of a shelf
    needs_ack: bool = False  # it was critical, is so no more, and nobody has acknowledged it
    action: str | None = None  # the one for the bearing, which may be another rule's
    cause: str | None = None
    value: float | None = None  # what the rule measured at the raise
    present: float | None = None
    peak: float | None = None
    reminder: int = 0
    escalated: bool = False
    notices: tuple["Notice", ...] = ()  # the members of a group

    @property
    def bearing(self) -> Place:
        return self.train, self.position

    @property
    def is_urgent(self) -> bool:
        """The first that a route hears of a critical."""
        critical = self.severity is Severity.CRITICAL and self.state == "raised"
        return (critical or self.escalated) and not self.reminder


def notice_of(event: AlarmEvent, alarms: Iterable[Alarm]) -> Notice:
    """The event, seen among the alarms of its bearing."""
    alarms = sorted(alarms, key=urgency)
    own = next((alarm for alarm in alarms if alarm.id == event.id), None)
    critical = event.severity is Severity.CRITICAL and event.state != "cleared"
    also = [a.rule for a in alarms if a.stands and a.severity is event.severity and a.rule != event.rule]
    listed = [alarm for alarm in alarms if alarm.phase is not Phase.NORMAL]
    told = instruction_of(listed) if own in listed else None
    return Notice(
        id=event.id,
        time=iso(event.time),
        train=event.train,
        position=event.position,
        rule=event.rule,
        kind=event.kind,
        severity=event.severity,
        state=event.state,
        message=event.message,
        also=() if event.state == "cleared" else tuple(also),
        past=event.past,
        by=event.by,
        note=event.note,
        until=iso(own.shelf.until) if own and own.shelf and own.stands else None,
        needs_ack=own is not None and own.owed_since is not None and not critical,
        action=told.action if told else None,
        cause=told.cause if told else None,
        value=own.value if own and own.stands else None,
        present=own.present if own else None,
        peak=own.worst if own else None,
    )


def grouped(notices: Sequence[Notice]) -> Notice:
    """Many notices as one, in the same shape, so a receiver that knows nothing of groups can show it."""
    worst = max(notices, key=lambda notice: (notice.state != "cleared", rank(notice.severity)))
    trains = sorted({notice.train for notice in notices})
    cleared = sum(notice.state == "cleared" for notice in notices)
    where = ", ".join(trains) if len(trains) <= 5 else f"{len(trains)} trains"
    return Notice(
        id=fingerprint(*((notice.id, notice.reminder) for notice in notices)),
        time=worst.time,
        train=trains[0] if len(trains) == 1 else SYSTEM_TRAIN,
        position=WHOLE_TRAIN,
        rule="flood",
        kind=worst.kind,
        severity=worst.severity,
        state=worst.state,
        message=f"{len(notices)} notices on {where}: {len(notices) - cleared} raised, {cleared} cleared",
        also=(),
        past=all(notice.past for notice in notices),
        notices=tuple(notices),
    )
