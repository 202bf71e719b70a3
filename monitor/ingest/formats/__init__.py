"""The one table of payload formats. A new format is a parser and an entry here.

A parser turns bytes into what JSON would give: objects, lists, numbers and text. Formats that list named
values with their own times and units give a list of `Metrics`. What cannot be read raises InputError.
"""

from collections.abc import Callable

from msgspec import Struct

from monitor.ingest.formats import cbor, senml, sparkplug
from monitor.ingest.formats.message import MessageContext, parse_json_or_cbor


class Format(Struct, frozen=True):
    parse: Callable[[bytes, MessageContext], object]
    topics: Callable[[str], list[str]] = lambda topic: [topic]  # all that a mapping of this topic must hear


FORMATS = {
    "json": Format(lambda payload, context: parse_json_or_cbor(payload, context.capacity.samples)),
    "cbor": Format(lambda payload, context: cbor.parse(payload, context.capacity.samples)),
    "bytes": Format(lambda payload, _: payload),
    "senml": Format(senml.parse),
    "sparkplug": Format(sparkplug.parse, sparkplug.topics),
}
