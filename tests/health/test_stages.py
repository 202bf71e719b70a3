"""Stages, the filter behind them, and the trend alarms."""

from itertools import groupby

import numpy as np
import pytest
from msgspec.structs import replace

from monitor.health.normal import Departure, Line, Plane, Residuals
from monitor.health.track import follow_track, start_track
from tests.health.courses import PRIOR, STEP_H, Life, duty, heating, ramp, shaking


def in_turn(values):
    return [value for value, _ in groupby(values)]


def test_a_life_goes_through_the_three_stages():
    run_in = 0.5 * np.exp(-np.arange(700) / 40)
    life = Life(shaking(run_in + ramp(500, 200, 2.0)))
    assert in_turn(life.stages) == ["run-in", "stable", "degrading"]
    assert 500 < life.stages.index("degrading") < 560


@pytest.mark.parametrize("course, height", [(shaking, 4.0), (heating, 60.0)])
def test_single_spikes_change_nothing(course, height):
    departures = np.zeros(900)
    departures[[0, *range(45, 900, 17)]] = height
    life = Life(course(departures))
    assert "degrading" not in life.stages
    assert life.severities() == []


def test_a_bearing_that_often_spikes_needs_a_longer_run_to_warn():
    clean = np.zeros(600)
    clean[500:502] = 1.2
    spiky = clean.copy()
    spiky[50:480:12] = 1.2
    assert Life(shaking(clean)).severities()[0] == (501, "warning")
    assert Life(shaking(spiky)).severities() == []


@pytest.mark.parametrize("course, height", [(shaking, 1.0), (heating, 14.0)])
def test_a_disturbance_that_passes_lets_stage_and_alarm_go_back(course, height):
    departures = np.zeros(600)
    departures[400:440] = height
    life = Life(course(departures))
    assert in_turn(life.stages)[1:] == ["stable", "degrading", "stable"]
    assert [severity for _, severity in life.severities()] == ["warning", None]


@pytest.mark.parametrize("course, height", [(shaking, 2.5), (heating, 30.0)])
def test_an_alarm_escalates_and_does_not_flap(course, height):
    swaying = 1 + 0.3 * np.sin(np.arange(1000) / 5)
    life = Life(course(ramp(400, 600, height) * swaying))
    assert [severity for _, severity in life.severities()] == ["warning", "critical"]
    stages = [stage for stage, standing in zip(life.stages, life.trends, strict=True) if standing]
    assert set(stages) == {"degrading"}


def test_a_short_lull_does_not_clear_an_alarm_however_often_it_is_read():
    minutes = np.concatenate([np.zeros(900), np.full(120, 12.0), np.zeros(60), np.full(30, 12.0)])
    assert len(Life(heating(minutes, step_h=1 / 60)).severities()) == 1


def test_a_critical_alarm_clears_in_one_move_once_the_cause_is_gone():
    life = Life(heating(np.concatenate([np.zeros(400), np.full(20, 40.0), np.zeros(80)])))
    assert [severity for _, severity in life.severities()] == ["warning", "critical", None]


def test_a_slow_sensor_can_warn_after_ten_steps():
    assert Life(shaking([0.0] * 10 + [1.8] * 3, step_h=24.0)).severities() == [(12, "warning")]


def test_the_message_gives_the_level_and_the_normal():
    departures = np.where(np.arange(420) < 400, 0.0, 1.0)
    said = Life(shaking(np.log(3) * departures, noise=0.0)).trends[-1]["vibration_trend"].message
    assert "1.5 g RMS, 3.0 times this bearing's normal of 0.5" in said
    words = Life(heating(12 * departures)).trends[-1]["temperature_trend"].message.split()
    assert [float(words[at]) for at in (2, 4, 11)] == pytest.approx([47, 12, 35], abs=1)


def test_drift_counts_from_the_onset():
    course = Life(shaking(ramp(2000, 100, 1.0))).evidence[-1].vibration
    assert course.drift == pytest.approx(1.0 / (100 * STEP_H), rel=0.25)
    assert course.pace == pytest.approx(1.0 / (100 * STEP_H), rel=0.25)


def test_speed_stops_and_weather_are_not_wear():
    count = 3000
    rpm = duty(count)
    assert "degrading" not in Life(shaking(np.zeros(count), rpm=rpm)).stages
    rpm[np.arange(count) % 144 > 110] = 0.0
    weather_c = np.linspace(-15, 30, count) + 6 * np.sin(np.arange(count) / 23)
    life = Life(heating(np.zeros(count), rpm=rpm, ambient_c=weather_c))
    assert "degrading" not in life.stages
    assert life.severities() == []


@pytest.mark.parametrize("course", [shaking, heating])
def test_a_speed_never_met_before_is_not_wear(course):
    assert Life(course(np.zeros(900), rpm=np.repeat([300.0, 900.0], 450))).severities() == []


@pytest.mark.parametrize("lost", [{"ambient_c": None}, {"speed_rpm": None, "lagged_rpm": ()}])
def test_losing_ambient_or_speed_is_not_wear(lost):
    steps = heating(np.zeros(1200), rpm=duty(1200), ambient_c=10 + 6 * np.sin(np.arange(1200) / 23))
    assert Life(steps[:600] + [replace(step, **lost) for step in steps[600:]]).severities() == []


def test_heat_that_the_peers_share_is_not_wear_and_a_box_alone_is():
    extra_k = ramp(500, 100, 20.0)
    steps = heating(extra_k)
    assert Life([replace(step, above_side_k=1.0) for step in steps]).severities() == []
    alone = [replace(step, above_side_k=1.0 + k) for step, k in zip(steps, extra_k.tolist(), strict=True)]
    assert Life(alone).severities()[0][1] == "warning"


def test_a_bearing_that_loses_its_peers_is_still_watched():
    steps = heating(np.repeat([0.0, 14.0], [900, 30]), rpm=duty(930))
    life = Life([replace(step, above_side_k=1.0) for step in steps[:600]] + steps[600:])
    ((at, severity),) = life.severities()
    assert (900 <= at < 910, severity) == (True, "warning")


@pytest.mark.parametrize("course, limit", [(shaking, np.log(2)), (heating, 8.0)])
def test_learning_does_not_absorb_a_fault_that_takes_longer_than_the_healthy_history(course, limit):
    departures = ramp(2000, 6000, 3 * limit)
    life = Life(course(departures, rpm=duty(8000)))
    assert departures[life.severities()[0][0]] < 1.5 * limit
    last = life.evidence[-1]
    assert (last.vibration or last.temperature).level > 0.85 * departures[-1]


def test_the_scale_of_vibration_does_not_matter():
    small, large = (Life(shaking(ramp(300, 100, 2.0), normal_g=g)) for g in (1e-3, 50.0))
    assert small.severities() == large.severities() != []
    assert small.evidence[-1].vibration == pytest.approx(large.evidence[-1].vibration)


def test_the_filter_tells_sensor_noise_from_diffusion():
    """Taken as exact, these readings would give a diffusion of 2.4."""
    random, hours, count = np.random.default_rng(1), 1 / 30, 20_000
    truth = np.cumsum(random.normal(0.02 * hours, 0.116 * hours**0.5, count))
    track, rows = start_track(0.0, PRIOR.temperature, life_h=1000.0), []
    for number, value in enumerate((truth + random.normal(0, 0.3, count)).tolist(), 1):
        follow_track(track, Departure(value, value, 0.0, 1e6, 8.0), number * hours)
        rows.append((track.level, track.level_var, track.noise_var, track.diffusion_var))
    level, level_var, noise_var, diffusion_var = np.array(rows)[count // 2 :].T
    assert np.median(noise_var) ** 0.5 == pytest.approx(0.3, rel=0.15)
    assert 0.116 / 2 < np.median(diffusion_var) ** 0.5 < 0.116 * 2
    assert np.mean(abs(level - truth[count // 2 :]) < 1.645 * level_var**0.5) == pytest.approx(0.9, abs=0.08)
    assert abs(track.drift - 0.02) < 3 * track.drift_var**0.5 < 0.04


def test_the_filter_agrees_with_gaussian_conditioning_on_uneven_times(monkeypatch):
    monkeypatch.setattr("monitor.health.track._TUNING", 0.0)
    random = np.random.default_rng(2)
    times = np.cumsum(random.uniform(0.1, 3, 40))
    values = 0.05 * times + random.normal(0, 0.4, 40)
    track = start_track(0.0, PRIOR.temperature._replace(diffusion=0.2), life_h=100.0)
    first = replace(track)
    for time, value in zip(times.tolist(), values.tolist(), strict=True):
        follow_track(track, Departure(value, value, 0.0, 1e6, 8.0), time)

    levels = (
        first.level_var + first.drift_var * np.outer(times, times) + 0.04 * np.minimum.outer(times, times)
    )
    inverse = np.linalg.inv(levels + first.noise_var * np.eye(40))
    with_drift = first.drift_var * times
    assert track.level == pytest.approx(levels[-1] @ inverse @ values)
    assert track.drift == pytest.approx(with_drift @ inverse @ values)
    assert track.drift_var == pytest.approx(first.drift_var - with_drift @ inverse @ with_drift)


def test_the_normals_agree_with_ridge_regression():
    random = np.random.default_rng(3)
    inputs = np.column_stack([np.ones(200), random.normal(size=(200, 5))])
    values = inputs @ [0.3, -0.2, 0.1, 0.0, 0.2, -0.1] + random.normal(0, 0.1, 200)
    plane = Plane(Residuals(1.0, 0.01), [0.0] * 6, (4 * np.eye(6)).tolist())
    line = Line(Residuals(1.0, 0.01), 0.0, 0.0, 4.0, 4.0)
    for row, value in zip(inputs.tolist(), values.tolist(), strict=True):
        plane.compare(tuple(row), value, 1.0)
        line.compare(row[1], value, 1.0)
    for found, columns in ((plane.weights, inputs), ([line.offset, line.slope], inputs[:, :2])):
        ridge = np.eye(len(found)) / 4
        assert found == pytest.approx(np.linalg.solve(columns.T @ columns + ridge, columns.T @ values))
