"""Any permutation, batching or repetition of the same readings ends the same."""

import random
from functools import cache

import numpy as np
import pytest

from monitor.core.settings import Settings
from monitor.health.model_file import FleetModel
from monitor.health.prior import Priors
from monitor.pipeline.replay import run_readings
from monitor.simulation import Fault, Scenario, simulate, uploaded
from monitor.times import HOUR, MINUTE
from tests.pipeline.bench import T0, Bench

DENSE = 1, 20.0, 1, 5 * HOUR  # more readings than a step keeps
AWAY = T0 + 14 * HOUR


@cache
def journey(seed, every_s=5 * MINUTE, cars=1, length_s=36 * HOUR):
    """One box wears, one runs hot for an hour, one thermometer fails, and the track is rough at times."""
    faults = (
        Fault("wear", "T01", "1-1L", length_s / 3, 0.85 * length_s),
        Fault("warm", "T01", "1-3R", 0.75 * length_s, 1.5 * HOUR, size=70),
        Fault("open-circuit", "T01", "1-4L", 0.83 * length_s, HOUR),
    )
    scenario = Scenario(
        seed=seed,
        start=T0,
        duration_s=length_s,
        trains=1,
        cars=cars,
        temperature_every_s=every_s,
        rough_track_per_day=2,
        faults=faults,
    )
    return [reading for tick in simulate(scenario) for reading in tick.readings]


@cache
def live(*arguments):
    return Bench().take(journey(*arguments)).wait(30).settle()


def assert_ends_equal(bench, expected):
    assert bench.series == expected.series
    assert bench.standing() == expected.standing()
    assert bench.worst() == expected.worst()
    for want in expected.fleet.bearings():
        got = bench.bearing(want.position)
        assert (got.life, got.start, got.age_h, got.health) == (
            want.life,
            want.start,
            want.age_h,
            want.health,
        )
        steps, wanted = bench.steps(want.position), expected.steps(want.position)
        np.testing.assert_equal((steps.times, steps.watched_h), (wanted.times, wanted.watched_h))
        np.testing.assert_equal(steps.columns, wanted.columns)


def test_the_live_run_finds_each_fault_and_nothing_else():
    assert live(0).worst() == {"1-1L": "warning", "1-3R": "critical", "1-4L": "warning"}


@pytest.mark.parametrize("seed", range(6))
def test_any_permutation_batching_and_repetition_ends_equal(seed):
    dice, arguments = random.Random(seed), DENSE if seed % 2 else (0,)
    readings = journey(*arguments)
    mixed = dice.sample(readings, len(readings)) + dice.sample(readings, len(readings) // 5)
    if seed >= 2:  # whole runs of readings, in place of single ones
        edges = [0, *sorted(dice.sample(range(len(readings)), 12)), len(readings)]
        mixed = [one for at in dice.sample(range(13), 13) * 2 for one in readings[edges[at] : edges[at + 1]]]
    bench, now = Bench(), readings[-1].time
    while mixed:
        size = dice.randrange(1, len(readings) // 4)
        bench.take(mixed[:size], bench.now + 0.1 if bench.now else now).wait(dice.choice([0, 1, 2]))
        mixed = mixed[size:]
        if dice.random() < 0.2:
            bench.restart()
    assert_ends_equal(bench.wait(30), live(*arguments))


@pytest.mark.parametrize(
    "order", ["in-order", "box-by-box", "newest-first", "context-last", "live-first", "shuffled"]
)
@pytest.mark.parametrize("pause_s", [0, 20], ids=["at once", "file by file"])
def test_an_upload_pages_no_sound_box_and_stands_within_half_a_minute(order, pause_s):
    readings, expected = journey(2, 5 * MINUTE, 2), live(2, 5 * MINUTE, 2)
    bench = Bench().take([one for one in readings if one.time <= AWAY]).wait(30)
    bench.now = readings[-1].time
    stored = uploaded([one for one in readings if one.time > AWAY], order)
    for at in range(0, len(stored), size := len(stored) // 11 + 1):
        bench.take(stored[at : at + size], bench.now).wait(pause_s)
    assert_ends_equal(bench.wait(30 - pause_s), expected)
    assert {page.position for page in bench.pages} == {page.position for page in expected.pages}
    assert len(bench.pages) <= len(expected.pages) + 2


def healths(readings):
    (run,) = run_readings(readings, Priors(Settings(), FleetModel()))
    return {
        (points.positions[box], time): health
        for points in run.points
        for box, time, health in zip(points.boxes, points.times.tolist(), points.healths(), strict=True)
    }


def test_a_replay_gives_what_the_daemon_gives_in_any_row_order():
    readings = journey(*DENSE)
    assert healths(random.Random(0).sample(readings, len(readings))) == live(*DENSE).health


@pytest.mark.parametrize("hours", [0.5, 3, 17, 27.5, 33])
def test_a_prediction_uses_only_the_past(hours):
    readings = journey(0)
    early, whole = healths([one for one in readings if one.time <= T0 + hours * HOUR]), live(0).health
    assert early == {key: whole[key] for key in early}
