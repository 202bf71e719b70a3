"""The payloads were made by another encoder: see sparkplug.js."""

import pytest

from monitor.core.readings import Reading
from monitor.core.settings import load_settings
from monitor.errors import InputError
from monitor.ingest.payloads import Decoder
from tests.ingest.payloads.messages import SPARKPLUG, TIME, Restarting, configured, decode
from tests.support import ROOT

SETTINGS = load_settings([ROOT / "config/sensors/sparkplug.yaml"])
REBIRTH = "spBv1.0/depot/NCMD/T7"


def send(decoder, kind, name, arrival=TIME + 1, node="T7"):
    topic = f"spBv1.0/depot/{kind}/{node}" + ("/car1" if kind[0] == "D" else "")
    return decoder.decode(topic, SPARKPLUG[name], arrival)


def temperatures(decoded):
    assert not decoded.problems
    return [(one.position, one.temperature_c) for one in decoded.items]


@pytest.fixture(params=[Decoder, Restarting])
def born(request):
    decoder = request.param(SETTINGS)
    send(decoder, "NBIRTH", "node_birth")
    send(decoder, "DBIRTH", "birth")
    return decoder


def test_a_birth_gives_readings_in_its_own_units():
    decoder = Decoder(SETTINGS)
    assert send(decoder, "NBIRTH", "node_birth").items == [Reading("T7", "", TIME, speed_kmh=90)]
    assert send(decoder, "DBIRTH", "birth").items == [
        Reading("T7", "1-1L", TIME, 41.3),
        Reading("T7", "1-1L", TIME, rms_g=0.5, kurtosis=3.25),
        Reading("T7", "1-1R", TIME, 40),
    ]


def test_an_alias_gets_its_name_type_and_unit_from_the_birth(born):
    assert send(born, "DDATA", "data").items == [Reading("T7", "1-1L", TIME + 1, 104.5)]
    assert temperatures(send(born, "DDATA", "negative")) == [("1-1R", -20)] * 2
    assert send(born, "DDATA", "data", node="T8").problems


def test_historical_metrics_keep_their_times(born):
    found = [(one.time - TIME, one.temperature_c) for one in send(born, "DDATA", "history").items]
    assert found == [(-600, 104), (-300, 70), (0, 42)]


@pytest.mark.parametrize(
    ("kind", "name"), [("NDEATH", "death"), ("DDEATH", "device_death"), ("NBIRTH", "later_node_birth")]
)
def test_aliases_end_with_their_session_and_are_never_guessed(born, kind, name):
    assert not send(born, kind, name).problems
    decoded = send(born, "DDATA", "data")
    assert not decoded.items and "no birth has named it" in decoded.problems[0]
    send(born, "DBIRTH", "swapped_birth")
    assert temperatures(send(born, "DDATA", "data")) == [("1-1R", 104.5)]


def test_the_last_will_of_an_earlier_session_or_another_node_ends_nothing(born):
    send(born, "NDEATH", "old_death")
    send(born, "NDEATH", "death", node="T")
    assert temperatures(send(born, "DDATA", "data")) == [("1-1L", 104.5)]


@pytest.mark.parametrize(("kind", "name"), [("DDATA", "doors"), ("DCMD", "data"), ("NCMD", "rebirth")])
def test_other_metrics_and_commands_are_skipped(born, kind, name):
    decoded = send(born, kind, name)
    assert decoded.skipped and not decoded.items and not decoded.problems


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("types", [-5] * 4 + [200] * 4 + [-0.1, -0.1, 41.5]),
        *((name, [104]) for name in ("unmeasured", "template", "gzip", "deflate")),
    ],
)
def test_kinds_of_value(name, expected):
    assert [value for _, value in temperatures(send(Decoder(SETTINGS), "DDATA", name))] == expected


def test_a_missing_birth_is_asked_for_once_a_minute():
    decoder, asked = Decoder(SETTINGS), []
    for second in 1, 30, 61:
        send(decoder, "DDATA", "data", TIME + second)
        asked.append(decoder.requests.pop(REBIRTH, None))
    assert asked[:2] == [SPARKPLUG["rebirth"], None] and asked[2]


def test_births_from_before_a_restart_are_used_and_asked_for_once():
    before, after = Decoder(SETTINGS), Decoder(SETTINGS)
    send(before, "DBIRTH", "birth")
    after.restore(before.changes())
    for decoder, requests in (before, []), (after, [REBIRTH]), (after, []):
        assert send(decoder, "DDATA", "data", TIME + 100 * len(requests)).items
        assert list(decoder.requests) == requests
        decoder.requests.clear()


def test_a_mapping_of_devices_also_hears_their_births_and_their_node(tmp_path):
    keys = "format: sparkplug, request_births: no, channels: {a: {waveform: {path: Array, rate_hz: 9}},"
    keys += " b: {waveform: {path: Bytes, encoding: i16le, rate_hz: 9}}}"
    text = f"sensors: {{m: {{topic: 'spBv1.0/depot/DDATA/{{train}}/{{position}}', {keys}}}}}"
    decoder = Decoder(configured(tmp_path, text))
    assert decoder.filters[3:] == [f"spBv1.0/depot/{rest}" for rest in ("+/+/+", "NBIRTH/+", "NDEATH/+")]
    assert not send(decoder, "NBIRTH", "node_birth").problems
    assert [one.samples.tolist() for one in send(decoder, "DDATA", "waveforms").items] == [[1, -2, 3]] * 2
    assert not decoder.requests
    with pytest.raises(InputError, match=r"sensors\.m: a Sparkplug topic is like"):
        Decoder(configured(tmp_path, text.replace("spBv1.0/", "")))


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (SPARKPLUG["birth"][:-9], "not Sparkplug B"),
        (b"\x12\x00" * 600_000, "too many metrics"),
        (b"\x12\x00" * 100_001, "100,000 metrics"),
    ],
    ids=["cut", "unparsed", "many"],
)
def test_refusals(payload, cause):
    assert cause in decode("spBv1.0/depot/NDATA/T7", payload, SETTINGS).problems[0]
