import numpy as np
import pytest

from monitor.core.readings import Reading
from monitor.core.settings import load_settings
from monitor.health.model_file import FleetModel
from monitor.health.prior import Priors
from monitor.ingest.files import read_readings
from monitor.pipeline.replay import run_readings
from tests.pipeline.bench import T0, Bench, heat, noisy, shake, train_rounds
from tests.support import ROOT, shared


@pytest.mark.parametrize("wild", [-127, -273.15, 327.67, 850, 3276.7, 1e300])
def test_an_open_circuit_is_stored_and_reported_but_is_no_hot_box(wild):
    bench = Bench().hear(heat([*noisy(30, 20), *[wild] * 40, *noisy(30, 60, seed=1)]))
    assert bench.told() == [("a", "temperature_sensor", "warning"), ("a", "temperature_sensor", None)]
    assert len(bench.temperatures) == 120
    steps = bench.steps().column("temperature_c")
    assert 29 < np.nanmin(steps) <= np.nanmax(steps) < 31


@pytest.mark.parametrize(
    ("values", "every_s"), [([30, 130], 1), ([40, 320], 1200), ([400], 60), ([30, 70, 150, 290, 450], 60)]
)
def test_a_hot_box_is_never_taken_for_a_sensor_fault(values, every_s):
    bench = Bench().hear(heat(values, every_s))
    assert bench.levels("temperature")[-1] == "critical"
    assert bench.levels("temperature_sensor") == []


def test_a_faulty_thermometer_still_meets_the_limits():
    assert Bench().hear(heat([30, -127, -127, 31, 110])).levels("temperature") == ["critical"]


def test_a_sensor_that_dies_on_a_hot_box_is_critical_and_clears_nothing():
    bench = Bench().hear(heat([70, 85, -127, -127], every_s=600))
    told = [one for one in bench.told() if one[2] != "advisory"]
    assert told == [("a", "temperature", "warning"), ("a", "temperature_sensor", "critical")]


def test_a_stuck_thermometer_is_found_while_running_but_not_while_parked():
    values = [*noisy(30, 60), *[31.5] * 90]
    assert Bench().hear(heat(values, speed_kmh=80.0)).levels("temperature_sensor") == ["warning"]
    assert Bench().hear(heat(values, speed_kmh=0.0)).told() == []


def test_a_coarse_thermometer_is_not_stuck():
    values = [30 + minute // 70 % 2 for minute in range(3000)]
    assert Bench().hear(heat(values, speed_kmh=80.0)).told() == []


@pytest.mark.parametrize("fault", [{"clipped": True}, {"kurtosis": -0.2}])
def test_faulty_vibration_stays_out_of_the_models(fault):
    bench = Bench().hear([*shake(noisy(1, 20, spread=0.02)), *shake(noisy(4, 30), start=T0 + 1200, **fault)])
    assert bench.told() == [("a", "vibration_sensor", "advisory"), ("a", "vibration_sensor", "warning")]
    assert np.nanmax(bench.steps().column("rms_g/main")) < 1.1


def test_clipping_does_not_hide_high_vibration():
    assert Bench().hear(shake(noisy(12, 4), clipped=True)).levels("rms") == ["critical"]


def test_a_flat_channel_is_a_fault_only_while_running():
    assert Bench().hear(shake([0] * 5, speed_kmh=80.0)).levels("vibration_sensor")[-1] == "warning"
    assert Bench().hear(shake([0] * 5, speed_kmh=0.0)).told() == []


def test_of_the_real_thermometers_only_the_broken_one_is_reported():
    settings = load_settings([ROOT / "config/rig.yaml"])
    readings = [r for r in read_readings(shared("data/femto/readings.csv")) if r.temperature_c is not None]
    findings = [
        f for output in run_readings(readings, Priors(settings, FleetModel())) for f in output.findings
    ]
    assert {finding.train for finding in findings if finding.kind == "sensor"} == {"femto2_6"}


def without(readings, positions, after_s):
    return [r for r in readings if r.time < T0 + after_s or not positions(r.position)]


def context(minutes, speed_kmh):
    return [Reading("T", "", T0 + 60 * minute, speed_kmh=speed_kmh) for minute in minutes]


def in_order(*readings):
    return sorted((one for some in readings for one in some), key=lambda reading: reading.time)


def test_one_silent_sensor_is_one_alarm_that_clears_when_it_returns():
    readings = train_rounds(lambda *_: 0, rounds=70)
    gone = [r for r in readings if r.position != "1-2L" or not 600 <= r.time - T0 < 3600]
    assert Bench().hear(gone).told() == [("1-2L", "silence", "warning"), ("1-2L", "silence", None)]


def test_a_dead_thermometer_is_not_hidden_by_a_live_accelerometer():
    bench = Bench().hear(in_order(heat(noisy(30, 10)), shake(noisy(1, 60, spread=0.02))))
    assert "thermometer" in bench.findings[0].message


def test_a_dead_gateway_is_one_alarm_and_a_parked_train_none():
    readings = without(train_rounds(lambda *_: 0), lambda _: True, 600)
    assert Bench().hear(in_order(context(range(90), 80.0), readings)).told() == [
        ("all", "silence", "warning")
    ]
    parked = in_order(context(range(10), 80.0), context(range(10, 600), 0.0), readings)
    assert Bench().hear(parked).told() == []


def test_slow_sensors_are_not_silent():
    readings = in_order(heat(noisy(30, 1440)), shake(noisy(1, 6, spread=0.02), every_s=4 * 3600))
    assert Bench().hear(readings).told() == []


@pytest.mark.parametrize("dead_c", [0, -40, -50])
def test_a_burnt_sensor_that_falls_to_the_bottom_of_its_range_clears_nothing(dead_c):
    bench = Bench().hear(heat([90, 110, *[dead_c] * 100], every_s=10))
    assert bench.levels("temperature") == ["warning", "critical"]
    assert bench.levels("temperature_sensor") == ["critical"]


def test_a_burning_box_is_believed_once_it_climbs_but_an_open_circuit_is_not():
    assert Bench().hear(heat([30, 850, 850, 255, 260])).levels("temperature") == ["critical"]
    assert Bench().hear(heat([30, *[327.67] * 50])).levels("temperature") == []


def test_an_ambient_thermometer_that_drops_to_its_floor_is_no_hot_box():
    readings = heat(noisy(35, 10), ambient_c=15.0) + heat(noisy(35, 200), start=T0 + 600, ambient_c=-40.0)
    assert Bench().hear(readings).told() == [("all", "ambient_sensor", "warning")]


def test_slow_vibration_is_not_silent_after_a_weekend():
    readings = []
    for minute in range(0, 10 * 1440, 20):
        time, runs = T0 + 60 * minute, 6 <= minute / 60 % 24 < 22 and minute // 1440 % 7 < 5
        readings += heat(noisy(30, 1, minute), start=time, speed_kmh=100.0 * runs)
        readings += shake(noisy(1, 1, minute, 0.01), start=time) if minute % 240 == 0 else []
    assert Bench().hear(readings).levels("silence") == []


def test_a_gateway_that_speaks_through_a_parked_weekend_raises_nothing():
    parked = [Reading("T", "", T0 + 600 * i, ambient_c=10.0) for i in range(1, 6 * 60)]
    assert Bench().hear(heat([30], speed_kmh=0.0) + parked).told() == []


def test_with_no_speed_a_steady_whisper_is_a_parked_train_and_a_steady_roar_a_stuck_sensor():
    assert Bench().hear(shake(noisy(1, 60, spread=0.02) + [0.01] * 300)).levels("vibration_sensor") == []
    assert Bench().hear(shake(noisy(1, 60, spread=0.02) + [1] * 300)).levels("vibration_sensor") == [
        "warning"
    ]
