"""Any bytes give sound readings, a named rejection or a deliberate skip."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from monitor.core.readings import Reading
from monitor.core.settings import Settings, load_settings
from monitor.ingest.payloads import Decoder, encode
from tests.ingest.payloads.messages import (
    CONTEXT,
    EXAMPLES,
    TEMPERATURE,
    TIME,
    VIBRATION,
    assert_sound,
    b64,
    command_in,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)

DECODER = Decoder(load_settings(EXAMPLES))
GOOD = [
    (TEMPERATURE, [{"time": TIME, "temperature_c": 41, "ambient_c": 9, "speed_kmh": 80}]),
    (CONTEXT, {"time": "2026-03-02T08:15:00Z", "odometer_km": 5}),
    (VIBRATION, {"channel": "z", "rms_g": 1, "kurtosis": 3, "peak_g": 4, "clipped": False}),
    (VIBRATION, {"rate_hz": 100, "samples": [1, 2, 3]}),
    (VIBRATION, {"rate_hz": 100, "samples_b64": b64([1, 2], "<f4"), "encoding": "f32le", "scale": 2}),
    *(
        (topic, json.loads(payload))
        for _, topic, payload in map(command_in, EXAMPLES)
        if payload[:1] in b"[{3"
    ),
]

ODD = st.sampled_from(
    [10**400, 1e308, -1e308, 5e-324, "1e999", "\ud800", "9999-12-31T23:59:59", "0001-01-01T00:00"]
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | ODD,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=4,
)
NAMES = st.text(min_size=1, max_size=8) | st.text("%2F5/+#é\0", min_size=1, max_size=8)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


def spoil(value, data):
    """The same JSON with one part replaced."""
    if not isinstance(value, dict | list) or data.draw(st.integers(0, 7)) == 7:
        return data.draw(JSON)
    key = data.draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    copy = value.copy()
    copy[key] = spoil(value[key], data)
    return copy


@seeded
@given(st.sampled_from([topic for topic, _ in GOOD]) | st.text(), st.binary())
def test_any_topic_and_bytes(topic, payload):
    assert_sound(DECODER.decode(topic, payload))


@settings(seeded, max_examples=1000)
@given(st.sampled_from(GOOD), st.data())
def test_any_value_in_any_place(good, data):
    assert_sound(DECODER.decode(good[0], json.dumps(spoil(good[1], data)).encode()))


@seeded
@given(st.sampled_from(GOOD), st.integers(0, 200), st.integers(0, 5), st.binary(max_size=3))
def test_damaged_bytes(good, at, lost, noise):
    payload = json.dumps(good[1]).encode()
    assert_sound(DECODER.decode(good[0], payload[:at] + noise + payload[at + lost :]))


@seeded
@given(JSON, st.dictionaries(st.sampled_from(["time", "ambient_c", "speed_kmh", "speed_rpm", "x"]), JSON))
def test_nothing_beside_a_hot_box_hides_it(neighbour, fields):
    payload = json.dumps([neighbour, {**fields, "temperature_c": 120}]).encode()
    assert DECODER.decode(TEMPERATURE, payload).items[-1].temperature_c == 120


@seeded
@given(NAMES, NAMES, NAMES, st.none() | st.floats(1e9, 4e9), NUMBERS, st.floats(0, 1e6), st.booleans())
def test_encoded_readings_decode_to_themselves(train, position, channel, time, number, size, clipped):
    context = Reading(train, "", time, ambient_c=number, speed_kmh=size, speed_rpm=size, odometer_km=size)
    temperature = replace(context, position=position, temperature_c=number)
    features = dict.fromkeys(["rms_g", "kurtosis", "peak_g", "crest"], size)
    vibration = replace(context, position=position, channel=channel, clipped=clipped, **features)
    decoder = Decoder(Settings(trains=(train,)))
    for reading in (context, temperature, vibration):
        [(topic, payload)] = encode(reading)
        assert decoder.decode(topic, payload).items == [reading]
