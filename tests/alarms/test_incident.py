"""A simulated hot box through the real engine, from the first sign to the failure."""

from contextlib import closing

import pytest

from monitor.core.settings import Settings
from monitor.simulation import Fault, Scenario, simulate
from monitor.times import HOUR, MINUTE
from tests.alarms.shift import route
from tests.daemon.crew.yard import Yard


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
