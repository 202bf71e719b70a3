"""A faulty network between the daemon and a real broker."""

import socket
import threading
from contextlib import suppress

from tests.servers import HOST, free_port

PUBLISH, PUBACK = 3, 4


class Proxy:
    """Passes MQTT packets on, but for the types in `drops_up` and `drops_down`."""

    def __init__(self, broker, knows_v5=True):
        self.port, self.drops_up, self.drops_down = free_port(), set(), set()
        self._broker, self._knows_v5, self._sockets = broker, knows_v5, []
        self._server = socket.create_server((HOST, self.port))
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        while self._sockets:
            with suppress(OSError), self._sockets.pop() as link:
                link.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._server.accept()
                broker = socket.create_connection((HOST, self._broker.port))
                self._sockets += client, broker
                for route in (client, broker, self.drops_up), (broker, client, self.drops_down):
                    threading.Thread(target=self._pass_on, args=route, daemon=True).start()

    def _pass_on(self, source, target, drops):
        with suppress(OSError, IndexError), source.makefile("rb") as stream:
            while True:
                head, length = stream.read(2), 0
                while head[-1] & 128:
                    head += stream.read(1)
                for byte in reversed(head[1:]):
                    length = length * 128 + (byte & 127)
                body = stream.read(length)
                if body.startswith(b"\0\4MQTT\5") and not self._knows_v5:
                    source.sendall(b"\x20\2\0\1")  # what a 3.1.1 broker answers
                elif head[0] >> 4 not in drops:
                    target.sendall(head + body)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
        self.cut()
