"""Tells a retained message that a broker repeats from one that its sensor has just sent.

A bridge publishes every retained value again each time it reconnects. MQTT marks that in no way: even with
Retain As Published, it looks like a sensor that has sent the same value twice. So a message that equals its
topic's last retained one is taken for a replay when any of these holds:

- other messages have come on the topic since;
- it was sent because we subscribed, or a Mosquitto bridge has just connected;
- the topic has been quiet for much longer than between its last two messages.

A value that differs always counts.
"""

import math
import zlib
from collections.abc import Callable
from time import monotonic

from msgspec import Struct

from monitor.ingest.mqtt.batching import Message
from monitor.times import HOUR

BRIDGE_STATES = "$SYS/broker/connection/+/state"
_BRIDGE_REPLAYS_FOR_S = 5.0
_SHORT_PAUSE_S, _LONG_PAUSE_S = 0.25, 1 * HOUR  # no bridge is back so soon; no repeat counts after so long
_MOST_TOPICS = 400_000


class _Topic(Struct, gc=False):
    checksum: int  # of the last retained payload
    heard_at: float = -math.inf
    pause_s: float = 0.0  # before the last message
    is_outdated: bool = False


class RetainedMessages:
    def __init__(self, checksums: dict[str, int], clock: Callable[[], float] = monotonic) -> None:
        self._topics = {topic: _Topic(checksum) for topic, checksum in checksums.items()}
        self._changes: dict[str, int] = {}
        self._clock = clock
        self._bridged_at = -math.inf

    def bridge_reported(self, state: bytes) -> None:
        if state == b"1":
            self._bridged_at = self._clock()

    def is_replay(self, message: Message) -> bool:
        """To be asked of every message, retained or not."""
        known = self._topics.get(message.topic)
        if not message.is_retained:
            if known:
                known.is_outdated = True
            return False
        now, checksum = self._clock(), zlib.crc32(message.payload)
        if known is None:
            if len(self._topics) < _MOST_TOPICS:
                self._topics[message.topic] = _Topic(checksum, now)
                self._changes[message.topic] = checksum
            return False
        pause_s = now - known.heard_at
        is_replay = checksum == known.checksum and (
            known.is_outdated
            or message.is_stored
            or now - self._bridged_at < _BRIDGE_REPLAYS_FOR_S
            or pause_s > min(max(3 * known.pause_s, _SHORT_PAUSE_S), _LONG_PAUSE_S)
        )
        if checksum != known.checksum:
            self._changes[message.topic] = checksum
        self._topics[message.topic] = _Topic(checksum, now, pause_s if pause_s < math.inf else 0.0)
        return is_replay

    def changes(self) -> dict[str, int]:
        """The checksums that are new since the last call. Save them with the readings of their messages."""
        changes, self._changes = self._changes, {}
        return changes
