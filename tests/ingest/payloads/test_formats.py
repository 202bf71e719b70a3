"""gzip, CBOR and SenML. The CBOR is written out in hexadecimal, so that no library checks itself."""

import gzip
import json

import pytest

from monitor.core.readings import UNREADABLE_TIME, Reading
from monitor.core.settings import Settings, load_settings
from monitor.core.settings.schema import Capacity
from monitor.ingest.payloads import Decoder
from tests.ingest.payloads.messages import (
    EXAMPLES,
    TEMPERATURE,
    TIME,
    VIBRATION,
    command_in,
    configured,
    decode,
)
from tests.support import cli


def text(word):
    return f"{0x60 + len(word):x}{word.encode().hex()}"


HOT = f"a1{text('temperature_c')}"


@pytest.fixture
def mapped(tmp_path):
    def run(keys, payload):
        settings = configured(tmp_path, f"sensors: {{m: {{topic: 's/{{train}}/{{position}}', {keys}}}}}")
        data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        return Decoder(settings).decode("s/T1/1-1L", data, TIME)

    return run


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_any_payload_may_be_gzipped(example):
    settings, (_, topic, payload) = load_settings([example]), command_in(example)
    packed = gzip.compress(payload[:5]) + gzip.compress(payload[5:])
    assert repr(decode(topic, packed, settings)) == repr(decode(topic, payload, settings))


def test_the_payload_limit_holds_after_unpacking():
    settings, payload = Settings(capacity=Capacity(payload=1000)), b'{"temperature_c": 120}'
    assert decode(TEMPERATURE, gzip.compress(payload.ljust(1000)), settings).items
    assert (
        "unpacked, the payload"
        in decode(TEMPERATURE, gzip.compress(payload.ljust(1001)), settings).problems[0]
    )
    assert "cut short" in decode(TEMPERATURE, gzip.compress(payload)[:-3]).problems[0]
    assert "not JSON" in decode(TEMPERATURE, gzip.compress(gzip.compress(payload))).problems[0]


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (f"{HOT}1868", [104]),
        (f"{HOT}f95684", [104.25]),
        (f"{HOT}c4822019041a", [105]),
        (f"d9d9f79f{HOT}24{HOT}fa42d00000ff", [-5, 104]),
        (f"{HOT}01{HOT}1868", [1, 104]),
    ],
    ids=["integer", "half", "decimal", "self-described", "sequence"],
)
def test_cbor_needs_no_setting(payload, expected):
    for data in bytes.fromhex(payload), gzip.compress(bytes.fromhex(payload)):
        decoded = decode(TEMPERATURE, data)
        assert [one.temperature_c for one in decoded.items] == expected and not decoded.problems


@pytest.mark.parametrize("time", [f"c11a{int(TIME):x}", f"c0{text('2026-03-02T08:15:00Z')}"])
@pytest.mark.parametrize(
    "samples",
    [
        f"{text('samples')}820121",
        f"{text('samples')}d84d440100feff",
        f"{text('samples')}d851483f800000c0000000",
        f"{text('samples_b64')}440100feff{text('encoding')}{text('i16le')}",
    ],
)
def test_cbor_times_and_samples(time, samples):
    payload = bytes.fromhex(f"bf{text('time')}{time}{text('rate_hz')}09{samples}ff")
    [waveform] = decode(VIBRATION, payload).items
    assert (waveform.source.time, waveform.samples.tolist()) == (TIME, [1, -2])


def test_cbor_in_a_mapping(mapped):
    assert mapped("temperature: {path: '[7]'}", bytes.fromhex("a1071868")).items[0].temperature_c == 104
    assert mapped("format: cbor, temperature: {path: $}", b"\x30").items[0].temperature_c == -17


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (f"{HOT}19", "not CBOR"),
        (f"{HOT}d81d00", "'CBOR tag 29' is not a finite number"),
        ("81" * 5000, "not CBOR"),
        ("9f" + "80" * 300_000 + "ff", "250,000 maps and arrays"),
        ("81d8405a00300000" + "00" * 0x300000, "too many values"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_cbor(payload, cause):
    assert cause in decode(TEMPERATURE, bytes.fromhex(payload)).problems[0]


def test_senml_base_fields_hold_until_they_are_given_again(mapped):
    pack = [
        {"bn": "a:", "bt": TIME, "bu": "K", "bv": 300, "n": "t", "v": 13.15},
        {"n": "t", "t": 5, "v": 23.15},
        {"n": "battery", "u": "%EL", "v": 1},
        {"bn": "b:", "bv": 0, "bt": 0, "n": "t", "u": "Cel", "t": -60, "v": 60},
        {"n": "t", "u": "Cel", "v": 70},
        {"n": "t", "u": "Cel", "v": 71},
    ]
    decoded = mapped("format: senml, position: '{box}', temperature: {path: '{box}:t'}", pack)
    assert [(one.position, one.time, one.temperature_c) for one in decoded.items] == [
        ("a", TIME, 40),
        ("a", TIME + 5, 50),
        ("b", TIME - 60, 60),
        ("b", None, 70),
        ("b", None, 71),
    ]
    assert not decoded.problems


def test_senml_in_cbor_has_numbers_for_labels(mapped):
    pack = bytes.fromhex(f"81a3221a{int(TIME):x}00{text('t')}021868")
    assert mapped("format: senml, temperature: {path: t}", pack).items == [Reading("T1", "1-1L", TIME, 104)]


def test_a_bad_senml_record_costs_only_itself(mapped):
    pack = [7, {"n": "t", "v": 1, "x_": 1}, {"n": "t", "u": "%RH", "v": 2}, {"n": "t", "t": "soon", "v": 120}]
    decoded = mapped("format: senml, temperature: {path: t}", pack)
    assert decoded.items == [Reading("T1", "1-1L", UNREADABLE_TIME, 120)] and len(decoded.problems) == 4


def test_check_refuses_an_unknown_format(tmp_path):
    configured(tmp_path, "sensors: {m: {topic: 's/{train}', format: xml, speed: {path: v}}}")
    result = cli("check", "--offline", "--config", tmp_path / "sensors.yaml")
    assert result.returncode == 2 and "sensors.m: the format 'xml' is not one of json, cbor" in result.stderr
