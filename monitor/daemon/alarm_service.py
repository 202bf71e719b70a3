"""The daemon's one door to its alarms: the registry, who has been told, and both on disk.

Everything changes memory only, until:

    with database.transaction():
        alarms.save()
    alarms.saved()

If the transaction fails, nothing is lost, and the next `save` writes it all again.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from copy import deepcopy
from functools import partial
from sqlite3 import Connection

from msgspec.structs import replace

from monitor.alarms.alarm import Alarm, Place, fingerprint
from monitor.alarms.lifecycle import Phase
from monitor.alarms.notices import notice_of
from monitor.alarms.paging import Pager, RouteMemory
from monitor.alarms.registry import AlarmRegistry, displaced
from monitor.alarms.routes import by_name
from monitor.core.events import AlarmEvent, Finding, Kind, Severity
from monitor.core.settings.schema import Settings
from monitor.store import alarms as store
from monitor.store import deliveries
from monitor.store.alarms import HistoryEntry, Retained
from monitor.store.database import Database
from monitor.store.deliveries import Delivery
from monitor.times import HOUR


class AlarmService:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        alarms, heard = store.load(database.connection)
        self.registry = AlarmRegistry(alarms)  # whatever makes an event goes through this class
        self.pending_events: list[AlarmEvent] = []
        self.pending_deliveries: list[Delivery] = []
        self._writes: list[Callable[[Connection], None]] = []
        self._pager = Pager({}, heard)
        self._tidied_at = 0.0
        self.reconfigure(settings)

    def reconfigure(self, settings: Settings) -> None:
        """At the next tick, a new route is told of what stands unacknowledged."""
        self._pager.routes = by_name(settings.notify)
        self._unreviewed = [*dict.fromkeys(a.bearing for a in self.registry.work_list()), *self._pager.heard]

    def reload(self, events: Iterable[AlarmEvent]) -> None:
        """Everything was saved, and the file has since been changed by other means, with these events."""
        alarms, heard = store.load(self._database.connection)
        self.registry, self._pager = AlarmRegistry(alarms), Pager(self._pager.routes, heard)
        self._unreviewed = list(dict.fromkeys(alarm.bearing for alarm in self.registry.work_list()))
        self.pending_events += events

    def heard_as_if_told(self, alarms: Collection[Alarm], now: float) -> dict[str, dict[str, RouteMemory]]:
        """By position, what the routes would know of one train's alarms, had they been told of each."""
        pager = Pager(self._pager.routes, {})
        for bearing in {alarm.bearing for alarm in alarms}:
            pager.heard[bearing] = deepcopy(self._pager.heard.get(bearing, {}))
            own = [replace(a, phase=Phase.RAISED) if a.stands else a for a in alarms if a.bearing == bearing]
            for _ in own:  # a review tells of two at most
                pager.review(bearing, own, now, (), unshelved=False)
        return {position: heard for (_, position), heard in pager.heard.items()}

    def report(self, findings: Iterable[Finding], now: float) -> list[AlarmEvent]:
        events = []
        for together in _by_reading(findings):
            known = {alarm.id for alarm in self.registry.kept((together[0].train, together[0].position))}
            changes = [event for finding in together for event in self.registry.report(finding, now)]
            for event in changes:
                self._record(event, "updated" if event.id in known else event.state, now)
            self._review_all(changes, now)
            events += changes
        return events

    def follow_heat(
        self, bearing: Place, temperature_c: float, now: float, over: Collection[str] = ()
    ) -> None:
        for event in self.registry.follow_heat(bearing, temperature_c, now, over):
            self._record(event, event.state, now)
            self._review(bearing, now, [event.rule], unshelved=True)

    def acknowledge(
        self, train: str, position: str, rule: str | None, by: str | None, note: str | None, now: float
    ) -> list[AlarmEvent]:
        return self._acted(
            self.registry.acknowledge(train, position, rule, by, note, now), "acknowledged", now
        )

    def shelve(
        self,
        train: str,
        position: str,
        rule: str | None,
        until: float,
        by: str | None,
        note: str | None,
        now: float,
    ) -> list[AlarmEvent]:
        return self._acted(self.registry.shelve(train, position, rule, until, by, note, now), "shelved", now)

    def unshelve(
        self, train: str, position: str, rule: str | None, by: str | None, note: str | None, now: float
    ) -> list[AlarmEvent]:
        return self._acted(self.registry.unshelve(train, position, rule, by, note, now), "unshelved", now)

    def retire(self, train: str, position: str, by: str | None, now: float) -> list[AlarmEvent]:
        events = self._acted(self.registry.retire(train, position, by, now), "replaced", now)
        self._writes.append(partial(store.retire_history, bearing=(train, position)))
        return events

    def move(self, moves: Mapping[Place, Place], now: float, by: str | None = None) -> list[AlarmEvent]:
        events = [e for new in displaced(moves) for e in self.retire(*new, by, now)]
        moved = self.registry.move(moves, now, by)
        self._pager.move(moves)
        self._writes.append(partial(store.move_history, moves=dict(moves)))
        return events + self._acted(moved, "moved", now)

    def note(
        self, action: str, bearing: Place, rule: str, text: str, by: str | None, note: str | None, now: float
    ) -> None:
        """For the history alone: something that the crew did, which is no change of an alarm."""
        names = fingerprint(str(now), bearing), now, *bearing, rule, Kind.CONDITION, Severity.ADVISORY
        event = AlarmEvent(*names, "cleared", f"{' '.join(bearing)}: {text}", by=by, note=note)
        self._writes.append(partial(store.add_history, entry=HistoryEntry(action, event)))

    def tick(self, now: float) -> list[AlarmEvent]:
        """End shelves, remind and escalate. Call it every second or so."""
        events = self._acted(self.registry.tick(now), "unshelved", now)
        for bearing in dict.fromkeys([*self._unreviewed, *self._pager.due(now)]):
            self._review(bearing, now)
        self._unreviewed = []
        if abs(now - self._tidied_at) >= HOUR:
            self._tidied_at = now
            self._writes.append(partial(store.forget_cleared_topics, now=now))
            self._writes.append(partial(deliveries.forget_orphans, routes=list(self._pager.routes), now=now))
        return events

    @property
    def unsaved(self) -> bool:
        return bool(self.registry.changed or self._writes)

    def save(self) -> None:
        """Write what is pending, inside the caller's transaction."""
        connection = self._database.connection
        for bearing in self.registry.changed:
            store.save(connection, bearing, self.registry.kept(bearing), self._pager.heard.get(bearing, {}))
        for write in self._writes:
            write(connection)
        deliveries.add(connection, self.pending_deliveries)

    def saved(self) -> None:
        """The transaction is committed."""
        self.registry.changed.clear()
        self.pending_events, self.pending_deliveries, self._writes = [], [], []

    def history(self, train: str, position: str, limit: int = 100) -> list[HistoryEntry]:
        """The saved history of a bearing, newest first."""
        return store.history(self._database.connection, (train, position), limit)

    def unpublished(self, after: int = 0, limit: int = 500) -> list[Retained]:
        """Saved messages that the broker has not confirmed. Pass the last id sent to skip those in flight."""
        return store.unpublished(self._database.connection, after, limit)

    def published(self, messages: Iterable[Retained]) -> None:
        """The broker has confirmed these. This is a transaction of its own."""
        with self._database.transaction(durable=False):
            store.mark_published(self._database.connection, messages)

    def retained(self) -> list[Retained]:
        """Everything that the broker should hold: what stands, and what cleared in the last day."""
        return store.retained(self._database.connection)

    def _acted(self, events: list[AlarmEvent], action: str, now: float) -> list[AlarmEvent]:
        for event in events:
            self._record(event, action, now)
        self._review_all(events, now, unshelved=action == "unshelved")
        return events

    def _record(self, event: AlarmEvent, action: str, now: float) -> None:
        notice = notice_of(event, self.registry.kept((event.train, event.position)))
        self.pending_events.append(event)
        self._writes.append(partial(store.add_history, entry=HistoryEntry(action, event)))
        self._writes.append(partial(store.retain, notice=notice, now=now))

    def _review_all(self, events: Iterable[AlarmEvent], now: float, unshelved: bool = False) -> None:
        rules: dict[Place, list[str]] = {}
        for event in events:
            rules.setdefault((event.train, event.position), []).append(event.rule)
        for bearing in rules:
            self._review(bearing, now, rules[bearing], unshelved)

    def _review(
        self, bearing: Place, now: float, changed: Collection[str] = (), unshelved: bool = False
    ) -> None:
        pages = self._pager.review(bearing, self.registry.kept(bearing), now, changed, unshelved)
        self.pending_deliveries += [Delivery(route, now, notice) for route, notice in pages]
        self.registry.changed.add(bearing)


def _by_reading(findings: Iterable[Finding]) -> Iterator[list[Finding]]:
    """Each bearing's findings of one moment, so the notices do not depend on how readings were batched."""
    latest: dict[Place, list[Finding]] = {}
    for finding in findings:
        bearing = finding.train, finding.position
        if any(f.time != finding.time or f.rule == finding.rule for f in latest.get(bearing, ())):
            yield latest.pop(bearing)
        latest.setdefault(bearing, []).append(finding)
    yield from latest.values()
