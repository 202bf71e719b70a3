"""Each case on two seeds, and on a third with other sensors. tests/soak has every sensing on more seeds."""

import pytest
from msgspec.structs import replace

from monitor.core.readings import Reading
from monitor.core.rules import ON_EVERY_READING
from monitor.simulation import Scenario
from monitor.times import DAY, HOUR
from tests.health.cases import BOX, CASES, SENSINGS, Run, fault, sensings_of
from tests.pipeline.bench import POSITIONS, T0, Bench


def _runs():
    for number, case in enumerate(CASES):
        others = [name for name in sensings_of(case) if name not in ("usual", "every minute")]
        for seed, sensing in enumerate(("usual", "usual", others[number % len(others)])):
            yield pytest.param(case, seed, sensing, id=f"{case.__name__}, {sensing}, {seed}")


@pytest.mark.parametrize(("rise_k", "rules"), [(41, set()), (55, {"rise"})])
def test_a_battery_sensor_may_wake_just_after_a_hard_stop_but_a_hot_box_is_told(rise_k, rules):
    readings = [
        Reading("T", position, T0 + (day * 8 + at) * 3 * HOUR, 35.0 + day % 3 / 2, 10.0, speed_kmh=100.0)
        for day in range(6)
        for at, position in enumerate(POSITIONS[:8])
    ]
    readings[-1].temperature_c = 10.0 + rise_k
    assert {rule for _, rule, _ in Bench().hear(readings).told(*ON_EVERY_READING)} == rules


def test_a_train_with_no_speed_that_is_first_heard_standing_gets_a_baseline_for_running():
    def standing(one):
        is_early = one.rms_g and one.time < Scenario().start + HOUR
        return replace(one, rms_g=0.01 + one.rms_g / 1000) if is_early else one

    run = Run(0, SENSINGS["no speed"], 5, fault("spalled", 4 * DAY), change=standing)
    assert run.paged == {BOX}, run
    assert "RMS" in next(one.message for one in run.findings if one.rule == "vibration_trend")


@pytest.mark.parametrize(("case", "seed", "sensing"), list(_runs()))
def test_the_crew_is_told_what_they_must_be(case, seed, sensing):
    case(seed, SENSINGS[sensing])
