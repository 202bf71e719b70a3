from itertools import islice

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import integrate, stats

from monitor.core.readings import LifeRecord
from monitor.errors import InputError
from monitor.ingest.diagnosis import analyse
from monitor.simulation import Fault, Geometry, Sampling, Scenario, episodes, lives, simulate
from monitor.simulation.sensor_faults import clipped_noise
from monitor.times import DAY, HOUR, MINUTE
from tests.simulation.support import CAR, excess, series, with_fault


@pytest.fixture(scope="module")
def week():
    return list(simulate(replace(CAR, duration_s=7 * DAY)))


def test_the_seed_alone_decides_the_values():
    values = series(simulate(CAR), "1-2R")
    assert series(simulate(replace(CAR, start=1.8e9)), "1-2R").tolist() == values.tolist()
    assert series(simulate(replace(CAR, seed=1)), "1-2R").tolist() != values.tolist()


def test_an_endless_run_keeps_time_and_gives_context_first():
    ticks = list(islice(simulate(Scenario(duration_s=None, temperature_every_s=HOUR)), 60))
    assert set(np.diff([tick.time for tick in ticks])) == {HOUR}
    assert [one.position for one in ticks[-1].readings[:4]] == ["", "", "1-1L", "1-1R"]


def test_the_odometer_is_the_integral_of_speed(week):
    travelled_km = integrate.trapezoid(series(week, "", "speed_kmh"), dx=1 / 60)
    assert np.ptp(series(week, "", "odometer_km")) == pytest.approx(travelled_km, rel=0.01)


def test_a_healthy_box_lags_speed_and_cools_overnight(week):
    rise_k, speed = series(week, "1-1L") - series(week, "", "ambient_c"), series(week, "", "speed_kmh")
    assert 15 < rise_k.max() < 35
    assert abs(rise_k[21 * 60]) < 4  # at 04:00
    averaged = [np.convolve(speed, np.exp(-np.arange(600) / lag))[: len(speed)] for lag in (1, 40, 400)]
    assert np.argmax([np.corrcoef(one, rise_k)[0, 1] for one in averaged]) == 1


def test_the_sun_warms_one_side_at_a_time():
    """A parked train makes no heat, so its cooler side shows what a box would read in the shade."""
    parked = list(simulate(with_fault("parked", 0, duration_s=7 * DAY)))[12 * 60 :]
    shaded = np.min([(series(parked, f"1-2{side}") + series(parked, f"1-3{side}")) / 2 for side in "LR"], 0)
    # Means over ten minutes take out the thermometers' noise.
    gain_k = {
        box: (series(parked, box) - shaded).reshape(-1, 10).mean(axis=1) for box in ("1-1L", "1-4L", "1-1R")
    }
    assert max(gain_k["1-1L"].max(), gain_k["1-1R"].max()) > 5
    assert np.corrcoef(gain_k["1-1L"], gain_k["1-4L"])[0, 1] > 0.9
    assert np.corrcoef(gain_k["1-1L"], gain_k["1-1R"])[0, 1] < 0.5


def test_vibration_follows_speed_with_rare_spikes(week):
    assert stats.spearmanr(series(week, "", "speed_kmh")[::10], series(week, "1-1L", "rms_g"))[0] > 0.85
    assert 0.005 < np.mean(series(week, "1-1L", "kurtosis") > 5) < 0.05


def test_sensors_can_be_off_at_night():
    ticks = list(simulate(replace(CAR, duration_s=DAY, powered_when_parked=False)))
    assert (bool(ticks[5 * 60].readings), bool(ticks[19 * 60].readings)) == (True, False)


def test_wear_shakes_long_before_it_heats_and_the_replacement_is_sound(week):
    scenario = with_fault("wear", DAY, 5 * DAY + 6 * HOUR, duration_s=7 * DAY)
    worn = list(simulate(scenario))
    louder = series(worn, "1-1L", "rms_g") / series(week, "1-1L", "rms_g")
    hotter_k = series(worn, "1-1L") - series(week, "1-1L")
    assert 1 < np.argmax(louder > 2) / 144 < np.argmax(hotter_k > 5) / 1440 - 0.5
    assert hotter_k.max() > 15
    assert (louder[-100:].max(), abs(hotter_k[-1])) == (1, 0)
    failure = episodes(scenario)[0].end
    assert failure == pytest.approx(scenario.start + 6.25 * DAY, abs=30 * MINUTE)
    assert lives(scenario)[:2] == [
        LifeRecord("T01", "1-1L", scenario.start, failure, "failed"),
        LifeRecord("T01", "1-1L", failure, scenario.start + 7 * DAY, "running"),
    ]
    assert {life.outcome for life in lives(scenario, failure - 1)} == {"running"}


def test_a_hot_box_waits_for_the_train_to_move():
    scenario = with_fault("hot-box", 19 * HOUR, duration_s=26 * HOUR)
    [episode] = episodes(scenario)
    assert 22 * HOUR <= episode.onset - scenario.start <= 23 * HOUR
    assert episode.moving_s == pytest.approx(45 * MINUTE)
    hotter_k = excess(scenario)
    assert not hotter_k[: 22 * 60].any()
    assert hotter_k.max() > 60
    assert hotter_k.argmax() == pytest.approx((episode.end - scenario.start) / MINUTE, abs=3)


def test_a_dragging_brake_warms_its_whole_bogie_and_no_other():
    scenario = with_fault("dragging-brake")
    assert excess(scenario, "1-2R").max() > 8
    assert not excess(scenario, "1-3L").any()
    assert {life.outcome for life in lives(scenario)} == {"running"}


def test_sensor_faults_spoil_their_own_spell_only():
    true_c = series(simulate(CAR), "1-1L").tolist()

    def spoilt(kind, field="temperature_c"):
        return series(simulate(with_fault(kind, HOUR, HOUR)), "1-1L", field).tolist()

    assert spoilt("open-circuit") == true_c[:60] + [-127] * 60 + true_c[120:]
    assert spoilt("stuck") == true_c[:60] + [true_c[60]] * 60 + true_c[120:]
    assert spoilt("silent") == true_c[:60] + true_c[120:]
    assert min(spoilt("wrong-clock", "time")) == 0
    assert max(spoilt("clipping", "rms_g")[6:12]) < 0.4 < max(spoilt("clipping", "rms_g"))


def test_clipped_moments_match_clipped_samples():
    samples = np.random.default_rng(0).normal(0, 0.5, 400_000).clip(-0.4, 0.4)
    measured = (samples.std(), stats.kurtosis(samples, fisher=False))
    assert clipped_noise(0.5, 0.4) == pytest.approx(measured, rel=0.01)


@pytest.mark.parametrize("part", ["outer", "inner"])
def test_waveforms_carry_the_defect_and_the_same_rms_as_summaries(part):
    sampling = Sampling(geometry=Geometry(17, 22, 160, 10), only_faulty=True)
    summaries = replace(CAR, faults=(Fault("wear", "T01", "1-1L", 0, 6 * HOUR, part),))
    waveforms = [one for tick in simulate(replace(summaries, waveforms=sampling)) for one in tick.waveforms]
    rms_g = series(simulate(summaries), "1-1L", "rms_g")
    assert [one.samples.std() for one in waveforms] == pytest.approx(rms_g, rel=0.1)
    late = max(waveforms[-12:], key=lambda one: one.source.speed_rpm)
    assert analyse(late.samples, late.rate_hz, late.source.speed_rpm, sampling.geometry).fault == part


def test_impossible_faults_are_refused():
    with pytest.raises(InputError, match="no '9-1L'"):
        Scenario(faults=(Fault("wear", "T01", "9-1L", 0),))
    twice = (Fault("wear", "T01", "1-1L", 0), Fault("hot-box", "T01", "1-1L", DAY))
    with pytest.raises(InputError, match="second bearing fault"):
        episodes(Scenario(faults=twice))


def test_a_scenario_of_the_first_release_gives_the_values_that_it_gave_then():
    faults = Fault("wear", "T01", "1-1L", HOUR, DAY), Fault("dragging-brake", "T02", "1-1R", 0)
    ticks = list(simulate(Scenario(cars=1, duration_s=2 * DAY, faults=faults)))
    totals = [series(ticks, "1-1L", field).sum() for field in ("temperature_c", "rms_g", "kurtosis")]
    assert totals == pytest.approx([201353.6, 150.2453, 2353.37], rel=1e-6)
