"""How to read a sensor that does not speak our JSON. `docs/sensors.md` explains each key.

A key named `x` gives a value outright; its twin `x_path` says where in the payload to find it.
"""

from datetime import UTC, datetime, tzinfo
from typing import TYPE_CHECKING, ClassVar, Literal
from zoneinfo import ZoneInfo

from msgspec import defstruct

from monitor.core import paths, units
from monitor.core.features import FEATURES, MODELLED, Feature
from monitor.core.names import check_name
from monitor.core.settings.kinds import Positive, Section
from monitor.core.topics import PLACEHOLDER, Pattern

Encoding = Literal["f32le", "f32be", "f64le", "f64be", "i16le", "i16be", "i32le", "i32be", "u16le", "u16be"]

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


class Value(Section, frozen=True):
    """One number in the payload. It is scaled, then offset, and is then in `unit`."""

    quantity: ClassVar[str] = "ratio"

    path: str
    unit: str | None = None  # ours when unset
    unit_path: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    not_measured: tuple[float, ...] = ()  # what the device sends when it has no value

    def __post_init__(self) -> None:
        _check_paths(self)
        units.conversion(self.quantity, self.unit)
        if not self.scale:
            raise ValueError("scale cannot be 0")


class Temperature(Value, frozen=True):
    quantity = "temperature"


class Speed(Value, frozen=True):
    quantity = "speed"


class Rotation(Value, frozen=True):
    quantity = "rotation"


class Distance(Value, frozen=True):
    quantity = "distance"


class FeatureValue(Value, frozen=True):
    """Cannot be negative."""


class Kurtosis(FeatureValue, frozen=True):
    excess: bool = False  # the device gives 0 for Gaussian noise, where we have 3


class Time(Section, frozen=True):
    path: str
    format: str | None = None  # for strptime; ISO 8601 or an epoch time when unset
    zone: str = "UTC"  # of times that carry no offset

    def __post_init__(self) -> None:
        _check_paths(self)
        try:
            self.timezone()
        except (KeyError, ValueError, OSError):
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


class Samples(Section, frozen=True):
    """A waveform: a list of numbers, base64 in an `encoding`, or with no `path` the payload's own bytes."""

    path: str | None = None
    encoding: Encoding | None = None
    header_bytes: int = 0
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
        if len({check_name("channel", name) for name in self.interleaved}) < len(self.interleaved):
            raise ValueError("interleaved names a channel twice")


def _setting_for(feature: Feature) -> type:
    if feature.name == "kurtosis":
        return Kurtosis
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

    waveform: Samples | None = None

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

    # Which messages, and which parts of them
    records_path: str | None = None
    skip_without: str | None = None
    only_if: dict[str, str] = {}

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
    temperature: Temperature | None = None
    ambient: Temperature | None = None
    speed: Speed | None = None
    rotation: Rotation | None = None
    odometer: Distance | None = None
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
        self._check_names()

    def _check_names(self) -> None:
        placeholders = Pattern(self.topic).names
        for key in ("train", "position", "channel", "device"):
            for used in PLACEHOLDER.findall(getattr(self, key) or ""):
                if used not in placeholders:
                    raise ValueError(f"{key} uses {{{used}}}, which is not in the topic")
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
        if given is None and getattr(self, f"{key}_path") is None and f"{{{key}}}" in self.topic:
            return f"{{{key}}}"
        return given

    def is_raw(self) -> bool:
        return self.waveform is not None and self.waveform.path is None

    def measures_a_bearing(self) -> bool:
        return bool(self.temperature or self.channels or self.measures_vibration())

    def payload_paths(self) -> list[str]:
        parts = (getattr(s, key) for s in (self, *self.channels.values()) for key in s.__struct_fields__)
        found = [path for part in (self, *parts) if isinstance(part, Section) for path in _paths_in(part)]
        return [*found, *self.only_if, *([self.skip_without] if self.skip_without else [])]
