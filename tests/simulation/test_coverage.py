"""When, and in what order, the readings are heard."""

from collections import Counter
from itertools import groupby
from typing import get_args

import numpy as np
import pytest
from msgspec.structs import astuple, replace

from monitor.core.readings import Reading
from monitor.simulation import Fault, Sampling, Scenario, simulate, uploaded
from monitor.simulation.scenario import UploadOrder
from monitor.times import DAY, HOUR, MINUTE

FLEET = Scenario(cars=1, duration_s=4 * DAY, temperature_every_s=30 * MINUTE)


def everything(scenario):
    return [one for tick in simulate(scenario) for one in tick.readings]


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ("in-order", "c1 L1 R1 c2 L2 R2 c3 L3 R3"),
        ("box-by-box", "c1 c2 c3 L1 L2 L3 R1 R2 R3"),
        ("newest-first", "R3 L3 c3 R2 L2 c2 R1 L1 c1"),
        ("context-last", "L1 R1 L2 R2 L3 R3 c1 c2 c3"),
        ("live-first", "c3 L3 R3 c1 L1 R1 c2 L2 R2"),
    ],
)
def test_each_order_of_upload(order, expected):
    stored = [Reading("T01", position, time) for time in (1, 2, 3) for position in ("", "L", "R")]
    assert " ".join(f"{one.position or 'c'}{one.time}" for one in uploaded(stored, order)) == expected
    assert uploaded([], order) == []


def test_the_seed_decides_a_shuffle():
    stored = [Reading("T01", "L", time) for time in range(50)]
    assert (
        stored
        != uploaded(stored, "shuffled", 1)
        == uploaded(stored, "shuffled", 1)
        != uploaded(stored, "shuffled")
    )


@pytest.mark.parametrize("order", get_args(UploadOrder))
def test_an_upload_loses_nothing_and_sends_nothing_early(order):
    ticks = list(simulate(replace(FLEET, depot_every_days=3, upload=order)))
    heard = [one for tick in ticks for one in tick.readings]
    assert Counter(map(astuple, heard)) == Counter(map(astuple, everything(FLEET)))
    late_h = [(tick.time - one.time) / HOUR for tick in ticks for one in tick.readings]
    assert min(late_h) == 0
    assert 62 < max(late_h) < 68


def test_a_train_heard_only_in_the_depot_is_never_heard_moving():
    ticks = list(simulate(replace(FLEET, depot_every_days=1)))[:-1]
    live = [
        one.speed_kmh for tick in ticks for one in tick.readings if one.time == tick.time and not one.position
    ]
    assert set(live) == {0}
    assert 0.15 < len(live) / len(ticks) / 2 < 0.35


def test_one_train_is_away_and_uploads_its_waveforms_too():
    faults = Fault("away", "T02", "", HOUR, 2 * HOUR), Fault("spalled", "T02", "1-1L", 0)
    sampling = Sampling(length_s=0.1, only_faulty=True)
    ticks = list(
        simulate(
            replace(FLEET, duration_s=4 * HOUR, faults=faults, waveforms=sampling, upload="newest-first")
        )
    )
    assert [len(tick.waveforms) for tick in ticks] == [1, 1, 0, 0, 0, 0, 5, 1]
    assert [(ticks[6].time - one.source.time) / HOUR for one in ticks[6].waveforms] == [0, 0.5, 1, 1.5, 2]
    assert {one.train for one in ticks[3].readings} == {"T01"}
    assert [one.position for tick in ticks[6:] for one in tick.readings[:2]] == ["", "1-1L"] * 2


def test_battery_sensors_wake_at_their_own_times_and_read_what_wired_ones_would():
    wired = replace(FLEET, cars=2, temperature_every_s=5 * MINUTE)
    readings = everything(replace(wired, wakes_per_day=(1, 4)))
    woken = sorted(
        (one.train, one.position, one.time, one.temperature_c)
        for one in readings
        if one.temperature_c is not None
    )
    times = [[one[2] for one in box] for _, box in groupby(woken, lambda one: one[:2])]
    assert {round(DAY / np.diff(box).mean()) for box in times} == {1, 2, 3, 4}
    assert len({box[0] for box in times}) > 20
    assert {one[:3] for one in woken} == {
        (one.train, one.position, one.time) for one in readings if one.rms_g
    }
    assert set(woken) < {(one.train, one.position, one.time, one.temperature_c) for one in everything(wired)}


def test_with_no_speed_feed_nothing_tells_the_speed():
    scenario = replace(FLEET, duration_s=HOUR, speed_feed=False, waveforms=Sampling(length_s=0.1))
    sent = [one for tick in simulate(scenario) for one in tick.readings + [w.source for w in tick.waveforms]]
    assert {(one.speed_kmh, one.speed_rpm, one.odometer_km) for one in sent} == {(None, None, None)}
    assert any(one.ambient_c for one in sent)
