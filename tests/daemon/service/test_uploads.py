"""Trains that are heard late, seldom or with a wrong clock, through Mosquitto and the real daemon.

They share one daemon, a train to each case. The yardstick is the engine hearing the same train live.
"""

import json
import time
from functools import cache
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from monitor.simulation import Fault, Scenario, simulate, uploaded
from monitor.times import DAY, HOUR, MINUTE
from tests.daemon.process import Daemon, publish
from tests.pipeline.bench import Bench
from tests.receivers import Webhook
from tests.servers import Influx, Mosquitto, wait_for

pytestmark = pytest.mark.timeout(400)

END = time.time() // 600 * 600
WORN, HOT = "1-1L", "2-3R"
UPLOADS = {"context-last": 18 * HOUR, "box-by-box": 7 * DAY, "newest-first": 3 * DAY, "live-first": 3 * DAY}


def journey(train, length_s, **scenario):
    """It ends now, at 17:00 by the train's timetable."""
    defaults = {"cars": 2, "temperature_every_s": 20 * MINUTE, "vibration_every_s": HOUR}
    start_hour = (17 - length_s / HOUR) % 24
    plan = Scenario(
        start=END - length_s, start_hour=start_hour, duration_s=length_s, trains=1, **defaults | scenario
    )
    return [replace(reading, train=train) for tick in simulate(plan) for reading in tick.readings]


@cache
def away(order):
    length_s = UPLOADS[order] + 2 * DAY
    faults = (
        Fault("wear", "T01", WORN, length_s - 30 * HOUR, 31 * HOUR),
        Fault("warm", "T01", HOT, length_s - 6 * HOUR, 2 * HOUR, size=60),
    )
    return journey(order, length_s, faults=faults)


@cache
def others():
    slow_clock = Fault("wrong-clock", "T01", "1-2L", DAY, clock_error_s=-HOUR)
    parked = Fault("parked", "T01", "", 2 * DAY, 21 * DAY)
    return {
        "battery": journey("battery", 14 * DAY, wakes_per_day=(1, 4)),
        "parked": journey(
            "parked", 23 * DAY, cars=1, temperature_every_s=HOUR, speed_feed=False, faults=(parked,)
        ),
        "clock": journey("clock", 3 * DAY, faults=(slow_clock,)),
    }


@pytest.fixture(scope="module")
def depot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uploads")
    early = [one for order, s in UPLOADS.items() for one in away(order) if one.time <= END - s]
    late = [
        one
        for order, length_s in UPLOADS.items()
        for one in uploaded([one for one in away(order) if one.time > END - length_s], order)
    ]
    with (
        Mosquitto(folder) as broker,
        Influx(folder) as influx,
        Webhook() as hook,
        Daemon(folder, broker, influx, notify=[{"url": hook.url}]) as daemon,
    ):
        for readings in early, late + [one for own in others().values() for one in own]:
            total = daemon.metric("readings_total") + len(readings)
            publish(broker, readings)
            wait_for(lambda n=total: daemon.metric("readings_total") >= n, 200)
            wait_for(daemon.has_finished, 200)
        wait_for(lambda: daemon.metric("notices_waiting") == 0, 60)
        yield SimpleNamespace(influx=influx, hook=hook)


def pages(hook, train):
    return [one for one in hook.received if one["train"] == train and one["state"] == "raised"]


def health(depot, train):
    rows = depot.influx.query(f"SELECT * FROM bearing_health WHERE train = '{train}'")
    return {(row["position"], row["time"] / 1e9): row for row in rows}


@pytest.mark.parametrize("order", UPLOADS)
def test_an_upload_ends_as_the_live_run_would(depot, order):
    live, written = Bench().take(away(order)).wait(30).settle(), health(depot, order)
    assert written.keys() == live.health.keys()
    for key, want in live.health.items():
        got = written[key]
        assert got["stage"] == want.stage
        assert (got["age_h"], got["rul_p50_h"]) == pytest.approx((want.age_h, want.rul_p50_h), rel=1e-5)
    told = pages(depot.hook, order)
    assert {one["position"] for one in told} == {one.position for one in live.pages} == {WORN, HOT}
    assert any(one["position"] == HOT and one["severity"] == "critical" for one in told)
    assert len(told) <= len(live.pages) + 2


def running_h(days):
    """By the odometer of the same timetable, heard often."""
    speeds = [one.speed_kmh for one in journey("T", days * DAY, cars=1) if not one.position]
    return sum(kmh > 0 for kmh in speeds) / 3


def last_ages_h(depot, train):
    return [*{position: row["age_h"] for (position, _), row in sorted(health(depot, train).items())}.values()]


def test_battery_sensors_page_nobody_and_age_with_their_train(depot):
    assert not pages(depot.hook, "battery")
    assert last_ages_h(depot, "battery") == [pytest.approx(running_h(14), rel=0.2)] * 16


def test_a_parked_train_with_no_speed_does_not_age(depot):
    assert not pages(depot.hook, "parked")
    assert all(12 < age_h < 2.5 * 24 for age_h in last_ages_h(depot, "parked"))


def test_a_clock_an_hour_off_pages_nobody_and_costs_no_life(depot):
    assert not pages(depot.hook, "clock")
    assert {row["stage"] for row in health(depot, "clock").values()} == {"run-in", "stable"}


def test_a_train_that_leaves_radio_range_pages_nobody_until_it_is_overdue(tmp_path, broker):
    def alarms():
        jobs = json.loads(daemon.get("/api/work-list")[1])["jobs"]
        return [(one["rule"], one["severity"]) for job in jobs for one in job["alarms"]]

    readings = journey("T", 40 * MINUTE, cars=1, temperature_every_s=MINUTE)
    with (
        Webhook() as hook,
        Daemon(tmp_path, broker, notify=[{"url": hook.url}], silence="2s", away="12s") as daemon,
    ):
        publish(broker, readings[: len(readings) // 2])
        wait_for(lambda: alarms() == [("silence", "advisory")])
        publish(broker, readings[len(readings) // 2 :])
        wait_for(lambda: ("silence", "advisory") not in alarms())
        time.sleep(4)
        assert not hook.received
        assert [(one["rule"], one["severity"]) for one in hook.wait(1)] == [("silence", "warning")]
