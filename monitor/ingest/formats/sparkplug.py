"""Sparkplug B. Topics are `spBv1.0/group/type/node`, with `/device` for a node's devices.

A birth lists a node's or device's metrics, with their types and aliases. Later data may give only the
alias. A node's death or new birth ends what its earlier births said. Data that no birth explains is never
guessed at: it is rejected, and the node is asked for its births.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
from msgspec import Struct

from monitor.core.names import LONGEST_NAME
from monitor.core.values import MOST_NAMED, shown
from monitor.errors import InputError
from monitor.ingest.carryover import Carryover, key_of
from monitor.ingest.formats.message import MessageContext, Metrics, Skip, by_time, unpacked
from monitor.times import MINUTE

# Of the standard's messages, the fields that we read: name, number, type, and * if it repeats.
_MESSAGES = {
    "Payload": "timestamp 1 uint64, metrics 2 Metric*, uuid 4 bytes, body 5 bytes",
    "Metric": "name 1 bytes, alias 2 uint64, timestamp 3 uint64, datatype 4 uint32, is_null 7 bool,"
    "properties 9 Properties, int 10 uint32, long 11 uint64, float 12 float, double 13 double,"
    "boolean 14 bool, string 15 bytes, bytes 16 bytes, template 18 Template",
    "Properties": "keys 1 bytes*, values 2 Property*",
    "Property": "int 3 uint32, long 4 uint64, string 8 bytes",
    "Template": "metrics 2 Metric*, is_definition 5 bool",
}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by data type
_UNSIGNED = range(5, 9)
_BOOLEAN = 11
_ARRAYS = dict(enumerate(["i1", "<i2", "<i4", "<i8", "u1", "<u2", "<u4", "<u8", "<f4", "<f8"], 22))
_GOOD_QUALITY = range(192, 256)
_ASK_EVERY_S = MINUTE
_MEMORY_BYTES = 32_000_000
_MOST_NODES = 100_000


class Birth(Struct, array_like=True):
    """Stored by position: add fields at the end only."""

    time: float
    session: int | None = None  # bdSeq, which the node's last will repeats
    names: dict[int, str] = {}  # by alias
    types: dict[str, tuple[int, str]] = {}  # by name, the data type and the unit

    def size_bytes(self) -> int:
        of_types = sum(250 + len(name) + len(unit) for name, (_, unit) in self.types.items())
        return of_types + 100 * len(self.names)


class EdgeNodes:
    """The births that are in force, and the requests for those that are missing."""

    def __init__(self, may_ask: bool) -> None:
        self.births = Carryover("sparkplug", Birth, Birth.size_bytes)
        self.requests: dict[str, bytes] = {}  # by topic, waiting to be published
        self._may_ask = may_ask
        self._asked: dict[tuple[str, str], float] = {}  # when; minus infinity if its birth came unasked

    def parse(self, payload: bytes, context: MessageContext) -> list[Metrics]:
        _, group, kind, node, device = [*context.topic.split("/", 4), "", "", "", ""][:5]
        if not node or kind[:1] not in "ND" or kind[1:] not in ("BIRTH", "DATA", "DEATH"):
            raise Skip("not a birth, a death or data")
        message, now = _message(payload), context.arrival
        if message.uuid == b"SPBV1.0_COMPRESSED":
            message = _message(unpacked(message.body, context.capacity.payload))
        if _count(message.metrics) > MOST_NAMED:
            raise InputError(f"more than {MOST_NAMED:,} metrics in one message")
        time = message.timestamp / 1000 if message.HasField("timestamp") else None
        if kind.endswith("DEATH"):
            self._died(group, node, device, _session(message))
            raise Skip(f"{shown(device or node)} has gone offline")
        if kind.endswith("BIRTH"):
            self._born(group, node, device, _birth(message, time or now))
        birth = self.births.entries.get(key_of(group, node, device)) or Birth(now)
        metrics, unknown = [], 0
        for name, own_time, metric in _flattened(message.metrics, birth, time):
            if name:
                datatype, unit = birth.types.get(name, (0, ""))
                metrics.append((own_time, name, _value(metric, metric.datatype or datatype), unit))
            else:
                unknown += 1
        if unknown:
            context.report(f"{unknown} metric(s) have only an alias, and no birth has named it")
        if kind.endswith("DATA"):
            self._ask(group, node, now, again=unknown > 0)
        return by_time(metrics)

    def _died(self, group: str, node: str, device: str, session: int | None) -> None:
        birth = self.births.entries.get(key := key_of(group, node, device))
        if device:
            self.births.pop(key)
        elif birth is None or birth.session in (None, session) or session is None:  # not an old last will
            self._forget(group, node)

    def _born(self, group: str, node: str, device: str, birth: Birth) -> None:
        if not device:
            self._forget(group, node, before=birth.time)
        self.births.put(key_of(group, node, device), birth)
        self.births.shrink(_MEMORY_BYTES)
        self._note((group, node), self._asked.get((group, node), float("-inf")))

    def _forget(self, group: str, node: str, before: float = float("inf")) -> None:
        prefix = key_of(group, node).removesuffix("]")
        for key in [key for key in self.births.entries if key.startswith(prefix)]:
            if self.births.entries[key].time < before:
                self.births.pop(key)

    def _ask(self, group: str, node: str, now: float, again: bool) -> None:
        """Once in any case, since births are not queued for us and one may have passed while we were away."""
        last = self._asked.get((group, node))
        if self._may_ask and (last is None or (again and abs(now - last) >= _ASK_EVERY_S)):
            self._note((group, node), now)
            rebirth = {"name": b"Node Control/Rebirth", "datatype": _BOOLEAN, "boolean": True}
            payload = _payload_class()(timestamp=round(now * 1000), metrics=[rebirth])
            self.requests[f"spBv1.0/{group}/NCMD/{node}"] = payload.SerializeToString()

    def _note(self, node: tuple[str, str], time: float) -> None:
        if len(self._asked) > _MOST_NODES:
            self._asked.clear()
            self.requests.clear()
        self._asked[node] = time


def topics(topic: str) -> list[str]:
    """A device's data cannot be read without its births, and those end with its node's."""
    levels = topic.split("/")
    if levels[0] != "spBv1.0" or len(levels) > 5 or (len(levels) < 4 and levels[-1] != "#"):
        raise InputError("a Sparkplug topic is like spBv1.0/depot/+/{train}/{position}, or ends in /#")
    if len(levels) > 3:
        levels[2] = "+"
    of_node = [] if levels[-1] == "#" or len(levels) == 4 else ["NBIRTH", "NDEATH"]
    return ["/".join(levels), *(f"spBv1.0/{levels[1]}/{kind}/{levels[3]}" for kind in of_node)]


def _session(message: Any) -> int | None:
    return next((one.long or one.int for one in message.metrics if one.name == b"bdSeq"), None)


def _birth(message: Any, time: float) -> Birth:
    birth = Birth(time, _session(message))
    for name, _, metric in _flattened(message.metrics, birth, time):
        if name:
            birth.types[name] = metric.datatype, _text(_property(metric, b"engUnit"))
        if name and metric.HasField("alias"):
            birth.names[metric.alias] = name
    return birth


def _count(metrics: Any) -> int:
    return len(metrics) + sum(_count(one.template.metrics) for one in metrics if one.HasField("template"))


def _flattened(
    metrics: Iterable[Any], birth: Birth, time: float | None, folder: str = ""
) -> Iterator[tuple[str, float | None, Any]]:
    """With their names and times. The members of a template instance are named like those of a folder."""
    for metric in metrics:
        name = folder + _text(metric.name) if metric.name else ""
        if not name and metric.HasField("alias"):
            name = birth.names.get(metric.alias, "")
        if not metric.template.is_definition and len(name) <= LONGEST_NAME:
            own_time = metric.timestamp / 1000 if metric.timestamp else time
            yield name, own_time, metric
            if name and metric.HasField("template"):
                yield from _flattened(metric.template.metrics, birth, own_time, f"{name}/")


def _value(metric: Any, datatype: int) -> object:
    quality = _property(metric, b"Quality")
    if metric.is_null or (isinstance(quality, int) and quality not in _GOOD_QUALITY):
        return None
    if metric.HasField("int") or metric.HasField("long"):
        value, width = (metric.int, 32) if metric.HasField("int") else (metric.long, 64)
        if datatype in _UNSIGNED:
            return value
        half = 1 << (_SIGNED_BITS.get(datatype, width) - 1)
        return (value + half) % (2 * half) - half
    if metric.HasField("float"):
        return float(f"{metric.float:.7g}")  # 41.3, and not 41.29999923706055
    if metric.HasField("bytes") and datatype in _ARRAYS:
        dtype = np.dtype(_ARRAYS[datatype])
        return "a broken array" if len(metric.bytes) % dtype.itemsize else np.frombuffer(metric.bytes, dtype)
    if metric.HasField("string"):
        return _text(metric.string)
    return next(
        (getattr(metric, one) for one in ("double", "boolean", "bytes") if metric.HasField(one)), None
    )


def _property(metric: Any, name: bytes) -> bytes | int | None:
    for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key == name:
            return next(
                (getattr(value, one) for one in ("int", "long", "string") if value.HasField(one)), None
            )
    return None


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else ""


def _message(payload: bytes) -> Any:
    from google.protobuf.message import DecodeError

    # Every metric starts with one of these bytes, and takes a hundred times their room once parsed.
    if payload.count(0x12) + payload.count(0x92) > 5 * MOST_NAMED:
        raise InputError("too many metrics in one message")
    try:
        return _payload_class().FromString(payload)
    except DecodeError:
        raise InputError("the payload is not Sparkplug B") from None


@cache
def _payload_class() -> Any:
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    file: Any = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for title, number, kind in map(str.split, fields.split(",")):
            label, kind = "LABEL_REPEATED" if kind.endswith("*") else "LABEL_OPTIONAL", kind.rstrip("*")
            typed = {"type_name": kind} if kind in _MESSAGES else {"type": f"TYPE_{kind.upper()}"}
            message.field.add(name=title, number=int(number), label=label, **typed)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))
