"""The starting file and the reference pages say what the code does."""

import json
import re
import time
from typing import get_args

import pytest
import yaml
from msgspec import NODEFAULT, Struct, structs
from paho.mqtt.client import CallbackAPIVersion, Client

from monitor.core.events import PLAN_FIELDS, AlarmEvent, Health, TemperaturePoint
from monitor.core.features import FEATURES
from monitor.core.readings import Reading
from monitor.core.settings import Settings, load_settings
from monitor.core.settings.schema import BearingClass, InfluxDb, Limit, Limits, User
from monitor.core.settings.sensors import SensorMapping
from monitor.daemon import running
from tests.daemon.process import Daemon, publish
from tests.servers import HOST, Influx, Mosquitto, wait_for
from tests.support import ROOT, cli

STARTER = ROOT / "config/monitor.yaml"
WEAR_KEYS = {"wear.step", "wear.max_gap", "wear.mission", "wear.design_life"}


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def section(name, heading):
    return re.search(rf"(?ms)^## {re.escape(heading)}\n(.*?)(?=^## |\Z)", page(name))[1]


def table_rows(text):
    """By the name in the first cell, the other cells."""
    rows = re.findall(r"(?m)^\| `([^`]+)` \| (.*) \|$", text)
    return {name: cells.split(" | ") for name, cells in rows}


def section_in(kind):
    if isinstance(kind, type) and issubclass(kind, Struct):
        return kind
    return next(filter(None, map(section_in, get_args(kind))), None)


def schema(kind=Settings, prefix=""):
    """Every dotted key with its field. A class repeats the top level, and sensors have their own page."""
    for field in structs.fields(kind):
        yield prefix + field.encode_name, field
        if (inner := section_in(field.type)) not in (None, BearingClass, SensorMapping, User):
            yield from schema(inner, f"{prefix}{field.encode_name}.")


FIELDS = dict(schema())
KEYS = {key for key in FIELDS if not key.startswith("wear.")} | WEAR_KEYS
REFERENCE = table_rows(section("configuration", "Keys"))


def keys_in(value, prefix=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_in(item, prefix)}
    if isinstance(value, dict):
        return {key for name in value for key in (prefix + name, *keys_in(value[name], f"{prefix}{name}."))}
    return set()


@pytest.fixture
def load(tmp_path, monkeypatch):
    def loaded(text):
        for name in re.findall(r"\$\{(\w+)\}", text):
            monkeypatch.setenv(name, "secret")
        (tmp_path / "settings.yaml").write_text(text, encoding="utf-8")
        return load_settings([tmp_path / "settings.yaml"])

    return loaded


def test_the_starting_file_gives_the_defaults():
    assert load_settings([STARTER]) == Settings()


def test_uncommented_the_starting_file_loads_and_has_every_key(load):
    text = re.sub(r"(?m)^( *)# (?= *(- )?\w+:( |$))", r"\1", STARTER.read_text(encoding="utf-8"))
    assert KEYS - keys_in(yaml.safe_load(text)) == set()
    assert load(text).classes["freight"].limits.rms.warning == 7


def test_every_key_is_in_the_reference_or_on_the_page_that_it_links():
    documented = set(REFERENCE)
    documented |= {
        f"{key}.{name}" for key in REFERENCE for name in Limit.__struct_fields__ if "limits." in key
    }
    for key, name, heading in ("influxdb", "influxdb", "Connecting"), ("notify", "notifications", "Routes"):
        assert f"({name}.md#{heading.lower()})" in REFERENCE[key][-1]
        documented |= {f"{key}.{word}" for word in re.findall(r"`([\w.]+)[`:]", section(name, heading))}
    documented |= {key.rpartition(".")[0] for key in documented}
    assert KEYS - documented == set()
    assert set(REFERENCE) - set(FIELDS) - {"hysteresis", "readings"} == set()


@pytest.mark.parametrize("key", [key for key in REFERENCE if key in FIELDS and not key.startswith("limits.")])
def test_a_documented_default_is_the_real_one(key, load):
    field, stated = FIELDS[key], REFERENCE[key][0]
    default = field.default if field.default_factory is NODEFAULT else field.default_factory()
    if stated in ("unset", "required"):
        assert default is {"unset": None, "required": NODEFAULT}[stated]
        return
    *sections, name = key.split(".")
    text = f"{name}: {stated.strip('`')}"
    if sections == ["geometry"]:
        text += ", rollers: 9, roller_mm: 1, pitch_mm: 9"
    for outer in reversed(sections):
        text = f"{outer}: {{{text}}}"
    value = load(text)
    for outer in sections:
        value = getattr(value, outer)
    assert getattr(value[0] if isinstance(value, tuple) else value, field.name) == default


def test_the_documented_limits_are_the_real_ones():
    stated = {key: tuple(map(float, cells[:4])) for key, cells in REFERENCE.items() if "limits." in key}
    assert stated == {
        f"limits.{rule}": structs.astuple(one) for rule, one in structs.asdict(Limits()).items()
    }


def test_the_keys_that_need_a_restart_are_listed():
    line = re.search(r"These need a restart: (.*)", page("configuration"))[1]
    assert set(re.findall(r"`(\w+)`", line)) == set(running._NEED_A_RESTART)


def test_the_examples_do_what_they_say(load):
    first, classes = map(load, re.findall(r"(?s)```yaml\n(.*?)```", page("configuration")))
    assert (first.limits.temperature.critical, first.influxdb) == (100, InfluxDb(database="bearings"))
    freight = classes.for_class("freight").limits
    assert (freight.rms.warning, freight.temperature.warning) == (7, 75)


@pytest.mark.parametrize(
    ("measurement", "point"),
    [
        ("bearing_temperature", TemperaturePoint.__struct_fields__),
        ("bearing_vibration", FEATURES),
        ("bearing_health", set(Health.__struct_fields__) - set(PLAN_FIELDS)),
        ("bearing_alarm", AlarmEvent.__struct_fields__),
    ],
)
def test_every_field_is_documented_with_its_unit(measurement, point):
    fields = table_rows(section("series", f"`{measurement}`"))
    assert fields.keys() == set(point) - {"time", *tags_of(measurement)}
    assert all(unit and meaning for unit, meaning in fields.values())


def tags_of(measurement):
    return set(re.findall(r"`(\w+)`", re.search("Tags: (.*)", section("series", f"`{measurement}`"))[1]))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The InfluxDB and the MQTT messages of a daemon that has seen a hot box, and stopped."""
    folder, heard, subscribed = tmp_path_factory.mktemp("reference"), [], []
    with Mosquitto(folder) as broker, Influx(folder) as influx:
        client = Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _client, _data, message: heard.append(message)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect(HOST, broker.port)
        client.subscribe("#")
        client.loop_start()
        try:
            wait_for(lambda: subscribed)
            with Daemon(folder, broker, influx) as daemon:
                publish(broker, [Reading("T", "1-1L", time.time(), 120.0, 10.0, rms_g=1.0)])
                wait_for(lambda: len(influx.query("SHOW MEASUREMENTS")) >= 6, interval=0.1)
                daemon.stop()
            wait_for(lambda: b"offline" in heard[-1].payload)
        finally:
            client.disconnect()
            client.loop_stop()
        yield influx, [message for message in heard if not message.topic.startswith("rail/")]


def test_the_daemon_writes_the_documented_series(written):
    influx, _ = written
    measurements = {row["name"] for row in influx.query("SHOW MEASUREMENTS")}
    assert measurements == set(re.findall(r"(?m)^## `(\w+)`$", page("series")))
    for name in measurements:
        assert {row["tagKey"] for row in influx.query(f"SHOW TAG KEYS FROM {name}")} == tags_of(name)
        fields = table_rows(section("series", f"`{name}`"))
        types = {f: {"text": "string", "boolean": "boolean"}.get(fields[f][0], "float") for f in fields}
        stored = {row["fieldKey"]: row["fieldType"] for row in influx.query(f"SHOW FIELD KEYS FROM {name}")}
        assert stored == (types if name == "monitor_status" else {field: types[field] for field in stored})


def test_the_daemon_publishes_the_documented_topics(written):
    _, messages = written
    topics = table_rows(section("series", "MQTT topics"))
    patterns = {topic: re.sub(r"\{\w+\}", "[^/]+", topic) for topic in topics}
    used = {next((t for t in topics if re.fullmatch(patterns[t], m.topic)), m.topic) for m in messages}
    assert used == topics.keys()
    online = next(message for message in messages if message.topic == "monitor/status")
    assert json.loads(online.payload) == json.loads(re.search("`(.*?)`", topics["monitor/status"][1])[1])


def test_replay_writes_the_documented_columns(tmp_path):
    (tmp_path / "readings.csv").write_text(
        "time,train,position,temperature_c\n2026-01-01T00:00:00Z,T,A,120\n"
    )
    assert cli("replay", tmp_path / "readings.csv", "--out", tmp_path).returncode == 0
    for name in "health.csv", "alarms.csv":
        header = (tmp_path / name).read_text(encoding="utf-8").splitlines()[0]
        assert f"```csv\n{header}\n```" in section("series", f"`{name}`")
