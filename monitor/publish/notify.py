"""Drains the outbox of notices, with one sender for each route, so a dead receiver delays no other."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from msgspec import Struct

from monitor.alarms.notices import Notice
from monitor.alarms.routes import by_name
from monitor.core.events import Severity
from monitor.core.settings.notify import Route
from monitor.core.settings.schema import Settings
from monitor.errors import InputError, OperationError
from monitor.publish.receivers import Receiver, receiver_for
from monitor.publish.route_sender import RouteSender, Waiting
from monitor.store import deliveries
from monitor.store.database import Database
from monitor.store.deliveries import Delivery
from monitor.times import HOUR, MINUTE

log = logging.getLogger(__name__)

FAILING_ALARM_AFTER = 3 * MINUTE
LOSS_ALARM_FOR = 1 * HOUR


class RouteCounters(Struct, frozen=True):
    """Notices since the start, except `waiting`, which is now, and `failed`, which counts attempts."""

    delivered: int
    failed: int
    dropped: int
    superseded: int
    waiting: int


class _Post(Struct):
    """A sender, and how it stands with the outbox."""

    sender: RouteSender
    last_row: int = 0
    overdue: bool = False
    unsaved: dict[Notice, Waiting] = {}


def check_routes(settings: Settings) -> dict[str, Receiver]:
    """The receivers by route name. Raises InputError for a route that could never work, and sends nothing."""
    receivers = {}
    for index, (name, route) in enumerate(by_name(settings.notify).items()):
        try:
            receivers[name] = receiver_for(route)
        except InputError as error:
            raise InputError(f"notify[{index}]: {error}") from None
    return receivers


class Notifier:
    """The clock times waits only, so it should be one that never jumps."""

    def __init__(
        self, database: Database, settings: Settings, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._database = database
        self._clock = clock
        self._posts: dict[str, _Post] = {}
        self._woken = asyncio.Event()
        self._cannot_write = False
        self.reconfigure(settings)

    def reconfigure(self, settings: Settings) -> None:
        """Raises InputError, and changes nothing, if a route is bad."""
        receivers = check_routes(settings)
        posts = {}
        for name, route in by_name(settings.notify).items():
            posts[name] = post = self._posts.pop(name, None) or self._open(name, route, receivers[name])
            post.sender.route, post.sender.receiver = route, receivers[name]
        for post in self._posts.values():
            log.info("Route %s is gone, with %d notices waiting", post.sender.name, post.sender.backlog)
            self._store(post)
            for task in post.sender.tasks:
                task.cancel()
        self._posts = posts
        self.wake()

    def wake(self) -> None:
        """Call this after a commit that added deliveries."""
        self._woken.set()

    def send_unsaved(self, pending: Iterable[Delivery]) -> None:
        """Page the crew although the commit failed. Nothing goes twice when it succeeds later."""
        for delivery in pending:
            post = self._posts.get(delivery.route)
            if post and delivery.notice not in post.unsaved:
                self._load(post)
                post.unsaved[delivery.notice] = item = Waiting(delivery.notice, None)
                post.sender.add(item)
        self.wake()

    async def run(self) -> None:
        """Deliver until cancelled."""
        try:
            while True:
                await self._rest(self._step())
        finally:
            await self._stop()

    async def flush(self, timeout: float) -> bool:  # noqa: ASYNC109
        """Deliver what can go in this many seconds, with or without `run`. True if nothing is left."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while True:
                    wait_s = self._step()
                    senders = [post.sender for post in self._posts.values()]
                    if not any(sender.backlog for sender in senders):
                        return True
                    if wait_s > timeout and not any(sender.tasks for sender in senders):
                        return False
                    await asyncio.sleep(0.01)
        return False

    def problems(self) -> dict[str, tuple[Severity, str]]:
        """The system alarms that should stand, by rule."""
        problems = {}
        for name, post in self._posts.items():
            sender = post.sender
            if self._is_overdue(sender):
                why = sender.last_error or "it was failing before the restart"
                message = f"Route {name} is not getting its notices: {why}"
            elif sender.last_loss and self._clock() - sender.last_loss[0] < LOSS_ALARM_FOR:
                message = f"Route {name} lost a notice: {sender.last_loss[1]}"
            else:
                continue
            problems[f"notify_{name}"] = Severity.WARNING, message
        return problems

    def counters(self) -> dict[str, RouteCounters]:
        outcomes = ("delivered", "failed", "dropped", "superseded")
        return {
            name: RouteCounters(waiting=post.sender.backlog, **{o: post.sender.counts[o] for o in outcomes})
            for name, post in self._posts.items()
        }

    def _open(self, name: str, route: Route, receiver: Receiver) -> _Post:
        post = _Post(RouteSender(name, route, receiver, self._clock, self.wake))
        if deliveries.is_overdue(self._database.connection, name):
            post.overdue, post.sender.failing_since = True, self._clock() - FAILING_ALARM_AFTER
        self._load(post)
        return post

    def _step(self) -> float:
        """Returns the seconds until a sender has more to do."""
        next_at = float("inf")
        for post in self._posts.values():
            self._load(post)
            next_at = min(next_at, post.sender.dispatch())
            self._store(post)
        return next_at - self._clock()

    async def _rest(self, wait_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(min(max(wait_s, 0.01), 1.0)):
                await self._woken.wait()
        self._woken.clear()

    async def _stop(self) -> None:
        tasks = [task for post in self._posts.values() for task in post.sender.tasks]
        for task in tasks:
            task.cancel()
        for post in self._posts.values():
            self._store(post)
        await asyncio.gather(*tasks, return_exceptions=True)

    def _load(self, post: _Post) -> None:
        for row, notice in deliveries.waiting(self._database.connection, post.sender.name, post.last_row):
            post.last_row = row
            if item := post.unsaved.pop(notice, None):
                item.row = row
                if item.done:
                    post.sender.finished.append(item)
            else:
                post.sender.add(Waiting(notice, row))

    def _store(self, post: _Post) -> None:
        sender, overdue = post.sender, self._is_overdue(post.sender)
        if not sender.finished and overdue == post.overdue:
            return
        try:
            # No fsync: at worst, a power cut repeats a notice under the same id.
            with self._database.transaction(durable=False):
                deliveries.remove(self._database.connection, [w.row for w in sender.finished if w.row])
                if overdue != post.overdue:
                    deliveries.set_overdue(self._database.connection, sender.name, overdue)
        except (OperationError, sqlite3.Error) as error:
            if not self._cannot_write:
                log.warning("Cannot record what was delivered, so a restart may repeat it: %s", error)
            self._cannot_write = True
        else:
            sender.finished, post.overdue, self._cannot_write = [], overdue, False

    def _is_overdue(self, sender: RouteSender) -> bool:
        since = sender.failing_since
        return since is not None and sender.backlog > 0 and self._clock() - since >= FAILING_ALARM_AFTER
