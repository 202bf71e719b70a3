"""A depot's messages, and a sender quick enough never to be what is measured."""

import base64
import json
import socket
import threading
from collections import namedtuple

import numpy as np

from monitor.times import iso

POSITIONS = [f"{car}-{axle}{side}" for car in range(1, 9) for axle in (1, 2, 3, 4) for side in "LR"]
Box = namedtuple("Box", "train position")

_random = np.random.default_rng(0)
_WAVES = [base64.b64encode(_random.normal(0, 0.8, 2560).astype("<f4").tobytes()).decode() for _ in range(97)]


def boxes(count):
    return [Box(f"T{number // 64:04}", POSITIONS[number % 64]) for number in range(count)]


def context(train, time):
    speed_kmh = round(90 + _random.normal(0, 3), 1)
    return f"rail/{train}/context", json.dumps({"time": iso(time), "ambient_c": 12.5, "speed_kmh": speed_kmh})


def temperature(box, time, value=None):
    return f"rail/{box.train}/{box.position}/temperature", json.dumps(_heat(time, value))


def temperatures(box, time, count, every_s):
    readings = [_heat(time + every_s * number) for number in range(count)]
    return f"rail/{box.train}/{box.position}/temperature", json.dumps(readings)


def waveform(box, time):
    wave = _WAVES[_random.integers(len(_WAVES))]
    payload = f'{{"time": "{iso(time)}", "rate_hz": 25600, "encoding": "f32le", "samples_b64": "{wave}"}}'
    return f"rail/{box.train}/{box.position}/vibration", payload


def _heat(time, value=None):
    return {"time": iso(time), "temperature_c": value or round(35 + _random.normal(0, 0.3), 2)}


def rounds(fleet, times, message):
    """At each time, every train's context and then a message from each of its boxes."""
    for time in times:
        for box in fleet:
            if box.position == POSITIONS[0]:
                yield context(box.train, time)
            yield message(box, time)


class Sender:
    """Writes MQTT 3.1.1 packets at QoS 1 straight to the socket."""

    def __init__(self, broker):
        self._socket = socket.create_connection((broker.host, broker.port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.sendall(_packet(0x10, b"\0\4MQTT\4\2\0\0\0\0"))
        self._sent = self._answer_bytes = 0
        self._answered = threading.Condition()
        threading.Thread(target=self._count_answers, daemon=True).start()

    def send(self, messages):
        """Returns how many there were, once the broker has confirmed them."""
        before, packets = self._sent, []
        for topic, payload in messages:
            self._sent += 1
            head = len(topic).to_bytes(2) + topic.encode() + (self._sent % 65535 + 1).to_bytes(2)
            packets.append(_packet(0x32, head + payload.encode()))
            if len(packets) == 500:
                self._flush(packets)
        self._flush(packets)
        return self._sent - before

    def _flush(self, packets):
        self._socket.sendall(b"".join(packets))
        packets.clear()
        with self._answered:
            if not self._answered.wait_for(lambda: self._answer_bytes >= 4 + 4 * self._sent, 60):
                raise TimeoutError("the broker does not confirm")

    def _count_answers(self):
        while answers := self._socket.recv(65536):
            with self._answered:
                self._answer_bytes += len(answers)
                self._answered.notify()


def _packet(kind, body):
    head, length = bytes([kind]), len(body)
    while length > 127:
        head, length = head + bytes([length & 127 | 128]), length >> 7
    return head + bytes([length]) + body
