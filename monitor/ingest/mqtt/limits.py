"""What a broker allows: the limits that it states in its CONNACK, and the one that it keeps to itself."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from time import monotonic

from msgspec import Struct

_MOST_IN_FLIGHT = 20  # paho's own limit, and that of a stock Mosquitto
_HEADER_BYTES = 10  # the most that a packet needs beyond its topics and its payload
_WINDOW_TRUSTED_S = 1.0


class StatedLimits(Struct, frozen=True):
    """The defaults are for MQTT 3.1.1, in which a broker states nothing."""

    in_flight: int = _MOST_IN_FLIGHT
    qos: int = 1
    retains: bool = True
    has_wildcards: bool = True
    packet_bytes: float = math.inf
    session_expiry_s: float = math.inf

    def fits(self, topic: str, payload: bytes) -> bool:
        return _HEADER_BYTES + len(topic.encode()) + len(payload) <= self.packet_bytes

    def in_packets(self, filters: Sequence[str]) -> Iterator[list[str]]:
        """The filters, as many at a time as one packet holds."""
        some: list[str] = []
        size = _HEADER_BYTES
        for topic in filters:
            size += (more := len(topic.encode()) + 3)
            if some and size > self.packet_bytes:
                yield some
                some, size = [], _HEADER_BYTES + more
            some.append(topic)
        if some:
            yield some


def stated_in(connack_properties: object) -> StatedLimits:
    """Section 3.2.2.3 of MQTT 5. Paho itself follows the Server Keep Alive."""
    stated = vars(connack_properties)
    return StatedLimits(
        in_flight=min(stated.get("ReceiveMaximum", _MOST_IN_FLIGHT), _MOST_IN_FLIGHT),
        qos=stated.get("MaximumQoS", 1),
        retains=bool(stated.get("RetainAvailable", True)),
        has_wildcards=bool(stated.get("WildcardSubscriptionAvailable", True)),
        packet_bytes=stated.get("MaximumPacketSize", math.inf),
        session_expiry_s=stated.get("SessionExpiryInterval", math.inf),
    )


class SendWindow:
    """How many messages the broker sends before it waits for our acknowledgements.

    It may be far fewer than we ask for, and the broker does not say. It shows when the flow stops at the
    same count three times running. That may be chance, so it is put to the test again every second.
    """

    def __init__(self) -> None:
        self.unacknowledged = 0
        self._stops: deque[int] = deque([0, 0, 0], maxlen=3)
        self._trusted_until = -math.inf

    @property
    def is_full(self) -> bool:
        return self.unacknowledged == self._stops[-1] and monotonic() < self._trusted_until

    def acknowledged(self, count: int) -> None:
        if count and monotonic() >= self._trusted_until:
            self._stops.append(self.unacknowledged)
            if len(set(self._stops)) == 1:
                self._trusted_until = monotonic() + _WINDOW_TRUSTED_S
        self.unacknowledged -= count
