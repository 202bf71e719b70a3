import json
import re
from datetime import datetime

import numpy as np
import pytest

from monitor.core.readings import UNREADABLE_TIME, Reading, Waveform
from monitor.core.settings import load_settings
from monitor.errors import InputError
from monitor.ingest.moments import measure
from monitor.ingest.payloads import Decoder
from tests.ingest.payloads.messages import (
    EXAMPLES,
    TEMPERATURE,
    TIME,
    VIBRATION,
    b64,
    command_in,
    configured,
    decode,
)
from tests.support import ROOT, shared

BEARING = "topic: 's/{train}/{position}'"
TOPIC = "s/T1/1-1L"


@pytest.fixture
def mapped(tmp_path):
    def run(keys, payload, topic=TOPIC, rest=""):
        return decode(topic, payload, configured(tmp_path, f"sensors:\n  m: {{{keys}}}\n{rest}"))

    return run


@pytest.mark.parametrize("name", ["sensor", "field"])
def test_the_examples_together_read_real_message_shapes(name):
    settings = load_settings(EXAMPLES)
    cases = [json.loads(line) for line in shared(f"inputs/{name}-messages.jsonl").read_bytes().splitlines()]
    assert cases
    for case in cases:
        decoded = decode(case["topic"], case["payload"].encode(), settings)
        assert not decoded.problems
        for item, meant in zip(decoded.items, case["means"], strict=True):
            reading = measure(item) if isinstance(item, Waveform) else item
            meant["time"] = datetime.fromisoformat(meant["time"]).timestamp() if "time" in meant else None
            assert {key: getattr(reading, key) for key in meant} == pytest.approx(meant, abs=1e-9)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_the_command_in_each_example_gives_readings(example):
    config, topic, payload = command_in(example)
    decoded = decode(topic, payload, load_settings([example]))
    assert ROOT / config == example and decoded.items and not decoded.problems


def test_the_yaml_in_the_manual_loads(tmp_path):
    blocks = re.findall("```yaml\n(.*?)```", (ROOT / "docs/sensors.md").read_text("utf-8"), re.DOTALL)
    assert blocks
    for block in blocks:
        assert configured(tmp_path, block) != load_settings([])


@pytest.mark.parametrize(
    ("key", "setting", "sent", "field", "expected"),
    [
        ("temperature", "unit: F", 176, "temperature_c", 80),
        ("temperature", "unit: °F", "-40", "temperature_c", -40),
        ("temperature", "unit: K, scale: 0.01", 35315, "temperature_c", 80),
        ("temperature", "scale: 0.5, offset: -40", 161, "temperature_c", 40.5),
        ("ambient", "unit: degC", 9, "ambient_c", 9),
        ("speed", "unit: m/s", 25, "speed_kmh", 90),
        ("speed", "unit: mph", 100, "speed_kmh", 160.9344),
        ("rotation", "unit: Hz", 10, "speed_rpm", 600),
        ("odometer", "unit: m", 1500, "odometer_km", 1.5),
        ("rms", "unit: m/s²", 19.6133, "rms_g", 2),
        ("kurtosis", "excess: true", -1.5, "kurtosis", 1.5),
    ],
)
def test_units(mapped, key, setting, sent, field, expected):
    [reading] = mapped(f"{BEARING}, {key}: {{path: v, {setting}}}", {"v": sent}).items
    assert getattr(reading, field) == expected


@pytest.mark.parametrize(
    ("path", "payload"),
    [
        ("$", b"+41,5\r\n"),
        ("$", b'"41.5"'),
        ("$.a.b", {"a": {"b": 41.5}}),
        ("a[-1].b", {"a": [{"b": 0}, {"b": 41.5}]}),
        ('a["b.c"]', {"a": {"b.c": 41.5}}),
        ("[1]", [7, 41.5]),
    ],
)
def test_paths(mapped, path, payload):
    assert mapped(f"{BEARING}, temperature: {{path: '{path}'}}", payload).items == [
        Reading("T1", "1-1L", None, 41.5)
    ]


@pytest.mark.parametrize(
    ("setting", "sent", "expected"),
    [
        ("zone: Europe/Berlin", "2026-03-02T09:15:00", TIME),
        ("zone: Europe/Berlin", "2026-03-02T08:15:00Z", TIME),
        ("zone: Europe/Berlin", "2026-07-02T10:15:00", TIME + 122 * 86400),
        ("zone: Europe/Berlin", "2026-10-25T02:30:00", None),
        ("zone: America/Chicago, format: '%m/%d/%Y %I:%M %p'", "03/02/2026 02:15 AM", TIME),
        ("format: '%Y%m%d%H%M%S'", 20260302081500, TIME),
        ("format: '%d.%m.%Y %H:%M'", "2026-03-02 08:15", UNREADABLE_TIME),
        ("zone: UTC", "1970-01-01T00:02:11", UNREADABLE_TIME),
    ],
)
def test_times(mapped, setting, sent, expected):
    decoded = mapped(
        f"{BEARING}, temperature: {{path: v}}, time: {{path: t, {setting}}}", {"v": 120, "t": sent}
    )
    assert decoded.items == [Reading("T1", "1-1L", expected, 120.0)]


def test_names_are_put_together_from_the_topic(mapped):
    keys = "topic: 'unit{n}/{car}/{box}/#', train: 'T{n}', position: '{car}-{box}', temperature: {path: $}"
    assert mapped(keys, 41, "unit7/2/3L/a/b").items == [Reading("T7", "2-3L", None, 41.0)]
    assert "shares a subscription" in mapped(keys, 41, "other/2/3L").skipped


def test_records_borrow_from_their_message_and_fail_alone(mapped):
    keys = (
        "topic: gw, records_path: values, only_if: {kind: temp}, train_path: unit, position_path: box,"
        "time: {path: at}, temperature: {path: v, not_measured: [327.67]}, ambient: {path: air}"
    )
    values = [
        {"kind": "battery", "box": "a", "v": 99},
        {"kind": "temp", "v": 40},
        {"kind": "temp", "box": "b", "v": 327.67},
        {"kind": "temp", "box": "c", "v": 120, "air": "?"},
    ]
    decoded = mapped(keys, {"unit": 12, "at": TIME, "values": values}, "gw")
    assert decoded.items == [Reading("12", "c", TIME, 120.0)]
    assert decoded.problems == [
        "sensors.m: element 2: nothing at box",
        "sensors.m: element 4: air: '?' is not a finite number",
    ]


@pytest.mark.parametrize("unit", [b"F", "°F".encode(), "°F".encode("latin-1"), b"Fahrenheit"])
def test_a_unit_in_the_payload(mapped, unit):
    decoded = mapped(f"{BEARING}, temperature: {{path: v, unit_path: u}}", b'{"v": 212, "u": "%s"}' % unit)
    assert decoded.items[0].temperature_c == 100


@pytest.mark.parametrize(
    ("setting", "sent", "expected"),
    [
        ("text: hex, encoding: i16be", "01E2", 482),
        ("text: hex, encoding: i16be", "0xfffb", -5),
        ("text: hex, encoding: i16be", "A", 10),
        ("text: hex, encoding: i16le, first_byte: 1", "00 E2 01 FF", 482),
        ("text: hex, encoding: i16be, drop_bits: 2", "FFED", -5),
        ("text: base64, encoding: i8, first_byte: 2", "AAD7", -5),
        ("encoding: i16be", 65531, -5),
        ("encoding: i16le", "-5", -5),
        ("encoding: i32be", 2**32 - 5, -5),
        ("encoding: f32be", [0x4225, 0x3333], 41.3),
        ("encoding: f32le", [0x3333, 0x4225], 41.3),
        ("text: hex, encoding: i16be", 410, "not hexadecimal text"),
        ("text: hex, encoding: i16be", "00000410", "first_byte says where"),
        ("encoding: i16be", 65536, "not a register of 16 bits"),
        ("text: hex, encoding: f32be", "7FC00000", "not a finite number"),
        ("scale: 0.1", "01E2", "looks hexadecimal"),
    ],
)
def test_numbers_in_bytes_and_registers(mapped, setting, sent, expected):
    decoded = mapped(f"{BEARING}, temperature: {{path: v, {setting}}}", {"v": sent})
    if isinstance(expected, str):
        assert not decoded.items and expected in decoded.problems[0]
    else:
        assert decoded.items == [Reading("T1", "1-1L", None, expected)]


def test_a_number_in_a_payload_of_bytes(mapped):
    keys = f"{BEARING}, format: bytes, temperature: {{path: $, encoding: i16le, first_byte: 1, scale: 0.1}}"
    assert mapped(keys, b"\x07\x10\x04").items == [Reading("T1", "1-1L", None, 104)]


@pytest.mark.parametrize(
    ("sent", "unit", "expected"),
    [
        (85, "C", []),
        (185, "F", []),
        (-196.6, "F", []),
        (85.1, "C", [85.1]),
        (85, "F", [pytest.approx(265 / 9)]),
    ],
)
def test_only_the_power_on_value_of_a_ds18b20_is_no_reading(sent, unit, expected):
    payload = {"DS18B20": {"Temperature": sent}, "TempUnit": unit}
    decoded = decode("tele/box17/SENSOR", payload, load_settings(EXAMPLES))
    assert [one.temperature_c for one in decoded.items] == expected and not decoded.problems


@pytest.mark.parametrize(
    ("wanted", "passes", "fails"),
    [
        ("null", [{}, {"q": None}], [{"q": 0}, {"q": {"Code": 1}}, {"q": "null"}]),
        ("[null, 192, Good]", [{}, {"q": 192}, {"q": 192.0}, {"q": "Good"}], [{"q": 0}, {"q": [192]}]),
        ("true", [{"q": True}, {"q": "true"}], [{}, {"q": False}, {"q": 1}]),
    ],
)
def test_only_if(mapped, wanted, passes, fails):
    keys = f"{BEARING}, temperature: {{path: v}}, only_if: {{q: {wanted}}}"
    for index, fields in enumerate(passes + fails):
        decoded = mapped(keys, {"v": 41, **fields})
        assert bool(decoded.items) == (index < len(passes)) and not decoded.problems


@pytest.mark.parametrize("gap", [{"p": {"v": None}}, {"p": None}, {"p": {"v": ""}}, {}])
def test_a_gap_in_a_history_does_not_take_the_live_value(mapped, gap):
    keys = f"{BEARING}, records_path: old, temperature: {{path: p.v}}"
    decoded = mapped(keys, {"p": {"v": 104}, "old": [gap, {"p": {"v": 40}}]})
    assert [one.temperature_c for one in decoded.items] == [40] and not decoded.problems
    assert not mapped(keys.replace("p.v", "'@.p.v'"), {"p": {"v": 104}, "old": [gap]}).items


def test_a_value_that_no_record_has_is_the_message_s(mapped):
    keys = f"{BEARING}, records_path: axes, channel_path: axis, rms: {{path: r}}, temperature: {{path: v}}"
    assert mapped(keys, {"v": 104, "axes": [{"axis": "x", "r": 1}]}).items[0].temperature_c == 104


def test_a_null_speed_does_not_excuse_a_mistyped_path(mapped):
    keys = f"{BEARING}, speed: {{path: s}}, temperature: {{path: tmep}}"
    assert mapped(keys, {"s": None, "temp": 104}).problems == ["sensors.m: no value at s, tmep"]


def test_keys_may_name_the_bearings(mapped):
    keys = "topic: 's/{train}', time: {path: at}, speed: {path: v}, temperature: {path: '{position}'}"
    decoded = mapped(keys, {"at": TIME, "v": 80, "a": 41, "b": "?", "c": 120}, "s/T1")
    assert decoded.items == [Reading("T1", box, TIME, c, speed_kmh=80) for box, c in [("a", 41), ("c", 120)]]
    keys = "topic: s, position: '{car}-{box}', rms: {path: '{train}.car{car}.rms_{box}'}"
    assert mapped(keys, {"T1": {"car2": {"rms_3L": 1, "x": 2}}}, "s").items == [
        Reading("T1", "2-3L", rms_g=1)
    ]
    assert "nothing at {train}.car" in mapped(keys, {"T1": {}}, "s").problems[0]


def test_too_many_records_are_refused(mapped):
    assert "250,000 records" in mapped(f"{BEARING}, temperature: {{path: $}}", [0] * 250_001).problems[0]
    keyed = mapped(
        "topic: s, train: T, temperature: {path: '{position}'}", dict.fromkeys(range(100_001), 0), "s"
    )
    assert "100,000 keys" in keyed.problems[0]


def test_context_needs_no_position(mapped):
    decoded = mapped("topic: 'gps/{train}', speed: {path: v}", {"v": 0}, "gps/T1")
    assert decoded.items == [Reading("T1", "", speed_kmh=0.0)]


def test_a_device_is_rejected_unless_some_mapping_knows_it(mapped):
    keys = "topic: 'd/{device}', train: T1, temperature: {path: $}, devices: {0012: {position: a}}"
    other = f"  n: {{{keys.replace('0012: {position: a}', 'NO: {position: b}')}}}"
    for device, position in [("0012", "a"), ("NO", "b")]:
        decoded = mapped(keys, 41, f"d/{device}", other)
        assert (decoded.items, decoded.problems) == ([Reading("T1", position, None, 41.0)], [])
    assert mapped(keys, 41, "d/12", other).problems == [
        "sensors.m: the device '12' is not listed under devices"
    ]


@pytest.mark.parametrize(
    ("keys", "rest"),
    [
        ("skip_without: object", ""),
        ("only_if: {ok: true}", ""),
        ("device_path: v, devices: {x: {}}, other_devices: skip", ""),
        ("train_path: v", "trains: [T1]"),
        ("speed: {path: v}", "trains: [T2]"),
    ],
)
def test_deliberate_skips_are_no_problem(mapped, keys, rest):
    decoded = mapped(f"{BEARING}, temperature: {{path: v}}, {keys}", {"v": 41, "ok": False}, rest=rest)
    assert decoded.skipped and not decoded.items and not decoded.problems


def test_a_bad_waveform_keeps_the_temperature(mapped):
    keys = f"{BEARING}, temperature: {{path: t}}, waveform: {{path: w, rate_hz: 9, unit_path: u}}"
    decoded = mapped(keys, {"t": 120, "w": [1, 2], "u": "mm/s"})
    assert decoded.items == [Reading("T1", "1-1L", None, 120.0)]
    assert "'mm/s' is not a unit of acceleration" in decoded.problems[0]


@pytest.mark.parametrize(
    ("setting", "payload"),
    [
        ("path: $, rate_hz: 100", [1, 2]),
        ("path: w, rate_hz_path: r, encoding: i32be, unit: mg", {"w": b64([1000, 2000], ">i4"), "r": "100"}),
        ("encoding: f32be, rate_hz: 100, header_bytes: 3", b"abc" + np.array([1, 2], ">f4").tobytes()),
    ],
)
def test_waveform_forms(mapped, setting, payload):
    [waveform] = mapped(f"{BEARING}, waveform: {{{setting}}}", payload).items
    assert (waveform.rate_hz, waveform.samples.tolist()) == (100, [1, 2])


def test_interleaved_channels(mapped):
    keys = f"{BEARING}, waveform: {{encoding: i16le, rate_hz: 100, interleaved: [x, y]}}"
    waveforms = mapped(keys, np.arange(6, dtype="<i2").tobytes()).items
    assert {w.source.channel: w.samples.tolist() for w in waveforms} == {"x": [0, 2, 4], "y": [1, 3, 5]}
    assert "do not divide" in mapped(keys, bytes(6)).problems[0]
    assert "is JSON" in mapped(keys, b'{"rms_g": 1}').problems[0]


def test_raw_bytes_share_the_standard_topic_with_json():
    decoder = Decoder(load_settings([ROOT / "config/sensors/raw-waveform.yaml"]))
    [waveform] = decoder.decode(VIBRATION, b'{"\x00\x08' * 300_000).items
    assert waveform.samples[:2].tolist() == [0x227B / 2048, 1]
    assert decoder.decode(VIBRATION, b'{"rms_g": 1}').items == [Reading("T1", "1-1L", rms_g=1.0)]
    assert "not JSON" in decoder.decode(VIBRATION, b'{"rate_hz": 25').problems[0]


def test_a_mapping_over_a_standard_topic_leaves_standard_sensors_working(mapped):
    keys = "topic: 'rail/{train}/{position}/+', temperature: {path: $}"
    for payload in (120, {"temperature_c": 120}):
        decoded = mapped(keys, payload, TEMPERATURE)
        assert decoded.items == [Reading("T1", "1-1L", None, 120.0)] and not decoded.problems


def test_a_mapping_of_a_standard_key_has_the_last_word(mapped):
    keys = "topic: 'rail/{train}/{position}/+', temperature: {path: temperature_c, not_measured: [999]}"
    assert mapped(keys, {"temperature_c": 999}, TEMPERATURE).items == []


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (BEARING, "nothing is measured"),
        (f"{BEARING}, temperature: {{path: v, text: hex}}", "need an encoding"),
        ("topic: '{train}', temperature: {path: 't{position}'}, rms: {path: 'r{box}'}", "same placeholders"),
        ("topic: 'a/#/b', temperature: {path: v}", "final #"),
        ("topic: '{train}{position}', temperature: {path: v}", "one {placeholder}"),
        ("topic: '$share/g/{train}/{position}', temperature: {path: v}", "shared subscription"),
        ("topic: 'a/{train}', temperature: {path: v}", "no position"),
        ("topic: 'a/{device}', temperature: {path: v}, devices: {x: {train: T}}", "'x' has no position"),
        (f"{BEARING}, temperature: {{path: v}}, devices: {{x: {{}}}}", "devices needs"),
        (f"{BEARING}, temperature: {{path: v}}, channel: '{{axis}}'", "not in the topic"),
        (f"{BEARING}, temperature: {{path: v}}, train: a, train_path: b", "not both"),
        (f"{BEARING}, temperature: {{path: a..b}}", "not a path"),
        (f"{BEARING}, temperature: {{path: v, unit: g}}", "use C, F, K"),
        (f"{BEARING}, temperature: {{path: v}}, time: {{path: t, zone: Berlin}}", "not a time zone"),
        (f"{BEARING}, temperature: {{path: v}}, time: {{path: t, format: '%H:%M'}}", "date and time"),
        (f"{BEARING}, waveform: {{path: v}}", "give one of rate_hz"),
        (f"{BEARING}, waveform: {{encoding: i16le, rate_hz: 9}}, time: {{path: t}}", "raw bytes has no path"),
        (f"{BEARING}, channels: {{x: {{peak: {{path: v}}}}}}", "besides peak, one of rms"),
    ],
)
def test_a_wrong_mapping_is_refused_with_its_place(mapped, keys, cause):
    with pytest.raises(InputError, match=rf"sensors\.m.*{re.escape(cause)}"):
        mapped(keys, b"")
