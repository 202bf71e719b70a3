"""The life distribution, against simulation and quadrature."""

import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import integrate, stats

from monitor.health.degradation import PathTable
from monitor.health.forecast import Evidence, forecast
from monitor.health.model_file import FleetModel, Group, Spread
from monitor.models import WeibullHazards
from tests.health.paths import PRIOR, STEP_H, Life, heating, ramp, vibrating


def quantiles(health):
    return [health.rul_p10_h, health.rul_p50_h, health.rul_p90_h]


def log_logistic(median, spread):
    return stats.fisk(math.pi / math.sqrt(3) / spread, scale=median)


def path(level=0.0, drift=0.0, drift_var=1e-6, diffusion=0.01, pace=0.0, error=0.1):
    return PathTable(*np.array([[level, level, drift, drift_var, diffusion, pace, error, 0.3]]).T)


def forecast_of(age_h, prior=PRIOR, covariates=(0.0, 0.0), grade=0.0, **paths):
    evidence = Evidence(np.array([age_h]), np.zeros(1), np.array([covariates]), np.array([grade]), paths)
    health, models = forecast(evidence, prior, with_models=True)
    lives = [health[name][0] for name in ("rul_p10_h", "rul_p50_h", "rul_p90_h")]
    return lives, health["mission_reliability"][0], models


def test_a_new_bearing_starts_from_its_design_life():
    (health,) = Life(vibrating([0.0])).healths
    assert health.rul_p10_h == pytest.approx(30_000)
    assert (health.reliability, health.stage, health.calibrated) == (1.0, "run-in", False)
    assert health.rul_p50_km is health.rul_p50_days is None


@pytest.mark.parametrize("age_h", [10.0, 40_000.0, 900_000.0])
def test_a_sound_bearing_follows_the_life_distribution_given_its_age(age_h):
    (health,) = Life(vibrating([0.0]), age_h=age_h).healths
    law = log_logistic(PRIOR.life_h, PRIOR.life_spread)
    expected = law.isf(law.sf(age_h) * np.array([0.9, 0.5, 0.1])) - age_h
    assert quantiles(health) == pytest.approx(expected, rel=1e-5)
    assert health.mission_reliability == pytest.approx(law.sf(age_h + 200) / law.sf(age_h))


def test_a_slow_decline_under_a_warning_is_still_bad_news():
    prior = replace(PRIOR, life_h=50.0)
    (_, declining, _), _, _ = forecast_of(550.0, prior, grade=1.0, vibration=path(0.8, pace=0.0016))
    assert declining == pytest.approx(forecast_of(550.0, prior)[0][1] / 2)


@pytest.mark.parametrize("signal", ["vibration", "temperature"])
@pytest.mark.parametrize("age_h", [1.0, 20_000.0])
def test_a_warning_with_no_climb_at_all_cuts_the_life(signal, age_h):
    sound, warned = (forecast_of(age_h, grade=grade, **{signal: path()})[0] for grade in (0.0, 1.0))
    assert warned[2] < sound[0]


def test_the_weight_of_a_sound_life_goes_to_nothing_as_the_level_climbs():
    bands = [forecast_of(5000.0, vibration=path(level, pace=0.004))[0] for level in (0.3, 0.7)]
    assert bands[0][2] > 30_000
    assert bands[1][2] < 1000


def test_the_wiener_component_agrees_with_simulated_paths():
    climbing = path(level=0.5, drift=0.1, drift_var=0.03**2, diffusion=0.2, pace=0.1)
    alone = forecast_of(100.0, vibration=climbing)[2]["vibration"]
    levels = log_logistic(PRIOR.vibration.failure_level, PRIOR.vibration.failure_spread)
    random, hours = np.random.default_rng(0), 0.02
    rises = random.normal(random.normal(0.1, 0.03, (2000, 1)) * hours, 0.2 * hours**0.5, (2000, 1200))
    failed = np.maximum.accumulate(0.5 + rises.cumsum(axis=1), axis=1) >= levels.isf(levels.sf(0.5) / 2)
    simulated_h = hours * np.argmax(failed.mean(axis=0) >= 0.5)
    assert alone["rul_p50_h"][0] == pytest.approx(simulated_h, rel=0.06)
    assert alone["reliability"][0] == pytest.approx(levels.sf(0.5))


def test_a_signal_that_falls_is_given_the_slow_drift_of_a_sound_bearing():
    _, _, models = forecast_of(1.0, vibration=path(drift=-0.1, drift_var=1e-14, diffusion=1e-4))
    assert models["vibration"]["rul_p50_h"][0] == pytest.approx(PRIOR.life_h, rel=0.1)


def test_the_hazard_component_agrees_with_quadrature():
    prior = replace(PRIOR, hazard=WeibullHazards(1.7, 500.0, (2.0, 0.4)))
    alone = forecast_of(216.0, prior, covariates=(0.5, 1.0))[2]["hazard"]

    def hazard(at_h):
        return 1.7 / 500 * (at_h / 500) ** 0.7 * math.exp(1.4)

    assert alone["hazard_per_h"][0] == pytest.approx(hazard(216.0))
    assert integrate.quad(hazard, 216, 216 + alone["rul_p50_h"][0])[0] == pytest.approx(math.log(2))


def test_two_signals_of_the_same_damage_count_once():
    climbing, prior = path(1.2, pace=0.07), replace(PRIOR, temperature=PRIOR.vibration)
    assert (
        forecast_of(70.0, prior, vibration=climbing, temperature=climbing)[0]
        == forecast_of(70.0, prior, vibration=climbing)[0]
    )


def test_doubt_in_the_fleets_life_widens_the_interval():
    def width(error):
        model = FleetModel(fleet=Group(life_h=Spread(1000.0, 0.5, median_error=error)))
        (health,) = Life(vibrating([0.0]), model).healths
        return health.rul_p90_h / health.rul_p10_h

    assert width(1.0) > 3 * width(0.0)


@pytest.mark.parametrize("age_h", [0.0, 20_000.0])
@pytest.mark.parametrize("signal, height", [(vibrating, 2.0), (heating, 25.0)])
def test_late_in_a_decline_the_band_holds_the_truth_at_any_age(signal, height, age_h):
    health = Life(signal(ramp(600, 400, height)), age_h=age_h).healths[880]
    assert health.rul_p10_h < 120 * STEP_H < health.rul_p90_h
    assert health.rul_p50_h < 5 * 120 * STEP_H


def test_a_hot_box_cuts_the_forecast_within_half_an_hour():
    healths = Life(heating([*np.zeros(600), 15.0, 35.0, 60.0]), age_h=20_000.0).healths
    assert healths[599].rul_p50_h > 50_000
    assert (healths[-1].stage, healths[-1].rul_p50_h < 2) == ("degrading", True)


def test_distance_and_days_follow_the_usage():
    running = np.arange(144 * 6) % 144 < 48
    readings = [
        replace(one, speed_kmh=90.0 * moves, speed_rpm=None)
        for one, moves in zip(heating(0 * running), running.tolist(), strict=True)
    ]
    health = Life(readings).healths[-1]
    assert health.rul_p50_km == pytest.approx(90 * health.rul_p50_h, rel=1e-4)
    assert health.rul_p50_days == pytest.approx(health.rul_p50_h / 8, rel=0.02)
