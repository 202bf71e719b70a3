"""The fit finds what was put in, and leans on the prior where little was."""

import math
import multiprocessing
import os

import numpy as np
import pytest
from lifelines import LogLogisticFitter
from msgspec.structs import replace

from monitor.analysis.fit import fit_fleet, history_of, study_lives
from monitor.analysis.fit.fleet import fit_spread
from monitor.analysis.fit.paces import fit_pace_ratio
from monitor.analysis.fit.report import fit_report
from monitor.core.readings import Reading
from monitor.core.settings.schema import BearingClass
from monitor.health.model_file import FleetModel, Spread
from monitor.health.prior import prior_for
from monitor.models.log_logistic import LOGISTIC
from monitor.times import HOUR
from tests.analysis.fit.fleets import RAIL, T0, aged, fitted, run, together

VAGUE = Spread(100.0, 1.0, median_error=100.0, spread_error=100.0)


def lives(random, count, median=500.0, spread=0.6):
    return median * np.exp(random.logistic(0, spread / LOGISTIC, count))


def test_lives_with_censoring_and_late_entry_agree_with_lifelines():
    random = np.random.default_rng(0)
    ends, entries = lives(random, 300), random.uniform(0, 400, 300) * (random.random(300) < 0.5)
    ends, entries = ends[ends > entries], entries[ends > entries]
    failed, ends = ends < 600, np.minimum(ends, 600)
    ours = fit_spread("life", ends, failed, VAGUE, entries.tolist())
    theirs = LogLogisticFitter().fit(ends, failed, entry=entries)
    assert (ours.median, LOGISTIC / ours.spread) == pytest.approx((theirs.alpha_, theirs.beta_), rel=1e-3)
    errors = theirs.summary["se(coef)"] / theirs.summary["coef"]
    assert [ours.median_error, ours.spread_error] == pytest.approx(errors.tolist(), rel=0.01)


def test_the_intervals_cover_as_often_as_they_claim():
    random, covered = np.random.default_rng(1), []
    for _ in range(150):
        ends = lives(random, 40)
        fit = fit_spread("life", np.minimum(ends, 700), ends < 700, VAGUE)
        misses = math.log(fit.median / 500) / fit.median_error, math.log(fit.spread / 0.6) / fit.spread_error
        covered.append(np.abs(misses) < 1.645)
    assert np.mean(covered, axis=0) == pytest.approx([0.9, 0.9], abs=0.06)


def test_the_hazard_is_recovered_from_a_censored_fleet():
    ends = 50_000 * np.random.default_rng(2).weibull(2.0, 600)
    hazard = fit_fleet([aged(min(end, 40_000), end < 40_000) for end in ends.tolist()], RAIL).fleet.hazard
    assert (hazard.shape, hazard.scale_h) == pytest.approx((2.0, 50_000), rel=0.1)


def test_the_failure_level_and_the_drift_are_recovered_from_readings():
    model, notes = fitted(*together([run(f"T{n}", 40 + 5 * n, seed=n) for n in range(6)]))
    signal = model.fleet.vibration
    assert signal.failure_level.median == pytest.approx(2.0, rel=0.1)
    assert signal.drift_per_h.median == pytest.approx(0.2, rel=0.15)
    assert (signal.true_onsets, signal.false_onsets, notes) == (6, 0, [])
    assert model.fleet.temperature.failure_level is None


def test_removals_under_alarm_give_the_pace_and_the_life_but_no_failure_level():
    removed = []
    for number in range(8):
        readings, life = run(f"T{number}", 40 + 5 * number, seed=number)
        removed.append((readings[:-18], replace(life, end=readings[-19].time, outcome="removed")))
    model, _ = fitted(*together(removed))
    signal = model.fleet.vibration
    assert (model.fleet.failures, signal.true_onsets, signal.failure_level) == (0, 8, None)
    assert signal.drift_per_h.median == pytest.approx(0.2, rel=0.1)
    assert model.fleet.life_h.median == pytest.approx(57, rel=0.15)
    trusted, doubted, _ = (fact.value for fact in fit_report(model, "m.json", []).conclusions)
    assert "0 failed, 8 removed under alarm" in trusted
    assert "the level of vibration at which a bearing fails" in doubted


def test_a_level_that_bearings_survived_raises_the_failure_level():
    runs = [run(f"T{number}", 40, seed=number) for number in range(6)]
    higher = [
        ([replace(one, rms_g=one.rms_g**1.5) for one in readings], replace(life, outcome="removed"))
        for readings, life in runs
    ]
    level = fitted(*together(higher))[0].fleet.vibration.failure_level
    assert (level.observed, level.median > 3.0) == (0, True)


def test_the_pace_ratio_is_recovered_beside_the_errors_of_the_promises():
    random, errors = np.random.default_rng(4), np.geomspace(1.0, 0.1, 12)
    misses = random.normal(math.log(1.5), np.hypot(0.4, errors), (300, 12))
    fit = fit_pace_ratio(
        [np.column_stack([row, 0 * row, errors]) for row in misses], Spread(1.0, 0.3, 0.2, 0.7)
    )
    assert (fit.median, fit.spread) == pytest.approx((1.5, 0.4), rel=0.06)


def test_readings_after_the_rig_has_stopped_do_not_hide_the_failure_level():
    readings, life = run("T", 40)
    still = [replace(readings[-1], time=life.end + n * 600, rms_g=0.002 * n) for n in (1, 2, 3)]
    model, _ = fitted(readings + still, [replace(life, end=still[-1].time)])
    assert model.fleet.vibration.failure_level.observed == 1
    assert model.fleet.vibration.failure_level.median == pytest.approx(2.0, rel=0.1)


def test_a_small_class_is_drawn_to_the_fleet_and_a_large_one_is_not():
    random = np.random.default_rng(3)
    groups = {"usual": lives(random, 200), "small": [2000.0], "large": lives(random, 60, median=2000.0)}
    model = fit_fleet([aged(end, True, 0.0, name) for name, ends in groups.items() for end in ends], RAIL)
    medians = {name: group.life_h.median for name, group in model.classes.items()}
    assert model.fleet.life_h.median < medians["small"] < 1200
    assert model.classes["small"].hazard.shape_error >= model.fleet.hazard.shape_error
    assert medians["large"] == pytest.approx(2000, rel=0.15)


def test_a_class_keeps_the_longer_design_life_that_its_settings_give():
    longer = BearingClass(wear=replace(RAIL.wear, design_life=3 * RAIL.wear.design_life))
    histories = [aged(100.0, False, 0.0, name) for name in ("usual", "heavy")]
    classes = fit_fleet(histories, replace(RAIL, classes={"heavy": longer})).classes
    assert classes["heavy"].life_h.median == pytest.approx(3 * classes["usual"].life_h.median, rel=0.01)


def test_with_no_failure_there_is_a_bound_and_the_report_says_what_is_missing():
    model = fit_fleet([aged(20_000.0, False)] * 50, RAIL)
    bound = model.fleet.zero_failure
    # The success-run theorem: all 50 survive with a chance of 0.1 at this reliability.
    assert bound.reliability == pytest.approx(0.1 ** (1 / 50))
    assert bound.l10_h == pytest.approx(20_000 * (math.log(0.9) / math.log(bound.reliability)) ** (1 / 1.5))
    assert model.fleet.hazard is model.fleet.vibration.failure_level is None
    assert prior_for(model, None, RAIL.wear).life_h > prior_for(FleetModel(), None, RAIL.wear).life_h
    said = " ".join(fit_report(model, "m.json", []).warnings)
    assert "could not be estimated" in said
    assert "Zero-failure bound for the fleet, at 90% confidence" in said


def test_one_early_failure_does_not_condemn_a_large_fleet():
    model = fit_fleet([aged(300.0, True), *[aged(5000.0, False)] * 500], RAIL)
    assert prior_for(model, None, RAIL.wear).life_h > 50_000
    assert "With only 1 failure(s)" in " ".join(fit_report(model, "m.json", []).warnings)


@pytest.mark.parametrize("ends", [[40.0], [40.0] * 30, [1e-3, 1e7], [40.0, 40.000001]])
def test_degenerate_lives_still_give_a_usable_model(ends):
    model = fit_fleet([aged(end, True) for end in ends], RAIL)
    prior = prior_for(model, None, RAIL.wear)
    assert min(ends) / 5 < prior.life_h < max(ends) * 5
    assert 0.1 <= prior.life_spread < 12


def test_each_life_at_a_position_starts_afresh():
    runs = [run("T", 40), run("T", 30, "removed", T0 + 40 * HOUR), run("T", 20, "running", T0 + 70 * HOUR)]
    readings, listed = together(runs)
    fleet = fitted(readings, [*listed[:2], replace(listed[2], end=None)])[0].fleet
    assert (fleet.lives, fleet.failures, fleet.vibration.true_onsets) == (3, 1, 1)
    assert fleet.hours == pytest.approx(90, abs=0.6)


def test_sparse_rows_with_ages_give_the_model_of_the_full_readings():
    """As `export` writes them: old steps are thinned, and the train has stood still half the time."""
    runs = [run(f"T{n}", 100 + 20 * n, "failed" if n % 2 else "removed", seed=n) for n in range(6)]
    sparse = []
    for readings, life in runs:
        kept = readings[:-120:12] + readings[-120:]
        rows = [replace(one, time=2 * one.time - T0, age_h=(one.time - T0) / HOUR) for one in kept]
        sparse.append((rows, replace(life, end=2 * life.end - T0)))
    full, thin = fitted(*together(runs))[0].fleet, fitted(*together(sparse))[0].fleet
    assert thin.steps < full.steps / 3
    assert thin.hours == pytest.approx(full.hours, rel=0.01)
    assert thin.life_h.median == pytest.approx(full.life_h.median, rel=0.01)
    for name in "failure_level", "drift_per_h":
        found, expected = (getattr(one.vibration, name).median for one in (thin, full))
        assert found == pytest.approx(expected, rel=0.05)


def test_hours_before_the_first_sight_prove_nothing():
    readings = [Reading("T", "a", T0 + n * 600, 30.0 + n % 3) for n in range(61)]
    life = replace(run("T", 10, "running")[1], start_age_h=9000.0)
    fleet = fitted(readings, [life])[0].fleet
    assert (fleet.hours, fleet.zero_failure.age_h) == pytest.approx((10, 9010), abs=1 / 6)  # a step
    assert fleet.zero_failure.reliability < 1e-6


def test_several_processes_give_the_same_model():
    """Either train alone is too little work to share out, and the two together are enough."""
    runs = []
    for n in range(2):
        readings, life = run(f"T{n}", 20 + n, seed=n)
        runs.append(([replace(one, time=one.time - s / 2) for one in readings for s in range(900)], life))

    def studied(some):
        notes, workers, histories = [], set(), []
        for history in study_lives(*together(some), RAIL, history_of, notes):
            workers.update(multiprocessing.active_children())
            histories.append(history)
        return histories, notes, len(workers)

    (first, notes, workers), (second, more_notes, _) = studied(runs[:1]), studied(runs[1:])
    both, shared_notes, shared_workers = studied(runs)
    assert (workers, shared_workers > 0) == (0, os.cpu_count() > 1)
    assert (fit_fleet(both, RAIL), shared_notes) == (fit_fleet(first + second, RAIL), notes + more_notes)
