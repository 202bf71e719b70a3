"""A faulty network between the daemon and a real broker."""

import socket
import threading
from contextlib import suppress

from tests.servers import HOST, free_port

CONNACK, PUBLISH, PUBACK = 2, 3, 4


class Proxy:
    """Passes MQTT packets on, but for the types in `drops_up` and `drops_down`.

    With a `window` it makes Mosquitto as strict as HiveMQ: it sends no more than that many messages,
    whatever the client asks for, and hangs up on a client that has more unanswered.
    `session_expiry_s` is stated in the CONNACK, as RabbitMQ does.
    """

    def __init__(self, broker, knows_v5=True, window=None, session_expiry_s=None):
        self.connections, self._window, self._session_expiry_s = 0, window, session_expiry_s
        self.port, self.drops_up, self.drops_down = free_port(), set(), set()
        self._broker, self._knows_v5, self._sockets = broker, knows_v5, []
        self.is_down = False  # for new connections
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
                if self.is_down:
                    client.close()
                    continue
                broker = socket.create_connection((HOST, self._broker.port))
                self._sockets += client, broker
                self.connections += 1
                room = {is_up: threading.Semaphore(self._window or 0) for is_up in (True, False)}
                for link in client, broker:
                    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                for route in (client, broker, True), (broker, client, False):
                    threading.Thread(target=self._pass_on, args=(*route, room), daemon=True).start()

    def _pass_on(self, source, target, is_up, room):
        drops = self.drops_up if is_up else self.drops_down
        with suppress(OSError, IndexError), source.makefile("rb") as stream:
            while True:
                head, length = stream.read(2), 0
                while head[-1] & 128:
                    head += stream.read(1)
                for byte in reversed(head[1:]):
                    length = length * 128 + (byte & 127)
                body = stream.read(length)
                if self._session_expiry_s and head[0] >> 4 == CONNACK:
                    body = body[:2] + b"\5\x11" + self._session_expiry_s.to_bytes(4)
                    head = bytes([head[0], len(body)])
                if self._window and head[0] >> 4 == PUBACK:
                    room[not is_up].release()
                elif self._window and head[0] >> 4 == PUBLISH and not room[is_up].acquire(blocking=not is_up):
                    self.cut()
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
