"""The backtest is honest: it agrees with an independent scorer, and never looks ahead."""

import csv
import json
import runpy

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.accuracy import RIG, backtest, fitted, records, runs
from monitor.analysis.backtest import MONITOR, leave_one_out, summarise
from monitor.analysis.backtest.baselines import AGE_ALONE, record_of
from monitor.analysis.backtest.report import backtest_json, backtest_report
from monitor.analysis.backtest.scores import PERCENTS
from monitor.analysis.fit import study_lives
from monitor.errors import InputError
from monitor.health.prior import Priors
from monitor.pipeline.replay import run_readings
from monitor.publish.replay_files import write_replay
from monitor.times import HOUR
from tests.analysis.fit.fleets import RAIL, T0, as_files, run, together
from tests.support import ROOT, cli, shared


def test_it_agrees_with_the_independent_scorer(tmp_path):
    scorer = runpy.run_path(str(shared("bin/score.py")))
    folder, names = shared("data/xjtu"), ("xjtu1_1", "xjtu1_5", "xjtu2_2", "xjtu3_5")
    readings, lives = ([one for one in rows if one.train in names] for rows in runs(folder))
    files = as_files(tmp_path, readings, lives)
    done = cli("backtest", *files, "--config", ROOT / "config/rig.yaml", "--json")
    assert done.returncode == 0, done.stderr

    known, outputs = records((readings, lives)), []
    for name in names:
        model = fitted(one for one in known if one.history.life.train != name)
        outputs += run_readings([one for one in readings if one.train == name], Priors(RIG, model))
    write_replay(tmp_path / "out", outputs)
    printed = json.loads(done.stdout)
    assert list(printed)[:2] == ["fair_loss", "fair_coverage"]
    # An age counts from the first reading, which comes a minute after the start that the scorer counts from.
    for score, tolerance in ("score", 6e-4), ("fair_score", 0.02):
        expected = scorer[score](tmp_path / "out", files[2])
        assert {name: printed[name] for name in expected} == pytest.approx(expected, abs=tolerance)
    with (tmp_path / "out/alarms.csv").open() as file:
        assert {row["train"] for row in csv.DictReader(file)} == set(names)


def test_later_readings_never_change_an_earlier_prediction():
    readings, _ = runs(shared("data/femto"))
    own = [one for one in readings if one.train == "femto3_3"]
    model = fitted(records(together([run(f"T{n}", 12 + n) for n in range(3)])))

    def until(cut, rows):
        outputs = list(run_readings(rows, Priors(RIG, model)))
        said = [one for points in outputs[0].points for one in points.where(points.times <= cut).healths()]
        return said, [one for output in outputs for one in output.findings if one.time <= cut]

    for share in 0.1, 0.73, 0.9:
        cut = own[int(share * len(own))].time
        wild = [one if one.time <= cut else replace(one, rms_g=40.0, temperature_c=140.0) for one in own]
        assert until(cut, own) == until(cut, wild) == until(cut, [one for one in own if one.time <= cut])
    assert all(until(cut, own))


def test_no_method_learns_from_the_future_of_the_bearing_under_test():
    """The same bearing lives twice as long, and the first 25 hours of its two lives are alike."""
    others = [run(f"T{n}", 30 + 7 * n, seed=n) for n in range(1, 5)]
    short, long = (together([run("T0", hours), *others]) for hours in (50, 100))
    early, late = (next(leave_one_out(data[0], records(data), RIG)) for data in (short, long))
    assert set(early.predicted_h) >= {MONITOR, AGE_ALONE, "Wiener on RMS"}
    hours = np.arange(5, 26)
    for method, predicted_h in early.predicted_h.items():
        same = late.predicted_h[method][hours - PERCENTS[0]]
        assert np.array_equal(predicted_h[2 * hours - PERCENTS[0]], same), method


def test_each_life_at_a_position_is_tested_alone_and_censored_ones_are_not():
    swapped = [run("T", 40), run("T", 30, start=T0 + 40 * HOUR), run("T", 20, "running", T0 + 70 * HOUR)]
    trials = backtest(together(swapped))
    assert [trial.life_h for trial in trials] == pytest.approx([40, 30], abs=0.2)
    # The second life must not inherit the first one's alarm.
    assert [(one.alarms.warned, one.alarms.quiet) for one in trials] == [(True, 1.0)] * 2
    assert all(5 < trial.lead_h < 8 for trial in trials)
    assert len(backtest_json(trials, [])["bearings"]) == 2


def test_a_pause_is_judged_in_operating_hours_too():
    readings, life = run("T0", 40)
    paused = [replace(one, time=one.time + 60 * HOUR * (n > 100)) for n, one in enumerate(readings)]
    trials = backtest(together([(paused, replace(life, end=paused[-1].time)), run("T1", 45, "removed")]))
    assert trials[0].life_h == pytest.approx(40, abs=0.4)
    assert summarise(trials, operating_hours=True)[MONITOR].loss != summarise(trials)[MONITOR].loss
    assert "These bearings stop at times" in " ".join(backtest_report(trials, []).warnings)


def test_an_alarm_that_stood_from_the_start_of_life_gives_no_lead():
    readings, life = run("T0", 40)
    hot = [replace(one, temperature_c=85 + n % 5 / 10) for n, one in enumerate(readings)]
    data = together([(hot, life), run("T1", 45)])
    trials = list(leave_one_out(data[0], list(study_lives(*data, RAIL, record_of, [])), RAIL))
    assert [(one.alarms.warned, one.lead_h is None) for one in trials] == [(True, True), (True, False)]
    assert backtest_json(trials, [])["alarmed_from_start"] == 1
    assert any("1 alarm(s) stood from the start" in fact.detail for fact in backtest_report(trials, []).facts)


@pytest.mark.parametrize("outcomes", [["failed"], ["removed", "running"]])
def test_too_few_lives_are_refused(outcomes):
    with pytest.raises(InputError, match="needs a failed life to test, and at least one other"):
        backtest(together([run(f"T{n}", 12, outcome) for n, outcome in enumerate(outcomes)]))


def test_the_report_plots_each_bearing_and_keeps_names_as_text(tmp_path):
    files = as_files(tmp_path, *together([run("<b>$1^$", 30), run("T2", 40)]))
    done = cli("backtest", *files, "--report", tmp_path / "report.html")
    assert done.returncode == 0, done.stderr
    assert "<b>$1^$ a" in done.stdout
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<figure") == 2
    assert "<b>" not in page
    assert "&lt;b&gt;$1^$ a" in page
