"""What the writer says is what a real InfluxDB reads."""

import itertools
import math
import sys
from urllib.parse import unquote

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from monitor.core.events import (
    AlarmEvent,
    Kind,
    Severity,
    TemperaturePoint,
    VibrationPoint,
)
from monitor.core.readings import Reading
from monitor.publish.lines import Lines
from tests.publish.influx.points import points
from tests.servers import Influx

TIME, TIME_NS = 1_790_000_000.123456, 1_790_000_000_123_456_000
ALARM = AlarmEvent("a1", TIME, "T1", "1-1L", "rise", Kind.CONDITION, Severity.WARNING, "raised", "Hot")

awkward = st.sampled_from([*"\\\"', =\n\r\t\0#%\u2028\x85\ud800", "%5C", "null"])
texts = st.lists(awkward | st.characters(), min_size=1, max_size=8).map("".join)
seeded = settings(derandomize=True, deadline=None, max_examples=120, database=None)
seconds = itertools.count(1)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Influx(tmp_path_factory.getbasetemp()) as influx:
        yield influx


def read_back(server, text, time):
    server.write(text)
    return server.query(f"SELECT * FROM /.*/ WHERE time = {time}s GROUP BY *")


@seeded
@given(texts, texts, texts, texts)
@example("a\\", "x v=1\nother,a=b", '"', 'say "hi" \\')
def test_any_name_or_message_stays_text(server, site, train, position, text):
    time, lines = next(seconds), Lines(site)
    written = (
        lines.alarms([replace(ALARM, time=time, train=train, position=position, message=text)])
        + lines.temperature([TemperaturePoint(train, position, time, 20.0, None)])
        + lines.vibration([VibrationPoint(time, Reading(train, position, channel=text, rms_g=1.0))])
    )
    assert len(written.encode().splitlines()) == 3
    alarm, temperature, vibration = read_back(server, written, time)
    for row in alarm, temperature, vibration:
        # Names can be decoded again, so different ones never merge.
        names = [unquote(row[tag], errors="surrogatepass") for tag in ("site", "train", "position")]
        assert names == [site, train, position]
    assert unquote(vibration["channel"], errors="surrogatepass") == text
    on_one_line = text.replace("\n", " ").replace("\r", " ").replace("\0", " ")
    assert alarm["message"] == on_one_line.encode(errors="replace").decode()


@seeded
@given(st.floats(), st.floats() | st.none())
def test_any_finite_number_is_exact_and_any_other_left_out(server, first, second):
    time, lines = next(seconds), Lines("depot")
    written = lines.temperature([TemperaturePoint("T", "p", time, first, second)])
    written += lines.vibration(
        [VibrationPoint(time, Reading("T", "p", rms_g=first, kurtosis=second, peak_g=1.0))]
    )
    *temperatures, vibration = read_back(server, written, time)
    expected = [value if value is not None and math.isfinite(value) else None for value in (first, second)]

    def numbers(row, *names):
        return [None if row.get(name) is None else float(row[name]) for name in names]

    assert numbers(vibration, "rms_g", "kurtosis") == expected
    assert [numbers(row, "temperature_c", "rise_k") for row in temperatures] == [expected] * (
        expected != [None, None]
    )


def test_ordinary_names_are_unchanged_and_whole_and_numpy_numbers_are_floats(influx):
    train, position = "ICE 4, Zug=Köln 100%", "2-3L"
    influx.write(Lines("north").temperature([TemperaturePoint(train, position, TIME, 20, np.float32(1.5))]))
    assert influx.query("SELECT * FROM bearing_temperature") == [
        {
            "time": TIME_NS,
            "site": "north",
            "train": train,
            "position": position,
            "temperature_c": 20,
            "rise_k": 1.5,
        }
    ]
    assert {row["fieldType"] for row in influx.query("SHOW FIELD KEYS")} == {"float"}


def test_health_models_and_status(influx):
    lines = Lines("north")
    models = {"hazard": {"reliability": 0.75, "rul_p50_h": math.nan, "hazard_per_h": 1e-9}}
    lives = {"rul_p10_h": 1, "rul_p50_h": 2, "rul_p90_h": math.inf}
    health = points(
        "p", TIME, models, age_h=12, reliability=0.5, mission_reliability=0.25, stage=1, calibrated=0, **lives
    )
    influx.write(lines.health("T1", health) + lines.status(TIME, {"backlog": 3, "x": None}))
    place = {"time": TIME_NS, "site": "north", "train": "T1", "position": "p"}
    assert influx.query("SELECT * FROM bearing_health") == [
        place
        | {"age_h": 12, "reliability": 0.5, "mission_reliability": 0.25, "rul_p10_h": 1, "rul_p50_h": 2}
        | {"stage": "stable", "calibrated": False}
    ]
    assert influx.query("SELECT * FROM bearing_model") == [
        place | {"model": "hazard", "reliability": 0.75, "hazard_per_h": 1e-9}
    ]
    assert influx.query("SELECT * FROM monitor_status") == [{"time": TIME_NS, "site": "north", "backlog": 3}]


def test_events_of_one_alarm_at_one_time_are_all_kept_in_order(influx):
    lines = Lines("north")
    cleared = replace(ALARM, state="cleared", by="night shift", note="Wheelset changed", past=True)
    influx.write(lines.alarms([ALARM, cleared]) + lines.alarms([ALARM]) + lines.alarms([ALARM]))
    rows = influx.query("SELECT * FROM bearing_alarm")
    assert [(row["time"] - TIME_NS, row["state"]) for row in rows] == [
        (0, "raised"),
        (1, "cleared"),
        (2, "raised"),
    ]
    names = ["id", "kind", "severity", "past", "by", "note"]
    assert [rows[1][name] for name in names] == [
        "a1",
        "condition",
        "warning",
        True,
        "night shift",
        "Wheelset changed",
    ]


def test_an_empty_name_leaves_its_tag_out():
    assert Lines("s").temperature([TemperaturePoint("T", "", 1.0, 2.0, None)]) == (
        "bearing_temperature,site=s,train=T temperature_c=2.0 1000000000\n"
    )
    assert Lines("s").temperature([]) == ""


def test_ever_new_names_take_bounded_memory():
    lines, before = Lines("s"), sys.getallocatedblocks()
    for batch in range(200):
        text = lines.temperature([TemperaturePoint(f"T{batch}-{n}", "p", 1.0, 2.0, None) for n in range(999)])
        assert len(set(text.splitlines())) == 999
        assert sys.getallocatedblocks() - before < 150_000  # to keep them all would take 400,000
