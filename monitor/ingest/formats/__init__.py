"""The one table of payload formats. A new format is a parser and an entry in `payload_formats`.

A parser turns bytes into what JSON would give: objects, lists, numbers and text. Formats that list named
values with their own times and units give a list of `Metrics`. What cannot be read raises InputError.
Start at `message.py` for what parsers share; `senml.py` is a short example.
"""

from collections.abc import Callable
from typing import Any

from msgspec import Struct

from monitor.ingest.carryover import Carryover
from monitor.ingest.formats import cbor, senml, sparkplug
from monitor.ingest.formats.message import MessageContext, parse_json_or_cbor


class PayloadFormat(Struct, frozen=True):
    parse: Callable[[bytes, MessageContext], object]
    topics: Callable[[str], list[str]] = lambda topic: [topic]  # all that a mapping of this topic must hear
    carryover: Carryover[Any] | None = None  # what the parser remembers between messages, and over a restart


def payload_formats(edge_nodes: sparkplug.EdgeNodes) -> dict[str, PayloadFormat]:
    return {
        "json": PayloadFormat(lambda payload, context: parse_json_or_cbor(payload, context.capacity.samples)),
        "cbor": PayloadFormat(lambda payload, context: cbor.parse(payload, context.capacity.samples)),
        "bytes": PayloadFormat(lambda payload, _: payload),
        "senml": PayloadFormat(senml.parse),
        "sparkplug": PayloadFormat(edge_nodes.parse, sparkplug.topics, edge_nodes.births),
    }
