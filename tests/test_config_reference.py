"""The starting file and the reference pages say what the code does."""

import json
import re
import time

import pytest
import yaml
from msgspec import NODEFAULT
from paho.mqtt.client import CallbackAPIVersion, Client

from monitor.core.readings import Reading
from monitor.core.rules import RULES
from monitor.core.settings import Settings, load_settings
from monitor.core.settings.schema import Http
from monitor.daemon import running
from scripts.reference import DOCS, UNWRITTEN, default_of, regenerated, settings_keys
from tests.daemon.process import Daemon, publish
from tests.servers import HOST, Influx, Mosquitto, wait_for
from tests.support import ROOT, cli

STARTER = ROOT / "config/monitor.yaml"
FIELDS = dict(settings_keys())


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def section(name, heading):
    return re.search(rf"(?ms)^(##+) {re.escape(heading)}\n(.*?)(?=^(?:##|\1) |\Z)", page(name))[2]


def table_rows(text):
    """By each name in the first cell, the other cells."""
    rows = re.findall(r"(?m)^\| (`[^|]+`) \| (.*) \|$", text)
    return {name.strip("`"): cells.split(" | ") for names, cells in rows for name in names.split(", ")}


REFERENCE = table_rows(section("reference", "Settings"))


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
            monkeypatch.setenv(name, f"secret-{name}")
        (tmp_path / "settings.yaml").write_text(text, encoding="utf-8")
        return load_settings([tmp_path / "settings.yaml"])

    return loaded


def test_the_starting_file_gives_the_defaults():
    assert load_settings([STARTER]) == Settings()


def test_uncommented_the_starting_file_loads_and_has_every_key(load):
    text = re.sub(r"(?m)^( *)# (?= *(- )?\w+:( |$))", r"\1", STARTER.read_text(encoding="utf-8"))
    assert FIELDS.keys() - keys_in(yaml.safe_load(text)) == set()
    assert load(text).classes["freight"].limits.rms.warning == 7


def test_the_generated_tables_are_up_to_date():
    assert regenerated(page("reference")) == page("reference"), "run: python -m scripts.reference"
    assert UNWRITTEN not in page("reference")


@pytest.mark.parametrize(
    ("true", "stale"),
    [
        ("| `away` | `7d` |", "| `away` | `8d` |"),
        ("| `folds_waiting` |", "| `folds` |"),
        ("| `envelope_g` | g |", "| `envelope_g` | mg |"),
        ("Set the sensor's clock.", "Wind the clock."),
    ],
)
def test_a_stale_table_is_noticed(true, stale):
    edited = page("reference").replace(true, stale)
    assert regenerated(edited) != edited


def test_the_crews_guide_explains_every_rule():
    assert table_rows(section("crew", "What the alarms mean")).keys() == RULES.keys()


@pytest.mark.parametrize("key", [key for key in REFERENCE if key in FIELDS])
def test_a_default_can_be_written_as_it_is_shown(key, load):
    field, stated = FIELDS[key], REFERENCE[key][0]
    default = default_of(field)
    if stated in ("unset", "required"):
        assert default is {"unset": None, "required": NODEFAULT}[stated]
        return
    *sections, name = key.split(".")
    text = f"{name}: {stated.strip('`')}"
    if sections == ["geometry"]:
        text += ", rollers: 9, roller_mm: 1, pitch_mm: 9"
    if sections == ["notify"]:
        text += ", url: http://pager.example"
    for outer in reversed(sections):
        text = f"{outer}: {{{text}}}"
    value = load(text)
    for outer in sections:
        value = getattr(value, outer)
    assert getattr(value[0] if isinstance(value, tuple) else value, field.name) == default


def test_the_keys_that_need_a_restart_are_listed():
    line = re.search(r"These need a restart: (.*)", page("reference"))[1]
    present, keys = Settings(), Settings.__struct_fields__
    wanted = Settings(**dict.fromkeys(keys, "changed") | {"http": Http(listen="127.0.0.1:1")})
    taken, waiting = running.reloadable(present, wanted)
    unchanged = {key for key in keys if getattr(taken, key) == getattr(present, key)}
    assert set(re.findall(r"`(\w+)`", line)) == set(waiting) == unchanged


def test_the_example_does_what_it_says(load):
    (classes,) = map(load, re.findall(r"(?s)```yaml\n(.*?)```", page("reference")))
    freight = classes.for_class("freight").limits
    assert (freight.rms.warning, freight.temperature.warning) == (7, 75)


def tags_of(measurement):
    return set(re.findall(r"`(\w+)`", re.search("Tags: (.*)", section("reference", f"`{measurement}`"))[1]))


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
    documented = set(re.findall(r"(?m)^### `(\w+)`$", page("reference")))
    assert measurements == documented
    for name in measurements:
        assert {row["tagKey"] for row in influx.query(f"SHOW TAG KEYS FROM {name}")} == tags_of(name)
        heading = "Vibration features" if name == "bearing_vibration" else f"`{name}`"
        fields = table_rows(section("reference", heading))
        types = {f: {"text": "string", "boolean": "boolean"}.get(fields[f][0], "float") for f in fields}
        stored = {row["fieldKey"]: row["fieldType"] for row in influx.query(f"SHOW FIELD KEYS FROM {name}")}
        assert stored == (types if name == "monitor_status" else {field: types[field] for field in stored})


def test_the_daemon_publishes_the_documented_topics(written):
    _, messages = written
    topics = table_rows(section("api", "MQTT topics"))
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
        assert f"```csv\n{header}\n```" in section("reference", "Result files")
