"""Drains the outbox of notices, with one sender for each route, so a dead receiver delays no other.

Where a URL names several targets, one that misses a notice which others took gets a queue of its own,
stored as `route/target`. The route passes it by, and adds to that queue, until it has caught up.
"""

import asyncio
import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

from msgspec import Struct

from monitor.alarms.notices import Notice
from monitor.alarms.routes import by_name, scheme
from monitor.core.events import Severity
from monitor.core.settings.notify import Route
from monitor.core.settings.schema import Settings
from monitor.errors import InputError, OperationError
from monitor.publish.apprise_service import AppriseService
from monitor.publish.receivers import Receiver, Undelivered, Webhook
from monitor.publish.route_sender import LONGEST_WAIT_S, QueuedNotice, RouteSender
from monitor.store import deliveries
from monitor.store.database import Database
from monitor.store.deliveries import Delivery
from monitor.times import HOUR, MINUTE

log = logging.getLogger(__name__)

FAILING_ALARM_AFTER = 3 * MINUTE
TARGET_ALARM_AFTER = 1 * MINUTE  # sooner, since the service itself is known to work
LOSS_ALARM_FOR = 1 * HOUR


class RouteCounters(Struct, frozen=True):
    """Notices since the start, except `waiting`, which is now, and `failed`, which counts attempts."""

    delivered: int
    failed: int
    dropped: int
    superseded: int
    waiting: int


class _StoredQueue(Struct):
    """A sender, kept in step with its rows in the outbox."""

    database: Database
    sender: RouteSender
    route_name: str
    alarm_after_s: float
    last_row: int = 0
    stored_as_overdue: bool = False
    unsaved: dict[Notice, QueuedNotice] = {}
    passed_on: list[Delivery] = []  # to its targets' queues, and not yet in the outbox

    def is_overdue(self, now: float) -> bool:
        since = self.sender.failing_since
        return since is not None and self.sender.backlog > 0 and now - since >= self.alarm_after_s

    def load(self) -> None:
        for row, notice in deliveries.waiting(self.database.connection, self.sender.name, self.last_row):
            self.last_row = row
            if item := self.unsaved.pop(notice, None):
                item.row = row
                if item.done:
                    self.sender.finished.append(item)
            else:
                self.sender.add(QueuedNotice(notice, row))

    def add_unsaved(self, notice: Notice) -> bool:
        if notice in self.unsaved:
            return False
        self.load()
        self.unsaved[notice] = item = QueuedNotice(notice, None)
        self.sender.add(item)
        return True

    def save(self, now: float) -> bool:
        """False if there was nothing to write."""
        sender, connection, overdue = self.sender, self.database.connection, self.is_overdue(now)
        if not (sender.finished or self.passed_on) and overdue == self.stored_as_overdue:
            return False
        # No fsync: at worst, a power cut repeats a notice under the same id.
        with self.database.transaction(durable=False):
            deliveries.add(connection, self.passed_on)
            deliveries.remove(connection, [item.row for item in sender.finished if item.row])
            if overdue != self.stored_as_overdue:
                deliveries.set_overdue(connection, sender.name, overdue)
        sender.finished, self.passed_on, self.stored_as_overdue = [], [], overdue
        return True


def check_routes(settings: Settings) -> dict[str, Receiver]:
    """The receivers by route name. Raises InputError for a route that could never work, and sends nothing."""
    receivers = {}
    for index, (name, route) in enumerate(by_name(settings.notify).items()):
        try:
            receivers[name] = _receiver_for(route)
        except InputError as error:
            raise InputError(f"notify[{index}]: {error}") from None
    return receivers


def _receiver_for(route: Route) -> Receiver:
    if not scheme(route):
        raise InputError("url must begin with a scheme, such as https:// or mailtos://")
    if route.timeout <= 0:
        raise InputError("timeout must be more than 0s")
    return Webhook(route) if scheme(route) in ("http", "https") else AppriseService(route)


class Notifier:
    """The clock times waits only, so it should be one that never jumps."""

    def __init__(
        self, database: Database, settings: Settings, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._database = database
        self._clock = clock
        self._queues: dict[str, _StoredQueue] = {}
        self._routes: dict[str, Route] = {}
        self._receivers: dict[str, Receiver] = {}
        self._woken = asyncio.Event()
        self._cannot_write = False
        self.reconfigure(settings)

    def reconfigure(self, settings: Settings, receivers: dict[str, Receiver] | None = None) -> None:
        """Raises InputError, and changes nothing, if a route is bad. `receivers` are from `check_routes`."""
        self._receivers = check_routes(settings) if receivers is None else receivers
        self._routes = by_name(settings.notify)
        for queue in self._queues.values():
            self._save(queue)
        queues = {}
        for name, route in self._routes.items():
            for one in name, *deliveries.queues_like(self._database.connection, f"{name}/{scheme(route)}-"):
                queues[one] = queue = self._queues.pop(one) if one in self._queues else self._open(one)
                queue.sender.route = route
        for queue in self._queues.values():
            log.info("Route %s is gone, with %d notices waiting", queue.sender.name, queue.sender.backlog)
            for task in queue.sender.tasks:
                task.cancel()
        self._queues = queues
        self.wake()

    def wake(self) -> None:
        """Call this after a commit that added deliveries."""
        self._woken.set()

    def send_unsaved(self, pending: Iterable[Delivery]) -> None:
        """Page the crew although the commit failed. Nothing goes twice when it succeeds later."""
        for delivery in pending:
            if queue := self._queues.get(delivery.route):
                queue.add_unsaved(delivery.notice)
        self.wake()

    async def run(self) -> None:
        """Deliver until cancelled."""
        try:
            while True:
                await self._wait(self._step())
        finally:
            await self._stop()

    async def flush(self, timeout: float) -> bool:  # noqa: ASYNC109
        """Deliver what can go in this many seconds, with or without `run`. True if nothing is left."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while True:
                    wait_s = self._step()
                    senders = [queue.sender for queue in self._queues.values()]
                    if not any(sender.backlog for sender in senders):
                        return True
                    if wait_s > timeout and not any(sender.tasks for sender in senders):
                        return False
                    await asyncio.sleep(0.01)
        return False

    def problems(self) -> dict[str, tuple[Severity, str]]:
        """The system alarms that should stand, by rule."""
        troubles: dict[str, list[str]] = {}
        for queue in self._queues.values():
            sender = queue.sender
            if queue.is_overdue(self._clock()):
                why = sender.last_error or "it was failing before the restart"
                trouble = f"is not getting its notices: {why}"
            elif sender.last_loss and self._clock() - sender.last_loss[0] < LOSS_ALARM_FOR:
                trouble = f"lost a notice: {sender.last_loss[1]}"
            else:
                continue
            who = "Route" if sender.name == queue.route_name else "A target of route"
            troubles.setdefault(queue.route_name, []).append(f"{who} {queue.route_name} {trouble}")
        return {f"notify_{name}": (Severity.WARNING, ". ".join(some[:5])) for name, some in troubles.items()}

    def counters(self) -> dict[str, RouteCounters]:
        counts: dict[str, Counter[str]] = {name: Counter() for name in self._routes}
        for queue in self._queues.values():
            counts[queue.route_name].update(queue.sender.counts, waiting=queue.sender.backlog)
        outcomes = RouteCounters.__struct_fields__
        return {name: RouteCounters(*(count[one] for one in outcomes)) for name, count in counts.items()}

    def _open(self, name: str) -> _StoredQueue:
        route_name, _, target = name.partition("/")
        route = self._routes[route_name]
        if target:
            # An address may be dead for good, and a mail server may lock out those who keep asking for it.
            send = partial(self._send_to_target, route_name, target)
            sender = RouteSender(name, route, send, self._clock, self.wake, LONGEST_WAIT_S)
        else:
            sender = RouteSender(name, route, partial(self._send_to_route, name), self._clock, self.wake)
        alarm_after_s = TARGET_ALARM_AFTER if target else FAILING_ALARM_AFTER
        queue = _StoredQueue(self._database, sender, route_name, alarm_after_s)
        if deliveries.is_overdue(self._database.connection, name):
            queue.stored_as_overdue, sender.failing_since = True, self._clock() - alarm_after_s
        queue.load()
        return queue

    async def _send_to_route(self, name: str, notice: Notice) -> None:
        behind = {one for one, queue in self._queues.items() if queue.sender.backlog}
        for missed in await self._receivers[name].send(notice, lambda target: f"{name}/{target}" in behind):
            own = f"{name}/{missed.id}"
            queue = self._queues[own] = self._queues.get(own) or self._open(own)
            for member in notice.notices or (notice,):
                if queue.add_unsaved(member):
                    self._queues[name].passed_on.append(Delivery(own, time.time(), member))

    async def _send_to_target(self, name: str, target: str, notice: Notice) -> None:
        """A target that has left the URL is never come to, so its notices go nowhere and are done with."""
        for missed in await self._receivers[name].send(notice, lambda other: other != target):
            if missed.error:
                raise Undelivered(f"{missed.label}: {missed.error}", answered=missed.error.answered)

    def _step(self) -> float:
        """Returns the seconds until a sender has more to do."""
        next_at = float("inf")
        for queue in self._queues.values():
            queue.load()
            next_at = min(next_at, queue.sender.dispatch())
            self._save(queue)
        return next_at - self._clock()

    async def _wait(self, wait_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(min(max(wait_s, 0.01), 1.0)):
                await self._woken.wait()
        self._woken.clear()

    async def _stop(self) -> None:
        tasks = [task for queue in self._queues.values() for task in queue.sender.tasks]
        for task in tasks:
            task.cancel()
        for queue in self._queues.values():
            self._save(queue)
        await asyncio.gather(*tasks, return_exceptions=True)

    def _save(self, queue: _StoredQueue) -> None:
        try:
            if queue.save(self._clock()):
                self._cannot_write = False
        except (OperationError, sqlite3.Error) as error:
            if not self._cannot_write:
                log.warning("Cannot record what was delivered, so a restart may repeat it: %s", error)
            self._cannot_write = True
