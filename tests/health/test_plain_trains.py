"""The same causes on a train that shares nothing with the simulator: steady running, and changes in steps."""

import numpy as np
import pytest

from monitor.core.readings import Reading
from monitor.core.settings import Settings
from monitor.health.model_file import FleetModel
from monitor.health.prior import Priors
from monitor.pipeline.replay import run_readings
from monitor.times import HOUR
from tests.health.cases import pages_of
from tests.health.paths import T0

NAMES = np.array([f"{car}-{axle}{side}" for car in (1, 2) for axle in (1, 2, 3, 4) for side in "LR"])
HOURS = np.arange(0, 6 * 24, 1 / 6)[:, None]  # it runs from hour 0 to 16 of each day

pytestmark = pytest.mark.parametrize("seed", range(2))


def on(*prefixes):
    return np.array([name.startswith(prefixes) for name in NAMES])


def during(start_h, hours=np.inf):
    return (start_h <= HOURS) & (start_h + hours > HOURS)


def pages(seed, warmer_k=0.0, louder=1.0, peakier=0.0, air_c=10.0, boxes=16):
    """Hour, position, rule and severity. The changes are hours by boxes, and act only in motion."""
    dice, shape = np.random.default_rng(seed), (len(HOURS), len(NAMES))
    kmh = dice.uniform(70, 140, len(HOURS)).repeat(5)[: len(HOURS), None] * (HOURS % 24 < 16)
    air_c = air_c + 5 * np.sin(HOURS * np.pi / 12)
    settled_c = air_c + kmh / 5 * dice.normal(1, 0.08, shape[1])
    for row in range(1, len(HOURS)):
        settled_c[row] += 0.75 * (settled_c[row - 1] - settled_c[row])
    heat_c = settled_c + warmer_k * (kmh > 0) + dice.normal(0, 0.6, shape)
    rms_g = 0.01 + kmh / 250 * dice.lognormal(0, 0.2, shape[1]) * dice.lognormal(0, 0.1, shape) * louder
    kurtosis = 3 + dice.exponential(0.2, shape) + peakier * (kmh > 0)
    readings = []
    for row, hour in enumerate(HOURS[:, 0].tolist()):
        time, values = T0 + hour * HOUR, (table[row, :boxes].tolist() for table in (heat_c, rms_g, kurtosis))
        readings.append(Reading("T", "", time, ambient_c=air_c[row, 0], speed_kmh=kmh[row, 0]))
        readings += [
            Reading("T", name, time, value_c, rms_g=g, kurtosis=k)
            for name, value_c, g, k in zip(NAMES.tolist(), *values, strict=False)
        ]
    (run,) = run_readings(readings, Priors(Settings(), FleetModel()))
    return [((one.time - T0) / HOUR, one.position, one.rule, one.severity) for one in pages_of(run.findings)]


def uneven(seed, spread):
    return np.random.default_rng([seed, 1]).uniform(1 - spread, 1 + spread, len(NAMES))


@pytest.mark.parametrize(
    ("size_k", "boxes", "name"), [(30, ("1-1", "1-2"), "1-bogie1"), (40, ("2",), "2-car")]
)
def test_a_brake_that_warms_its_boxes_unevenly_is_one_warning(seed, size_k, boxes, name):
    ((hour, *page),) = pages(seed, size_k * uneven(seed, 0.12) * on(*boxes) * during(75, 6), air_c=-5.0)
    assert (page, hour <= 76.5) == ([name, "brake", "warning"], True)


def test_hard_stops_and_sun_raise_nothing(seed):
    stops_k = 25 * np.exp(-(HOURS % 3) / 0.4) * on("1-1", "1-2", "2-3", "2-4") * uneven(seed, 0.15)
    sun_k = 12 * np.sin(HOURS % 24 * np.pi / 16) ** 2 * np.where(HOURS % 24 < 8, [1, 0] * 8, [0, 1] * 8)
    assert pages(seed, stops_k + sun_k * uneven(seed + 9, 0.15), air_c=0.0) == []


@pytest.mark.parametrize("dry", [1, 4, 7])
def test_snow_raises_nothing(seed, dry):
    is_packed = np.random.default_rng(seed).permutation(16) >= dry
    assert pages(seed, -20 * is_packed * uneven(seed, 0.2) * during(75, 30), air_c=-8.0) == []


def test_stiff_grease_raises_nothing_but_a_box_that_stands_out_does(seed):
    found = pages(seed, 25 * uneven(seed, 0.15) * during(72) + 25 * on("2-2L") * during(100), air_c=-25.0)
    assert {position for _, position, *_ in found} == {"2-2L"}
    assert 100 <= found[0][0] < 101


def test_rough_track_that_each_box_feels_differently_raises_nothing(seed):
    is_rough = HOURS % 7 < 0.75
    assert pages(seed, louder=np.where(is_rough, 3 * uneven(seed, 0.3), 1), peakier=3 * is_rough) == []


@pytest.mark.parametrize("boxes", [4, 16])
def test_a_flat_that_one_end_feels_more_is_the_wheel(seed, boxes):
    is_flat = on("1-2") * during(75)
    found = pages(seed, 0, np.where(is_flat, 3 * np.array([1.15, 0.9] * 8), 1), 7 * is_flat, boxes=boxes)
    assert [page[1:] for page in found] == [("1-2", "wheel", "warning")]


@pytest.mark.parametrize("boxes", [4, 16])
def test_neighbours_that_follow_more_weakly_and_later_are_not_blamed(seed, boxes):
    def growth(start_h):
        return np.clip((HOURS - start_h) / (136 - start_h), 0, 1) ** 2

    louder = 1 + 8 * growth(60) * on("1-1L") + 2.5 * growth(90) * on("1-1R", "1-2") * uneven(seed, 0.3)
    found = pages(seed, 0, louder, 3 * growth(60) * on("1-1L") + growth(90) * on("1-1", "1-2"), boxes=boxes)
    assert {position for _, position, *_ in found} == {"1-1L"}


@pytest.mark.parametrize("change", [{"warmer_k": 15 * on("1-3R")}, {"louder": 1 + 3 * on("1-3R")}])
def test_a_box_that_is_bad_at_first_sight_is_warned_of_within_two_days(seed, change):
    found = pages(seed, **change)
    assert ({position for _, position, *_ in found}, found[0][0] < 48) == ({"1-3R"}, True)


def test_a_box_that_sits_at_the_limit_over_its_peers_is_one_incident(seed):
    assert [page[1::2] for page in pages(seed, 20 * on("2-2L") * during(26))] == [("2-2L", "warning")]


def test_a_remounted_sensor_is_at_most_one_warning(seed):
    found = pages(seed, louder=1 + on("2-2L") * during(50))
    assert [page[1::2] for page in found] in ([], [("2-2L", "warning")])
