"""Our own topics and JSON, in both directions.

A well-formed message is parsed and checked by msgspec in one pass. Any other is read again field
by field, into the same structs, so that a bad value costs only itself.
"""

from collections.abc import Callable
from datetime import datetime
from operator import attrgetter
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta, Struct

from monitor.core.features import FEATURES, MODELLED
from monitor.core.names import LONGEST_NAME, check_name
from monitor.core.readings import DEFAULT_CHANNEL, UNREADABLE_TIME, Reading, Waveform
from monitor.core.settings.schema import Capacity
from monitor.core.topics import segment
from monitor.core.values import MOST_CONTAINERS, check_counts, elements, label, number, shown
from monitor.errors import InputError
from monitor.ingest import samples
from monitor.ingest.decoded import Decoded, DecodedItem, Problems
from monitor.ingest.formats import cbor
from monitor.ingest.formats.message import GZIP, parse_json_or_cbor, unpacked
from monitor.ingest.stamps import YEAR_2000, YEAR_2100, epoch_seconds, read_time

TOPICS = {
    "temperature": "rail/{train}/{position}/temperature",
    "vibration": "rail/{train}/{position}/vibration",
    "context": "rail/{train}/context",
}

_NotNegative = Annotated[float, Meta(ge=0)]


class _ContextJson(Struct, gc=False, omit_defaults=True):
    time: float | datetime | None = None
    ambient_c: float | None = None
    speed_kmh: float | None = None
    speed_rpm: float | None = None
    odometer_km: float | None = None


class _TemperatureJson(_ContextJson, gc=False):
    temperature_c: float | None = None


if TYPE_CHECKING:

    class _FeaturesJson(_TemperatureJson):
        rms_g: float | None = None

else:
    _FeaturesJson = msgspec.defstruct(
        "_FeaturesJson",
        [(name, _NotNegative | None, None) for name in FEATURES],
        bases=(_TemperatureJson,),
        gc=False,
    )


class _VibrationJson(_FeaturesJson, gc=False):
    channel: Annotated[str, Meta(max_length=LONGEST_NAME)] | None = None
    clipped: bool = False
    rate_hz: float | None = None
    samples: list[float] | None = None
    samples_b64: bytes | None = None
    encoding: str | None = None
    scale: float | None = None

    bearing_class = age_h = None  # from files only; here so that a reading is copied in one call


_after_temperature = attrgetter(*Reading.__struct_fields__[4:])

_CONTEXT = ("ambient_c", "speed_kmh", "speed_rpm", "odometer_km")
_context_of = attrgetter(*_CONTEXT)
_MESSAGES: dict[str, Any] = {
    "temperature": _TemperatureJson,
    "vibration": _VibrationJson,
    "context": _ContextJson,
}
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (for times with no offset, which are in UTC)

VALUE_KEYS = frozenset({"temperature_c", "samples", "samples_b64", *_CONTEXT, *FEATURES})


class StandardTopic(Struct, gc=False):
    """Reads the messages of one topic. There is one of these per sensor, so it is kept small."""

    kind: str
    train: str
    position: str
    capacity: Capacity

    def __call__(self, payload: bytes, arrival: float = 0.0) -> Decoded:
        if len(payload) > MOST_CONTAINERS and not cbor.starts_as_one(payload):
            check_counts(payload, self.capacity.samples)
        try:
            parse, add = _KINDS[self.kind]
            parsed = parse(payload)
            items: list[DecodedItem] = []
            for message in parsed if type(parsed) is list else (parsed,):
                time = message.time
                if time is not None:
                    if type(time) is float:
                        time = time if time < YEAR_2100 else epoch_seconds(time)
                    else:
                        time = time.timestamp() if time.tzinfo else (time - _EPOCH).total_seconds()
                    if not YEAR_2000 <= time < YEAR_2100:
                        return self._read_field_by_field(payload)
                add(self, items, message, time)
        except (ValueError, RecursionError):
            return self._read_field_by_field(payload)
        return Decoded(items) if items else Decoded(items, skipped="an empty array")

    def _add_temperature(
        self, items: list[DecodedItem], message: _TemperatureJson, time: float | None
    ) -> None:
        """Like its two siblings, adds what a message holds, and raises InputError for what it lacks."""
        if message.temperature_c is None:
            raise InputError("no temperature_c")
        items.append(
            Reading(
                self.train,
                self.position,
                time,
                message.temperature_c,
                message.ambient_c,
                message.speed_kmh,
                message.speed_rpm,
                message.odometer_km,
            )
        )

    def _add_context(self, items: list[DecodedItem], message: _ContextJson, time: float | None) -> None:
        values = _context_of(message)
        if values.count(None) == len(values):
            raise InputError(f"none of {', '.join(_CONTEXT)}")
        items.append(Reading(self.train, self.position, time, None, *values))

    def _add_vibration(self, items: list[DecodedItem], message: _VibrationJson, time: float | None) -> None:
        if message.temperature_c is not None:  # on its own, so that it never waits for a window
            self._add_temperature(items, message, time)
        channel = message.channel or DEFAULT_CHANNEL
        if message.samples_b64 or message.samples:
            source = Reading(self.train, self.position, time, None, *_context_of(message), channel)
            items.append(self._waveform(message, source))
            return
        reading = Reading(self.train, self.position, time, None, *_after_temperature(message))
        reading.channel = channel
        if message.rms_g is None and not reading.has_vibration:  # the first test is only quicker
            raise InputError(f"no {', '.join(MODELLED)}, samples or samples_b64")
        items.append(reading)

    def _waveform(self, message: _VibrationJson, source: Reading) -> Waveform:
        if message.rate_hz is None:
            raise InputError("samples need rate_hz")
        if not message.samples_b64:
            values: samples.RawSamples = np.array(message.samples, np.float64)
        elif message.encoding in ("f32le", "i16le"):
            values = samples.unpack(message.samples_b64, message.encoding)
        else:
            raise InputError(f"samples_b64 needs the encoding f32le or i16le, not {shown(message.encoding)}")
        scale = 1.0 if message.scale is None else message.scale
        return samples.waveform(source, message.rate_hz, values, scale, self.capacity.samples)

    def _read_field_by_field(self, payload: bytes) -> Decoded:
        if payload.startswith(GZIP):  # looked for only now, so that it costs plain JSON nothing
            payload = unpacked(payload, self.capacity.payload)
            if not payload.startswith(GZIP):
                return self(payload)
        parsed = parse_json_or_cbor(payload, self.capacity.samples)
        items: list[DecodedItem] = []
        problems = Problems()
        for index, element in enumerate(elements(parsed), 1):
            place = f"element {index}: " if isinstance(parsed, list) else ""
            if not isinstance(element, dict):
                problems.add(
                    place, f"{shown(element)} is not a JSON object; other shapes need a sensor mapping"
                )
                continue
            fields, refused = _readable_fields(element, _MESSAGES[self.kind].__struct_fields__)
            for name, cause in refused.items():
                problems.add(place, f"{name}: {cause}")
            if "scale" in refused:  # a default in its place would give wrong values
                fields["samples"] = fields["samples_b64"] = None
            if "channel" in refused:  # or put right ones in the wrong series
                fields = {name: fields.get(name) for name in _TemperatureJson.__struct_fields__}
            time = UNREADABLE_TIME if "time" in refused else fields.get("time")
            try:
                _KINDS[self.kind][1](self, items, _MESSAGES[self.kind](**fields), time)
            except InputError as error:
                if refused.keys() <= {"time", *_CONTEXT}:  # otherwise the cause has been given
                    problems.add(place, error)
        return Decoded(items, problems.listed(), None if items or problems.count else "an empty array")


_KINDS: dict[str, tuple[Callable[[bytes], Any], Callable[..., None]]] = {
    kind: (msgspec.json.Decoder(message | list[message]).decode, getattr(StandardTopic, f"_add_{kind}"))  # type: ignore[valid-type]
    for kind, message in _MESSAGES.items()
}


def _not_negative(value: object) -> float:
    if (result := number(value)) < 0:
        raise InputError(f"{result:g} is negative")
    return result


_READERS: dict[str, Callable[[object], object]] = {
    "time": read_time,
    "channel": lambda value: check_name("channel", label(value)),
    "clipped": lambda value: value in (True, "true"),
    "samples": samples.numbers,
    "samples_b64": samples.from_base64,
    "encoding": lambda value: label(value).strip().lower(),
    **dict.fromkeys(FEATURES, _not_negative),
}


def _readable_fields(
    element: dict[str, object], names: tuple[str, ...]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The values that can be read, and for each of the others why not."""
    fields, refused = {}, {}
    for name, value in element.items():
        if name in names and value is not None and value != "":
            try:
                fields[name] = _READERS.get(name, number)(value)
            except InputError as error:
                refused[name] = str(error)
    return fields, refused


def encode(reading: Reading) -> list[tuple[str, bytes]]:
    """The topics and payloads that carry a reading. One with no bearing values goes as train context."""
    context = {field: getattr(reading, field) for field in _CONTEXT}
    messages: dict[str, _ContextJson] = {}
    if reading.temperature_c is not None:
        messages["temperature"] = _TemperatureJson(
            reading.time, **context, temperature_c=reading.temperature_c
        )
    if reading.has_vibration:
        messages["vibration"] = _VibrationJson(
            reading.time,
            **context,
            **{field: getattr(reading, field) for field in FEATURES},
            channel=None if reading.channel == DEFAULT_CHANNEL else reading.channel,
            clipped=reading.clipped,
        )
    if not messages and any(value is not None for value in context.values()):
        messages["context"] = _ContextJson(reading.time, **context)
    train, position = segment(reading.train), segment(reading.position)
    return [
        (TOPICS[kind].format(train=train, position=position), _to_json(message))
        for kind, message in messages.items()
    ]


_to_json = msgspec.json.Encoder(enc_hook=float).encode  # the hook takes NumPy's floats
