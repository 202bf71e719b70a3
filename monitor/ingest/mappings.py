"""Reads other makers' messages, as one entry of the `sensors` settings describes them."""

from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from monitor.core import paths
from monitor.core.names import check_name
from monitor.core.readings import DEFAULT_CHANNEL, Reading
from monitor.core.settings.schema import Settings
from monitor.core.settings.sensors import Device
from monitor.core.topics import Pattern, filled
from monitor.core.values import MOST_NAMED, elements, label, shown
from monitor.errors import InputError
from monitor.ingest.decoded import DecodedItem
from monitor.ingest.formats import PayloadFormat
from monitor.ingest.formats.message import Metrics, Skip
from monitor.ingest.mapped_waveforms import waveforms_in
from monitor.ingest.parts import Assembler
from monitor.ingest.records import MessageRecord, ParsedMessage

_NAMES = ("train", "position", "channel", "device")
_ANY_DEVICE = Device()

Names = Mapping[str, str]  # what stands in each placeholder


class UnknownDevice(InputError):
    """A problem, unless another mapping of the same topic knows the device."""


class MappingReader:
    """One entry of `sensors`."""

    def __init__(
        self, name: str, settings: Settings, formats: Mapping[str, PayloadFormat], assembler: Assembler
    ) -> None:
        self.prefix = f"sensors.{name}: "
        self._setting = setting = settings.sensors[name]
        self.format = "bytes" if setting.is_raw() else setting.format
        try:
            if self.format not in formats:
                raise InputError(f"the format {self.format!r} is not one of {', '.join(formats)}")
            self._patterns = [Pattern(topic) for topic in formats[self.format].topics(setting.topic)]
        except InputError as error:
            raise InputError(f"{self.prefix}{error}") from None
        self.parse = formats[self.format].parse
        self._trains, self._assembler = frozenset(settings.trains), assembler
        self._templates = {key: setting.template(key) or "" for key in _NAMES}
        self._name_paths = {key: path for key in _NAMES if (path := getattr(setting, f"{key}_path"))}
        self._measures_a_bearing = setting.measures_a_bearing()
        channels = [("", setting), *setting.channels.items()]
        self._channels = [
            (name, one.waveform, one.features()) for name, one in channels if one.measures_vibration()
        ]
        self._open_paths = setting.open_paths()
        self._fixed_routes = {paths.steps(path) for path in setting.payload_paths()}
        self.top_keys = {step for route in self._fixed_routes for step in route[:1]}
        # A payload that is a list holds records, unless it is the samples or a path such as [1] goes into it.
        is_samples = setting.waveform and setting.waveform.path == "$" and not setting.waveform.encoding
        self._list_is_one_record = is_samples or any(isinstance(key, int) for key in self.top_keys)

    def filters(self) -> list[str]:
        by_topic = self._trains and self._templates["train"] == "{train}" and not self._setting.devices
        narrowings = [{"train": train} for train in sorted(self._trains)] if by_topic else [{}]
        return [pattern.filter(known) for pattern in self._patterns for known in narrowings]

    def match(self, topic: str) -> tuple[bool, Names | None]:
        """Whether the topic concerns this mapping, and its placeholders if it also carries its values."""
        names = self._patterns[0].match(topic)
        return names is not None or any(one.match(topic) is not None for one in self._patterns[1:]), names

    def records(self, parsed: object, names: Names) -> Iterator[tuple[object, str, MessageRecord]]:
        """Each with a key that the topic's other mappings give it too, and its place for a problem."""
        message = ParsedMessage(parsed, self._elements(parsed, names))
        for index, record in self._each(message, names):
            key = self._setting.records_path, index, *(record.names.values() if self._open_paths else ())
            yield key, f"{self.prefix}element {index}: " if len(message.records) > 1 else self.prefix, record

    def _elements(self, parsed: object, names: Names) -> Sequence[object]:
        path = self._setting.records_path
        if path is None:
            found = [parsed] if self._list_is_one_record else parsed
        else:
            whole = MessageRecord(parsed, ParsedMessage(parsed, ()), names)
            if (found := whole.find(path)) is None:
                self._select(whole)
                raise InputError(f"nothing at {path}")
        if not (records := elements(found)):
            raise Skip("an empty array")
        return records

    def _each(self, message: ParsedMessage, names: Names) -> Iterator[tuple[int, MessageRecord]]:
        """Each record with its number, once for each way to fill the placeholders of the paths."""
        matched = 0
        for index, fields in enumerate(message.records, 1):
            if not self._open_paths:
                yield index, MessageRecord(fields, message, names)
                continue
            ways = {}
            for path in self._open_paths:
                for way in paths.matches(fields, paths.steps(path), names):
                    if paths.filled_steps(path, way) not in self._fixed_routes:  # the time is no bearing
                        ways[frozenset(way.items())] = way
                    if matched + len(ways) > MOST_NAMED:
                        raise InputError(f"more than {MOST_NAMED:,} keys fit {path}")
            matched += len(ways)
            yield from ((index, MessageRecord(fields, message, way)) for way in ways.values())
        if self._open_paths and not matched:
            self._select(first := MessageRecord(message.records[0], message, names))
            raise (Skip if isinstance(first.fields, Metrics) else InputError)(
                f"nothing at {', '.join(self._open_paths)}"
            )

    def read(self, record: MessageRecord, arrival: float) -> tuple[list[DecodedItem], bool]:
        """What the record holds, and whether a part of a waveform in it waits for the rest."""
        setting = self._setting
        self._select(record)
        train, position, channel = self._bearing(record)
        time = record.time(setting.time)
        problems_before = len(record.problems)
        source = Reading(
            train,
            position,
            time,
            ambient_c=record.value(setting.ambient),
            speed_kmh=record.value(setting.speed),
            speed_rpm=record.value(setting.rotation),
            odometer_km=record.value(setting.odometer),
        )
        # A null speed is no excuse for a missing temperature.
        unmeasured_before = record.unmeasured if self._measures_a_bearing else 0
        items: list[DecodedItem] = []
        waits = False
        if (temperature_c := record.value(setting.temperature)) is not None:
            items.append(replace(source, temperature_c=temperature_c))
        for name, waveform, features in self._channels:
            try:
                in_channel = replace(source, channel=check_name("channel", name or channel))
                if waveform:
                    waveforms = waveforms_in(record, waveform, in_channel, self._assembler, arrival)
                    items += waveforms or ()
                    waits |= waveforms is None
                    continue
                for feature, value in features.items():
                    setattr(in_channel, feature, record.value(value))
                if in_channel.has_vibration:
                    items.append(in_channel)
            except InputError as error:
                record.report(str(error))
        if not self._measures_a_bearing and source != Reading(train, position, time):
            items.append(source)
        excused = waits or record.unmeasured > unmeasured_before or isinstance(record.fields, Metrics)
        if not (items or excused or len(record.problems) > problems_before):
            raise InputError(f"no value at {', '.join(record.absent)}")
        return items, waits

    def _select(self, record: MessageRecord) -> None:
        needed = self._setting.skip_without
        if needed and (
            (found := record.find(needed)) is None or (isinstance(found, dict | list) and not found)
        ):
            raise Skip(f"nothing at {needed}")
        for path, wanted in self._setting.only_if.items():
            found, allowed = record.find(path), wanted or (None,)
            if _spelling(found) not in allowed and not (type(found) is float and str(found) in allowed):
                raise Skip(f"{path} is {shown(found)}, not {' or '.join(map(shown, allowed))}")

    def _bearing(self, record: MessageRecord) -> tuple[str, str, str]:
        def named(key: str) -> str:
            if key in self._name_paths:
                return label(record.need(self._name_paths[key]))
            return filled(self._templates[key], record.names)

        device = self._setting.devices.get(named("device")) if self._setting.devices else _ANY_DEVICE
        if device is None:
            cause = f"the device {shown(named('device'))} is not listed under devices"
            raise Skip(cause) if self._setting.other_devices == "skip" else UnknownDevice(cause)
        train = check_name("train", device.train or named("train"))
        if self._trains and train not in self._trains:
            raise Skip(f"the train {shown(train)} is not listed under trains")
        if not self._measures_a_bearing:
            return train, "", DEFAULT_CHANNEL
        position = check_name("position", device.position or named("position"))
        channel = device.channel or filled(self._templates["channel"], record.names)
        if not channel and (path := self._setting.channel_path):
            found = record.find(path)  # records of temperature may well have none
            channel = str(found) if isinstance(found, str | int) else ""
        return train, position, channel or DEFAULT_CHANNEL


def _spelling(value: object) -> str | None:
    """As `only_if` would have it."""
    if value is None or isinstance(value, str):
        return value
    return str(int(value)) if type(value) is float and value.is_integer() else shown(value)
