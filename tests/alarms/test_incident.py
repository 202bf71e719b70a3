"""A simulated hot box through the real engine, from the first sign to the failure."""

from contextlib import closing

import pytest

from monitor.core.readings import Reading
from monitor.core.settings import Settings
from monitor.simulation import Fault, Scenario, simulate
from monitor.times import HOUR, MINUTE
from tests.alarms.shift import route
from tests.daemon.crew.yard import Yard
from tests.pipeline.bench import POSITIONS


@pytest.mark.parametrize("heats_h", [1, 5])
def test_a_heating_box_pages_once_as_a_warning_and_once_as_critical(tmp_path, heats_h):
    fault = Fault("hot-box", "T01", "1-2L", 8 * HOUR, heats_h * HOUR)
    scenario = Scenario(
        trains=1,
        cars=1,
        duration_s=(8.5 + heats_h) * HOUR,
        temperature_every_s=2 * MINUTE,
        replace_failed=False,
        faults=(fault,),
    )
    with closing(Yard(tmp_path, Settings(notify=(route(remind=None),)), scenario.start)) as yard:
        depot = yard.depot
        for tick in simulate(scenario):
            depot.take(tick.readings, tick.time)
            if tick.time >= scenario.start + fault.onset_s:
                depot.fleet.settle(tick.time)
                depot.collect(tick.time)
        pages = [
            (one.notice.state, one.notice.severity, one.notice.rule)
            for one in depot.alarms.pending_deliveries
        ]
        assert [page[:2] for page in pages] == [("raised", "warning"), ("raised", "critical")], pages
        assert sum(alarm.heat for alarm in depot.alarms.registry.work_list()) >= 3


def pages_on(yard, temperatures_c, speed_kmh=100.0):
    """The temperatures of one box, five minutes apart, at which a critical is paged. The air is at 10 °C."""
    depot, paged = yard.depot, []
    for hot_c in temperatures_c:
        yard.now += 5 * MINUTE
        sound_c, known = min(hot_c, 35.0), len(depot.alarms.pending_deliveries)
        boxes = dict.fromkeys(POSITIONS[:8], sound_c) | {"1-1L": float(hot_c)}
        depot.take([Reading("T", at, yard.now, c, 10.0, speed_kmh) for at, c in boxes.items()], yard.now)
        depot.fleet.settle(yard.now)
        depot.collect(yard.now)
        notices = [one.notice for one in depot.alarms.pending_deliveries[known:]]
        paged += [hot_c for one in notices if (one.state, one.severity) == ("raised", "critical")]
    return paged


@pytest.fixture
def yard(tmp_path):
    with closing(Yard(tmp_path, Settings(notify=(route(remind=None),)))) as yard:
        assert pages_on(yard, [35, 35, 35, 50, 70, 100, 130]) == [70]
        yield yard


@pytest.mark.parametrize("is_cool_by_then", [False, True])
def test_a_box_that_heats_again_after_its_inspection_pages_at_the_critical_limit(yard, is_cool_by_then):
    cooling = [110, 90, 70, 50, 35, 25, 18, 14]
    assert pages_on(yard, cooling[: 8 * is_cool_by_then], 0.0) == []
    yard.depot.alarms.acknowledge("T", "1-1L", None, "fitter", None, yard.now)
    assert pages_on(yard, cooling[8 * is_cool_by_then :], 0.0) == []
    assert pages_on(yard, [22, 34, 46, 58, 71]) == [71]
    yard.depot.alarms.acknowledge("T", "1-1L", None, "fitter", None, yard.now)
    assert pages_on(yard, [69, 72, 68, 75, 85, 92]) == [92]


@pytest.mark.parametrize(("back_min", "pages"), [(0, 1), (50, 0)])
def test_heat_that_came_back_out_of_range_pages_but_late_readings_of_the_old_heat_do_not(
    yard, back_min, pages
):
    depot = yard.depot
    depot.alarms.acknowledge("T", "1-1L", None, "fitter", None, yard.now)
    assert pages_on(yard, [110, 90, 70, 50, 35, 25, 18, 14], 0.0) == []
    start, known = yard.now - back_min * MINUTE, len(depot.alarms.pending_deliveries)
    trip = [(c, 100.0) for c in (40, 80, 120)] + [(c, 0.0) for c in (60, 40, 25, 15)]
    readings = [
        Reading("T", at, start + 4.1 * MINUTE * step, float(c if at == "1-1L" else min(c, 35)), 10.0, kmh)
        for step, (c, kmh) in enumerate(trip, 1)
        for at in POSITIONS[:8]
    ]
    yard.now += HOUR / 2
    depot.take(readings, yard.now)
    depot.fleet.settle(yard.now)
    depot.collect(yard.now)
    notices = [one.notice for one in depot.alarms.pending_deliveries[known:]]
    assert [(one.state, one.severity) for one in notices] == [("raised", "critical")] * pages


def test_an_acknowledged_box_that_cools_and_then_runs_well_pages_no_more(yard):
    yard.depot.alarms.acknowledge("T", "1-1L", None, "fitter", None, yard.now)
    assert pages_on(yard, [110, 90, 70, 50, 35, 25], 0.0) + pages_on(yard, [30, 35, 40, 45, 40] * 3) == []


def test_a_shelf_that_outlasts_a_clear_covers_no_more_heat_than_was_seen(yard):
    yard.depot.alarms.shelve("T", "1-1L", None, yard.now + 24 * HOUR, "fitter", None, yard.now)
    assert pages_on(yard, [100, 70, 50, 35, 35.1, 35, 120, 100, 70, 50, 35, 35.1, 35, 155]) == [155]
