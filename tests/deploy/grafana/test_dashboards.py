"""Every query of every dashboard, on what the daemon wrote."""

import json
import re

import pytest

from deploy.grafana.generator.dashboards import files
from monitor.core.features import FEATURES, Feature
from monitor.times import HOUR, parse_duration
from tests.deploy.grafana import depot
from tests.deploy.grafana.depot import NORTH, NOW, ODD_NAMES, POSITIONS, SOUTH, STEPS
from tests.deploy.grafana.standin import Page

RANKING = "Bearings by risk"
HOT_BOX = {"site": NORTH, "train": "T1", "position": "1-2L"}


def place(row):
    return row["site"], row["train"], row["position"]


@pytest.mark.parametrize(
    ("name", "chosen"),
    [("fleet", {}), ("train", {"site": NORTH, "train": "T1"}), ("bearing", HOT_BOX), ("monitor", {})],
)
def test_every_panel_has_all_that_it_styles(filled, name, chosen):
    page = Page(filled, name, interval="5s" if name == "monitor" else "1m", **chosen)
    for title, panel in page.panels.items():
        overrides = panel["fieldConfig"]["overrides"]
        styled = {one["matcher"]["options"] for one in overrides if one["matcher"]["id"] == "byName"}
        if panel["type"] == "stat":
            assert page.render(title)[0].isdigit(), title
        elif panel["type"] == "timeseries":
            assert all(page.ask(target["query"]) for target in panel["targets"]), title
            assert page.lines(title).keys() >= styled, title
        elif (name, title) == ("monitor", "Standing alarms"):
            assert page.rows(title) == [], title  # test_states.py gives it rows
        else:
            assert page.rows(title)[0].keys() >= styled, title


@pytest.mark.parametrize("name", ["fleet", "train", "bearing", "monitor"])
def test_no_default_view_asks_for_more_than_influxdb_3_core_allows(filled, name):
    page = Page(filled, name)
    targets = [target for panel in page.panels.values() for target in panel["targets"]]
    targets += [mark["target"] for mark in page.model["annotations"].get("list", [])]
    targets += [variable for variable in page.variables.values() if variable["type"] == "query"]
    assert page.range[1] - page.range[0] < 72 * HOUR
    for query in (page.fill(target["query"]) for target in targets):
        spans = [parse_duration(span) for span in re.findall(r"time > now\(\) - (\w+)", query)]
        assert "$timeFilter" in query or (spans and max(spans) < 72 * HOUR), query
        assert not re.search(r"LIMIT 1\b", query), query  # there it takes each column from another point


@pytest.mark.parametrize("failing", ["monitor_alarms", "SELECT"])
def test_a_failed_query_never_looks_like_all_clear(filled, failing):
    page = Page(filled, "fleet")
    assert page.render("Critical alarms", failing) == ["No data"]
    for title, column in (RANKING, "alarm"), ("Monitors", "alarms"):
        shown = {row["shown"][column] for row in page.rows(title, failing)}
        assert shown == (set() if failing == "SELECT" else {"no data"})


def test_a_new_feature_needs_only_its_row(monkeypatch):
    monkeypatch.setitem(FEATURES, "new_m_s", Feature("new_m_s", "novelty", "m/s", trend="amplitude"))
    pages = {name: json.loads(text) for name, text in files().items()}
    for name in "bearing.json", "train.json":
        (chart,) = (panel for panel in pages[name]["panels"] if panel["title"] == "Vibration novelty")
        assert '"new_m_s"' in chart["targets"][0]["query"]
        assert chart["fieldConfig"]["defaults"]["unit"] == "suffix: m/s"


def test_the_fleet_has_one_row_for_each_bearing_with_its_latest_values(filled):
    page = Page(filled, "fleet")
    rows = page.rows(RANKING)
    by_place = {place(row): row for row in rows}
    assert len(rows) == len(by_place) == 2 * len(POSITIONS) + 3 * len(ODD_NAMES) + 2
    for position in POSITIONS:
        row = by_place[NORTH, "T2", position]
        assert (row["Time"], row["temperature_c"]) == (NOW * 1000, depot.temperature_c(position, STEPS - 1))
        assert row["rise_k"] == pytest.approx(row["temperature_c"] - 15)
        assert row["age_h"] == pytest.approx(60_000 + (STEPS - 1) / 6, abs=0.01)
        assert row["shown"]["calibrated"] == "uncalibrated"
        (*_, health) = filled.query(
            f"SELECT * FROM bearing_health WHERE train='T2' AND position='{position}'"
        )
        assert (row["risk"], row["rul_p50_h"]) == (1 - health["mission_reliability"], health["rul_p50_h"])
    assert by_place[SOUTH, "T1", "1-2L"]["temperature_c"] == 11
    assert by_place[SOUTH, "T1", "1-2L"]["shown"]["alarm"] == "none"


def test_alarms_come_first_however_old_and_then_the_risk(filled):
    page = Page(filled, "fleet")
    hot, stabled, *rest = page.rows(RANKING)
    assert (place(hot), hot["shown"]["alarm"]) == ((NORTH, "T1", "1-2L"), "critical")
    assert (place(stabled), stabled["shown"]["alarm"]) == ((NORTH, "stabled", "DE"), "warning")
    assert stabled["temperature_c"] is None  # 40 days old, so not passed off as current
    risks = [row["risk"] or 0 for row in rest if row["shown"]["alarm"] == "none"]
    assert risks == sorted(risks, reverse=True)
    assert risks[0] > risks[-1]


def test_the_plan_has_a_row_for_each_wheelset_that_is_called_in(filled):
    rows = Page(filled, "fleet").rows("Plan")
    (hot,) = (row for row in rows if row["train"] == "T1")
    assert (hot["site"], hot["wheelset"], hot["positions"]) == (NORTH, "1-2", "1-2L")
    assert hot["due_ms"] >= NOW * 1000
    assert "T2" not in {row["train"] for row in rows}  # it is old, and no more
    assert [row["due_ms"] for row in rows] == sorted(row["due_ms"] for row in rows)


def test_standing_alarms_are_those_that_never_cleared(filled):
    page = Page(filled, "fleet")
    last = {(*place(e), e["rule"]): e for e in filled.query("SELECT * FROM bearing_alarm")}
    expected = {key: (e["severity"], e["message"]) for key, e in last.items() if e["state"] != "cleared"}
    rows = page.rows("Standing alarms")
    assert {(*place(row), row["rule"]): (row["severity"], row["message"]) for row in rows} == expected
    assert (NORTH, "stabled", "DE", "temperature") in expected
    assert (NORTH, "T2", "1-4R", "temperature") in last.keys() - expected.keys()
    severities = [row["severity"] for row in rows]
    assert severities == sorted(severities, key=["critical", "warning", "advisory"].index)
    for severity in "critical", "warning":
        assert page.render(f"{severity.capitalize()} alarms") == [str(severities.count(severity))]


def test_the_history_keeps_a_box_that_has_cooled(filled):
    rows = Page(filled, "fleet").rows("Alarm history")
    cooled = [row["state"] for row in rows if (row["train"], row["rule"]) == ("T2", "temperature")]
    assert cooled == ["cleared", "raised"]
    assert "stabled" not in {row["train"] for row in rows}


def test_the_hottest_are_by_their_latest_temperature(filled):
    rows = Page(filled, "fleet").rows("Hottest now")
    assert [row["temperature_c"] for row in rows] == [110, 51, 50, 50, 49, 49, 48, 48, 47, 47]
    assert place(rows[0]) == (NORTH, "T1", "1-2L")


def test_sites_can_be_chosen(filled):
    assert [place(row) for row in Page(filled, "fleet", site=SOUTH).rows(RANKING)] == [(SOUTH, "T1", "1-2L")]
    assert Page(filled, "fleet", site=SOUTH).render("Critical alarms") == ["0"]
    both = Page(filled, "fleet", site=[NORTH, SOUTH])
    for page in both, Page(filled, "fleet"):
        assert {row["site"]: row["critical"] > 0 for row in page.rows("Monitors")} == {
            NORTH: True,
            SOUTH: False,
        }


def test_a_train_shows_its_own_boxes(filled):
    page = Page(filled, "train", site=NORTH, train="T1")
    assert set(page.options["train"]) >= {"T1", "T2", *map(depot.stored, ODD_NAMES)}
    lines = page.lines("Temperature")
    assert sorted(lines) == POSITIONS
    assert lines["1-3R"] == [depot.temperature_c("1-3R", step) for step in range(STEPS)]
    assert page.lines("Rise above ambient")["1-2L"][-1] == 95
    assert page.lines("Vibration RMS") == {"1-2L": [depot.rms_g("y", step) for step in range(STEPS)]}
    assert sorted(page.lines("Mission reliability")) == POSITIONS
    assert page.rows(RANKING)[0]["rms_g"] == depot.rms_g("y", STEPS - 1)
    assert {row["position"] for row in page.marks()["Critical"]} == {"1-2L"}


def test_a_bearing_stands_against_its_peers(filled):
    page = Page(filled, "bearing", **HOT_BOX)
    lines = page.lines("Temperature against peers")
    assert lines["This box"][-2:] == [85, 110]
    assert lines["Axle mate"] == [depot.temperature_c("1-2R", step) for step in range(STEPS)]
    assert lines["Same side, median"] == [depot.temperature_c("1-3L", step) for step in range(STEPS)]
    assert lines["Ambient"] == pytest.approx([15] * STEPS)
    assert page.lines("Vibration RMS") == {c: [depot.rms_g(c, step) for step in range(STEPS)] for c in "xy"}
    assert page.lines("Vibration kurtosis")["x"] == [3 + step / 1000 for step in range(STEPS)]


def test_a_bearing_shows_its_forecasts(filled):
    page = Page(filled, "bearing", **HOT_BOX)
    life = page.lines("Remaining life")
    band = zip(
        life[page.style("Remaining life", "90%")["custom.fillBelowTo"]],
        life["Median"],
        life["90%"],
        strict=True,
    )
    assert all(0 <= low <= middle <= high for low, middle, high in band)
    reliability = page.lines("Reliability")
    assert reliability.keys() >= {"To this age", "Over the mission", "To this age, by hazard"}
    assert all(0 <= value <= 1 for values in reliability.values() for value in values)
    hazards = filled.query(
        f"SELECT hazard_per_h FROM bearing_model WHERE site='{NORTH}' AND train='T1' AND position='1-2L'"
    )
    stored = [row["hazard_per_h"] for row in hazards]
    # A step is stamped with its end, which for the newest may be after the panel's range.
    assert page.lines("Hazard") in ({"Hazard": stored}, {"Hazard": stored[:-1]})


@pytest.mark.parametrize("name", ["train", "bearing"])
def test_alarms_mark_the_charts(filled, name):
    chosen = {"site": NORTH, "train": "T2"} | ({"position": "1-4R"} if name == "bearing" else {})
    page = Page(filled, name, **chosen)
    found = {
        mark: [(row["time"] / 1e9, row["state"]) for row in rows if row["rule"] == "temperature"]
        for mark, rows in page.marks().items()
    }
    assert found == {
        "Critical": [],
        "Warning or advisory": [(NOW - 39 * 600, "raised")],
        "Acknowledged, shelved or cleared": [(NOW - 37 * 600, "cleared")],
    }
    critical = Page(filled, "bearing", **HOT_BOX).marks()["Critical"]
    assert {
        "time": int(NOW) * 10**9,
        "rule": "temperature",
        "state": "raised",
        "severity": "critical",
    } in critical


@pytest.mark.parametrize("name", ODD_NAMES)
def test_an_odd_name_leads_from_the_fleet_to_its_own_bearing(filled, name):
    index, name = ODD_NAMES.index(name), depot.stored(name)
    fleet = Page(filled, "fleet")
    row = next(row for row in fleet.rows(RANKING) if place(row) == (NORTH, name, name))

    bearing = fleet.follow(fleet.style(RANKING, "position")["links"][0]["url"], row)
    assert [place(row) for row in bearing.rows("Now")] == [(NORTH, name, name)]
    assert bearing.lines("Temperature against peers") == {"This box": [20 + index]}
    assert not any(bearing.marks().values())

    train = fleet.follow(fleet.style(RANKING, "train")["links"][0]["url"], row)
    assert train.values == bearing.follow(bearing.model["links"][1]["url"]).values
    assert train.lines("Temperature").keys() == {name, f"{name}-1L", f"{name}-1R"}

    url = train.style("Temperature", "number")["links"][0]["url"]
    left = train.follow(url, labels={"position": f"{name}-1L"})
    assert left.lines("Temperature against peers") == {"This box": [40 + index], "Axle mate": [41 + index]}


def test_the_monitor_shows_its_own_reports(filled):
    page = Page(filled, "monitor", interval="1s", site=NORTH)
    reports = filled.query(f"SELECT * FROM monitor_status WHERE site = '{NORTH}'")
    (row,) = page.rows("Monitors")
    assert (row["bearings"], row["uptime_s"]) == (
        2 * len(POSITIONS) + 3 * len(ODD_NAMES) + 1,
        reports[-1]["uptime_s"],
    )
    assert row["shown"]["connected"] == "connected"
    page.range = reports[0]["time"] / 1e9 - 5, page.range[1]
    for title, legend, field in [
        ("Intake", "readings", "readings_per_s"),
        ("Intake", "rejected", "rejected_per_s"),
        ("Backlog", "points", "backlog_points"),
        ("Points not stored", "shed", "shed_points"),
        ("Alarms", "alarms", "alarms"),
        ("Size", "memory", "peak_memory_bytes"),
    ]:
        assert page.lines(title)[f"{NORTH} {legend}"] == [report[field] for report in reports]
    assert page.lines("Output").keys() == {f"{NORTH} points", f"{NORTH} steps"}
