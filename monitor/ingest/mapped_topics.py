"""Reads a message with every sensor mapping that matches its topic, and joins what they find."""

from msgspec import Struct

from monitor.core.settings.schema import Capacity
from monitor.errors import InputError
from monitor.ingest.decoded import Decoded, DecodedItem, Problems
from monitor.ingest.formats.message import MessageContext, Metrics, Skip
from monitor.ingest.mappings import MappingReader, Names, UnknownDevice
from monitor.ingest.records import MessageRecord


class MappedTopic(Struct, gc=False):
    topic: str
    mappings: list[tuple[MappingReader, Names | None]]
    capacity: Capacity

    def __call__(self, payload: bytes, arrival: float) -> Decoded:
        message = _MappedMessage(payload, Problems())
        context = MessageContext(self.topic, arrival, self.capacity, message.report)
        for mapping, names in self.mappings:
            message.read_with(mapping, names, context)
        return message.decoded()


class _MappedMessage(Struct, gc=False):
    """One message, and what the mappings have made of it so far."""

    _payload: bytes
    _problems: Problems
    _parsed: dict[str, object] = {}  # by format: parsing may change what is remembered, so it is done once
    _items: list[DecodedItem] = []
    _skipped: str | None = None
    _place: str = ""  # the mapping and the element being read
    _recognised: set[object] = set()  # the keys of the records whose device some mapping knows
    _unknown_devices: dict[object, tuple[str, str]] = {}  # the place and the problem, by key

    def report(self, problem: object) -> None:
        self._problems.add(self._place, problem)

    def read_with(self, mapping: MappingReader, names: Names | None, context: MessageContext) -> None:
        self._place = mapping.prefix
        try:
            if mapping.format not in self._parsed:
                self._parsed[mapping.format] = mapping.parse(self._payload, context)
            if names is None:
                raise Skip("noted, but its values are not mapped")
            for key, place, record in mapping.records(self._parsed[mapping.format], names):
                self._place = place
                self._read_record(mapping, key, record, context.arrival)
        except Skip as skip:
            self._skipped = f"{mapping.prefix}{skip}"
        except InputError as error:
            self.report(error)

    def _read_record(
        self, mapping: MappingReader, key: object, record: MessageRecord, arrival: float
    ) -> None:
        try:
            items, waits = mapping.read(record, arrival)
        except Skip as skip:
            self._skipped = f"{self._place}{skip}"
        except UnknownDevice as error:
            self._unknown_devices.setdefault(key, (self._place, str(error)))
        except InputError as error:
            self._add(key, [], [*record.problems, str(error)])
        else:
            self._add(key, items, record.problems)
            if waits:
                self._skipped = f"{self._place}a part of a waveform, which waits for the rest"
            elif record.absent and not (self._items and isinstance(record.fields, Metrics)):
                self._skipped = f"{self._place}no value at {', '.join(record.absent)}"

    def _add(self, key: object, items: list[DecodedItem], problems: list[str]) -> None:
        self._recognised.add(key)
        self._items += items
        for problem in problems:
            self.report(problem)

    def decoded(self) -> Decoded:
        for key, (place, problem) in self._unknown_devices.items():
            if key not in self._recognised:
                self._problems.add(place, problem)
        return Decoded(self._items, self._problems.listed(), self._skipped)
