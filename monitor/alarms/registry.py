"""Every alarm of a fleet. Findings and the crew's actions go in, events come out; time is an argument."""

import math
from collections.abc import Collection, Iterable, Mapping

from msgspec.structs import replace

from monitor.alarms.alarm import (
    Alarm,
    Place,
    Shelf,
    after_action,
    after_climbing,
    after_finding,
    after_heat,
    after_joining,
    after_measuring,
    after_returning,
    fingerprint,
    urgency,
)
from monitor.alarms.lifecycle import Phase, Trigger
from monitor.core.events import AlarmEvent, Finding
from monitor.errors import InputError
from monitor.times import DAY

LONGEST_SHELF = 366 * DAY


class AlarmRegistry:
    def __init__(self, alarms: Iterable[Alarm] = ()) -> None:
        # A cleared alarm is kept, one per rule: it holds the shelf, and seeds the next id.
        self._alarms: dict[Place, dict[str, Alarm]] = {}
        self._listed: dict[str, Alarm] = {}  # the work list, by key
        self._next_expiry = math.inf
        self.changed: set[Place] = set()  # whoever stores the registry empties this
        for alarm in alarms:
            self._put(alarm)
        self.changed.clear()

    def find(self, alarm_id: str) -> Alarm:
        """The alarm on the work list that any of its events' ids names."""
        if alarm := self._listed.get(alarm_id.partition("-")[0]):
            return alarm
        raise InputError(f"no alarm on the work list has the id {alarm_id!r}")

    def on(self, train: str, position: str) -> list[Alarm]:
        """A bearing's part of the work list, the most urgent first."""
        return sorted((a for a in self.kept((train, position)) if a.phase is not Phase.NORMAL), key=urgency)

    def work_list(self) -> list[Alarm]:
        """What stands or is owed an acknowledgement, the most urgent first and the shelved last."""
        return sorted(self._listed.values(), key=urgency)

    def listed(self) -> Collection[Alarm]:
        """The work list in no order, which is enough for counting."""
        return self._listed.values()

    def kept(self, bearing: Place) -> list[Alarm]:
        """The latest alarm of each rule, cleared or not."""
        return list(self._alarms.get(bearing, {}).values())

    def report(self, finding: Finding, now: float) -> list[AlarmEvent]:
        bearing = finding.train, finding.position
        last = self._alarms.get(bearing, {}).get(finding.rule)
        if (alarm := after_finding(last, finding, now)) is None:
            return []
        is_new = last is None or not last.stands or last.severity is not alarm.severity
        return self._enter([alarm, after_joining(alarm, self.kept(bearing), now) if is_new else None])

    def measure(self, bearing: Place, rule: str, value: float) -> None:
        """Note the present value of what the rule watches."""
        alarm = self._alarms.get(bearing, {}).get(rule)
        if alarm and alarm.phase is not Phase.NORMAL and alarm.present != value:
            self._put(after_measuring(alarm, value))

    def follow_heat(
        self, bearing: Place, temperature_c: float, now: float, over: Collection[str] = ()
    ) -> list[AlarmEvent]:
        """Note the box's temperature. That is an event only if it raises an answered critical again."""
        before = [alarm for alarm in self.on(*bearing) if alarm.heat]
        back = {alarm.rule for alarm in before if alarm.cooled and alarm.rule in over and not alarm.shelf}
        criticals = []
        for alarm in before:
            # Heat that comes back is a new incident, with a peak of its own.
            known = replace(alarm, hottest_c=temperature_c, cooled=None) if back else alarm
            after = after_heat(known, temperature_c, over, now)
            criticals.append(alarm if after == alarm else self._put(after))
        returned = after_returning([alarm for alarm in criticals if alarm.rule in back], temperature_c, now)
        if (raised := returned or after_climbing(criticals, temperature_c, now)) is None:
            return []
        for other in criticals:  # one page tells of it
            self._put(replace(other, seen_c=other.seen_c and temperature_c))
        return self._enter([raised])

    def acknowledge(
        self, train: str, position: str, rule: str | None, by: str | None, note: str | None, now: float
    ) -> list[AlarmEvent]:
        """No rule means every alarm of the bearing. Acknowledging twice changes nothing."""
        return self._enter(
            after_action(alarm, Trigger.ACKNOWLEDGE, now, by, note)
            for alarm in self._targets(train, position, rule)
            if alarm.phase is not Phase.SHELVED or alarm.owed_since is not None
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
        if not now < until <= now + LONGEST_SHELF:
            raise InputError("a shelf must end in the future, and within a year")
        standing = [alarm for alarm in self._targets(train, position, rule) if alarm.stands]
        if not standing:
            raise InputError(f"{_named(train, position, rule)} has cleared; acknowledge it instead")
        return self._enter(
            after_action(
                replace(alarm, shelf=Shelf(until, alarm.severity, alarm.hottest_c)),
                Trigger.SHELVE,
                now,
                by,
                note,
            )
            for alarm in standing
        )

    def unshelve(
        self, train: str, position: str, rule: str | None, by: str | None, note: str | None, now: float
    ) -> list[AlarmEvent]:
        shelved = [a for a in self.kept((train, position)) if a.shelf and rule in (None, a.rule)]
        if not shelved:
            raise InputError(f"{_named(train, position, rule)} has no shelved alarm")
        return self._enter(self._end_shelf(alarm, Trigger.UNSHELVE, now, by, note) for alarm in shelved)

    def tick(self, now: float) -> list[AlarmEvent]:
        """End the shelves that have expired."""
        if now < self._next_expiry:
            return []
        shelves = [(a, a.shelf.until) for rules in self._alarms.values() for a in rules.values() if a.shelf]
        self._next_expiry = min((until for _, until in shelves if until > now), default=math.inf)
        return self._enter(
            self._end_shelf(a, Trigger.UNSHELVE, until) for a, until in shelves if until <= now
        )

    def retire(self, train: str, position: str, by: str | None, now: float) -> list[AlarmEvent]:
        """The bearing was replaced, so its position starts clean."""
        return self._enter(
            self._end_shelf(
                replace(alarm, message=f"{train} {position}: the bearing was replaced.", past=False),
                Trigger.RETIRE,
                now,
                by,
            )
            for alarm in self.kept((train, position))
            if alarm.shelf or alarm.phase is not Phase.NORMAL
        )

    def move(self, moves: Mapping[Place, Place], now: float, by: str | None = None) -> list[AlarmEvent]:
        """Alarms clear where a bearing was and go on where it is. One that it displaces is retired."""
        events = [event for bearing in displaced(moves) for event in self.retire(*bearing, by, now)]
        arrivals = []
        for old, (train, position) in moves.items():
            if old == (train, position):
                continue
            for alarm in self.kept(old):
                if alarm.phase is Phase.NORMAL and not alarm.shelf:
                    continue
                # What stays behind gets a key of its own, or two positions would seed the same ids.
                left = replace(alarm, key=fingerprint(alarm.id, old), message=f"Moved to {train} {position}")
                events += self._enter([self._end_shelf(left, Trigger.RETIRE, now, by)])
                arrivals.append(replace(alarm, train=train, position=position, time=now))
        for alarm in arrivals:
            self._put(alarm)
        return events + [alarm.event for alarm in arrivals if alarm.phase is not Phase.NORMAL]

    def _targets(self, train: str, position: str, rule: str | None) -> list[Alarm]:
        listed = self.on(train, position)
        if targets := [alarm for alarm in listed if rule in (None, alarm.rule)]:
            return targets
        others = f"; the bearing has {', '.join(alarm.rule for alarm in listed)}" if listed else ""
        raise InputError(f"{_named(train, position, rule)} has no alarm on the work list{others}")

    def _end_shelf(
        self, alarm: Alarm, trigger: Trigger, time: float, by: str | None = None, note: str | None = None
    ) -> Alarm | None:
        """The shelf goes even where the alarm has cleared under it, and there is nothing to report."""
        self._put(replace(alarm, shelf=None))
        return after_action(alarm, trigger, time, by, note)

    def _enter(self, alarms: Iterable[Alarm | None]) -> list[AlarmEvent]:
        return [self._put(alarm).event for alarm in alarms if alarm]

    def _put(self, alarm: Alarm) -> Alarm:
        rules = self._alarms.setdefault(alarm.bearing, {})
        if last := rules.get(alarm.rule):
            self._listed.pop(last.key, None)
        rules[alarm.rule] = alarm
        if alarm.phase is not Phase.NORMAL:
            self._listed[alarm.key] = alarm
        if alarm.shelf:
            self._next_expiry = min(self._next_expiry, alarm.shelf.until)
        self.changed.add(alarm.bearing)
        return alarm


def displaced(moves: Mapping[Place, Place]) -> list[Place]:
    """The positions that get a bearing without sending their own anywhere."""
    if len(set(moves.values())) < len(moves):
        raise InputError("two bearings cannot move to the same position")
    return [new for new in moves.values() if new not in moves]


def _named(train: str, position: str, rule: str | None) -> str:
    bearing = f"train {train!r}, position {position!r}"
    return bearing if rule is None else f"rule {rule!r} on {bearing}"
