"""States that would take a daemon long to reach, written with its own alarm book and line writer."""

from time import time as now

import pytest

from monitor.alarms.notices import notice_of
from monitor.alarms.registry import AlarmRegistry
from monitor.core.events import Finding, Kind, Severity, TemperaturePoint
from monitor.publish.lines import Lines
from monitor.times import DAY
from tests.daemon.process import Daemon, publish
from tests.daemon.service.sensors import temperature
from tests.deploy.grafana.standin import Page
from tests.publish.influx.points import points as point
from tests.servers import wait_for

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
    fields = dict.fromkeys(("rul_p10_h", "rul_p50_h", "rul_p90_h"), rul_h) | {"age_h": 100, "stage": 1}
    one = point(position, time, mission_reliability=mission_reliability, calibrated=calibrated, **fields)
    return Lines("depot").health(train, one)


def raised(book, train, position, rule, severity, kind=Kind.CONDITION):
    time = now() - 400 * DAY
    return book.report(Finding(time, train, position, rule, kind, Severity(severity), "Look."), time)


def stated(events, site="depot", at=None):
    """As the daemon would write them: each change, and then how they stand."""
    latest = {(event.train, event.position, event.rule): notice_of(event, ()) for event in events}.values()
    totals = {one: sum(n.severity == one and n.state != "cleared" for n in latest) for one in Severity}
    return Lines(site).alarms(events) + Lines(site).standing(at or now(), latest, totals)


def test_a_site_that_has_gone_quiet_shows_no_data_beside_one_that_is_all_clear(write):
    def site(name, last_heard):
        lines, hot = Lines(name), [TemperaturePoint("T", "A", last_heard, 110.0, None)]
        return (
            stated([], name, last_heard) + lines.status(last_heard, {"uptime_s": 9}) + lines.temperature(hot)
        )

    page = write(site("quiet", now() - 3600))
    assert page.render("Critical alarms") == ["No data"]
    page = write(site("well", now()))
    assert page.render("Critical alarms") == ["0"]
    assert {row["site"]: row["shown"]["alarm"] for row in page.rows(RANKING)} == {
        "quiet": "no data",
        "well": "none",
    }
    assert {row["site"]: row["shown"]["alarms"] for row in page.rows("Monitors")} == {
        "quiet": "no data",
        "well": "known",
    }


def test_a_daemon_restates_what_stands_at_a_start_and_says_when_it_clears(tmp_path, broker, influx):
    def shows(count):
        wait_for(lambda: Page(influx, "fleet").render("Warning alarms") == [str(count)], interval=0.2)
        assert len(Page(influx, "fleet").rows("Standing alarms")) == count

    with Daemon(tmp_path, broker, influx) as daemon:
        shows(0)
        publish(broker, [temperature(85)])
        shows(1)
        daemon.stop()
        influx.query("DROP MEASUREMENT monitor_alarms; DROP MEASUREMENT bearing_alarm")
        daemon.start()
        shows(1)
        publish(broker, [temperature(60)])
        shows(0)


def test_a_hot_box_with_the_longest_life_leads_ten_thousand_bearings(write):
    lines, book = Lines("depot"), AlarmRegistry()
    fleet = [(f"T{train}", f"{box}") for train in range(100) for box in range(100)]
    points = [
        health(*bearing, now(), (index + 1) / 10_000, index + 1.0) for index, bearing in enumerate(fleet)
    ]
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
        TemperaturePoint(*bearing, now(), 105.0 if bearing == hot else 30.0, None) for bearing in fleet
    ]
    page = write("".join(points) + lines.temperature(temperatures) + stated(events))

    rows = page.rows(RANKING)
    alarmed = [hot, worn, warm, silent, hinted]
    assert [(row["train"], row["position"]) for row in rows] == alarmed + [
        b for b in fleet if b not in alarmed
    ]
    alarms = [row["shown"]["alarm"] for row in rows[:6]]
    assert alarms == ["critical", "critical", "warning", "warning", "advisory", "none"]
    assert (rows[0]["temperature_c"], rows[0]["rul_p50_h"]) == (105, 10_000)
    assert page.render("Advisory alarms") == ["2"]


def test_a_value_that_has_gone_is_not_taken_from_an_older_point(write):
    points = [health("T", "A", now() - 20 * DAY, 0.1, 5.0, False), health("T", "A", now(), 1.0, None)]
    page = write("".join(points), lookback="30d")
    (row,) = page.rows(RANKING)
    assert (row["risk"], row["rul_p50_h"], row["shown"]["calibrated"]) == (0, None, "calibrated")


def test_acknowledged_and_shelved_alarms_still_stand_until_the_bearing_is_replaced(write):
    book = AlarmRegistry()
    events = [event for box in "ABC" for event in raised(book, "T", box, "temperature", "critical")]
    events += book.acknowledge("T", "A", None, "night shift", "Seen.", now() - 60)
    events += book.shelve("T", "B", None, now() + DAY, None, None, now() - 50)
    events += book.retire("T", "C", None, now() - 40)
    page = write(stated(events))
    standing = {row["position"]: row["state"] for row in page.rows("Standing alarms")}
    assert standing == {"A": "acknowledged", "B": "shelved"}
    assert [row["position"] for row in page.rows(RANKING)] == ["A", "B"]
    oldest = page.rows("Alarm history")[-1]
    assert (oldest["by"], oldest["note"]) == ("night shift", "Seen.")


def test_alarms_on_a_train_or_the_monitor_are_listed_but_are_no_bearings(write):
    book = AlarmRegistry()
    events = raised(book, "T", "all", "silence", "warning", Kind.SENSOR)
    events += raised(book, "monitor", "depot", "broker", "critical", Kind.SYSTEM)
    text = stated(events)
    fleet = write(text)
    assert [row["rule"] for row in fleet.rows("Standing alarms")] == ["broker", "silence"]
    assert fleet.rows(RANKING) == []
    assert [row["rule"] for row in write(text, "monitor").rows("Standing alarms")] == ["broker"]
