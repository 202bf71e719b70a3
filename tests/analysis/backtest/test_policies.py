"""The cost of each way to replace bearings, and the forecast and plan on a fleet with known laws."""

import json
import math
from itertools import product

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import integrate, optimize, stats

from benchmarks.declines import compared, second_half, tried
from monitor.analysis.backtest.policies import PLAN, Costs, Lives, best_fixed_age, outcome_of
from monitor.analysis.backtest.scores import score_moments
from monitor.times import HOUR, iso
from tests.analysis.fit.fleets import T0, as_files, run, together
from tests.support import cli


def lives_of(ends_h, failed=True, entry_h=0.0):
    return Lives(*np.broadcast_arrays(entry_h, ends_h, failed, 80.0))


def test_the_best_fixed_age_is_that_of_renewal_theory():
    law, costs = stats.weibull_min(2.5, scale=1000), Costs(1.0, 10.0)

    def rate(age_h):
        cost = costs.failure * law.cdf(age_h) + costs.change * law.sf(age_h)
        return cost / integrate.quad(law.sf, 0, age_h)[0]

    best = optimize.minimize_scalar(rate, bounds=(50, 2000), method="bounded")
    lives = lives_of(law.ppf((np.arange(3000) + 0.5) / 3000))
    age_h = best_fixed_age(lives, costs)
    assert age_h == pytest.approx(best.x, rel=0.01)
    outcome = outcome_of(lives, np.full(3000, age_h), costs)
    assert outcome.cost_per_million_km == pytest.approx(1e6 * best.fun / 80, rel=0.01)


def test_no_fixed_age_pays_when_a_failure_costs_no_more_than_a_change():
    assert best_fixed_age(lives_of(np.array([100.0, 150.0, 400.0])), Costs(1.0, 1.0)) == math.inf


def test_a_life_counts_from_its_entry_until_its_change_or_its_end():
    lives = lives_of(np.array([100.0, 300.0, 300.0, 50.0]), np.array([True, True, False, False]), 20.0)
    outcome = outcome_of(lives, np.full(4, 200.0), Costs(1.0, 10.0))
    assert (outcome.failures, outcome.changes, outcome.thrown_away_h) == (1, 2, 100.0)
    assert outcome.cost_per_1000_h == pytest.approx(1000 * 12 / (80 + 180 + 180 + 30))


def test_a_fleet_with_steady_declines_gets_a_tight_band_that_falls_and_a_plan_with_no_failure():
    """One fleet of 16 is a small sample. tests/soak holds the figures themselves, on three."""
    fleet = tried("steady", 1, True)
    table = np.vstack([second_half(one) for one in fleet])
    _, covered, factors, bands = score_moments(table[:, :3], table[:, 4])
    assert (np.median(bands) < 3, np.median(factors) < 1.5, covered.mean() > 0.6) == (True, True, True)
    assert np.mean(np.concatenate([np.diff(second_half(one)[::48, 1]) < 0 for one in fleet])) > 0.95
    for one, rule in product(fleet, ("rul", "mission_reliability")):
        assert all(finding.severity for finding in one.steps.findings if finding.rule == rule)
    outcomes = compared(fleet).outcomes
    assert outcomes[PLAN].failures == 0
    assert outcomes[PLAN].thrown_away_h < 0.8 * outcomes["first warning, at once"].thrown_away_h


def test_the_command_follows_the_listed_visits_and_counts_the_bearings_that_still_run(tmp_path):
    runs = [*(run(f"T{n}", 40 + 5 * n, seed=n) for n in range(4)), run("T9", 50, "running")]
    readings, lives = together(runs)
    files = as_files(tmp_path, [replace(one, speed_kmh=100.0) for one in readings], lives)
    visits = [f"T{n},{iso(T0 + (38 + 5 * n) * HOUR)}" for n in range(4)]
    (tmp_path / "visits.csv").write_text("\n".join(["train,time", *visits]))
    (tmp_path / "monitor.yaml").write_text(
        f"planning: {{visits: {tmp_path}/visits.csv}}\nwear: {{mission: 1h}}"
    )
    options = "--policy", "--change-cost", 1, "--failure-cost", 9, "--config", tmp_path / "monitor.yaml"
    done = cli("backtest", *files, *options, "--json", "--report", tmp_path / "report.html", check=True)
    found = json.loads(done.stdout)["policies"]
    assert found["run to failure"]["cost_per_million_km"] == pytest.approx(36 / 0.024, rel=0.01)
    at_visit = found["first warning, next visit"]
    assert at_visit["thrown_away_h"] == pytest.approx(2, abs=1 / 6)  # a step
    assert (at_visit["failures"], at_visit["changes"], at_visit["between_visits"]) == (0, 4, 0)
    assert (found[PLAN]["failures"], found[PLAN]["changes"]) == (0, 4)
    assert "fixed overhaul age" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "options, cause",
    [(("--change-cost", 5), "without --policy"), (("--policy", "--failure-cost", "nan"), "must be above 0")],
)
def test_a_cost_that_cannot_be_used_is_refused(tmp_path, options, cause):
    done = cli("backtest", *as_files(tmp_path, *run("T", 12)[:1], []), *options)
    assert done.returncode == 2
    assert cause in done.stderr
