"""The life distribution, against simulation and quadrature, and what holds for any input."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import msgpack
from msgspec.structs import replace
from scipy import integrate, stats

from monitor.core.settings.wear import WearSettings
from monitor.health import FleetModel, Step, Vibration, Wear, advance, forecast, prior_for, trends
from monitor.health.model_file import Group, Hazard, Spread
from monitor.health.passage import passage
from monitor.health.state import Course
from tests.health.courses import PRIOR, STEP_H, T0, Life, duty, heating, ramp, shaking


def quantiles(health):
    return [health.rul_p10_h, health.rul_p50_h, health.rul_p90_h]


def log_logistic(median, spread):
    return stats.fisk(math.pi / math.sqrt(3) / spread, scale=median)


def both_signals():
    rpm = duty(500)
    pairs = zip(heating(ramp(400, 100, 30), rpm=rpm), shaking(ramp(300, 200, 2), rpm=rpm), strict=True)
    return [replace(warm, vibration=loud.vibration, distance_km=15.0) for warm, loud in pairs]


def test_a_new_bearing_starts_from_its_design_life():
    (health,) = forecast(Life(shaking([0.0])).evidence)
    assert health.rul_p10_h == pytest.approx(30_000)
    assert (health.reliability, health.stage, health.calibrated) == (1.0, "run-in", False)
    assert health.rul_p50_km is health.rul_p50_days is None


@pytest.mark.parametrize("age_h", [10.0, 40_000.0, 900_000.0])
def test_a_sound_bearing_follows_the_life_distribution_given_its_age(age_h):
    (health,) = forecast(Life(shaking([0.0]), age_h=age_h).evidence)
    law = log_logistic(PRIOR.life_h, PRIOR.life_spread)
    assert quantiles(health) == pytest.approx(law.isf(law.sf(age_h) * np.array([0.9, 0.5, 0.1])) - age_h)
    assert health.mission_reliability == pytest.approx(law.sf(age_h + 200) / law.sf(age_h))


def test_a_declining_bearing_follows_the_mixture_of_both_stories():
    evidence = Life(shaking(ramp(300, 60, 0.62)), age_h=50_000.0).evidence[-1]
    seen = passage([evidence.vibration], [PRIOR.vibration], np.array([evidence.age_h]))
    (weight,), law = seen.weight, log_logistic(PRIOR.life_h, PRIOR.life_spread)
    assert 0.2 < weight < 0.9
    decline = log_logistic(math.exp(seen.log_time[0]), seen.log_spread[0])
    (health,) = forecast([evidence])
    hours = np.array([*quantiles(health), 200.0])
    by_age = 1 - law.sf(evidence.age_h + hours) / law.sf(evidence.age_h)
    expected = [0.1, 0.5, 0.9, 1 - health.mission_reliability]
    assert weight * decline.cdf(hours) + (1 - weight) * by_age == pytest.approx(expected, abs=0.005)


def test_a_slow_decline_never_lengthens_the_forecast():
    prior = replace(PRIOR, life_h=50.0)
    evidence = Life(shaking(ramp(300, 3000, 0.8)), prior).evidence[-1]
    declining, sound = forecast([evidence, replace(evidence, vibration=None)])
    assert declining.stage == "degrading"
    assert np.all(np.array(quantiles(declining)) <= np.array(quantiles(sound)) * 1.001)


def test_the_wiener_component_agrees_with_simulated_paths():
    course = Course(level=0.5, peak=0.5, drift=0.1, drift_var=0.03**2, diffusion=0.2, pace=0.1, threshold=0.3)
    seen = passage([course], [PRIOR.vibration], np.array([100.0]))
    levels = log_logistic(PRIOR.vibration.failure_level, PRIOR.vibration.failure_spread)
    random, hours = np.random.default_rng(0), 0.02
    rises = random.normal(random.normal(0.1, 0.03, (2000, 1)) * hours, 0.2 * hours**0.5, (2000, 1200))
    failed = np.maximum.accumulate(0.5 + rises.cumsum(axis=1), axis=1) >= levels.isf(levels.sf(0.5) / 2)
    assert seen.alone_p50_h[0] == pytest.approx(hours * np.argmax(failed.mean(axis=0) >= 0.5), rel=0.05)
    assert seen.reliability[0] == pytest.approx(levels.sf(0.5))


def test_a_signal_that_falls_has_no_median_life():
    course = Course(level=0.0, peak=0.0, drift=-0.1, drift_var=1e-6, diffusion=0.01, pace=0.0, threshold=0.3)
    evidence = replace(Life(shaking([0.0])).evidence[0], vibration=course)
    assert forecast([evidence])[0].components[0].rul_p50_h is None


def test_the_hazard_component_agrees_with_quadrature():
    prior = replace(PRIOR, hazard=Hazard(1.7, 500.0, 2.0, 0.4))
    evidence = Life(shaking(np.zeros(100), noise=0.0), prior, age_h=200.0).evidence[-1]
    (health,) = forecast([replace(evidence, rms_excess=0.5, kurtosis_excess=1.0)])
    alone, age_h = health.components[-1], 200 + 99 * STEP_H

    def hazard(at_h):
        return 1.7 / 500 * (at_h / 500) ** 0.7

    assert alone.cumulative_hazard == pytest.approx(integrate.quad(hazard, 0, age_h)[0])
    assert alone.hazard_per_h == pytest.approx(hazard(age_h) * math.exp(1.4))
    gathered = integrate.quad(hazard, age_h, age_h + alone.rul_p50_h)[0] * math.exp(1.4)
    assert gathered == pytest.approx(math.log(2))


def test_two_signals_of_the_same_damage_count_once():
    one = Life(shaking(ramp(300, 100, 1.2))).evidence[-1]
    twice = replace(one, temperature=one.vibration, prior=replace(PRIOR, temperature=PRIOR.vibration))
    assert quantiles(forecast([twice])[0]) == quantiles(forecast([one])[0])


def test_doubt_in_the_fleets_life_widens_the_interval():
    def width(error):
        model = FleetModel(fleet=Group(life_h=Spread(1000.0, 0.5, median_error=error)))
        (health,) = forecast(Life(shaking([0.0]), prior_for(model, None, WearSettings())).evidence)
        return health.rul_p90_h / health.rul_p10_h

    assert width(1.0) > 3 * width(0.0)


@pytest.mark.parametrize("age_h", [0.0, 20_000.0])
@pytest.mark.parametrize("course, height", [(shaking, 2.0), (heating, 25.0)])
def test_late_in_a_decline_the_band_holds_the_truth_at_any_age(course, height, age_h):
    (health,) = forecast([Life(course(ramp(600, 400, height)), age_h=age_h).evidence[880]])
    assert health.rul_p10_h < 120 * STEP_H < health.rul_p90_h
    assert health.rul_p50_h < 5 * 120 * STEP_H


def test_a_hot_box_cuts_the_forecast_within_half_an_hour():
    life = Life(heating([*np.zeros(600), 15.0, 35.0, 60.0]), age_h=20_000.0)
    before, after = forecast([life.evidence[599], life.evidence[-1]])
    assert before.rul_p50_h > 50_000
    assert after.stage == "degrading"
    assert after.rul_p50_h < 2


def test_distance_and_days_follow_the_usage():
    steps = [Step(T0 + number * 3 * 3600, run_h=1.0, distance_km=90.0) for number in range(40)]
    (health,) = forecast(Life(steps).evidence[-1:])
    assert health.rul_p50_km == pytest.approx(90 * health.rul_p50_h)
    assert health.rul_p50_days == pytest.approx(health.rul_p50_h / 8)


def test_the_batch_changes_no_result():
    evidence = Life(both_signals()).evidence[::7] + Life(heating(ramp(200, 50, 20))).evidence[::9]
    assert forecast(evidence) == [forecast([one])[0] for one in evidence]
    assert forecast([]) == []


def test_saving_and_loading_after_every_step_changes_nothing():
    steps, stored, evidence = both_signals(), msgpack.encode(Wear()), []
    for step in steps:
        wear = msgpack.decode(stored, type=Wear)
        evidence.append(advance(wear, msgpack.decode(msgpack.encode(step), type=Step), PRIOR))
        stored = msgpack.encode(wear)
    straight = Life(steps)
    assert (evidence, wear) == (straight.evidence, straight.wear)
    assert len(stored) < 1600


def test_a_new_model_keeps_the_history():
    steps, model = both_signals(), FleetModel(fleet=Group(9, 5, life_h=Spread(300.0, 0.5)))
    changed = Life(steps[:350])
    for step in steps[350:]:
        advance(changed.wear, step, prior_for(model, None, WearSettings()))
    kept = Life(steps).wear
    assert (changed.wear.age_h, changed.wear.heat, changed.wear.shaking) == (
        kept.age_h,
        kept.heat,
        kept.shaking,
    )
    assert trends(changed.wear) == trends(kept) != {}


def maybe(low, high):
    return st.none() | st.sampled_from([low, high]) | st.floats(low, high)


any_step = st.builds(
    Step,
    time=st.floats(0, 4e9),
    run_h=st.sampled_from([0.0, 1e-9, 0.2, 1.0, 1e5]),
    distance_km=maybe(0.0, 1e9),
    temperature_c=maybe(-273.0, 1e6),
    ambient_c=maybe(-273.0, 1e6),
    lagged_rpm=st.just(()) | st.tuples(*[st.floats(0, 1e9)] * 3),
    above_side_k=maybe(-1e6, 1e6),
    above_mate_k=maybe(-1e6, 1e6),
    vibration=st.dictionaries(
        st.sampled_from("xy"), st.builds(Vibration, st.floats(0, 1e9), maybe(0.0, 1e9), maybe(0.0, 1e9))
    ),
)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(any_step, st.sampled_from([1, 4, 40])), min_size=1, max_size=8))
def test_any_steps_give_a_sound_forecast(spells):
    healths = forecast(Life([step for step, repeats in spells for _ in range(repeats)]).evidence)
    for health in healths:
        assert 0 < health.rul_p10_h <= health.rul_p50_h <= health.rul_p90_h < math.inf
        assert 0 <= health.mission_reliability <= 1
        assert all(0 <= part.reliability <= 1 for part in (health, *health.components))
    reliabilities = [health.reliability for health in healths]
    assert np.all(np.diff(reliabilities) <= 1e-12)
