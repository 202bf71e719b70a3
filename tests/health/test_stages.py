"""Stages and the trend alarms."""

from itertools import groupby

import numpy as np
import pytest
from msgspec.structs import replace

from tests.health.paths import STEP_H, Life, duty, heating, ramp, vibrating


def in_turn(values):
    return [value for value, _ in groupby(values)]


def test_a_life_goes_through_the_three_stages():
    run_in = 0.5 * np.exp(-np.arange(700) / 40)
    life = Life(vibrating(run_in + ramp(500, 200, 2.0)))
    assert in_turn(life.stages) == ["run-in", "stable", "degrading"]
    assert 500 < life.stages.index("degrading") < 560


@pytest.mark.parametrize("path, height", [(vibrating, 4.0), (heating, 60.0)])
def test_single_spikes_change_nothing(path, height):
    departures = np.zeros(900)
    departures[[0, *range(45, 900, 17)]] = height
    life = Life(path(departures))
    assert "degrading" not in life.stages
    assert life.severities() == []


def test_a_bearing_that_often_spikes_needs_a_longer_run_to_warn():
    clean = np.zeros(600)
    clean[500:504] = 1.2
    spiky = clean.copy()
    spiky[50:480:6] = 1.2
    assert Life(vibrating(clean), step_h=0).severities()[0][1] == "warning"
    assert Life(vibrating(spiky), step_h=0).severities() == []


@pytest.mark.parametrize("path, height", [(vibrating, 1.0), (heating, 14.0)])
def test_a_disturbance_that_passes_lets_stage_and_alarm_go_back(path, height):
    departures = np.zeros(600)
    departures[400:440] = height
    life = Life(path(departures))
    assert in_turn(life.stages)[1:] == ["stable", "degrading", "stable"]
    assert [severity for _, severity in life.severities()] == ["warning", None]


@pytest.mark.parametrize("path, height", [(vibrating, 2.5), (heating, 30.0)])
def test_an_alarm_escalates_and_does_not_flap(path, height):
    swaying = 1 + 0.3 * np.sin(np.arange(1000) / 5)
    life = Life(path(ramp(400, 600, height) * swaying))
    assert [severity for _, severity in life.severities()] == ["warning", "critical"]
    assert set(life.stages[life.severities()[0][0] :]) == {"degrading"}


def test_a_short_lull_does_not_clear_an_alarm_however_often_it_is_read():
    minutes = np.concatenate([np.zeros(900), np.full(120, 12.0), np.zeros(60), np.full(30, 12.0)])
    assert len(Life(heating(minutes, step_h=1 / 60), step_h=0).severities()) == 1


def test_a_critical_alarm_clears_in_one_move_once_the_cause_is_gone():
    life = Life(heating(np.concatenate([np.zeros(400), np.full(20, 40.0), np.zeros(80)])))
    assert [severity for _, severity in life.severities()] == ["warning", "critical", None]


@pytest.mark.parametrize(("height", "readings"), [(2.2, 1), (1.0, 2)])
def test_a_slow_sensor_warns_the_sooner_the_stronger_the_evidence(height, readings):
    life = Life(vibrating([0.0] * 20 + [height] * 4, step_h=24.0))
    assert life.severities()[0] == (19 + readings, "warning")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("scatter", [0.03, 0.07])
def test_one_reading_a_day_warns_a_week_ahead_on_kurtosis_alone(seed, scatter):
    """Over the last three weeks kurtosis goes from 3.3 to 5, and RMS gains a tenth."""
    kurtoses = (3.3 + ramp(29, 21, 1.7)) * np.random.default_rng(seed).lognormal(0, scatter, 50)
    readings = vibrating(ramp(29, 21, 0.1), seed, step_h=24.0, normal_g=2.0, noise=0.1)[::2]
    days = zip(readings, kurtoses.tolist(), strict=True)
    life = Life([replace(one, kurtosis=kurtosis, speed_rpm=None) for one, kurtosis in days])
    ((day, severity),) = life.severities()
    assert (29 < day <= 49 - (7 if scatter < 0.05 else 2), severity) == (True, "warning"), day
    assert life.stages[-1] == "degrading"


def test_the_message_gives_the_level_and_the_normal():
    departures = np.where(np.arange(420) < 400, 0.0, 1.0)
    said = Life(vibrating(np.log(3) * departures, noise=0.0)).trends[-1].message
    assert "RMS reached 1.5 g, 3.0 times its baseline" in said
    words = Life(heating(12 * departures)).trends[-1].message.split()
    assert [float(words[at]) for at in (4, 6, 12)] == pytest.approx([47, 12, 35], abs=1)


def test_drift_counts_from_the_onset():
    path = Life(vibrating(ramp(2000, 100, 1.0))).wear.paths["vibration"]
    assert path.filter.drift == pytest.approx(1.0 / (100 * STEP_H), rel=0.25)
    assert path.summary()[5] == pytest.approx(1.0 / (100 * STEP_H), rel=0.25)


def test_speed_stops_and_weather_are_not_wear():
    count = 3000
    rpm = duty(count)
    assert "degrading" not in Life(vibrating(np.zeros(count), rpm=rpm)).stages
    rpm[np.arange(count) % 144 > 110] = 0.0
    weather_c = np.linspace(-15, 30, count) + 6 * np.sin(np.arange(count) / 23)
    life = Life(heating(np.zeros(count), rpm=rpm, ambient_c=weather_c))
    assert "degrading" not in life.stages
    assert life.severities() == []


@pytest.mark.parametrize("path", [vibrating, heating])
def test_a_speed_never_met_before_is_not_wear(path):
    assert Life(path(np.zeros(900), rpm=np.repeat([300.0, 900.0], 450))).severities() == []


@pytest.mark.parametrize("lost", [{"ambient_c": None}, {"speed_rpm": None}])
def test_losing_ambient_or_speed_is_not_wear(lost):
    steps = heating(np.zeros(1200), rpm=duty(1200), ambient_c=10 + 6 * np.sin(np.arange(1200) / 23))
    assert Life(steps[:600] + [replace(step, **lost) for step in steps[600:]]).severities() == []


def bogie(own_k, others_k, rpm=600.0):
    others = (
        heating(others_k, seed, rpm, position=name) for seed, name in enumerate(("1-1R", "1-2L", "1-2R"), 1)
    )
    return Life(
        [*heating(own_k, rpm=rpm, position="1-1L"), *(one for some in others for one in some)],
        position="1-1L",
    )


def test_heat_that_the_peers_share_is_not_wear_and_a_box_alone_is():
    extra_k = ramp(500, 100, 14.0)
    assert bogie(extra_k, extra_k).severities() == []
    assert bogie(extra_k, 0 * extra_k).severities()[0][1] == "warning"


def test_a_bearing_that_loses_its_peers_is_still_watched():
    ((at, severity),) = bogie(np.repeat([0.0, 14.0], [900, 30]), np.zeros(600)).severities()
    assert (900 <= at < 910, severity) == (True, "warning")


@pytest.mark.parametrize("path, limit", [(vibrating, np.log(2)), (heating, 8.0)])
def test_learning_does_not_absorb_a_fault_that_takes_longer_than_the_healthy_history(path, limit):
    departures = ramp(2000, 6000, 3 * limit)
    life = Life(path(departures, rpm=duty(8000)))
    assert departures[life.severities()[0][0]] < 1.5 * limit
    (last,) = life.wear.paths.values()
    assert last.filter.level > 0.85 * departures[-1]


def test_the_scale_of_vibration_does_not_matter():
    small, large = (Life(vibrating(ramp(300, 100, 2.0), normal_g=g)) for g in (1e-3, 0.5))
    assert small.severities() == large.severities() != []
    assert small.wear.paths["vibration"].summary() == pytest.approx(
        large.wear.paths["vibration"].summary(), rel=1e-3
    )
