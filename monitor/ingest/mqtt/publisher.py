"""A blocking QoS 1 publisher, for commands that feed a broker."""

import asyncio
import threading
from collections import deque
from functools import partial
from typing import Self

from monitor.core.settings.schema import Mqtt
from monitor.errors import OperationError
from monitor.ingest.mqtt.client import address
from monitor.ingest.mqtt.connection import connect

_MOST_WAITING = 200
_PATIENCE_S = 15.0


class Publisher:
    """Leaving the `with` block waits until the broker has confirmed every message.

    The connection has a thread of its own, so it stays alive however long the caller pauses.
    """

    def __init__(self, settings: Mqtt) -> None:
        self._settings = settings
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="publisher", daemon=True)
        self._outgoing: deque[tuple[str, bytes]] = deque()
        self._confirmed = threading.Condition()
        self._unconfirmed = 0
        self._failure: str | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        connecting = connect(self._settings, None, None, lambda *_: None)
        try:
            self._connection = asyncio.run_coroutine_threadsafe(connecting, self._loop).result()
        except (OSError, ValueError) as error:
            self._stop()
            raise OperationError(f"cannot reach the broker at {address(self._settings)}: {error}") from None
        return self

    def publish(self, topic: str, payload: bytes | str) -> None:
        self._wait(most_unconfirmed=_MOST_WAITING)
        with self._confirmed:
            self._unconfirmed += 1
            if not self._outgoing:
                self._loop.call_soon_threadsafe(self._send)
            self._outgoing.append((topic, payload.encode() if isinstance(payload, str) else payload))

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self._wait(most_unconfirmed=0)
        finally:
            self._loop.call_soon_threadsafe(self._connection.close)
            self._stop()

    def _send(self) -> None:
        with self._confirmed:
            while self._outgoing:
                topic, payload = self._outgoing.popleft()
                answer = self._connection.publish(topic, payload, retain=False)
                answer.add_done_callback(partial(self._on_answer, topic))

    def _on_answer(self, topic: str, answer: asyncio.Future[str | None]) -> None:
        with self._confirmed:
            self._unconfirmed -= 1
            if error := answer.exception():
                self._failure = self._failure or str(error)
            elif refusal := answer.result():
                self._failure = self._failure or f"it refused a message on {topic}: {refusal}"
            self._confirmed.notify()

    def _wait(self, most_unconfirmed: int) -> None:
        with self._confirmed:
            while self._unconfirmed > most_unconfirmed and not self._failure:
                if not self._confirmed.wait(_PATIENCE_S):
                    self._failure = "it does not answer"
        if self._failure:
            raise OperationError(f"cannot publish at {address(self._settings)}: {self._failure}")

    def _stop(self) -> None:
        # One turn later, so that the answers which the close has ended are collected.
        self._loop.call_soon_threadsafe(self._loop.call_soon, self._loop.stop)
        self._thread.join()
        self._loop.close()
