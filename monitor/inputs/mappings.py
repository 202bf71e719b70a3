"""Reads other makers' messages, as the `sensors` settings describe them."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.inputs import paths, samples, units
from monitor.inputs.decoded import Decoded, Item, Problems
from monitor.inputs.lenient import label, number, parse_json, shown
from monitor.inputs.names import check_name
from monitor.inputs.stamps import read_time
from monitor.inputs.topics import PLACEHOLDER, Pattern
from monitor.readings import DEFAULT_CHANNEL, UNREADABLE_TIME, Reading, Waveform
from monitor.settings.schema import Settings
from monitor.settings.sensors import Channel, Device, Kurtosis, Samples, SensorMapping, Value

_NAMES = ("train", "position", "channel", "device")
_ANY_DEVICE = Device()


class _Skip(Exception):
    """The record is none of our business."""


class _UnknownDevice(InputError):
    """A problem, unless another mapping of the same topic knows the device."""


class _Record:
    """One record of a payload. What it lacks is looked for in the message around it."""

    def __init__(self, fields: object, message: object, problems: Problems) -> None:
        self.fields, self._message, self.problems = fields, message, problems
        self.absent: list[str] = []

    def find(self, path: str) -> object:
        found = paths.find(self.fields, path)
        if found is None and self._message is not self.fields and paths.steps(path):
            found = paths.find(self._message, path)
        return None if found == "" else found

    def need(self, path: str) -> object:
        if (found := self.find(path)) is None:
            raise InputError(f"nothing at {path}")
        return found

    def conversion(self, quantity: str, setting: Value | Samples) -> tuple[float, float]:
        unit = label(self.need(setting.unit_path)) if setting.unit_path else setting.unit
        return units.conversion(quantity, unit)

    def value(self, setting: Value | None) -> float | None:
        """A number in our unit. A bad one is noted, and costs nothing else."""
        if setting is None:
            return None
        found = self.find(setting.path)
        try:
            if found is None or (sent := number(found)) in setting.not_measured:
                self.absent.append(setting.path)
                return None
            zero, factor = self.conversion(setting.quantity, setting)
            result = (sent * setting.scale + setting.offset - zero) * factor
            if isinstance(setting, Kurtosis) and setting.excess:
                result += 3
            if not math.isfinite(result) or (result < 0 and setting.quantity in ("acceleration", "ratio")):
                raise InputError(f"{result:g} is impossible")
        except InputError as error:
            self.problems.add(f"{setting.path}: {error}")
            return None
        # Conversion leaves noise in the last digit, which could put 176 °F just under a limit of 80 °C.
        return sent if result == sent else round(result, 10)


class Mapping:
    """One entry of `sensors`."""

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.setting = setting = settings.sensors[name]
        self.pattern = Pattern(setting.topic)
        self.is_raw = setting.is_raw()
        self._trains = frozenset(settings.trains)
        self._most_samples = settings.capacity.samples
        self._name_paths = {key: path for key in _NAMES if (path := getattr(setting, f"{key}_path"))}
        self._measures_a_bearing = setting.measures_a_bearing()
        self._reads_into_lists = _reads_into_lists(setting)

    def filters(self) -> list[str]:
        by_topic = self.setting.template("train") == "{train}" and not self.setting.devices
        if self._trains and by_topic:
            return [self.pattern.filter({"train": train}) for train in sorted(self._trains)]
        return [self.pattern.filter({})]

    def names_in(self, topic: str) -> dict[str, str] | None:
        """The names that a topic settles, or None if the topic is not this mapping's."""
        if (levels := self.pattern.match(topic)) is None:
            return None
        templates = {key: template for key in _NAMES if (template := self.setting.template(key))}
        return {key: PLACEHOLDER.sub(lambda found: levels[found[1]], text) for key, text in templates.items()}

    def records(self, message: object) -> Sequence[object]:
        path = self.setting.records_path
        if path is None:
            return message if isinstance(message, list) and not self._reads_into_lists else [message]
        found = paths.find(message, path)
        if found is None:
            self._select(_Record(message, message, Problems()), whole_message=True)
            raise InputError(f"nothing at {path}")
        return found if isinstance(found, list) else [found]

    def read(self, record: _Record, names: dict[str, str]) -> list[Item]:
        setting = self.setting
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
        for name, vibration in [(channel, setting), *setting.channels.items()]:
            if vibration.waveform or vibration.rms or vibration.kurtosis:
                try:
                    items += self._vibration(record, vibration, source, check_name("channel", name))
                except InputError as error:
                    record.problems.add(error)
        if not self._measures_a_bearing and source != Reading(train, position, time):
            items.append(source)
        if not items and record.problems.count == problems_before:
            raise InputError(f"no value at {', '.join(record.absent)}")
        return items

    def _select(self, record: _Record, whole_message: bool = False) -> None:
        needed = self.setting.skip_without
        if needed and record.find(needed) in (None, {}, []):
            raise _Skip(f"nothing at {needed}")
        for path, wanted in self.setting.only_if.items():
            found = record.find(path)
            text = str(found).lower() if isinstance(found, bool) else found
            matches = isinstance(text, str | int | float) and str(text) == wanted
            if not matches and not (whole_message and found is None):
                raise _Skip(f"{path} is {shown(found)}, not {wanted!r}")

    def _bearing(self, record: _Record, names: dict[str, str]) -> tuple[str, str, str]:
        def named(key: str) -> str:
            return (
                label(record.need(self._name_paths[key])) if key in self._name_paths else names.get(key, "")
            )

        device = self.setting.devices.get(named("device")) if self.setting.devices else _ANY_DEVICE
        if device is None:
            cause = f"the device {shown(named('device'))} is not listed under devices"
            raise _Skip(cause) if self.setting.other_devices == "skip" else _UnknownDevice(cause)
        train = check_name("train", device.train or named("train"))
        if self._trains and train not in self._trains:
            raise _Skip(f"the train {shown(train)} is not listed under trains")
        if not self._measures_a_bearing:
            return train, "", DEFAULT_CHANNEL
        position = check_name("position", device.position or named("position"))
        channel = device.channel or names.get("channel")
        if not channel and (path := self.setting.channel_path):
            found = record.find(path)  # records of temperature may well have none
            channel = str(found) if isinstance(found, str | int) else None
        return train, position, channel or DEFAULT_CHANNEL

    def _time(self, record: _Record) -> float | None:
        setting = self.setting.time
        if setting is None or (found := record.find(setting.path)) is None:
            return None
        try:
            return read_time(found, setting.timezone(), setting.format)
        except InputError as error:
            record.problems.add(f"{setting.path}: {error}")
            return UNREADABLE_TIME

    def _vibration(self, record: _Record, setting: Channel, source: Reading, channel: str) -> Sequence[Item]:
        source = replace(source, channel=channel)
        if setting.waveform:
            return self._waveforms(record, setting.waveform, source)
        source.rms_g, source.kurtosis = record.value(setting.rms), record.value(setting.kurtosis)
        source.peak_g, source.crest = record.value(setting.peak), record.value(setting.crest)
        return [] if source.rms_g is None and source.kurtosis is None else [source]

    def _waveforms(self, record: _Record, setting: Samples, source: Reading) -> list[Waveform]:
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


def _reads_into_lists(setting: SensorMapping) -> bool:
    """Whether a payload that is a list is one record, as with `[1]` for a path or a bare list of samples."""
    if setting.waveform and setting.waveform.path == "$" and not setting.waveform.encoding:
        return True
    return any(isinstance(step, int) for path in setting.payload_paths() for step in paths.steps(path)[:1])


def _rate_hz(record: _Record, setting: Samples) -> float:
    if setting.rate_hz_path:
        return number(record.need(setting.rate_hz_path))
    if setting.spacing_s_path:
        spacing_s = number(record.need(setting.spacing_s_path))
        return 1 / spacing_s if spacing_s else math.inf
    return setting.rate_hz or 0.0


class MappedTopic(msgspec.Struct, gc=False):
    """Reads the messages of one topic with every mapping that matches it."""

    mappings: list[tuple[Mapping, dict[str, str]]]

    def __call__(self, payload: bytes) -> Decoded:
        items: list[Item] = []
        problems = Problems()
        skipped = "an empty array"
        # By the record's place in its list: why no mapping knows its device, or None once one does.
        strangers: dict[tuple[str | None, int], str | None] = {}
        for mapping, names in self.mappings:
            prefix = problems.place = f"sensors.{mapping.name}: "
            try:
                message = payload if mapping.is_raw else parse_json(payload)
                records = mapping.records(message)
            except _Skip as skip:
                skipped = f"{prefix}{skip}"
                continue
            except InputError as error:
                problems.add(error)
                continue
            for index, fields in enumerate(records, 1):
                problems.place = f"{prefix}element {index}: " if len(records) > 1 else prefix
                place = mapping.setting.records_path, index
                try:
                    items += mapping.read(_Record(fields, message, problems), names)
                except _UnknownDevice as error:
                    strangers.setdefault(place, f"{problems.place}{error}")
                    continue
                except _Skip as skip:
                    skipped = f"{prefix}{skip}"
                    continue
                except InputError as error:
                    problems.add(error)
                strangers[place] = None
        problems.place = ""
        for problem in filter(None, strangers.values()):
            problems.add(problem)
        return Decoded(items, problems.listed(), None if items or problems.count else skipped)
