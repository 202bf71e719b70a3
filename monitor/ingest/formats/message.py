"""What the parsers share."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterable

from msgspec import Struct

from monitor.core.settings.schema import Capacity
from monitor.core.values import MOST_CONTAINERS, check_counts, parse_json
from monitor.errors import InputError
from monitor.ingest.formats import cbor

GZIP = b"\x1f\x8b\x08"


class Skip(Exception):
    """The message or record is none of our business."""


class MessageContext(Struct, frozen=True, gc=False):
    """What a parser may need besides the payload."""

    topic: str
    arrival: float
    capacity: Capacity
    report: Callable[[str], None]  # takes a problem that spoils only a part of the message


class Metrics(dict[str, object]):
    """Values by name, all measured at one time. A message may hold any few of them."""

    def __init__(self, time: float | None) -> None:
        self.time = time
        self.units: dict[str, str] = {}


def by_time(metrics: Iterable[tuple[float | None, str, object, str | None]]) -> list[Metrics]:
    """Takes times, names, values and units. A name that comes again starts a record, and replaces nothing."""
    records: list[Metrics] = []
    latest: dict[float | None, Metrics] = {}
    for time, name, value, unit in metrics:
        record = latest.get(time)
        if record is None or name in record:
            records.append(record := Metrics(time))
            latest[time] = record
        record[name] = value
        if unit:
            record.units[name] = unit
    return records


def parse_json_or_cbor(payload: bytes, most_samples: int) -> object:
    if cbor.starts_as_one(payload):
        return cbor.parse(payload, most_samples)
    if len(payload) > MOST_CONTAINERS:
        check_counts(payload, most_samples)
    return parse_json(payload)


def unpacked(data: bytes, most_bytes: int) -> bytes:
    """Undoes gzip or zlib, and stops at the limit."""
    try:
        if data.startswith(GZIP):
            whole, ended = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most_bytes + 1), True
        else:
            stream = zlib.decompressobj()
            whole, ended = stream.decompress(data, most_bytes + 1), stream.eof
    except (OSError, EOFError, zlib.error):
        whole, ended = b"", False
    if len(whole) > most_bytes:
        raise InputError(f"unpacked, the payload is more than capacity.payload ({most_bytes:,} bytes)")
    if not ended:
        raise InputError("the compressed payload is damaged or cut short")
    return whole
