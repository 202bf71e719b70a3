"""One connection to the broker, driven from the event loop.

Message ids mean nothing outside their connection, so each connection gets a client of its own,
and whatever it had not acknowledged goes with it.
"""

import asyncio
import socket
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, cast

from msgspec import Struct
from msgspec.structs import replace
from paho.mqtt.client import ConnectFlags
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from monitor.core.settings.schema import Mqtt
from monitor.ingest.mqtt.batching import Message
from monitor.ingest.mqtt.client import V5, V311, new_client
from monitor.ingest.mqtt.limits import SendWindow, StatedLimits, stated_in
from monitor.times import HOUR

RECEIVE_MAXIMUM = 20_000
_ANSWER_S = 10.0
_KEEP_ALIVE_EVERY_S = 0.5
_UNSUPPORTED_PROTOCOL, _RETAIN_UNSUPPORTED, _QOS_UNSUPPORTED = 0x84, 0x9A, 0x9B
_FOREVER_S = 0xFFFFFFFF


class Will(Struct, frozen=True):
    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = True


class ConnectionRefused(ConnectionError):
    """The broker has said no, and another protocol version would not change that."""

    def __init__(self, reason: ReasonCode) -> None:
        super().__init__(f"the connection was refused: {reason}")
        self.code = reason.value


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
        self.limits = StatedLimits()
        self.qos = 1  # the lowest that the broker has granted to a subscription
        self.window = SendWindow()
        self._settings = settings
        self._persistent = session is not None
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self.lost: asyncio.Future[str] = self._loop.create_future()
        self._answers: dict[int, asyncio.Future[Any]] = {}  # by message id; 0 is the connection itself
        self._to_publish: deque[tuple[str, bytes, bool, asyncio.Future[str | None]]] = deque()
        self._socket: int | None = None
        self._client = client = new_client(settings, protocol, session)
        client.on_connect = self._on_connect
        client.on_subscribe = lambda _client, _data, mid, reasons, _: self._answer(mid, reasons)
        client.on_publish = self._on_publish
        client.on_disconnect = lambda _client, _data, _flags, reason, _: self._lose(_explain(reason))
        client.on_socket_close = lambda *_: self._unwatch()

    async def open(self, will: Will | None) -> None:
        settings = self._settings
        if will:
            self._client.will_set(will.topic, will.payload, will.qos, will.retain)
        options: dict[str, Any] = {"keepalive": max(round(settings.keepalive), 1)}
        if self.is_v5 and self._persistent:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = min(round(settings.session_expiry), _FOREVER_S)
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            options |= {"clean_start": False, "properties": properties}
        await asyncio.to_thread(self._client.connect, settings.host, settings.port, **options)
        link = cast(socket.socket, self._client.socket())
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._socket = link.fileno()
        self.listen(True)
        try:
            reason = await self._ask(0)
        except ConnectionError as error:
            raise WrongVersion(str(error)) from None
        if reason.value == _UNSUPPORTED_PROTOCOL:
            raise WrongVersion(str(reason))
        if reason.is_failure:
            raise ConnectionRefused(reason)
        self._keep_alive()

    async def subscribe(self, filters: Sequence[str], dropped: Sequence[str] = ()) -> list[str]:
        """Returns the filters that the broker refused."""
        if not self.limits.has_wildcards and (wild := [one for one in filters if set(one) & set("+#")]):
            return wild
        for some in self.limits.in_packets(dropped):
            self._client.unsubscribe(some)
        options = SubscribeOptions(
            self.limits.qos, retainAsPublished=True, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB
        )
        refused = []
        for some in self.limits.in_packets(filters):
            wanted: list[Any] = [(topic, options if self.is_v5 else 1) for topic in some]
            _, mid = self._client.subscribe(wanted)
            # The answer may queue behind a day's backlog, so only the keep-alive limits the wait.
            reasons = await self._ask(mid or -1, timeout_s=None)
            refused += [topic for topic, reason in zip(some, reasons, strict=False) if reason.is_failure]
            self.qos = min(self.qos, *(reason.value for reason in reasons))
        return refused

    def publish(self, topic: str, payload: bytes, retain: bool = True) -> asyncio.Future[str | None]:
        """Done once the broker has answered: with nothing, or with why it does not take the message."""
        answer: asyncio.Future[str | None] = self._loop.create_future()
        if self.lost.done():
            answer.set_exception(ConnectionError(self.lost.result()))
        elif not self.limits.fits(topic, payload):
            answer.set_result(f"it takes no packet over {self.limits.packet_bytes:,} bytes")
        else:
            if not self._to_publish:
                self._loop.call_soon(self._send)
            self._to_publish.append((topic, payload, retain and self.limits.retains, answer))
        return answer

    def acknowledge(self, mids: Sequence[int]) -> None:
        self.window.acknowledged(len(mids))
        self._client.acknowledge(mids)
        self._send()

    def listen(self, wanted: bool) -> None:
        """While we do not read, messages wait at the broker."""
        if self._socket is not None:
            if wanted:
                self._loop.add_reader(self._socket, self._on_readable)
            else:
                self._loop.remove_reader(self._socket)

    def close(self) -> None:
        """Leave without setting off the last will."""
        if self._socket is not None and not self.lost.done():
            self._client.disconnect()
            self._send()
        self._lose("closed")

    def abandon(self) -> None:
        """Leave so that the broker publishes the last will."""
        self._lose("closed")

    def _keep_alive(self) -> None:
        if not self.lost.done():
            self._client.loop_misc()
            self._send()
            self._loop.call_later(_KEEP_ALIVE_EVERY_S, self._keep_alive)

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

    def _on_connect(
        self, _client: Any, _data: Any, flags: ConnectFlags, reason: ReasonCode, stated: Any
    ) -> None:
        self.resumed, self.limits = flags.session_present, stated_in(stated)
        self._answer(0, reason)

    def _on_publish(self, _client: Any, _data: Any, mid: int, reason: ReasonCode, _: Any) -> None:
        self._answer(mid, str(reason) if reason.is_failure else None)
        if self._to_publish and not self.limits.qos:  # no answer will come to set the next ones off
            self._loop.call_soon(self._send)

    def _on_readable(self) -> None:
        try:
            messages = self._client.receive_waiting()
        except Exception as error:  # after a malformed packet, the stream cannot be trusted
            self._lose(f"unreadable packet: {error!r}")
            return
        if messages:
            self.window.unacknowledged += len([1 for message in messages if message.mid])
            self._receive(messages)
        if self._to_publish or self._client.want_write():
            self._send()

    def _send(self) -> None:
        while self._to_publish and len(self._answers) < self.limits.in_flight:
            topic, payload, retain, answer = self._to_publish.popleft()
            try:
                self._answers[self._client.publish(topic, payload, self.limits.qos, retain).mid] = answer
            except ValueError as error:  # such as a topic that is too long
                if not answer.done():
                    answer.set_result(str(error))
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
        for answer in [*self._answers.values(), *(answer for *_, answer in self._to_publish)]:
            if not answer.done():
                answer.set_exception(ConnectionError(why))
        self._answers.clear()
        self._to_publish.clear()


def _explain(reason: ReasonCode) -> str:
    return "the broker closed the connection" if reason == "Unspecified error" else str(reason)


def shortfalls(connection: Connection, settings: Mqtt) -> list[str]:
    """What this broker gives less of than the guarantees need. Ask once subscribed."""
    limits, found = connection.limits, []
    if limits.session_expiry_s < min(round(settings.session_expiry), _FOREVER_S):
        found.append(
            f"keeps a session for {limits.session_expiry_s / HOUR:.3g} h, not the "
            f"{settings.session_expiry / HOUR:.3g} h of mqtt.session_expiry: a longer absence loses readings"
        )
    if not connection.qos:
        found.append("delivers at QoS 0 only: readings are lost whenever the monitor is away")
    if not limits.retains:
        found.append("retains nothing: a new subscriber sees neither standing alarms nor the status")
    return found


async def connect(
    settings: Mqtt,
    session: str | None,
    will: Will | None,
    receive: Callable[[Connection, list[Message]], None],
) -> Connection:
    """Raises OSError with the cause. `auto` tries MQTT 5, then 3.1.1."""
    *tried_first, last = {"auto": (V5, V311), "5": (V5,), "3.1.1": (V311,)}[settings.protocol]

    async def attempt(protocol: MQTTProtocolVersion, will: Will | None) -> Connection:
        connection: Connection = Connection(settings, protocol, session, lambda got: receive(connection, got))
        try:
            await connection.open(will)
        except BaseException as error:
            connection.close()
            # The will goes before the broker has stated its limits, so we learn them from a refusal.
            code = error.code if isinstance(error, ConnectionRefused) else None
            if will and will.retain and code == _RETAIN_UNSUPPORTED:
                return await attempt(protocol, replace(will, retain=False))
            if will and will.qos and code == _QOS_UNSUPPORTED:
                return await attempt(protocol, replace(will, qos=0))
            raise
        return connection

    for protocol in tried_first:
        with suppress(WrongVersion):
            return await attempt(protocol, will)
    return await attempt(last, will)
