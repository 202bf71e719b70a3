"""What a whole train's faults do to the life that each bearing is shown with."""

import numpy as np
import pytest
from msgspec.structs import replace

from monitor.core.events import Severity, rank
from monitor.core.rules import rules_of
from monitor.simulation import Fault, Scenario, simulate
from monitor.times import DAY, HOUR
from tests.health.paths import Life, ramp, vibrating

BOX = "1-1L"


def train(*faults):
    scenario = Scenario(seed=3, duration_s=5 * DAY, trains=1, cars=1, temperature_every_s=600, faults=faults)
    return [one for tick in simulate(scenario) for one in tick.readings]


def medians_under_warning(life):
    own = [
        one for one in life.run.findings if one.position == BOX and one.rule in rules_of("heat", "vibration")
    ]
    warned = next(one.time for one in own if rank(one.severity) >= rank(Severity.WARNING))
    return [health.rul_p50_h for time, health in zip(life.times, life.healths, strict=True) if time >= warned]


@pytest.fixture(scope="module")
def sound():
    readings = train()
    return readings, Life(readings, position=BOX).healths[-1]


def test_a_bearing_four_times_its_peers_from_first_sight_is_not_shown_as_sound(sound):
    loud = [replace(r, rms_g=4 * r.rms_g) if r.position == BOX and r.rms_g else r for r in sound[0]]
    medians = medians_under_warning(Life(loud, position=BOX))
    assert max(medians) < sound[1].rul_p50_h / 20
    assert medians[-1] > 24


def test_a_bearing_whose_kurtosis_alone_rises_is_not_shown_as_sound(sound):
    pitted = train(Fault("wear", "T01", BOX, DAY, 4.6 * DAY, shape="kurtosis-first"))
    assert max(medians_under_warning(Life(pitted, position=BOX))) < sound[1].rul_p50_h / 20


def test_a_wheel_flat_leaves_the_life_alone(sound):
    life = Life(train(Fault("wheel-flat", "T01", BOX, 60 * HOUR, 10 * DAY)), position=BOX)
    assert "wheel" in {one.rule for one in life.run.findings}
    assert min(health.rul_p10_h for health in life.healths) > 0.8 * sound[1].rul_p10_h


def test_a_sensor_of_velocity_alone_gets_the_forecast_of_one_of_acceleration():
    readings = [replace(one, kurtosis=None) for one in vibrating(ramp(600, 300, 1.5))]
    by_velocity = [replace(one, rms_g=None, velocity_mm_s=7 * one.rms_g) for one in readings]
    expected, found = (Life(one).healths[-1] for one in (readings, by_velocity))
    assert found.stage == "degrading"
    assert found.rul_p50_h == pytest.approx(expected.rul_p50_h, rel=0.02)
    assert found.rul_p10_h < 20 < found.rul_p90_h  # at this pace, to the usual failure level


def test_life_alarms_hold_through_the_lulls_of_a_decline():
    swaying = ramp(600, 1800, 1.8) * (1 + 0.15 * np.sin(np.arange(2400) / 40))
    findings = Life(vibrating(swaying)).run.findings
    for rule in "rul", "mission_reliability":
        severities = [one.severity for one in findings if one.rule == rule]
        assert severities
        assert all(severities)
