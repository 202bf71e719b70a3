"""A paho client that makes one system call for many packets.

Paho reads each packet in three calls and writes each acknowledgement in one, which costs more than
all that the engine does with a temperature. These are the only private methods of paho that we touch.
"""

from contextlib import suppress
from io import BytesIO
from typing import Any

from paho.mqtt.client import Client

_CHUNK_BYTES = 128 * 1024  # above a TLS record, so that nothing is left waiting inside the SSL layer


class BatchingClient(Client):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._received = BytesIO()
        self._may_receive = False
        self._unsent = bytearray()
        self.on_socket_register_write = lambda *_: None  # queue packets until `send_queued`

    def receive_waiting(self) -> None:
        """Handle the packets of one read from the socket."""
        self._may_receive = True
        while not self.loop_read() and self._received.tell() < len(self._received.getvalue()):
            pass

    def send_queued(self) -> bool:
        """True when nothing is left to send. Raises OSError if the connection is broken."""
        self.loop_write()
        with suppress(BlockingIOError):
            while self._unsent and self.socket():
                del self._unsent[: super()._sock_send(self._unsent)]
        return not self._unsent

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
