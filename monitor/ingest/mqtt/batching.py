"""A paho client that takes, acknowledges and sends messages in bulk.

Paho makes four system calls for each message, and builds a table of MQTT 5 properties that we never read.
That costs several times all that the engine does with a temperature. This is the only place that touches
paho's private methods, and the reason that its version is capped.
"""

from collections.abc import Iterable
from contextlib import suppress
from io import BytesIO
from typing import Any, Literal

from msgspec import Struct
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

_CHUNK_BYTES = 128 * 1024  # above a TLS record, so that nothing is left waiting inside the SSL layer
_PUBACK = 0x40020000
_FIRST_FAILURE = 0x80
_SUCCESS = ReasonCode(PacketTypes.PUBACK)
_NO_PROPERTIES = Properties(PacketTypes.PUBACK)  # type: ignore[no-untyped-call]


class Message(Struct, gc=False):
    topic: str
    payload: bytes
    mid: int  # zero at QoS 0, which is not acknowledged
    is_duplicate: bool
    is_retained: bool  # with MQTT 5, as its sender published it
    is_stored: bool  # surely sent because we subscribed, which only MQTT 3.1.1 shows


class BatchingClient(Client):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._messages: list[Message] = []
        self._has_properties = self.protocol == MQTTv5
        self._received = BytesIO()
        self._may_receive = False
        self._unsent = bytearray()
        self.on_socket_register_write = lambda *_: None  # queue packets until `send_queued`

    def receive_waiting(self) -> list[Message]:
        """Handle the packets of one read from the socket, and return the messages among them."""
        self._may_receive = True
        while not self.loop_read() and self._received.tell() < len(self._received.getvalue()):
            pass
        messages, self._messages = self._messages, []
        return messages

    def acknowledge(self, mids: Iterable[int]) -> None:
        self._unsent += b"".join([(_PUBACK | mid).to_bytes(4) for mid in mids])

    def send_queued(self) -> bool:
        """True when nothing is left to send. Raises OSError if the connection is broken."""
        self.loop_write()
        with suppress(BlockingIOError):
            while self._unsent and self.socket():
                del self._unsent[: super()._sock_send(self._unsent)]
        return not self._unsent

    def _handle_publish(self) -> MQTTErrorCode:
        """Section 3.3 of either standard. We subscribe at QoS 1 and allow no topic aliases."""
        flags, packet = self._in_packet["command"], bytes(self._in_packet["packet"])
        try:
            at = 2 + (packet[0] << 8 | packet[1])
            topic, mid = packet[2:at].decode(errors="replace"), 0
            if flags & 0b0110:
                mid, at = packet[at] << 8 | packet[at + 1], at + 2
            if self._has_properties:
                length = shift = 0
                while packet[at] & 0x80:
                    if shift == 21:  # a length has four bytes at most
                        raise IndexError
                    length, shift, at = length | (packet[at] & 0x7F) << shift, shift + 7, at + 1
                at += 1 + (length | packet[at] << shift)
            if at > len(packet):
                raise IndexError
        except IndexError:
            raise ValueError("the header of a PUBLISH does not fit in it") from None
        is_retained = flags & 0b0001 > 0
        is_stored = is_retained and not self._has_properties
        self._messages.append(Message(topic, packet[at:], mid, flags & 0b1000 > 0, is_retained, is_stored))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        packet = self._in_packet["packet"]
        if len(packet) < 2 or (len(packet) > 2 and packet[2] >= _FIRST_FAILURE):
            return super()._handle_pubackcomp(cmd)
        if (mid := packet[0] << 8 | packet[1]) not in self._out_messages:
            return MQTTErrorCode.MQTT_ERR_SUCCESS
        return self._do_on_publish(mid, _SUCCESS, _NO_PROPERTIES)

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._received.read(bufsize):
            return data
        if not self._may_receive:
            raise BlockingIOError
        self._may_receive = False
        self._received = BytesIO(super()._sock_recv(_CHUNK_BYTES))
        return self._received.read(bufsize)

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self._unsent += buf
        return len(buf)

    def _sock_close(self) -> None:
        if self._unsent and self.socket():
            with suppress(OSError):
                super()._sock_send(self._unsent)
        super()._sock_close()
