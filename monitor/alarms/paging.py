"""When a route is told about a bearing.

Rules have alarms, but people look after bearings. So each route remembers what it has heard of a
bearing, and is told again only when:

- the highest severity rises. A sensor alarm does not count against a condition alarm;
- the bearing has its first critical on heat, whatever else stands;
- its advice has become `replace`, and again when it has become `withdraw`;
- heat has climbed far past what the crew acknowledged or shelved;
- a box has cooled and is critically hot again, under an acknowledgement;
- a shelf ends, and nothing worse stands;
- what it was told of has cleared;
- a critical has stood unacknowledged for the route's `remind`.

An escalation route hears of nothing but a critical left unacknowledged for `escalate_after`
(even one that has cooled since, because nobody has seen it), and then of the clear.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from monitor.alarms.alarm import Alarm, Place, urgency
from monitor.alarms.lifecycle import Phase
from monitor.alarms.notices import Notice, notice_of
from monitor.alarms.routes import covers
from monitor.core.events import Kind, Severity, rank
from monitor.core.rules import HEAT_RULES
from monitor.core.settings.notify import Route
from monitor.times import DAY

_ADVICE_FORGOTTEN_S = 14 * DAY
_ONE_INCIDENT_S = DAY / 2


class RouteMemory(Struct, omit_defaults=True):
    """What one route knows of one bearing. Stored by field name: a new field needs a default."""

    ranks: dict[Kind, int] = {}  # the severity that it believes stands
    heat: int = 0  # likewise, the `Alarm.heat`
    heat_is_past: bool = False
    advice: int = 0  # the gravest `Alarm.advice` that it was told
    advice_ended: float | None = None
    rule: str = ""  # of the latest page
    at: float = 0.0
    reminders: int = 0
    escalated: float | None = None  # the `owed_since` of the latest critical that was escalated


class Pager:
    def __init__(self, routes: Mapping[str, Route], heard: dict[Place, dict[str, RouteMemory]]) -> None:
        self.routes = routes
        self.heard = heard
        self._due: dict[Place, float] = {}
        self._next_due = math.inf

    def review(
        self, bearing: Place, alarms: Sequence[Alarm], now: float, changed: Collection[str], unshelved: bool
    ) -> list[tuple[str, Notice]]:
        """What each route must now be told, given the latest alarm of each of the bearing's rules.

        `changed` names the rules that have just had an event, and `unshelved` says that their shelf ended.
        """
        known = self.heard.pop(bearing, {})
        alarms = sorted(alarms, key=urgency)
        pages = []
        due = min((a.shelf.until for a in alarms if a.shelf and a.owed_since is not None), default=math.inf)
        for name, route in self.routes.items():
            heard = known.setdefault(name, RouteMemory())
            view = _RouteView(route, heard, [alarm for alarm in alarms if covers(route, alarm)], alarms)
            pages += [(name, notice) for notice in view.notices(now, changed, unshelved)]
            due = min(due, view.reminder_due(), view.escalation_due())
        if any(alarm.phase is not Phase.NORMAL for alarm in alarms):
            self.heard[bearing] = known
        self._due.pop(bearing, None)
        if due < math.inf:
            self._due[bearing] = due
            self._next_due = min(self._next_due, due)
        return pages

    def due(self, now: float) -> list[Place]:
        """The bearings to review for a reminder or an escalation."""
        if now < self._next_due:
            return []
        self._next_due = min((due for due in self._due.values() if due > now), default=math.inf)
        return [bearing for bearing, due in self._due.items() if due <= now]

    def move(self, moves: Mapping[Place, Place]) -> None:
        self.heard |= {new: self.heard.pop(old, {}) for old, new in moves.items()}


class _RouteView(Struct):
    """One bearing as one route sees it."""

    route: Route
    heard: RouteMemory
    alarms: list[Alarm]  # those that the route covers, the most urgent first
    everything: Sequence[Alarm]

    def notices(self, now: float, changed: Collection[str], unshelved: bool) -> Iterator[Notice]:
        self._follow_advice(now)
        yield from self._clears(changed)
        if self.route.escalate_after is None:
            if news := [a for a in self.alarms if self._is_news(a, unshelved and a.rule in changed)]:
                yield self._page_one(news, now)
                # A condition alarm is told even beside a worse sensor alarm.
                if rest := [alarm for alarm in news if self._is_news(alarm, unshelved=False)]:
                    yield self._page_one(rest, now)
        elif now >= self.escalation_due():
            yield self._escalate(now)
        if now >= self.reminder_due():
            yield self._remind(now)

    def reminder_due(self) -> float:
        owed = [since for alarm, since in self._owed() if _is_critical(alarm)]
        if not (owed and self.route.remind and self.heard.ranks):
            return math.inf
        if self.route.escalate_after is not None and self._unescalated():
            return math.inf
        return max(self.heard.at, min(owed)) + self.route.remind

    def escalation_due(self) -> float:
        if self.route.escalate_after is None:
            return math.inf
        return min((since for _, since in self._unescalated()), default=math.inf) + self.route.escalate_after

    def _follow_advice(self, now: float) -> None:
        """Advice that eases and soon returns is not news."""
        heard = self.heard
        if heard.advice_ended is not None and now - heard.advice_ended > _ADVICE_FORGOTTEN_S:
            heard.advice = 0
        if not heard.advice or any(alarm.advice for alarm in self.alarms):
            heard.advice_ended = None
        elif heard.advice_ended is None:
            heard.advice_ended = now

    def _clears(self, changed: Collection[str]) -> Iterator[Notice]:
        """Follow the severity down in silence, so that the next rise is news, and tell of the end."""
        heard = self.heard
        # A critical that eases and returns is the same incident, until somebody has answered it.
        is_unanswered = any(alarm.stands and alarm.owed_since is not None for alarm in self.alarms)
        heard.heat = min(heard.heat, max((int(is_unanswered), *(alarm.heat for alarm in self.alarms))))
        if heard.heat_is_past and (live := self._live_heat()):
            heard.heat_is_past = False
            if not any(alarm.caught_up for alarm in live):
                heard.heat = 0
        # No route is told "cleared" while a warning stands; an advisory may stand for months.
        floor = min(rank(self.route.severity), rank(Severity.WARNING))
        for kind in list(heard.ranks):
            alarms = [alarm for alarm in self.alarms if alarm.kind is kind and rank(alarm.peak) >= floor]
            if standing := [rank(alarm.severity) for alarm in alarms if alarm.stands]:
                heard.ranks[kind] = (
                    heard.ranks[kind] if is_unanswered else min(heard.ranks[kind], max(standing))
                )
                continue
            del heard.ranks[kind]
            # Not chosen by time: a backlog's clear may be older than one whose id the route already has.
            if fresh := [alarm for alarm in alarms if alarm.rule in changed or alarm.rule == heard.rule]:
                wanted = [alarm for alarm in fresh if rank(alarm.peak) >= rank(self.route.severity)] or fresh
                last = max(wanted, key=lambda a: (a.rule in changed, rank(a.peak), a.rule == heard.rule))
                notice = notice_of(last.event, self.everything)
                yield replace(notice, needs_ack=any(alarm.owed_since is not None for alarm in alarms))

    def _is_news(self, alarm: Alarm, unshelved: bool) -> bool:
        if alarm.phase is not Phase.RAISED or rank(alarm.severity) < rank(self.route.severity):
            return False
        if alarm.heat > self.heard.heat and not (alarm.past and self._live_heat()):
            return True
        if alarm.advice > self.heard.advice and not self._is_heating(alarm.since):
            return True
        ranks = self.heard.ranks
        known = ranks.get(alarm.kind, 0) if alarm.kind is Kind.CONDITION else max(ranks.values(), default=0)
        return rank(alarm.severity) >= known if unshelved else rank(alarm.severity) > known

    def _page_one(self, news: list[Alarm], now: float) -> Notice:
        """Advice shares a page with the alarm that it came with. It leads, unless that is heat or graver."""
        lead = max(news, key=lambda a: (a.heat, rank(a.severity), a.rule in HEAT_RULES, a.advice))
        if lead.kind is Kind.CONDITION:
            self.heard.advice = max(self.heard.advice, *(alarm.advice for alarm in news))
        return self._page(lead, now)

    def _page(self, alarm: Alarm, now: float) -> Notice:
        heard = self.heard
        heard.rule, heard.at, heard.reminders = alarm.rule, now, 0
        if alarm.stands:
            heard.ranks[alarm.kind] = max(heard.ranks.get(alarm.kind, 0), rank(alarm.severity))
            heard.advice = max(heard.advice, alarm.advice)
            if alarm.heat > heard.heat:
                heard.heat, heard.heat_is_past = alarm.heat, not self._live_heat()
        return notice_of(alarm.event, self.everything)

    def _escalate(self, now: float) -> Notice:
        owed = self._unescalated()
        self.heard.escalated = max(since for _, since in owed)
        return replace(self._page(owed[0][0], now), escalated=True)

    def _remind(self, now: float) -> Notice:
        owed = [alarm for alarm, _ in self._owed() if _is_critical(alarm)]
        alarm = next((alarm for alarm in owed if alarm.rule == self.heard.rule), owed[0])
        count = self.heard.reminders + 1
        notice = self._page(alarm, now)
        self.heard.reminders = count
        return replace(notice, reminder=count, escalated=self.route.escalate_after is not None)

    def _is_heating(self, time: float) -> bool:
        """Beside a box that must be inspected by the next stop, a depot visit is of no interest."""
        onsets = (alarm.since for alarm in self.alarms if alarm.stands and alarm.rule in HEAT_RULES)
        is_unseen = any(alarm.rule in HEAT_RULES for alarm, _ in self._owed())  # even if it has cooled
        return is_unseen or bool(self.heard.heat) or any(time - since < _ONE_INCIDENT_S for since in onsets)

    def _live_heat(self) -> list[Alarm]:
        return [alarm for alarm in self.alarms if alarm.heat and not alarm.past]

    def _owed(self) -> list[tuple[Alarm, float]]:
        # Whoever shelved a critical has seen it, so there is nobody to chase.
        return [(a, a.owed_since) for a in self.alarms if a.owed_since is not None and not a.shelf]

    def _unescalated(self) -> list[tuple[Alarm, float]]:
        """One escalation serves a bearing until the critical that caused it is acknowledged."""
        owed = self._owed()
        served = [
            a for a, since in owed if self.heard.escalated is not None and since <= self.heard.escalated
        ]
        if not served:
            return owed
        # It was told that the bearing had cooled, and now it is critical again.
        return [(a, since) for a, since in owed if _is_critical(a) and a.kind not in self.heard.ranks]


def _is_critical(alarm: Alarm) -> bool:
    return alarm.stands and alarm.severity is Severity.CRITICAL
