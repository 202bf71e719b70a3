"""Reads other makers' messages, as the `sensors` settings describe them."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from monitor.core import paths
from monitor.core.names import check_name
from monitor.core.readings import DEFAULT_CHANNEL, UNREADABLE_TIME, Reading, Waveform
from monitor.core.settings.schema import Settings
from monitor.core.settings.sensors import ChannelMapping, Device, Samples
from monitor.core.topics import PLACEHOLDER, Pattern
from monitor.core.values import MOST_CONTAINERS, check_counts, elements, label, number, parse_json, shown
from monitor.errors import InputError
from monitor.ingest import samples
from monitor.ingest.decoded import Decoded, Item, Problems
from monitor.ingest.records import Record
from monitor.ingest.stamps import read_time

_NAMES = ("train", "position", "channel", "device")
_ANY_DEVICE = Device()


class _Skip(Exception):
    """The record is none of our business."""


class _UnknownDevice(InputError):
    """A problem, unless another mapping of the same topic knows the device."""


class _Findings(Struct):
    """What the mappings of a topic have made of one message so far. Records are known by their place."""

    problems: Problems
    items: list[Item] = []
    skipped: str | None = None
    claimed: set[tuple[str | None, int]] = set()
    strangers: dict[tuple[str | None, int], str] = {}


class MappingReader:
    """One entry of `sensors`."""

    def __init__(self, name: str, settings: Settings) -> None:
        self._name = name
        self._setting = setting = settings.sensors[name]
        self._pattern = Pattern(setting.topic)
        self.is_raw = setting.is_raw()
        self._trains = frozenset(settings.trains)
        self._most_samples = settings.capacity.samples
        self._name_paths = {key: path for key in _NAMES if (path := getattr(setting, f"{key}_path"))}
        self._measures_a_bearing = setting.measures_a_bearing()
        channels = [("", setting), *setting.channels.items()]
        self._channels = [(name, channel) for name, channel in channels if channel.measures_vibration()]
        self.top_keys = {step for path in setting.payload_paths() for step in paths.steps(path)[:1]}
        # A payload that is a list holds records, unless it is the samples or a path such as [1] goes into it.
        is_samples = setting.waveform and setting.waveform.path == "$" and not setting.waveform.encoding
        self._list_is_one_record = is_samples or any(isinstance(key, int) for key in self.top_keys)

    def filters(self) -> list[str]:
        by_topic = self._setting.template("train") == "{train}" and not self._setting.devices
        if self._trains and by_topic:
            return [self._pattern.filter({"train": train}) for train in sorted(self._trains)]
        return [self._pattern.filter({})]

    def names_in(self, topic: str) -> dict[str, str] | None:
        """The names that a topic settles, or None if the topic is not this mapping's."""
        if (levels := self._pattern.match(topic)) is None:
            return None
        templates = {key: template for key in _NAMES if (template := self._setting.template(key))}
        return {key: PLACEHOLDER.sub(lambda found: levels[found[1]], text) for key, text in templates.items()}

    def read(self, payload: bytes, names: dict[str, str], findings: _Findings) -> None:
        problems = findings.problems
        prefix = problems.place = f"sensors.{self._name}: "
        try:
            message = self._parse(payload)
            records = self._records(message)
        except _Skip as skip:
            findings.skipped = f"{prefix}{skip}"
            return
        except InputError as error:
            problems.add(error)
            return
        for index, fields in enumerate(records, 1):
            problems.place = f"{prefix}element {index}: " if len(records) > 1 else prefix
            record, place = Record(fields, message, problems), (self._setting.records_path, index)
            try:
                findings.items += self._items(record, names)
                findings.claimed.add(place)
                if record.absent:
                    findings.skipped = f"{problems.place}no value at {', '.join(record.absent)}"
            except _Skip as skip:
                findings.skipped = f"{problems.place}{skip}"
            except _UnknownDevice as error:
                findings.strangers.setdefault(place, f"{problems.place}{error}")
            except InputError as error:
                problems.add(error)
                findings.claimed.add(place)

    def _parse(self, payload: bytes) -> object:
        if self.is_raw:
            return payload
        if len(payload) > MOST_CONTAINERS:
            check_counts(payload, self._most_samples)
        return parse_json(payload)

    def _records(self, message: object) -> Sequence[object]:
        path = self._setting.records_path
        if path is None:
            found = [message] if self._list_is_one_record else message
        elif (found := paths.find(message, path)) is None:
            self._select(Record(message, message, Problems()))
            raise InputError(f"nothing at {path}")
        if found == []:
            raise _Skip("an empty array")
        return elements(found)

    def _items(self, record: Record, names: dict[str, str]) -> list[Item]:
        setting = self._setting
        self._select(record)
        train, position, channel = self._bearing(record, names)
        time = self._time(record)
        problems_before = record.problems.count
        source = Reading(
            train,
            position,
            time,
            ambient_c=record.value(setting.ambient),
            speed_kmh=record.value(setting.speed),
            speed_rpm=record.value(setting.rotation),
            odometer_km=record.value(setting.odometer),
        )
        items: list[Item] = []
        if (temperature_c := record.value(setting.temperature)) is not None:
            items.append(replace(source, temperature_c=temperature_c))
        for name, vibration in self._channels:
            try:
                items += self._vibration(record, vibration, source, check_name("channel", name or channel))
            except InputError as error:
                record.problems.add(error)
        if not self._measures_a_bearing and source != Reading(train, position, time):
            items.append(source)
        if not items and record.problems.count == problems_before:
            raise InputError(f"no value at {', '.join(record.absent)}")
        return items

    def _select(self, record: Record) -> None:
        needed = self._setting.skip_without
        if needed and record.find(needed) in (None, {}, []):
            raise _Skip(f"nothing at {needed}")
        for path, wanted in self._setting.only_if.items():
            found = record.find(path)
            text = str(found).lower() if isinstance(found, bool) else found
            if not isinstance(text, str | int | float) or str(text) != wanted:
                raise _Skip(f"{path} is {shown(found)}, not {wanted!r}")

    def _bearing(self, record: Record, names: dict[str, str]) -> tuple[str, str, str]:
        def named(key: str) -> str:
            return (
                label(record.need(self._name_paths[key])) if key in self._name_paths else names.get(key, "")
            )

        device = self._setting.devices.get(named("device")) if self._setting.devices else _ANY_DEVICE
        if device is None:
            cause = f"the device {shown(named('device'))} is not listed under devices"
            raise _Skip(cause) if self._setting.other_devices == "skip" else _UnknownDevice(cause)
        train = check_name("train", device.train or named("train"))
        if self._trains and train not in self._trains:
            raise _Skip(f"the train {shown(train)} is not listed under trains")
        if not self._measures_a_bearing:
            return train, "", DEFAULT_CHANNEL
        position = check_name("position", device.position or named("position"))
        channel = device.channel or names.get("channel")
        if not channel and (path := self._setting.channel_path):
            found = record.find(path)  # records of temperature may well have none
            channel = str(found) if isinstance(found, str | int) else None
        return train, position, channel or DEFAULT_CHANNEL

    def _time(self, record: Record) -> float | None:
        setting = self._setting.time
        if setting is None or (found := record.find(setting.path)) is None:
            return None
        try:
            return read_time(found, setting.timezone(), setting.format)
        except InputError as error:
            record.problems.add(f"{setting.path}: {error}")
            return UNREADABLE_TIME

    def _vibration(
        self, record: Record, setting: ChannelMapping, source: Reading, channel: str
    ) -> Sequence[Item]:
        source = replace(source, channel=channel)
        if setting.waveform:
            return self._waveforms(record, setting.waveform, source)
        for name, value in setting.features().items():
            setattr(source, name, record.value(value))
        return [source] if source.has_vibration else []

    def _waveforms(self, record: Record, setting: Samples, source: Reading) -> list[Waveform]:
        found = record.find(setting.path or "$")
        if found is None:
            record.absent.append(setting.path or "$")
            return []
        if setting.encoding:
            data = found if isinstance(found, bytes) else samples.from_base64(found)
            values = samples.unpack(data[setting.header_bytes :], setting.encoding)
        else:
            values = np.array(samples.numbers(found), np.float64)
        channels = setting.interleaved or (source.channel,)
        if values.size % len(channels):
            raise InputError(f"{values.size:,} samples do not divide among {len(channels)} channels")
        rate_hz = _rate_hz(record, setting)
        scale = setting.scale * record.conversion("acceleration", setting)[1]
        return [
            samples.waveform(replace(source, channel=name), rate_hz, column, scale, self._most_samples)
            for name, column in zip(channels, values.reshape(-1, len(channels)).T, strict=True)
        ]


def _rate_hz(record: Record, setting: Samples) -> float:
    if setting.rate_hz_path:
        return number(record.need(setting.rate_hz_path))
    if setting.spacing_s_path:
        spacing_s = number(record.need(setting.spacing_s_path))
        return 1 / spacing_s if spacing_s else math.inf
    return setting.rate_hz or 0.0


class MappedTopic(Struct, gc=False):
    """Reads the messages of one topic with every mapping that matches it."""

    mappings: list[tuple[MappingReader, dict[str, str]]]

    def __call__(self, payload: bytes) -> Decoded:
        findings = _Findings(Problems())
        for mapping, names in self.mappings:
            mapping.read(payload, names, findings)
        findings.problems.place = ""
        for place, problem in findings.strangers.items():
            if place not in findings.claimed:
                findings.problems.add(problem)
        return Decoded(findings.items, findings.problems.listed(), findings.skipped)
