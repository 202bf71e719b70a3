"""How to read a sensor that does not speak our JSON. `docs/sensors.md` explains each key.

A key named `x` gives a value outright; its twin `x_path` says where in the payload to find it.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta, defstruct

from monitor.core import paths, units
from monitor.core.features import FEATURES, MODELLED, Feature
from monitor.core.names import check_name
from monitor.core.settings.kinds import Duration, Positive, Section
from monitor.core.topics import PLACEHOLDER, Pattern
from monitor.times import MINUTE

Encoding = Literal[
    "f32le",
    "f32be",
    "f64le",
    "f64be",
    "i16le",
    "i16be",
    "i32le",
    "i32be",
    "u16le",
    "u16be",
    "u32le",
    "u32be",
    "i8",
    "u8",
]
Text = Literal["base64", "hex"]  # how bytes are written

# A mapping says what unit a feature comes in, so its key is the name without ours: `rms` for `rms_g`.
FEATURE_KEYS = {name: name.removesuffix(f"_{one.unit.replace('/', '_')}") for name, one in FEATURES.items()}
_MODELLED_KEYS = ", ".join(FEATURE_KEYS[name] for name in MODELLED)


def _paths_in(section: Section) -> list[str]:
    keys = (key for key in section.__struct_fields__ if key.endswith("path"))
    return [path for key in keys if (path := getattr(section, key)) is not None]


def _check_paths(section: Section) -> None:
    for path in _paths_in(section):
        paths.steps(path)
    for key in section.__struct_fields__:
        if getattr(section, key) is not None and getattr(section, f"{key}_path", None) is not None:
            raise ValueError(f"give {key} or {key}_path, not both")


class NumberValue(Section, frozen=True):
    """One number in the payload. It is scaled, then offset, and is then in `unit`."""

    quantity: ClassVar[str] = "ratio"

    path: str
    unit: str | None = None  # ours when unset
    unit_path: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    not_measured: tuple[float, ...] = ()  # what the device sends when it has no value
    encoding: Encoding | None = None  # of a number that comes as bytes or as registers
    text: Text | None = None
    first_byte: Annotated[int, Meta(ge=0)] | None = None
    drop_bits: Annotated[int, Meta(ge=0, le=31)] = 0  # the lowest, which hold something else

    def __post_init__(self) -> None:
        _check_paths(self)
        if not self.encoding and (self.text or self.first_byte is not None or self.drop_bits):
            raise ValueError("text, first_byte and drop_bits need an encoding, such as i16be")
        if self.drop_bits and str(self.encoding).startswith("f"):
            raise ValueError("drop_bits needs an encoding of whole numbers")
        units.conversion(self.quantity, self.unit)
        if not self.scale:
            raise ValueError("scale cannot be 0")


class TemperatureValue(NumberValue, frozen=True):
    quantity = "temperature"

    not_measured_c: tuple[float, ...] = ()  # whatever unit it is sent in


class SpeedValue(NumberValue, frozen=True):
    quantity = "speed"


class RotationValue(NumberValue, frozen=True):
    quantity = "rotation"


class DistanceValue(NumberValue, frozen=True):
    quantity = "distance"


class FeatureValue(NumberValue, frozen=True):
    """Cannot be negative."""


class KurtosisValue(FeatureValue, frozen=True):
    excess: bool = False  # the device gives 0 for Gaussian noise, where we have 3


class Time(Section, frozen=True):
    path: str
    format: str | None = None  # for strptime; ISO 8601 or an epoch time when unset
    zone: str = "UTC"  # of times that carry no offset

    def __post_init__(self) -> None:
        _check_paths(self)
        try:
            self.timezone()
        except (KeyError, ValueError, OSError, RecursionError):  # each dot is tried as a package
            raise ValueError(f"{self.zone!r} is not a time zone; write it like Europe/Berlin") from None
        if self.format is not None and not _keeps_the_minute(self.format):
            raise ValueError(
                f"the format {self.format!r} must give the date and time, like '%d.%m.%Y %H:%M:%S';"
                " leave it out for ISO 8601 and epoch times"
            )

    def timezone(self) -> tzinfo:
        return UTC if self.zone == "UTC" else ZoneInfo(self.zone)


def _keeps_the_minute(layout: str) -> bool:
    moment = datetime(2026, 11, 23, 14, 35, tzinfo=UTC)
    try:
        return datetime.strptime(moment.strftime(layout), layout).replace(tzinfo=UTC) == moment
    except Exception:  # a repeated directive raises re.error
        return False


class Parts(Section, frozen=True):
    """How a waveform is spread over messages. A value given outright may use the topic's placeholders."""

    id: str | None = None  # what the parts of one waveform share; their time when unset
    id_path: str | None = None
    index: str | None = None
    index_path: str | None = None
    offset: str | None = None
    offset_path: str | None = None
    first: Annotated[int, Meta(ge=0)] = 0  # the first part's index or offset
    count: str | None = None
    count_path: str | None = None
    total: str | None = None
    total_path: str | None = None
    last_path: str | None = None
    counted_in: Literal["samples", "bytes"] = "samples"  # offset and total
    timeout: Duration = 10 * MINUTE

    def __post_init__(self) -> None:
        _check_paths(self)
        if [self.index, self.index_path, self.offset, self.offset_path].count(None) != 3:
            raise ValueError("give one of index, index_path, offset and offset_path")
        if not (self.count or self.count_path or self.total or self.total_path or self.last_path):
            raise ValueError("nothing tells when a waveform is whole; give count, total or last_path")
        for text in filter(None, (self.index, self.offset, self.count, self.total)):
            if not (text.isdecimal() or PLACEHOLDER.fullmatch(text)):
                raise ValueError(f"{text!r} is neither a whole number nor a placeholder; is it a path?")


class SamplesValue(Section, frozen=True):
    """A waveform: a list of numbers, base64 in an `encoding`, or with no `path` the payload's own bytes."""

    path: str | None = None
    encoding: Encoding | None = None
    text: Text | None = None
    header_bytes: int = 0
    parts: Parts | None = None
    interleaved: tuple[str, ...] = ()  # the channels, where their samples take turns
    rate_hz: Positive | None = None
    rate_hz_path: str | None = None
    spacing_s_path: str | None = None
    unit: str | None = None
    unit_path: str | None = None
    scale: float = 1.0

    def __post_init__(self) -> None:
        _check_paths(self)
        units.conversion("acceleration", self.unit)
        if [self.rate_hz, self.rate_hz_path, self.spacing_s_path].count(None) != 2:
            raise ValueError("give one of rate_hz, rate_hz_path and spacing_s_path")
        if self.path is None and self.encoding is None:
            raise ValueError("give the path of the samples, or the encoding of a payload of raw bytes")
        if not self.scale:
            raise ValueError("scale cannot be 0")
        if self.header_bytes < 0 or (self.header_bytes and not self.encoding):
            raise ValueError("header_bytes needs an encoding, and cannot be negative")
        if not self.encoding and (self.text or (self.parts and self.parts.counted_in == "bytes")):
            raise ValueError("text, and parts that are counted in bytes, need an encoding")
        if len({check_name("channel", name) for name in self.interleaved}) < len(self.interleaved):
            raise ValueError("interleaved names a channel twice")


def _setting_for(feature: Feature) -> type:
    if feature.name == "kurtosis":
        return KurtosisValue
    quantity = units.quantity_in(feature.unit)
    return defstruct(feature.name, [], bases=(FeatureValue,), namespace={"quantity": quantity}, frozen=True)


if TYPE_CHECKING:
    _FeatureKeys = Section
else:
    _FeatureKeys = defstruct(
        "_FeatureKeys",
        [(FEATURE_KEYS[name], _setting_for(feature) | None, None) for name, feature in FEATURES.items()],
        bases=(Section,),
        frozen=True,
    )


class ChannelMapping(_FeatureKeys, frozen=True):
    """The vibration in one direction: a key for each feature, or a waveform."""

    waveform: SamplesValue | None = None

    def __post_init__(self) -> None:
        given = " and ".join(FEATURE_KEYS[name] for name in self.features())
        if given and self.waveform:
            raise ValueError(f"features are worked out from the waveform; leave out {given}")
        if given and not self.measures_vibration():
            raise ValueError(f"besides {given}, one of {_MODELLED_KEYS} is needed")

    def features(self) -> dict[str, FeatureValue]:
        """Where each feature is found, by its name in a reading."""
        return {name: value for name, key in FEATURE_KEYS.items() if (value := getattr(self, key))}

    def measures_vibration(self) -> bool:
        return bool(self.waveform or self.features().keys() & MODELLED)


class Device(Section, frozen=True):
    """Where a device is fitted. What is left out comes from the mapping."""

    train: str | None = None
    position: str | None = None
    channel: str | None = None

    def __post_init__(self) -> None:
        for key in self.__struct_fields__:
            if (name := getattr(self, key)) is not None:
                check_name(key, name)


class SensorMapping(ChannelMapping, frozen=True, kw_only=True):
    topic: str
    format: str = "json"  # a name in the decoder's table of formats
    request_births: bool = True  # of Sparkplug nodes

    # Which messages, and which parts of them
    records_path: str | None = None
    skip_without: str | None = None
    only_if: dict[str, tuple[str | None, ...] | None] = {}  # None is "nothing there"

    # Whose they are. A name may use the topic's placeholders, and defaults to the one called like it.
    train: str | None = None
    train_path: str | None = None
    position: str | None = None
    position_path: str | None = None
    channel: str | None = None
    channel_path: str | None = None
    device: str | None = None
    device_path: str | None = None
    devices: dict[str, Device] = {}
    other_devices: Literal["reject", "skip"] = "reject"

    # What they measure, besides the keys of a single channel
    time: Time | None = None
    temperature: TemperatureValue | None = None
    ambient: TemperatureValue | None = None
    speed: SpeedValue | None = None
    rotation: RotationValue | None = None
    odometer: DistanceValue | None = None
    channels: dict[str, ChannelMapping] = {}

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_paths(self)
        for path in self.payload_paths():
            paths.steps(path)
        for name, channel in self.channels.items():
            check_name("channel", name)
            if not channel.measures_vibration():
                raise ValueError(f"the channel {name!r} needs {_MODELLED_KEYS} or waveform")
            if channel.waveform and channel.waveform.path is None:
                raise ValueError("raw bytes go under waveform, with interleaved for several channels")
        if not (self.measures_a_bearing() or self.ambient or self.speed or self.rotation or self.odometer):
            raise ValueError("nothing is measured; add temperature, rms, waveform, ambient or speed")
        if self.is_raw() and self.payload_paths():
            raise ValueError(f"a payload of raw bytes has no path {self.payload_paths()[0]!r}")
        if self.is_raw() and self.format not in ("json", "bytes"):
            raise ValueError(f"a waveform in {self.format} needs its path")
        self._check_names()

    def _check_names(self) -> None:
        placeholders = self._placeholders()
        texts = [(key, getattr(self, key)) for key in ("train", "position", "channel", "device")]
        for parts in (section for section in _sections_in(self) if isinstance(section, Parts)):
            texts += [(key, getattr(parts, key)) for key in ("id", "index", "offset", "count", "total")]
        for key, text in texts:
            for used in PLACEHOLDER.findall(text or ""):
                if used not in placeholders:
                    raise ValueError(f"{key} uses {{{used}}}, which is not in the topic or in a path")
        in_topic = set(Pattern(self.topic).names)
        for path in self.open_paths():
            if in_topic.union(PLACEHOLDER.findall(path)) != placeholders or path == self.records_path:
                raise ValueError(
                    f"{path!r}: the paths of values must all use the same placeholders, and records_path none"
                )
        if self.devices and not self._names("device"):
            raise ValueError("devices needs {device} in the topic, or device_path")
        for key in ("train", "position") if self.measures_a_bearing() else ("train",):
            if self._names(key):
                continue
            if not self.devices:
                raise ValueError(
                    f"no {key}: put {{{key}}} in the topic, or give {key}, {key}_path or devices"
                )
            for name, device in self.devices.items():
                if getattr(device, key) is None:
                    raise ValueError(f"the device {name!r} has no {key}")

    def _names(self, key: str) -> bool:
        return bool(self.template(key) or getattr(self, f"{key}_path"))

    def template(self, key: str) -> str | None:
        """How the train, position, channel or device is named from the topic, if it is."""
        given: str | None = getattr(self, key)
        if given is None and getattr(self, f"{key}_path") is None and key in self._placeholders():
            return f"{{{key}}}"
        return given

    def is_raw(self) -> bool:
        return self.waveform is not None and self.waveform.path is None

    def measures_a_bearing(self) -> bool:
        return bool(self.temperature or self.channels or self.measures_vibration())

    def payload_paths(self) -> list[str]:
        found = [path for section in _sections_in(self) for path in _paths_in(section)]
        return [*found, *self.only_if, *([self.skip_without] if self.skip_without else [])]

    def open_paths(self) -> list[str]:
        """Those with a placeholder that the topic does not fill."""
        in_topic = set(Pattern(self.topic).names)
        return [path for path in self.payload_paths() if set(PLACEHOLDER.findall(path)) - in_topic]

    def _placeholders(self) -> set[str]:
        return set(PLACEHOLDER.findall(" ".join([self.topic, *self.payload_paths()])))


def _sections_in(value: object) -> Iterator[Section]:
    if isinstance(value, Section):
        yield value
        for key in value.__struct_fields__:
            inner = getattr(value, key)
            for one in inner.values() if key == "channels" else [inner]:
                yield from _sections_in(one)
