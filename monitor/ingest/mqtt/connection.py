"""One connection to the broker, driven from the event loop.

Message ids mean nothing outside their connection, so each connection gets a client of its own,
and whatever it had not acknowledged goes with it.
"""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import ConnectFlags
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from monitor.core.settings.schema import Mqtt
from monitor.ingest.mqtt.batching import BatchingClient, Message
from monitor.ingest.mqtt.client import V5, V311, new_client

RECEIVE_MAXIMUM = 20_000
_ANSWER_S = 10.0
_UNSUPPORTED_PROTOCOL = 132
_FOREVER_S = 0xFFFFFFFF


class Refused(ConnectionError):
    """The broker has said no, and another protocol version would not change that."""


class WrongVersion(ConnectionError):
    """The broker has turned down this protocol version, or hung up as some do instead."""


class Connection:
    def __init__(
        self,
        settings: Mqtt,
        protocol: MQTTProtocolVersion,
        session: str | None,
        receive: Callable[[list[Message]], None],
    ) -> None:
        self.is_v5 = protocol == V5
        self.resumed = False  # the broker had kept our session
        self._settings = settings
        self._persistent = session is not None
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self.lost: asyncio.Future[str] = self._loop.create_future()
        self._answers: dict[int, asyncio.Future[Any]] = {}  # by message id; 0 is the connection itself
        self._socket: int | None = None
        self._client = client = new_client(settings, protocol, session, BatchingClient)
        client.on_connect = self._on_connect
        client.on_subscribe = lambda _client, _data, mid, reasons, _: self._answer(mid, reasons)
        client.on_publish = lambda _client, _data, mid, reason, _: self._answer(mid, reason)
        client.on_disconnect = lambda _client, _data, _flags, reason, _: self._lose(_explain(reason))
        client.on_socket_close = lambda *_: self._unwatch()

    async def open(self, will: tuple[str, bytes] | None) -> None:
        settings = self._settings
        if will:
            self._client.will_set(*will, qos=1, retain=True)
        options: dict[str, Any] = {"keepalive": max(round(settings.keepalive), 1)}
        if self.is_v5 and self._persistent:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = min(round(settings.session_expiry), _FOREVER_S)
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            options |= {"clean_start": False, "properties": properties}
        await asyncio.to_thread(self._client.connect, settings.host, settings.port, **options)
        self._socket = self._client.socket().fileno()  # type: ignore[union-attr]
        self.listen(True)
        try:
            reason = await self._ask(0)
        except ConnectionError as error:
            raise WrongVersion(str(error)) from None
        if reason.value == _UNSUPPORTED_PROTOCOL:
            raise WrongVersion(str(reason))
        if reason.is_failure:
            raise Refused(f"the connection was refused: {reason}")

    async def subscribe(self, filters: Sequence[str], dropped: Sequence[str] = ()) -> list[str]:
        """Returns the filters that the broker refused."""
        if dropped:
            self._client.unsubscribe(list(dropped))
        only_new = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
        wanted: list[Any] = [(topic, only_new if self.is_v5 else 1) for topic in filters]
        _, mid = self._client.subscribe(wanted)
        # The answer may queue behind a day's backlog, so only the keep-alive limits the wait.
        reasons = await self._ask(mid or -1, timeout_s=None)
        return [topic for topic, reason in zip(filters, reasons, strict=False) if reason.is_failure]

    async def publish(self, topic: str, payload: bytes, retain: bool = True) -> ReasonCode:
        """Returns once the broker has answered."""
        mid = self._client.publish(topic, payload, qos=1, retain=retain).mid
        reason: ReasonCode = await self._ask(mid, timeout_s=None)
        return reason

    def acknowledge(self, mids: Sequence[int]) -> None:
        self._client.acknowledge(mids)
        self._send()

    def listen(self, wanted: bool) -> None:
        """While we do not read, messages wait at the broker."""
        if self._socket is not None:
            if wanted:
                self._loop.add_reader(self._socket, self._on_readable)
            else:
                self._loop.remove_reader(self._socket)

    def keep_alive(self) -> None:
        self._client.loop_misc()
        self._send()

    def close(self) -> None:
        """Leave without setting off the last will."""
        if self._socket is not None and not self.lost.done():
            self._client.disconnect()
            self._send()
        self._lose("closed")

    async def _ask(self, mid: int, timeout_s: float | None = _ANSWER_S) -> Any:
        if self.lost.done():
            raise ConnectionError(self.lost.result())
        answer = self._answers[mid] = self._loop.create_future()
        self._send()
        try:
            async with asyncio.timeout(timeout_s):
                return await answer
        except TimeoutError:
            raise TimeoutError(f"no answer in {timeout_s:g} s") from None

    def _answer(self, mid: int, value: object) -> None:
        if (answer := self._answers.pop(mid, None)) and not answer.done():
            answer.set_result(value)

    def _on_connect(self, _client: Any, _data: Any, flags: ConnectFlags, reason: ReasonCode, _: Any) -> None:
        self.resumed = flags.session_present
        self._answer(0, reason)

    def _on_readable(self) -> None:
        try:
            messages = self._client.receive_waiting()
        except Exception as error:  # after a malformed packet, the stream cannot be trusted
            self._lose(f"unreadable packet: {error!r}")
            return
        if messages:
            self._receive(messages)
        if self._client.want_write():
            self._send()

    def _send(self) -> None:
        try:
            done = self._socket is None or self._client.send_queued()
        except OSError as error:
            self._lose(str(error))
            return
        if self._socket is not None:
            if done:
                self._loop.remove_writer(self._socket)
            else:
                self._loop.add_writer(self._socket, self._send)

    def _unwatch(self) -> None:
        if self._socket is not None:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket = None

    def _lose(self, why: str) -> None:
        if self.lost.done():
            return
        self.lost.set_result(why)
        if self._socket is not None:
            self._unwatch()
            if open_socket := self._client.socket():
                open_socket.close()
        for mid in list(self._answers):
            if not (answer := self._answers.pop(mid)).done():
                answer.set_exception(ConnectionError(why))


def _explain(reason: ReasonCode) -> str:
    return "the broker closed the connection" if reason == "Unspecified error" else str(reason)


async def connect(
    settings: Mqtt,
    session: str | None,
    will: tuple[str, bytes] | None,
    receive: Callable[[Connection, list[Message]], None],
) -> Connection:
    """Raises OSError with the cause. `auto` tries MQTT 5, then 3.1.1."""
    *tried_first, last = {"auto": (V5, V311), "5": (V5,), "3.1.1": (V311,)}[settings.protocol]

    async def attempt(protocol: MQTTProtocolVersion) -> Connection:
        connection: Connection = Connection(settings, protocol, session, lambda got: receive(connection, got))
        try:
            await connection.open(will)
        except BaseException:
            connection.close()
            raise
        return connection

    for protocol in tried_first:
        with suppress(WrongVersion):
            return await attempt(protocol)
    return await attempt(last)
