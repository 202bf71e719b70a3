"""From an MQTT topic and payload to readings: finds the topic's reader, and holds the limits on input."""

import re
import sys
from collections.abc import Callable, Iterable
from functools import partial

from monitor.core.names import check_name
from monitor.core.settings.schema import Settings
from monitor.core.topics import Pattern, disjoint, overlap
from monitor.core.values import shown
from monitor.errors import InputError
from monitor.ingest.carryover import CarryoverChanges
from monitor.ingest.decoded import Decoded
from monitor.ingest.formats import payload_formats
from monitor.ingest.formats.message import GZIP, unpacked
from monitor.ingest.formats.sparkplug import EdgeNodes
from monitor.ingest.mapped_topics import MappedTopic
from monitor.ingest.mappings import MappingReader
from monitor.ingest.parts import Assembler
from monitor.ingest.standard import TOPICS, VALUE_KEYS, StandardTopic, encode

__all__ = ["Decoded", "Decoder", "encode"]

_Reader = Callable[[bytes, float], Decoded]  # of a payload and its arrival

_CACHE_BYTES = 50_000_000  # a temperature and a vibration topic for each of 150,000 bearings
_STANDARD_BYTES, _MAPPED_BYTES = 100, 650
_PATTERNS = {kind: Pattern(topic) for kind, topic in TOPICS.items()}
_STARTS_AS_JSON = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?(?:\{\s*"[ -~]{4}|(?:\{\}|\[\])\Z)')


class Decoder:
    """Some messages are understood only with earlier ones, so save `changes` before acknowledging any."""

    def __init__(self, settings: Settings) -> None:
        self._trains = frozenset(settings.trains)
        self._assembler = Assembler(settings.capacity.samples)
        edge_nodes = EdgeNodes(all(one.request_births for one in settings.sensors.values()))
        self.requests = edge_nodes.requests  # payloads by topic, for the caller to pop and publish
        formats = payload_formats(edge_nodes)
        self._carryovers = [one.carryover for one in formats.values() if one.carryover]
        self._mappings = [
            MappingReader(name, settings, formats, self._assembler) for name in settings.sensors
        ]
        self._capacity, self._most_bytes = settings.capacity, settings.capacity.payload
        self._readers: dict[str, _Reader] = {}
        self._cache_bytes = 0
        narrowings = [{"train": train} for train in settings.trains] or [{}]
        self.filters: list[str] = disjoint(
            (pattern.filter(known) for known in narrowings for pattern in _PATTERNS.values()),
            (found for mapping in self._mappings for found in mapping.filters()),
        )

    def decode(self, topic: str, payload: bytes, arrival: float = 0.0) -> Decoded:
        """Never raises: any bytes give readings, a named problem, or the reason they were skipped."""
        try:
            if len(payload) > self._most_bytes:
                raise InputError(
                    f"{len(payload):,} bytes are more than capacity.payload ({self._most_bytes:,})"
                )
            return (self._readers.get(topic) or self._cache_reader(topic))(payload, arrival)
        except InputError as error:
            return Decoded([], [str(error)])
        except Exception as error:  # a fault of ours must not stop the other sensors' messages
            return Decoded([], [f"internal error in the decoder: {type(error).__name__} {shown(str(error))}"])

    def dropped(self, now: float) -> list[str]:
        """Call it often. It gives up on waveforms whose parts do not come, and says why."""
        return self._assembler.dropped(now)

    def changes(self) -> CarryoverChanges:
        return [change for one in (self._assembler.carryover, *self._carryovers) for change in one.changes()]

    def restore(self, pairs: Iterable[tuple[str, bytes]]) -> None:
        self._assembler.restore(pairs := list(pairs))
        for carryover in self._carryovers:
            carryover.restore(pairs)

    def _cache_reader(self, topic: str) -> _Reader:
        reader = self._reader_for(topic)
        size = 2 * len(topic) + (_STANDARD_BYTES if isinstance(reader, StandardTopic) else _MAPPED_BYTES)
        if self._cache_bytes + size > _CACHE_BYTES:
            self._readers.clear()
            self._cache_bytes = 0
        self._readers[topic] = reader
        self._cache_bytes += size
        return reader

    def _reader_for(self, topic: str) -> _Reader:
        matches = ((mapping, *mapping.match(topic)) for mapping in self._mappings)
        found = [(mapping, names) for mapping, concerned, names in matches if concerned]
        reader = self._standard_reader(topic)
        if for_json := [pair for pair in found if pair[0].format != "bytes"]:
            # A mapping that reads our own keys gives them another meaning, such as another unit.
            redefines = any(VALUE_KEYS & mapping.top_keys for mapping, _ in for_json)
            mapped = MappedTopic(topic, for_json, self._capacity)
            reader = partial(_either, mapped, reader) if reader and not redefines else mapped
        if for_bytes := [pair for pair in found if pair[0].format == "bytes"]:
            reader = partial(_bytes_or_json, MappedTopic(topic, for_bytes, self._capacity), reader)
        if reader:
            return partial(_unpacking, reader, self._most_bytes) if found else reader
        if any(overlap(topic, subscribed) for subscribed in self.filters):
            return partial(_skip, "the topic only shares a subscription with a sensor mapping")
        raise InputError("the topic is not a standard one, and no sensor mapping matches it")

    def _standard_reader(self, topic: str) -> _Reader | None:
        for kind, pattern in _PATTERNS.items():
            if names := pattern.match(topic):
                if self._trains and names["train"] not in self._trains:
                    return partial(_skip, f"the train {shown(names['train'])} is not listed under trains")
                names = {key: sys.intern(check_name(key, name)) for key, name in names.items()}
                return StandardTopic(kind, names["train"], names.get("position", ""), self._capacity)
        return None


def _unpacking(reader: _Reader, most_bytes: int, payload: bytes, arrival: float) -> Decoded:
    return reader(unpacked(payload, most_bytes) if payload.startswith(GZIP) else payload, arrival)


def _either(mapped: _Reader, standard: _Reader, payload: bytes, arrival: float) -> Decoded:
    """A mapping whose pattern covers a standard topic must not silence the sensors that speak our JSON."""
    first = mapped(payload, arrival)
    if first.items:
        return first
    try:
        second = standard(payload, arrival)
    except InputError:
        return first
    return second if second.items else first


def _bytes_or_json(for_bytes: _Reader, for_json: _Reader | None, payload: bytes, arrival: float) -> Decoded:
    if not _STARTS_AS_JSON.match(payload):
        return for_bytes(payload, arrival)
    if for_json is None:
        raise InputError("the payload is JSON, but the topic's sensor mapping is for raw bytes")
    return for_json(payload, arrival)


def _skip(reason: str, payload: bytes, arrival: float) -> Decoded:
    return Decoded([], skipped=reason)
