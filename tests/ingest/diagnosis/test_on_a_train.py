"""Many rollers, a speed that is stated wrongly or changes, and everything else that shakes an axle box."""

import math

import numpy as np
import pytest

from monitor.ingest.diagnosis import analyse
from monitor.simulation import Fault, Sampling, Scenario, simulate, wheel_diameters_m
from monitor.times import HOUR
from tests.ingest.diagnosis.axle_boxes import DISTURBANCES, AxleBox, record


def judge(box, samples, error=0.04):
    return analyse(samples, box.rate_hz, box.rpm * (1 + error), box.geometry)


def small_box(seed, **motion):
    """Quicker to make and to judge."""
    return AxleBox(seed, length_s=4.0, rate_hz=16_000.0, **motion)


@pytest.mark.parametrize("fault", ["outer", "inner", "roller", "wheel"])
def test_the_part_and_the_speed_are_found_at_a_speed_stated_wrongly(fault):
    for seed, error in enumerate((0.04, -0.09, 0.1, -0.04)):
        box = small_box(seed) if seed else AxleBox(seed)
        diagnosis = judge(box, record(box, fault, 6 if fault == "wheel" else -3), error)
        within = 0.005 if diagnosis.speed_is_sure else 0.015
        assert (diagnosis.fault, diagnosis.speed_rpm) == (fault, pytest.approx(box.rpm, rel=within))


@pytest.mark.parametrize("fault", ["outer", "inner", "wheel"])
@pytest.mark.parametrize("motion", [{"change": 0.1}, {"change": -0.06}, {"wander": 0.02}], ids=str)
def test_a_speed_that_changes_is_followed(fault, motion):
    box = small_box(1, **motion)
    diagnosis = judge(box, record(box, fault, 6 if fault == "wheel" else -6, ["out_of_round"]))
    assert (diagnosis.fault, diagnosis.speed_rpm) == (fault, pytest.approx(box.rpm, rel=0.01))
    assert diagnosis.speed_change == pytest.approx(
        np.ptp(np.diff(box.turns)) * box.rate_hz * 60 / box.rpm, abs=0.02
    )
    assert not diagnosis.speed_is_sure


@pytest.mark.parametrize("disturbance", DISTURBANCES)
def test_a_sound_box_is_none_and_is_never_sure_of_a_wrong_speed(disturbance):
    for seed in range(3):
        box = small_box(seed)
        diagnosis = judge(box, record(box, "none", disturbances=[disturbance]))
        assert diagnosis.fault == "none"
        assert not diagnosis.speed_is_sure or diagnosis.speed_rpm == pytest.approx(box.rpm, rel=0.005)


def test_mains_buzz_is_no_outer_race_even_at_the_speed_that_puts_them_in_step():
    box = small_box(0)
    samples = box.noise() + 3 * box.mains()
    outer_hz = judge(box, box.noise(), 0).amplitudes.frequencies_hz["outer"]
    diagnosis = judge(box, samples, 100 / outer_hz - 1)
    assert (diagnosis.fault, diagnosis.evidence[0].doubt) == ("none", "in step with the mains")


def test_where_nothing_shows_the_speed_it_is_the_one_given():
    box = small_box(0)
    diagnosis = judge(box, box.noise())
    assert (diagnosis.speed_from, diagnosis.speed_is_sure) == ("given", False)
    assert diagnosis.speed_rpm == pytest.approx(1.04 * box.rpm)


@pytest.mark.parametrize("error", [0, 0.04, 0.09])
def test_a_sideband_of_another_line_is_not_the_outer_race(error):
    for seed in range(3):
        box = small_box(seed)
        assert judge(box, box.noise() + box.other_machine(), error).fault == "none"


def test_a_damaged_race_is_named_beside_a_flat():
    box = small_box(2)
    diagnosis = judge(box, record(box, "outer", 0, []) + 2 * box.flat())
    assert (diagnosis.fault, diagnosis.evidence[-1].part, diagnosis.evidence[-1].doubt) == (
        "outer",
        "wheel",
        None,
    )


def test_worn_wheels_are_measured_on_sound_bearings():
    scenario = Scenario(trains=1, cars=1, duration_s=HOUR, worn_wheels=True, waveforms=Sampling(length_s=2))
    true_m, errors_m = wheel_diameters_m(scenario), []
    for one in (one for tick in simulate(scenario) for one in tick.waveforms[::2]):
        metres_a_minute = one.source.speed_kmh / 0.06
        diagnosis = analyse(one.samples, one.rate_hz, metres_a_minute / math.pi / 0.92, Sampling().geometry)
        if diagnosis.speed_is_sure:
            errors_m.append(
                metres_a_minute / math.pi / diagnosis.speed_rpm - true_m["T01", one.source.position]
            )
    assert len(errors_m) >= 8
    assert np.abs(errors_m).max() < 0.005


def test_the_simulators_flat_is_a_wheel_at_both_ends_of_its_axle():
    faults, sampling = (Fault("wheel-flat", "T01", "1-2L", 0),), Sampling(length_s=2, only_faulty=True)
    ticks = simulate(Scenario(trains=1, cars=1, duration_s=HOUR, faults=faults, waveforms=sampling))
    fast = [one for tick in ticks for one in tick.waveforms if one.source.speed_rpm > 300]
    named = {analyse(one.samples, one.rate_hz, one.source.speed_rpm, sampling.geometry).fault for one in fast}
    assert (named, {one.source.position for one in fast}) == ({"wheel"}, {"1-2L", "1-2R"})


def test_amplitudes_are_in_the_unit_of_the_samples():
    box = small_box(0)
    outer_hz = judge(box, box.noise(), 0).amplitudes.frequencies_hz["outer"]
    swell = 2 + sum(
        depth * np.cos(k * math.tau * outer_hz * box.clock_s) for k, depth in ((1, 0.4), (2, 0.3))
    )
    found = judge(box, swell * np.sin(math.tau * 5000 * box.clock_s) + 0.01 * box.noise(), 0).amplitudes
    assert found.amplitudes_g["outer"] == pytest.approx(0.5, rel=0.05)
    assert found.amplitudes_g["cage"] < 0.01
    assert (len(found.spectrum_g), max(found.spectrum_g)) == (300, pytest.approx(0.4, rel=0.05))
    assert np.argmax(found.spectrum_g) * found.step_hz == pytest.approx(outer_hz, abs=1.5 * found.step_hz)


def test_amplitudes_are_steady_on_a_sound_bearing_and_rise_before_rms():
    box = small_box(3)
    sound = [judge(box, box.noise() * gain).amplitudes for gain in (1, 1, 1, 1, 3, 3, 3, 3)]
    for part in ("outer", "inner", "roller", "cage"):
        assert np.log([one.amplitudes_g[part] / one.floors_g[part] for one in sound]).std() < 0.15
    noise = box.noise()
    spalled = noise + 0.15 * box.defect("outer")
    before, after = (judge(box, samples).amplitudes.amplitudes_g for samples in (noise, spalled))
    assert spalled.std() < 1.02 * noise.std()
    assert after["outer"] > 1.5 * before["outer"]
    assert after["inner"] < 1.2 * before["inner"]


def test_a_flat_does_not_pass_for_a_race_in_the_amplitudes():
    for seed in range(3):
        box = small_box(seed)
        found = judge(box, record(box, "wheel", 9, [])).amplitudes
        assert max(found.amplitudes_g[part] / found.floors_g[part] for part in found.floors_g) < 1.8
