"""A blocking QoS 1 publisher, for commands that feed a broker."""

import time
from collections.abc import Callable
from typing import Any, Self

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from monitor.core.settings.schema import Mqtt
from monitor.errors import OperationError
from monitor.ingest.mqtt.client import V5, V311, address, new_client

_IN_FLIGHT = 20  # what a stock broker allows
_PATIENCE_S = 15.0


class Publisher:
    """Leaving the `with` block waits until the broker has confirmed every message."""

    def __init__(self, settings: Mqtt) -> None:
        self._settings = settings
        self._client = new_client(settings, V5 if settings.protocol == "5" else V311, None, Client)
        self._client.on_connect = self._on_connect
        self._client.on_publish = self._on_publish
        self._refusal: str | None = None
        self._unconfirmed = 0

    def __enter__(self) -> Self:
        try:
            self._client.connect(self._settings.host, self._settings.port, keepalive=0)
        except (OSError, ValueError) as error:
            raise OperationError(f"cannot reach the broker at {address(self._settings)}: {error}") from None
        self._wait(self._client.is_connected)
        return self

    def publish(self, topic: str, payload: bytes | str) -> None:
        self._unconfirmed += 1
        self._client.publish(topic, payload, qos=1)
        self._wait(lambda: self._unconfirmed < _IN_FLIGHT)

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self._wait(lambda: self._unconfirmed == 0)
        finally:
            self._client.disconnect()

    def _on_connect(self, _client: Any, _userdata: Any, _flags: Any, reason: ReasonCode, _: Any) -> None:
        if reason.is_failure:
            self._refusal = f"refused the connection: {reason}"

    def _on_publish(self, _client: Any, _userdata: Any, _mid: int, reason: ReasonCode, _: Any) -> None:
        self._unconfirmed -= 1
        if reason.is_failure:
            self._refusal = f"refused a message: {reason}"

    def _wait(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        while not done():
            lost = self._client.loop(0.5)
            if self._refusal or lost or time.monotonic() > deadline:
                cause = self._refusal or ("closed the connection" if lost else "does not answer")
                raise OperationError(f"the broker at {address(self._settings)} {cause}")
