"""Staying connected: subscriptions, status topics, retained alarms, and proof that messages still flow."""

import asyncio
import logging
import random
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

from msgspec import json

from monitor.core.events import Severity
from monitor.core.topics import segment
from monitor.daemon.broker_alarm import HOLDS_AFTER_S, BrokerAlarm
from monitor.daemon.depot import Depot
from monitor.daemon.logs import Throttle
from monitor.daemon.retained import BRIDGE_STATES
from monitor.errors import OperationError
from monitor.ingest.mqtt.batching import Message
from monitor.ingest.mqtt.client import address
from monitor.ingest.mqtt.connection import Connection, Will, connect, shortfalls
from monitor.store import journal
from monitor.store.alarms import Retained
from monitor.times import MINUTE

log = logging.getLogger(__name__)

STATUS_TOPIC = "monitor/status"
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 10.0
_LONGEST_STATUS_RETRY_S = 1 * MINUTE
_PROBES_MISSED = 4


def probe_topic(site: str) -> str:
    return f"monitor/probe/{segment(site)}"


class Broker:
    def __init__(
        self, depot: Depot, filters: Sequence[str], receive: Callable[[Connection, list[Message]], None]
    ) -> None:
        self.connection: Connection | None = None
        self.subscribed = False
        self._depot, self._receive = depot, receive
        self._settings, self._site = depot.settings.mqtt, depot.settings.site
        self._filters = list(filters)
        self._earlier_filters: list[str] = json.decode(self._note("filters") or b"[]")
        self._address = address(self._settings)
        self._session = self._settings.client_id or f"bearing-monitor-{self._site}"
        self._has_had_session = self._note("session") == self._session_note
        self._alarm = BrokerAlarm(self._address)
        self._heard_at = monotonic()
        self._status_connection: Connection | None = None
        self._follows_bridges = True
        self._shortfalls: list[str] = []
        self._probe_returns = False
        self._failures = Throttle(log, "attempts to reach the broker", per_minute=1)
        self._refusals = Throttle(log, "refused alarm messages", per_minute=1)
        self._status_failures = Throttle(log, "attempts to publish the status", per_minute=1)
        self._news = asyncio.Event()

    @property
    def keeps_filters(self) -> bool:
        return self._earlier_filters == self._filters

    @property
    def is_stalled(self) -> bool:
        """Connected, yet not even our own probes come back. A broker that never passed one is not judged."""
        quiet_s = monotonic() - self._heard_at
        return self.subscribed and self._probe_returns and quiet_s > _PROBES_MISSED * self._probe_every_s

    @property
    def _probe_every_s(self) -> float:
        return max(self._settings.keepalive, 1.0)

    @property
    def _session_note(self) -> bytes:
        return f"{self._session} at {self._address}".encode()

    def wake(self) -> None:
        """There may be alarms to publish."""
        self._news.set()

    def problems(self) -> dict[str, tuple[Severity, str]]:
        problem = self._alarm.problem(self.is_stalled)
        return {"broker": problem} if problem else {}

    async def run(self) -> None:
        """Until cancelled; `close` then ends the connection."""
        retry_s = _FIRST_RETRY_S
        will = Will(STATUS_TOPIC, self._status("offline"))
        while True:
            began = monotonic()
            try:
                self.connection = await connect(self._settings, self._session, will, self._hear)
                failure = await self._serve(self.connection)
            except (OSError, ValueError) as error:
                failure = str(error) or type(error).__name__
            if self.connection:
                self.connection.close()
            self.connection, self.subscribed = None, False
            self._alarm.failed(failure)
            self._failures.log(logging.WARNING, "No broker at %s: %s", self._address, failure)
            if self._status_connection:
                self._status_connection.abandon()
            retry_s = _FIRST_RETRY_S if monotonic() - began > HOLDS_AFTER_S else retry_s
            await asyncio.sleep(retry_s * random.uniform(0.7, 1.0))
            retry_s = min(1.5 * retry_s, _LONGEST_RETRY_S)

    async def close(self) -> None:
        if self._status_connection:
            self._status_connection.abandon()
        if connection := self.connection:
            with suppress(OSError):
                async with asyncio.timeout(2):
                    await self._publish_alarms(connection, self._depot.alarms.unpublished())
                    await connection.publish(STATUS_TOPIC, self._status("offline"))
            connection.close()

    async def _serve(self, connection: Connection) -> str:
        """Returns or raises why the connection has ended."""
        await self._subscribe(connection)
        tasks = [asyncio.create_task(job) for job in (self._publish(connection), self._show_own_status())]
        try:
            endings: list[asyncio.Future[Any]] = [connection.lost, *tasks]
            ended, _ = await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
            return str(ended.pop().result())
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _subscribe(self, connection: Connection) -> None:
        if self._has_had_session and not connection.resumed and self._settings.session_expiry:
            log.warning("%s had forgotten our session: readings sent meanwhile are lost", self._address)
            self._alarm.session_lost()
        # Always, since a broker that has restarted may have the session but not its subscriptions.
        dropped = [topic for topic in self._earlier_filters if topic not in self._filters]
        if refused := await connection.subscribe(self._filters, dropped):
            raise ConnectionError(f"it refuses the subscription to {', '.join(refused)}")
        if not (self.keeps_filters and self._has_had_session):
            self._earlier_filters, self._has_had_session = self._filters, True
            for name, value in ("filters", json.encode(self._filters)), ("session", self._session_note):
                self._depot.save_too(write=partial(journal.save_note, name=name, value=value))
        self.subscribed, self._heard_at = True, monotonic()
        self._alarm.subscribed()
        log.info("Subscribed at %s with MQTT %s", self._address, "5" if connection.is_v5 else "3.1.1")
        if (found := shortfalls(connection, self._settings)) != self._shortfalls:
            self._shortfalls = found
            for shortfall in found:
                log.warning("The broker %s", shortfall)

        await connection.subscribe([probe_topic(self._site)])
        if connection.is_v5 and self._follows_bridges:
            self._follows_bridges = False  # stays so if the broker hangs up on those who ask for $SYS
            self._follows_bridges = not await connection.subscribe([BRIDGE_STATES])

    async def _show_own_status(self) -> None:
        """On a connection of its own, since each has one will, and the other's is on the shared topic."""
        topic, retry_s = f"{STATUS_TOPIC}/{segment(self._site)}", _FIRST_RETRY_S
        will = Will(topic, self._status("offline"))
        while True:
            try:
                # A fixed name makes the broker end a half-dead earlier connection, and its will, first.
                self._status_connection = connection = await connect(
                    self._settings, f"{self._session}_status", will, lambda *_: None
                )
                failure = await connection.publish(topic, self._status("online"))
                failure = failure or await asyncio.shield(connection.lost)
                connection.close()
            except (OSError, ValueError) as error:
                failure = str(error)
            await asyncio.sleep(retry_s)  # if the broker has gone altogether, this task ends meanwhile
            self._status_failures.log(logging.WARNING, "Cannot keep %s up to date: %s", topic, failure)
            retry_s = min(4 * retry_s, _LONGEST_STATUS_RETRY_S)

    async def _publish(self, connection: Connection) -> None:
        await connection.publish(STATUS_TOPIC, self._status("online"))
        await self._publish_alarms(connection, self._depot.alarms.retained())
        probe_at = 0.0
        while True:
            self._news.clear()
            while unpublished := self._depot.alarms.unpublished():
                await self._publish_alarms(connection, unpublished)
            while self._depot.decoder.requests:
                await connection.publish(*self._depot.decoder.requests.popitem(), retain=False)
            if monotonic() >= probe_at:
                probe_at = monotonic() + self._probe_every_s
                await connection.publish(probe_topic(self._site), b"?", retain=False)
            with suppress(TimeoutError):
                async with asyncio.timeout(probe_at - monotonic()):
                    await self._news.wait()

    async def _publish_alarms(self, connection: Connection, messages: list[Retained]) -> None:
        for at in range(0, len(messages), 500):
            some = messages[at : at + 500]
            answers = await asyncio.gather(*(connection.publish(one.topic, one.payload) for one in some))
            for message, answer in zip(some, answers, strict=True):
                if answer:
                    self._refusals.log(logging.WARNING, "The broker refuses %s: %s", message.topic, answer)
            try:
                self._depot.alarms.published(some)
            except (OperationError, sqlite3.Error):
                await asyncio.sleep(1)  # they go again; the commit reports the disk

    def _hear(self, connection: Connection, messages: list[Message]) -> None:
        self._heard_at = monotonic()
        if not self._probe_returns:
            self._probe_returns = any(message.payload == b"?" for message in messages)
        self._receive(connection, messages)
        if self._depot.decoder.requests:
            self.wake()

    def _status(self, state: str) -> bytes:
        return json.encode({"site": self._site, "state": state})

    def _note(self, name: str) -> bytes | None:
        return journal.note(self._depot.database.connection, name)
