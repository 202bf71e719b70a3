"""From an MQTT topic and payload to readings: finds the topic's reader, and holds the limits on input."""

import re
import sys
from collections.abc import Callable
from functools import partial

from monitor.errors import InputError
from monitor.inputs.decoded import Decoded
from monitor.inputs.lenient import shown
from monitor.inputs.mappings import MappedTopic, Mapping
from monitor.inputs.names import check_name
from monitor.inputs.standard import TOPICS, StandardTopic, encode
from monitor.inputs.topics import Pattern, disjoint, overlap
from monitor.settings.schema import Settings

__all__ = ["Decoded", "Decoder", "encode"]

_Reader = Callable[[bytes], Decoded]

# Parsed JSON can take a hundred times the room of its text, so a large payload is counted first.
MOST_CONTAINERS = 250_000
MOST_VALUES = 2_100_000

_CACHE_BYTES = 100_000_000  # a temperature and a vibration topic for each of 150,000 bearings
_STANDARD_BYTES, _MAPPED_BYTES = 250, 650
_PATTERNS = {kind: Pattern(topic) for kind, topic in TOPICS.items()}
_STARTS_AS_JSON = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"[ -~]{4}')


class Decoder:
    def __init__(self, settings: Settings) -> None:
        self._capacity = settings.capacity
        self._trains = frozenset(settings.trains)
        self._mappings = [Mapping(name, settings) for name in settings.sensors]
        self._surely_small = min(settings.capacity.payload, MOST_CONTAINERS)
        self._readers: dict[str, _Reader] = {}
        self._cache_bytes = 0
        narrowings = [{"train": train} for train in settings.trains] or [{}]
        self.filters: list[str] = disjoint(
            (pattern.filter(known) for known in narrowings for pattern in _PATTERNS.values()),
            (found for mapping in self._mappings for found in mapping.filters()),
        )

    def decode(self, topic: str, payload: bytes) -> Decoded:
        """Never raises: any bytes give readings, a named problem, or the reason they were skipped."""
        try:
            reader = self._readers.get(topic) or self._learn(topic)
            if len(payload) > self._surely_small:
                self._check_size(reader, payload)
            return reader(payload)
        except InputError as error:
            return Decoded([], [str(error)])
        except Exception as error:  # a fault of ours must not stop the other sensors' messages
            return Decoded([], [f"internal error in the decoder: {type(error).__name__} {shown(str(error))}"])

    def _check_size(self, reader: _Reader, payload: bytes) -> None:
        if len(payload) > self._capacity.payload:
            raise InputError(
                f"{len(payload):,} bytes are more than capacity.payload ({self._capacity.payload:,})"
            )
        if isinstance(reader, MappedTopic) and all(mapping.is_raw for mapping, _ in reader.mappings):
            return
        if isinstance(reader, _RawOrJson) and not _STARTS_AS_JSON.match(payload):
            return
        if payload.count(b"{") + payload.count(b"[") > MOST_CONTAINERS:
            raise InputError(f"more than {MOST_CONTAINERS:,} JSON objects and lists in one message")
        most_values = MOST_VALUES + max(0, self._capacity.samples - 2_000_000)
        if payload.count(b",") > most_values:
            raise InputError(f"more than {most_values:,} JSON values in one message; see capacity.samples")

    def _learn(self, topic: str) -> _Reader:
        reader = self._reader_for(topic)
        size = 2 * len(topic) + (_STANDARD_BYTES if isinstance(reader, StandardTopic) else _MAPPED_BYTES)
        if self._cache_bytes + size > _CACHE_BYTES:
            self._readers.clear()
            self._cache_bytes = 0
        self._readers[topic] = reader
        self._cache_bytes += size
        return reader

    def _reader_for(self, topic: str) -> _Reader:
        """Mappings come before the standard topics. One for raw bytes leaves JSON to the others."""
        found = [
            (mapping, names) for mapping in self._mappings if (names := mapping.names_in(topic)) is not None
        ]
        raw = [pair for pair in found if pair[0].is_raw]
        parsed = [pair for pair in found if not pair[0].is_raw]
        reader = MappedTopic(parsed) if parsed else self._standard_reader(topic)
        if raw:
            return _RawOrJson(MappedTopic(raw), reader) if reader else MappedTopic(raw)
        if reader:
            return reader
        if any(overlap(topic, subscribed) for subscribed in self.filters):
            return partial(_skip, "the topic only shares a subscription with a sensor mapping")
        raise InputError("the topic is not a standard one, and no sensor mapping matches it")

    def _standard_reader(self, topic: str) -> _Reader | None:
        for kind, pattern in _PATTERNS.items():
            if names := pattern.match(topic):
                if self._trains and names["train"] not in self._trains:
                    return partial(_skip, f"the train {shown(names['train'])} is not listed under trains")
                names = {key: sys.intern(check_name(key, name)) for key, name in names.items()}
                return StandardTopic(kind, names["train"], names.get("position", ""), self._capacity.samples)
        return None


class _RawOrJson:
    def __init__(self, raw: _Reader, json: _Reader) -> None:
        self._raw, self._json = raw, json

    def __call__(self, payload: bytes) -> Decoded:
        return self._json(payload) if _STARTS_AS_JSON.match(payload) else self._raw(payload)


def _skip(reason: str, payload: bytes) -> Decoded:
    return Decoded([], skipped=reason)
