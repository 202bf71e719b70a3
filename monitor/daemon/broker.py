"""Staying connected: subscriptions, the status topic, retained alarms, and proof that messages still flow."""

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
from monitor.daemon.depot import Depot
from monitor.daemon.logs import Throttle
from monitor.errors import OperationError
from monitor.ingest.mqtt.batching import Message
from monitor.ingest.mqtt.client import address
from monitor.ingest.mqtt.connection import Connection, connect
from monitor.store import journal
from monitor.store.alarms import Retained
from monitor.times import MINUTE

log = logging.getLogger(__name__)

STATUS_TOPIC = "monitor/status"
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 10.0
_WARN_AFTER_S, _CRITICAL_AFTER_S = 1 * MINUTE, 10 * MINUTE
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
        self._earlier_filters: list[str] = json.decode(
            journal.note(depot.database.connection, "filters") or b"[]"
        )
        self._failure = "not connected yet"
        self._down_since = self._heard_at = monotonic()
        self._probe_returns = False
        self._failures = Throttle(log, "attempts to reach the broker", per_minute=1)
        self._refusals = Throttle(log, "refused alarm messages", per_minute=1)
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

    def wake(self) -> None:
        """There may be alarms to publish."""
        self._news.set()

    def problems(self) -> dict[str, tuple[Severity, str]]:
        down_s = monotonic() - self._down_since
        if self.is_stalled:
            cause = "it is connected, but delivers nothing"
        elif not self.subscribed and down_s >= _WARN_AFTER_S:
            cause = self._failure
        else:
            return {}
        severity = (
            Severity.CRITICAL if not self.subscribed and down_s >= _CRITICAL_AFTER_S else Severity.WARNING
        )
        return {
            "broker": (severity, f"No bearing is being watched. Check {address(self._settings)}: {cause}.")
        }

    async def run(self) -> None:
        """Until cancelled; `close` then ends the connection."""
        retry_s = _FIRST_RETRY_S
        session = self._settings.client_id or f"bearing-monitor-{self._site}"
        while True:
            began = monotonic()
            try:
                self.connection = await connect(self._settings, session, self._status("offline"), self._hear)
                await self._serve(self.connection)
            except (OSError, ValueError) as error:
                self._failure = str(error) or type(error).__name__
            if self.connection:
                self.connection.close()
            if self.subscribed:
                self._down_since = monotonic()
            self.connection, self.subscribed = None, False
            self._failures.log(logging.WARNING, "No broker at %s: %s", address(self._settings), self._failure)
            # A session that ends at once, as when two daemons share a client id, is no success.
            retry_s = _FIRST_RETRY_S if monotonic() - began > _LONGEST_RETRY_S else retry_s
            await asyncio.sleep(retry_s * random.uniform(0.7, 1.0))
            retry_s = min(1.5 * retry_s, _LONGEST_RETRY_S)

    async def close(self) -> None:
        if connection := self.connection:
            with suppress(OSError):
                async with asyncio.timeout(2):
                    await self._publish_alarms(connection, self._depot.alarms.unpublished())
                    await connection.publish(*self._status("offline"))
            connection.close()

    async def _serve(self, connection: Connection) -> None:
        tasks = [
            asyncio.create_task(job(connection)) for job in (self._keep_alive, self._subscribe_and_publish)
        ]
        try:
            endings: list[asyncio.Future[Any]] = [connection.lost, *tasks]
            ended, _ = await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
            for task in ended:
                self._failure = task.result() or ""
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _keep_alive(self, connection: Connection) -> None:
        while True:
            await asyncio.sleep(0.5)
            connection.keep_alive()

    async def _subscribe_and_publish(self, connection: Connection) -> None:
        # Always, since a broker that has restarted may have the session but not its subscriptions.
        dropped = [topic for topic in self._earlier_filters if topic not in self._filters]
        if refused := await connection.subscribe(self._filters, dropped):
            raise ConnectionError(f"it refuses the subscription to {', '.join(refused)}")
        if not self.keeps_filters:
            self._earlier_filters = self._filters
            self._depot.save_too(
                write=partial(journal.save_note, name="filters", value=json.encode(self._filters))
            )
        self.subscribed, self._heard_at = True, monotonic()
        log.info(
            "Subscribed at %s with MQTT %s", address(self._settings), "5" if connection.is_v5 else "3.1.1"
        )

        await connection.subscribe([probe_topic(self._site)])
        await connection.publish(*self._status("online"))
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
                if answer.is_failure:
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

    def _status(self, state: str) -> tuple[str, bytes]:
        return STATUS_TOPIC, json.encode({"site": self._site, "state": state})
