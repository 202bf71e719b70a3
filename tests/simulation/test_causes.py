"""Each cause of heat or vibration shows in the boxes that share it, at the size that was asked for."""

import math
from typing import get_args

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from monitor.errors import InputError
from monitor.simulation import Fault, Sampling, episodes, lives, simulate, wheel_diameters_m
from monitor.simulation.scenario import Shape
from monitor.times import DAY, HOUR, MINUTE
from tests.simulation.support import CAR, excess, series, table, with_fault

seeds = pytest.mark.parametrize("seed", [1, 2, 3])


def moving(scenario):
    """At each vibration reading."""
    return series(simulate(scenario), "", "speed_kmh")[::10] > 30


def louder(scenario):
    return table(scenario, "rms_g") / table(replace(scenario, faults=()), "rms_g")


def warmer_k(scenario):
    return table(scenario) - table(replace(scenario, faults=()))


@seeds
def test_a_pit_raises_kurtosis_for_weeks_and_rms_only_at_the_end(seed):
    scenario = with_fault("wear", 0, 21 * DAY, {"shape": "kurtosis-first"}, seed=seed, duration_s=21 * DAY)
    ticks = list(simulate(replace(scenario, temperature_every_s=HOUR)))
    sound = simulate(replace(scenario, temperature_every_s=HOUR, faults=()))
    running = series(ticks, "", "speed_kmh") > 30

    def daily(values):
        return np.nanmedian(np.where(running, values, np.nan).reshape(21, 24), axis=1)

    kurtosis = daily(series(ticks, "1-1L", "kurtosis"))
    rms = daily(series(ticks, "1-1L", "rms_g") / series(sound, "1-1L", "rms_g"))
    assert 3.1 < kurtosis[1] < 3.6 < 4.2 < kurtosis[17] < 6.5
    assert rms[:18].max() < 1.15 < 2 < rms[20]


@pytest.mark.parametrize("shape", get_args(Shape))
def test_wear_of_any_shape_reaches_its_size_as_it_fails(shape):
    details = {"shape": shape, "size": 6}
    scenario = with_fault("wear", HOUR, 5 * HOUR, details, duration_s=14 * HOUR, replace_failed=False)
    times, running = louder(scenario)[:, 0], moving(scenario)
    assert (times[:6] == 1).all()
    assert np.median(times[37:][running[37:]]) == pytest.approx(6, rel=0.1)


@seeds
def test_a_bearing_can_be_spalled_or_warm_at_first_sight_and_does_not_fail(seed):
    spalled, warm = (with_fault(kind, 0, seed=seed) for kind in ("spalled", "warm"))
    times = louder(spalled)[moving(spalled)]
    assert np.median(times, axis=0) == pytest.approx([4] + [1] * 7, rel=0.1)
    assert excess(warm)[0] > 8
    assert {life.outcome for life in lives(spalled) + lives(warm)} == {"running"}


@seeds
def test_a_warm_box_sits_over_its_peers_by_day_and_cools_at_night(seed):
    hotter_k = excess(with_fault("warm", HOUR, None, {"size": 20}, seed=seed, duration_s=DAY))
    assert not hotter_k[:60].any()
    assert hotter_k[3 * 60 : 14 * 60].mean() == pytest.approx(20, rel=0.15)
    assert hotter_k[21 * 60] < 3


@seeds
@pytest.mark.parametrize(("extent", "boxes"), [("bogie", 4), ("car", 8)])
def test_a_brake_warms_a_bogie_or_a_car_by_its_size(seed, extent, boxes):
    details = {"size": 30, "extent": extent}
    hotter_k = warmer_k(
        with_fault("dragging-brake", 0, None, details, seed=seed, cars=2, duration_s=12 * HOUR)
    )
    assert hotter_k[3 * 60 :, :boxes].mean() == pytest.approx(30, rel=0.15)
    assert not hotter_k[:, boxes:].any()


def test_a_shorted_thermometer_reads_the_air_while_its_box_heats():
    faults = Fault("hot-box", "T01", "1-1L", HOUR, 2 * HOUR), Fault("short-circuit", "T01", "1-1L", 2 * HOUR)
    ticks = list(simulate(replace(CAR, faults=faults)))
    rise_k = series(ticks, "1-1L") - series(ticks, "", "ambient_c")
    assert rise_k[119] > 30
    assert abs(rise_k[120:]).max() < 2.5


@seeds
def test_rough_track_shakes_every_box_of_a_train_while_it_is_on_it(seed):
    rough = Fault("rough-track", "T01", "", HOUR, 40 * MINUTE)
    scenario = replace(CAR, seed=seed, faults=(rough,))
    [episode] = episodes(scenario)
    assert episode.moving_s == pytest.approx(40 * MINUTE)
    times = scenario.start + np.arange(36) * 10 * MINUTE
    on_it = (episode.onset <= times) & (times < episode.end)
    assert louder(scenario)[on_it & moving(scenario)] == pytest.approx(3, rel=0.02)
    assert (louder(scenario)[~on_it] == 1).all()


def test_rough_track_can_come_by_chance():
    smooth = replace(CAR, duration_s=20 * DAY, temperature_every_s=10 * MINUTE)
    times = table(replace(smooth, rough_track_per_day=2), "rms_g") / table(smooth, "rms_g")
    assert 30 < (times[:, 0] > 1.8).sum() * 10 / 20 < 75  # minutes a day: two stretches, less the stops
    assert np.corrcoef(times[:, 0], times[:, 7])[0, 1] > 0.99


@seeds
def test_neighbours_feel_a_weaker_and_later_copy(seed):
    details = {"shape": "straight", "size": 10}
    scenario = with_fault("wear", 0, 12 * HOUR, details, seed=seed, crosstalk=0.4, duration_s=12 * HOUR)
    times = louder(scenario)
    source, mate, other_axle = np.argmax(times[:, :3] > 1.5, axis=0)
    assert 0 < source < mate < other_axle
    assert times[:, 0].max() > 2 * times[:, 1].max() > 3 * times[:, 2].max()
    assert (times[:, 4:] == 1).all()


@seeds
def test_a_flat_strikes_both_ends_of_its_axle_until_the_wheel_is_turned(seed):
    scenario = with_fault("wheel-flat", 0, 4 * HOUR, seed=seed)
    times, running = louder(scenario), moving(scenario)[:24]
    assert np.median(times[:24][running], axis=0) == pytest.approx([3, 3] + [1] * 6, rel=0.1)
    assert (times[24:] == 1).all()
    assert np.median(table(scenario, "kurtosis")[:24, 1][running]) == pytest.approx(10, rel=0.1)


def test_a_flat_in_a_waveform_comes_once_a_turn_of_the_worn_wheel():
    sampling = Sampling(length_s=4.0, only_faulty=True)
    scenario = with_fault("wheel-flat", 0, waveforms=sampling, worn_wheels=True, duration_s=HOUR, seed=2)
    waveforms = [one for tick in simulate(scenario) for one in tick.waveforms]
    assert {(one.source.position, one.source.speed_rpm) for one in waveforms} == {
        ("1-1L", None),
        ("1-1R", None),
    }
    fastest = max(waveforms, key=lambda one: one.source.speed_kmh)
    power = fastest.samples**2 - fastest.samples.var()
    echo = np.fft.irfft(abs(np.fft.rfft(power)) ** 2)
    turn_s = (500 + echo[500:2000].argmax()) / fastest.rate_hz
    diameters_m = wheel_diameters_m(scenario)
    assert turn_s * fastest.source.speed_kmh / 3.6 / math.pi == pytest.approx(
        diameters_m["T01", "1-1L"], rel=0.003
    )
    assert 6 < stats.kurtosis(fastest.samples, fisher=False) < 14


def test_wheels_wear_by_the_axle():
    assert set(wheel_diameters_m(CAR).values()) == {0.92}
    left, right = np.reshape(
        list(wheel_diameters_m(replace(CAR, cars=20, worn_wheels=True)).values()), (-1, 2)
    ).T
    assert (left == right).all()
    assert 0.84 <= left.min() < 0.85 < 0.91 < left.max() <= 0.92


def test_a_remounted_sensor_changes_its_level_and_nothing_else():
    scenario, sound = with_fault("remounted"), CAR
    assert louder(scenario)[6:][moving(scenario)[6:]] == pytest.approx(
        np.tile([2] + [1] * 7, (moving(scenario)[6:].sum(), 1)), rel=0.01
    )
    assert table(scenario, "kurtosis") == pytest.approx(table(sound, "kurtosis"), rel=0.02)
    assert not warmer_k(scenario).any()


@seeds
def test_a_train_leaves_a_warm_shed_into_frost_with_every_box_far_above_the_air(seed):
    scenario = replace(CAR, seed=seed, start_hour=3, mean_ambient_c=-30, shed_c=18)
    air_c = series(simulate(scenario), "", "ambient_c")
    rise_k, leaves = table(scenario) - air_c[:, None], np.argmax(air_c < 0)
    assert abs(rise_k[leaves - 1]).max() < 3
    assert rise_k[leaves].min() > 38


@seeds
def test_snow_cools_most_boxes_and_leaves_some_dry(seed):
    cooler_k = -warmer_k(with_fault("snow", 0, seed=seed, cars=2, mean_ambient_c=-5))[120:].mean(axis=0)
    assert cooler_k[0] == 0
    assert ((cooler_k == 0) | (cooler_k > 8)).all()
    assert 11 <= (cooler_k > 8).sum() <= 12


def test_seasons_move_the_air():
    def mean_c(day):
        scenario = replace(CAR, seasons_k=15, start_day=day)
        return (series(simulate(scenario), "", "ambient_c") - series(simulate(CAR), "", "ambient_c")).mean()

    assert [mean_c(20), mean_c(111), mean_c(202)] == pytest.approx([-15, 0, 15], abs=0.2)


def test_a_parked_train_stands_at_the_temperature_of_the_air_and_its_wear_waits():
    faults = Fault("parked", "T01", "", HOUR, 3 * DAY), Fault("wear", "T01", "1-1L", DAY, HOUR)
    scenario = replace(CAR, faults=faults, duration_s=4 * DAY, temperature_every_s=HOUR)
    ticks = list(simulate(scenario))
    speed = series(ticks, "", "speed_kmh")
    assert (speed[1:73].any(), speed[73:].any()) == (False, True)
    assert abs(series(ticks, "1-2L") - series(ticks, "", "ambient_c"))[12:72].mean() < 3
    assert series(ticks, "1-1L", "rms_g")[1:73].max() == 0.01
    assert episodes(scenario)[1].onset >= scenario.start + 73 * HOUR


@pytest.mark.parametrize(
    ("kind", "details", "cause"),
    [
        ("stuck", {"size": 2}, "has no size"),
        ("hot-box", {"shape": "plateau"}, "has no shape"),
        ("wear", {"shape": "round"}, "no shape of wear"),
        ("wear", {"extent": "car"}, "has no extent"),
        ("spalled", {"size": 0.5}, "from 1 to 100"),
        ("snow", {"size": math.nan}, "from 0 to 1"),
    ],
)
def test_a_detail_that_does_not_fit_is_refused(kind, details, cause):
    with pytest.raises(InputError, match=cause):
        episodes(with_fault(kind, details=details))
