"""What docs/figures.md claims on public data must stay true."""

import pytest

from benchmarks.accuracy import RIG, backtest, fitted, records, runs
from benchmarks.detection import findings_in
from monitor.analysis.backtest import MONITOR, summarise
from monitor.analysis.backtest.baselines import AGE_ALONE
from monitor.core.events import Kind
from monitor.health.model_file import load_model, save_model
from monitor.ingest.files import read_readings
from tests.health.cases import pages_of
from tests.support import shared


@pytest.mark.parametrize(
    "name, fair_loss, late_loss, warned, by_age",
    [("femto", 0.25, 0.534, 0.9, 0.252), ("xjtu", 0.39, 0.362, 1.0, 0.537)],
)
def test_remaining_life_and_warnings_on_bearings_left_out(name, fair_loss, late_loss, warned, by_age):
    scores = summarise(backtest(runs(shared(f"data/{name}"))))
    ours = scores.pop(MONITOR)
    assert ours.fair_loss <= fair_loss
    assert ours.late_loss <= late_loss
    assert 0.7 <= ours.fair_coverage <= 0.9
    assert ours.warned >= warned
    assert ours.quiet >= 0.97
    assert ours.alarms <= 4
    assert all(ours.late_loss < other.late_loss for other in scores.values())
    assert ours.fair_loss < scores[AGE_ALONE].fair_loss
    assert scores[AGE_ALONE].fair_loss == pytest.approx(by_age, abs=0.005)  # worked out independently


def test_temperature_alone_warns_late_in_life_and_never_early():
    readings, lives = runs(shared("data/paderborn"))
    findings = [one for one in findings_in(readings, RIG) if one.kind is Kind.CONDITION]
    assert all(one.severity for one in findings)  # none clears again
    shares = {}
    for life in lives:
        times = [one.time for one in pages_of(findings) if one.train == life.train]
        shares[life.train] = (min(times, default=life.end) - life.start) / (life.end - life.start)
    assert min(shares.values()) > 0.5
    assert all(shares[name] < 0.98 for name in ("B06", "B07", "B13", "B15"))


def test_healthy_turbine_bearings_get_no_warning():
    readings = read_readings(shared("data/turbines/readings.csv"))
    assert len(readings) > 50_000
    assert pages_of(findings_in(readings, RIG)) == []


def test_a_broken_thermometer_is_told_from_real_heat():
    readings = [one for one in runs(shared("data/femto"))[0] if one.train in ("femto1_4", "femto2_6")]
    found = {(one.train, one.rule) for one in findings_in(readings, RIG) if one.severity}
    assert {one for one in found if one[1].startswith("temperature")} == {
        ("femto2_6", "temperature_sensor"),
        ("femto1_4", "temperature_trend"),
    }


@pytest.mark.parametrize(
    "name, failures, classes, signal",
    [("femto", 10, 3, "vibration"), ("xjtu", 9, 3, "vibration"), ("paderborn", 7, 0, "temperature")],
)
def test_each_set_can_be_fitted(name, failures, classes, signal, tmp_path):
    known = records(runs(shared(f"data/{name}")))
    save_model(fitted(known), tmp_path / "model.json")
    model = load_model(tmp_path / "model.json")
    assert (model.fleet.failures, len(model.classes)) == (failures, classes)
    ends_h = sorted(one.history.end_h for one in known)
    assert ends_h[1] < model.fleet.life_h.median < ends_h[-2]
    assert model.fleet.hazard is not None
    assert getattr(model.fleet, signal).failure_level.observed >= 5
