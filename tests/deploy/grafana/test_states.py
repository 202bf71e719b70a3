"""States that would take a daemon long to reach, written with its own alarm book and line writer."""

import pytest

from monitor.alarms.registry import AlarmRegistry
from monitor.core.events import Finding, Health, HealthPoint, Kind, Severity, TemperaturePoint
from monitor.publish.lines import Lines
from monitor.times import DAY
from tests.deploy.grafana.depot import NOW
from tests.deploy.grafana.standin import Page

RANKING = "Bearings by risk"


@pytest.fixture
def write(filled, request):
    """Takes line protocol, and opens a page on a database that holds nothing else."""
    database = request.node.name
    filled.query(f'CREATE DATABASE "{database}"')

    def opened(text, name="fleet", **chosen):
        usual, filled.database = filled.database, database
        try:
            filled.write(text)
        finally:
            filled.database = usual
        return Page(filled, name, database=database, **chosen)

    return opened


def health(train, position, time, mission_reliability, rul_h, calibrated=True):
    answer = Health(100.0, 0.99, mission_reliability, rul_h, rul_h, rul_h, None, None, "stable", calibrated)
    return HealthPoint(train, position, time, answer)


def raised(book, train, position, rule, severity, kind=Kind.CONDITION, time=NOW - 400 * DAY):
    return book.report(Finding(time, train, position, rule, kind, Severity(severity), "Look."), time)


def test_a_hot_box_with_the_longest_life_leads_ten_thousand_bearings(write):
    lines, book = Lines("depot"), AlarmRegistry()
    fleet = [(f"T{train}", f"{box}") for train in range(100) for box in range(100)]
    points = [health(*bearing, NOW, (index + 1) / 10_000, index + 1.0) for index, bearing in enumerate(fleet)]
    hot, warm, worn, silent, hinted = fleet[-1], fleet[-2], fleet[1], fleet[2], fleet[3]
    events = [
        *raised(book, *hot, "temperature", "critical"),
        *raised(book, *worn, "rul", "critical"),
        *raised(book, *worn, "rms", "warning"),
        *raised(book, *warm, "axle_mate", "warning"),
        *raised(book, *silent, "silence", "warning", Kind.SENSOR),
        *raised(book, *silent, "clock", "advisory", Kind.SENSOR),
        *raised(book, *hinted, "rul", "advisory"),
    ]
    temperatures = [
        TemperaturePoint(*bearing, NOW, 105.0 if bearing == hot else 30.0, None) for bearing in fleet
    ]
    page = write(lines.health(points) + lines.temperature(temperatures) + lines.alarms(events))

    rows = page.rows(RANKING)
    alarmed = [hot, worn, warm, silent, hinted]
    assert [(row["train"], row["position"]) for row in rows] == alarmed + [
        b for b in fleet if b not in alarmed
    ]
    alarms = [page.shown(RANKING, row, "alarm") for row in rows[:6]]
    assert alarms == ["critical", "critical", "warning", "warning", "advisory", "none"]
    assert (rows[0]["temperature_c"], rows[0]["rul_p50_h"]) == (105, 10_000)
    assert page.rows("Advisory alarms")[0]["count"] == 2


def test_a_value_that_has_gone_is_not_taken_from_an_older_point(write):
    points = [health("T", "A", NOW - 20 * DAY, 0.1, 5.0, False), health("T", "A", NOW, 1.0, None)]
    page = write(Lines("depot").health(points), lookback="30d")
    (row,) = page.rows(RANKING)
    assert (row["risk"], row["rul_p50_h"], page.shown(RANKING, row, "calibrated")) == (0, None, "calibrated")


def test_acknowledged_and_shelved_alarms_still_stand_until_the_bearing_is_replaced(write):
    book = AlarmRegistry()
    events = [event for box in "ABC" for event in raised(book, "T", box, "temperature", "critical")]
    events += book.acknowledge("T", "A", None, "night shift", "Seen.", NOW - 60)
    events += book.shelve("T", "B", None, NOW + DAY, None, None, NOW - 50)
    events += book.retire("T", "C", None, NOW - 40)
    page = write(Lines("depot").alarms(events))
    standing = {row["position"]: row["state"] for row in page.rows("Standing alarms")}
    assert standing == {"A": "acknowledged", "B": "shelved"}
    assert [row["position"] for row in page.rows(RANKING)] == ["A", "B"]
    oldest = page.rows("Alarm history")[-1]
    assert (oldest["by"], oldest["note"]) == ("night shift", "Seen.")


def test_alarms_on_a_train_or_the_monitor_are_listed_but_are_no_bearings(write):
    book = AlarmRegistry()
    events = raised(book, "T", "all", "silence", "warning", Kind.SENSOR)
    events += raised(book, "monitor", "depot", "broker", "critical", Kind.SYSTEM)
    text = Lines("depot").alarms(events)
    fleet = write(text)
    assert [row["rule"] for row in fleet.rows("Standing alarms")] == ["broker", "silence"]
    assert fleet.rows(RANKING) == []
    assert [row["rule"] for row in write(text, "monitor").rows("Standing alarms")] == ["broker"]
