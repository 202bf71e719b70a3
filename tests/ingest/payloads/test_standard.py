import json
import tracemalloc

import numpy as np
import pytest

from monitor.core.readings import UNREADABLE_TIME, Reading
from monitor.core.settings.schema import Capacity, Settings
from monitor.ingest.payloads import Decoder, encode
from tests.ingest.payloads.messages import CONTEXT, TEMPERATURE, TIME, VIBRATION, b64, decode


def test_each_topic_gives_its_reading():
    shared = {"time": TIME, "ambient_c": 9, "speed_kmh": 80, "firmware": {"v": [1]}}
    known = {"time": TIME, "ambient_c": 9.0, "speed_kmh": 80.0}
    assert decode(TEMPERATURE, {"temperature_c": 41, **shared}).items == [
        Reading("T1", "1-1L", temperature_c=41.0, **known)
    ]
    assert decode(VIBRATION, {"channel": "z", "rms_g": 0.5, "kurtosis": 3, **shared}).items == [
        Reading("T1", "1-1L", channel="z", rms_g=0.5, kurtosis=3.0, **known)
    ]
    assert decode(CONTEXT, {"odometer_km": 5, **shared}).items == [
        Reading("T1", "", odometer_km=5.0, **known)
    ]


@pytest.mark.parametrize("temperature", [41, "41"], ids=["in one pass", "field by field"])
@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (None, None),
        ("", None),
        ("2026-03-02T08:15:00Z", TIME),
        ("2026-03-02T09:15:00.25+01:00", TIME + 0.25),
        ("2026-03-02T08:15:00.000000000+00:00", TIME),
        ("2026-03-02 08:15:00", TIME),
        ("2026-03-02 08:15:00 UTC", TIME),
        ("2026-03-02T08:15Z", TIME),
        ("20260302T081500Z", TIME),
        (1772439300, TIME),
        (1772439300123, TIME + 0.123),
        (1772439300123456, TIME + 0.123456),
        (1772439300123456000, TIME + 0.123456),
        ("1772439300123", TIME + 0.123),
        *((bad, UNREADABLE_TIME) for bad in [0, -5, 86400, 5e10, 1e300, 10**400, True, [], "soon"]),
        *((bad, UNREADABLE_TIME) for bad in ["2026-03-02", "03/02/2026 08:15", "0001-01-01T00:00:00+23:00"]),
    ],
)
def test_times(time, expected, temperature):
    decoded = decode(TEMPERATURE, {"time": time, "temperature_c": temperature})
    assert decoded.items == [Reading("T1", "1-1L", expected, 41.0)]
    assert bool(decoded.problems) == (expected == UNREADABLE_TIME)


@pytest.mark.parametrize(
    "payload",
    [
        b'{"temperature_c": " 120.5 "}',
        b'{"temperature_c": "120,5"}',
        b'\xef\xbb\xbf{"temperature_c": 120.5}\r\n',
        '{"temperature_c": 120.5}'.encode("utf-16"),
        b'{"temperature_c": 120.5}\0',
        b'{"temperature_c": 120.5, "battery": NaN, "rssi": -inf, "snr":nan}',
        b'{"temperature_c": "120.5", "unit": "\xb0C"}',
        b'{"temperature_c": 120.5, "ambient_c": null, "speed_kmh": ""}',
    ],
)
def test_a_clear_meaning_is_accepted(payload):
    decoded = decode(TEMPERATURE, payload)
    assert (decoded.items, list(decoded.problems)) == ([Reading("T1", "1-1L", None, 120.5)], [])


@pytest.mark.parametrize(
    "bad", ["NaN", "1e999", "9" * 5000, '"n/a"', "true", "[1]", '"1,234"'], ids=lambda s: s[:8]
)
def test_a_bad_field_costs_only_itself(bad):
    decoded = decode(TEMPERATURE, f'{{"ambient_c": {bad}, "temperature_c": 120, "speed_kmh": 80}}'.encode())
    assert decoded.items == [Reading("T1", "1-1L", None, 120.0, speed_kmh=80.0)]
    assert [problem.split(":")[0] for problem in decoded.problems] == ["ambient_c"]


def test_a_bad_element_costs_only_itself():
    decoded = decode(
        TEMPERATURE, [{"temperature_c": 40}, None, {"temperature_c": "x"}, {}, {"temperature_c": 120}]
    )
    assert [reading.temperature_c for reading in decoded.items] == [40, 120]
    assert [problem.split(":")[0] for problem in decoded.problems] == ["element 2", "element 3", "element 4"]


@pytest.mark.parametrize("rest", [{"samples": [1, "x"]}, {"samples": [1, 2]}, {"channel": [], "rms_g": 1}])
def test_a_temperature_beside_bad_vibration_is_kept(rest):
    decoded = decode(VIBRATION, {"temperature_c": 120, **rest})
    assert decoded.items == [Reading("T1", "1-1L", None, 120.0)]
    assert len(decoded.problems) == 1


@pytest.mark.parametrize(
    "form",
    [
        {"samples": [1, -2.0, 3]},
        {"samples": ["1", "-2", 3]},
        {"samples_b64": b64([1, -2, 3], "<f4"), "encoding": "f32le"},
        {"samples_b64": b64([2, -4, 6], "<f4"), "encoding": "F32LE", "scale": "0.5"},
        {"samples_b64": b64([1000, -2000, 3000], "<i2"), "encoding": "i16le", "scale": 0.001},
        {"samples_b64": "AQD-\n_wMA", "encoding": "i16le"},
    ],
)
def test_waveform_forms(form):
    decoded = decode(VIBRATION, {"rate_hz": 100, "time": TIME, "channel": "2", "speed_rpm": 600, **form})
    [waveform] = decoded.items
    assert waveform.source == Reading("T1", "1-1L", TIME, speed_rpm=600.0, channel="2")
    assert (waveform.rate_hz, waveform.samples.tolist(), list(decoded.problems)) == (100, [1, -2, 3], [])


F32 = {"rate_hz": 100, "encoding": "f32le"}


@pytest.mark.parametrize(
    ("topic", "payload", "cause"),
    [
        (TEMPERATURE, b"", "empty"),
        (TEMPERATURE, b'{"temperature_c": 4', "not JSON"),
        (TEMPERATURE, b"41", "sensor mapping"),
        (TEMPERATURE, {"temp": 41}, "no temperature_c"),
        (TEMPERATURE, b'{"x":' + b"[" * 100_000, "nested too deeply"),
        (TEMPERATURE, b"[" + b"{}," * 250_000 + b"{}]", "250,000 JSON objects"),
        (VIBRATION, b'{"samples":[' + b"0," * 2_200_000 + b"0]}", "2,100,000 JSON values"),
        (TEMPERATURE, [0] * 250_001, "250,000 records"),
        (CONTEXT, {"time": TIME}, "none of ambient_c"),
        (VIBRATION, {"rms_g": -1}, "negative"),
        (VIBRATION, {"rms_g": 1, "channel": "c" * 257}, "longer than 256"),
        (VIBRATION, {"rms_g": 1, "channel": "\ud800"}, "not valid UTF-8"),
        (VIBRATION, b'{"rms_g": 1, "channel": "L\xe4ngs"}', "not valid UTF-8"),
        (VIBRATION, {"samples": [1, 2]}, "need rate_hz"),
        (VIBRATION, {"samples": [1, 2], "rate_hz": 0}, "sample rate"),
        (VIBRATION, {"samples": [], "rate_hz": 100}, "samples or samples_b64"),
        (VIBRATION, {"samples": [1, None], "rate_hz": 100}, "null is not a finite number"),
        (VIBRATION, {"samples_b64": "AAAA", "rate_hz": 100}, "f32le or i16le"),
        (VIBRATION, {"samples_b64": "AAAA", **F32}, "3 bytes"),
        (VIBRATION, {"samples_b64": "#?", **F32}, "not base64"),
        (VIBRATION, {"samples_b64": b64([1, np.nan, 2], "<f4"), **F32}, "nan g"),
        (VIBRATION, {"samples_b64": b64([1, 2], "<f4"), "scale": "x", **F32}, "scale"),
        (VIBRATION, {"samples_b64": b64([1, 2], "<f4"), "scale": 1e308, **F32}, "impossible"),
        ("rail/T1/1-1L/pressure", {}, "no sensor mapping"),
        ("rail//1-1L/temperature", {"temperature_c": 41}, "train name is empty"),
        (f"rail/T1/{'p' * 257}/temperature", {"temperature_c": 41}, "longer than 256"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_rejection_names_its_cause(topic, payload, cause):
    decoded = decode(topic, payload)
    [problem] = decoded.problems
    assert not decoded.items and cause in problem and len(problem) < 200


def test_capacity_is_enforced_at_its_edge():
    settings = Settings(capacity=Capacity(payload=100, samples=3))
    assert decode(VIBRATION, {"rate_hz": 9, "samples": [1, 2, 3]}, settings).items
    assert "capacity.samples" in decode(VIBRATION, {"rate_hz": 9, "samples": [1] * 4}, settings).problems[0]
    assert decode(TEMPERATURE, b'{"temperature_c": 41}'.ljust(100), settings).items
    assert "capacity.payload" in decode(TEMPERATURE, b" " * 101, settings).problems[0]


def test_large_and_deep_messages_within_the_limits_are_read():
    backlog = [{"time": TIME + second, "temperature_c": 40} for second in range(172_800)]
    assert len(decode(TEMPERATURE, backlog).items) == 172_800
    assert decode(TEMPERATURE, b'{"temperature_c": "41", "x":' + b"[" * 100 + b"]" * 100 + b"}").items


def test_many_problems_make_a_short_list():
    decoded = decode(TEMPERATURE, [0] * 5000 + [{"temperature_c": 120}])
    assert (len(decoded.items), len(decoded.problems), decoded.problems[-1]) == (1, 11, "and 4,990 more")


def test_other_trains_are_skipped():
    decoded = decode(TEMPERATURE, {"temperature_c": 41}, Settings(trains=("T2",)))
    assert not decoded.items and not decoded.problems and "'T1'" in decoded.skipped


def test_ever_new_topics_take_bounded_memory():
    decoder = Decoder(Settings(trains=("T1",)))
    tracemalloc.start()
    for train in range(1500):
        assert decoder.decode(f"rail/{train:050000}/context", b"").skipped
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 60_000_000


def test_encode_uses_the_standard_topics():
    reading = Reading("T1", "1-1L", TIME, np.float64(41), rms_g=0.5, channel="z")
    assert [(topic, json.loads(payload)) for topic, payload in encode(reading)] == [
        (TEMPERATURE, {"time": TIME, "temperature_c": 41}),
        (VIBRATION, {"time": TIME, "channel": "z", "rms_g": 0.5}),
    ]
    assert encode(Reading("T1", "1-1L", speed_kmh=0.0)) == [(CONTEXT, b'{"speed_kmh":0.0}')]
    assert encode(Reading("T1", "1-1L", TIME)) == []
