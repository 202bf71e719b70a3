import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import quad

from monitor import models
from monitor.models import InputError, WienerDegradation, first_passage_probability

TRUTH = WienerDegradation(
    threshold=40, start_mean=5, start_var=1, drift_mean=0.01, drift_var=4e-6, diffusion=0.05
)


def simulate(random, units, points=30, even=False, truth=TRUTH):
    paths = {}
    for unit in range(units):
        steps = np.full(points - 1, 50.0) if even else random.uniform(5, 95, points - 1)
        times = np.r_[0, np.cumsum(steps)]
        start, drift = random.normal(
            [truth.start_mean, truth.drift_mean], np.sqrt([truth.start_var, truth.drift_var])
        )
        noise = np.r_[0, np.cumsum(random.normal(0, truth.diffusion * np.sqrt(steps)))]
        paths[f"U{unit}"] = times, start + drift * times + noise
    return paths


def test_first_passage_agrees_with_simulated_paths():
    fleet = WienerDegradation(
        threshold=10, start_mean=1, start_var=4, drift_mean=0.3, drift_var=0.09, diffusion=1.5
    )
    random, count = np.random.default_rng(1), 60_000
    gap, drift = 10 - random.normal(1, 2, count), random.normal(0.3, 0.3, count)
    alive, shares = gap > 0, []
    for _ in range(60):
        after = gap - drift - random.normal(0, 1.5, count)
        # A path may also touch the threshold between two steps.
        alive &= random.random(count) > np.exp(-2 * np.maximum(gap * after, 0) / 1.5**2)
        gap = after
        shares.append(alive.mean())
    assert fleet.reliability(np.arange(1, 61)) == approx(shares, abs=0.006)


@pytest.mark.parametrize("time", [500, 3000, 20_000])
def test_an_uncertain_drift_is_the_average_of_known_ones(time):
    def known(drift):
        return stats.invgauss.cdf(time, 0.116**2 / (40 * drift), scale=(40 / 0.116) ** 2)

    expected = quad(lambda v: known(v) * stats.norm.pdf(v, 0.01, 0.001), 0.002, 0.018, epsabs=0)[0]
    assert first_passage_probability(time, 40, 0.01, 0.116, 1e-6) == approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((0, 1, 1, 1), 0),
        ((0, 0, 1, 1), 1),
        ((5, -1, -1, 1), 1),
        ((math.inf, 1, 0, 1), 1),
        ((math.inf, 2, -0.5, 1), math.exp(-2)),
        ((1e300, 2, -0.5, 1), math.exp(-2)),
        (([0.99, 1.01], 1, 1, 0), [0, 1]),
        ((2, 1, 0, 0, 1), stats.norm.sf(0.5)),
        ((1, 1e6, 1e6, 1e-9), 0.5),
        ((1e-300, 1, 1, 1, 1), 0),
    ],
)
@pytest.mark.filterwarnings("error")
def test_first_passage_at_the_limits(arguments, expected):
    assert first_passage_probability(*arguments) == approx(expected)


def test_starts_that_differ_more_than_a_path_wanders():
    fleet = WienerDegradation(threshold=40, start_var=9, drift_mean=1, diffusion=0.01)
    times = np.linspace(30, 50, 41)
    assert fleet.reliability(times) == approx(stats.norm.sf(times, 40, np.sqrt(9 + 1e-4 * times)), abs=1e-4)


def test_what_does_not_exist_is_none():
    assert TRUTH.mean_life() is None
    assert replace(TRUTH, drift_mean=-0.01, drift_var=0).mean_life() is None
    assert replace(TRUTH, drift_mean=-0.001).life_at(0.5) is None
    steady = replace(TRUTH, drift_var=0)
    assert steady.mean_life() == approx(quad(steady.reliability, 0, 2e4, points=[3500])[0])


def test_estimates_recover_the_truth_on_uneven_times():
    model = models.fit_wiener(simulate(np.random.default_rng(2), 600, points=150), 40).model
    assert (model.start_mean, model.drift_mean, model.diffusion) == approx((5, 0.01, 0.05), rel=0.03)
    assert (model.start_var, model.drift_var) == approx((1, 4e-6), rel=0.2)


def test_the_drift_weighs_increments_by_their_length():
    unit = models.fit_wiener({"A": ([10, 11, 20], [3, 5, 6])}, 40).units["A"]
    assert (unit.drift, unit.start) == approx((0.3, 0))
    assert unit.diffusion**2 == approx((1.7**2 + 1.7**2 / 9) / 2)


def test_the_increment_check_passes_wiener_paths_and_fails_jumps():
    random = np.random.default_rng(3)
    checks = [models.fit_wiener(simulate(random, 4), 40).check_increments() for _ in range(200)]
    assert 0.01 < np.mean([check.normality_p < 0.05 for check in checks]) < 0.1
    assert 0.01 < np.mean([check.independence_p < 0.05 for check in checks]) < 0.1
    jumpy = {"A": (np.arange(200), np.cumsum(random.standard_t(2, 200)))}
    assert models.fit_wiener(jumpy, 400).check_increments().normality_p < 1e-3


@pytest.mark.parametrize(
    ("times", "values", "cause"),
    [
        ([0, 1], [0, 1], "too few points"),
        ([0, 2, 1], [0, 1, 3], "backwards, from 2 to 1"),
        ([0, 1, 1], [0, 1, 3], "time 1 appears twice"),
        ([0, 1, 2], [4, 4, 4], "constant at 4"),
        ([0, 1, 2], [0.1, 0.2, 0.3], "straight line"),
        ([0, 1, 2], [0, math.nan, 3], "entry 2 is nan"),
        ([0, 1, 2], [0, 3], "2 entries where 3"),
        ([0, 1, 2], [0, 1e300, 3], "too large"),
        ([-1, 1, 2], [0, 1, 3], "below 0"),
        (1.7e9 + np.arange(3), [0, 1, 3], "too far from time 0"),
    ],
)
def test_a_bad_path_names_its_unit(times, values, cause):
    with pytest.raises(InputError, match=f"unit 'B7'.*{cause}"):
        models.fit_wiener({"A": ([0, 1, 2], [0, 1, 3]), "B7": (times, values)}, 40)


@pytest.mark.parametrize(("real", "total"), [(2, 10), (2, 4), (3, 10), (4, 10), (6, 21)])
def test_virtual_units_keep_the_mean_and_variance(real, total):
    paths = simulate(np.random.default_rng(4), real, even=True)
    grown = models.virtual_units(paths, total, seed=1)
    before, after = (np.array([values for _, values in units.values()]) for units in (paths, grown))
    assert len(after) == total
    assert after[:real] == approx(before)
    assert after[real] + after[real + 1] == approx(2 * before.mean(axis=0))
    assert after.mean(axis=0) == approx(before.mean(axis=0))
    assert after.var(axis=0) == approx(before.var(axis=0))
    fleet, grown_fleet = (models.fit_wiener(units, 40).model for units in (paths, grown))
    assert grown_fleet.drift_var == approx(fleet.drift_var)
    assert grown_fleet.diffusion == approx(fleet.diffusion, rel=0.06)


def test_virtual_units_need_enough_to_go_on():
    random = np.random.default_rng(5)
    with pytest.raises(InputError, match="13 or more"):
        models.virtual_units(simulate(random, 5, even=True), 10)
    with pytest.raises(InputError, match="every unit was measured"):
        models.virtual_units(simulate(random, 2), 10)


def test_the_seed_decides_the_draws():
    paths = simulate(np.random.default_rng(6), 2, even=True)
    fit = models.fit_wiener(paths, 40)
    for draw in (
        lambda seed: models.bootstrap_wiener(fit, 100, seed),
        lambda seed: models.resample_wiener(fit, 100, seed),
        lambda seed: models.virtual_units(paths, 10, seed)["virtual 1"][1].tolist(),
    ):
        assert draw(1) == draw(1) != draw(2)


def test_the_interval_of_the_drift_is_students():
    fit = models.fit_wiener(simulate(np.random.default_rng(7), 4), 40)
    drifts = [unit.drift for unit in fit.units.values()]
    expected = stats.t.interval(0.9, 3, np.mean(drifts), stats.sem(drifts))
    assert models.bootstrap_wiener(fit, 10_000).interval(lambda f: f.drift_mean) == approx(expected, rel=0.02)


def test_units_that_differ_in_diffusion_widen_its_interval():
    random, hits = np.random.default_rng(8), []
    assert not models.fit_wiener(simulate(random, 6), 40).diffusions_differ
    for seed in range(100):
        truths = [replace(TRUTH, diffusion=diffusion) for diffusion in random.gamma(5, 0.01, 6)]
        fit = models.fit_wiener(
            {str(n): simulate(random, 1, 200, truth=t)["U0"] for n, t in enumerate(truths)}, 40
        )
        low, high = models.bootstrap_wiener(fit, 100, seed).interval(lambda f: f.diffusion)
        hits.append(low <= 0.05 <= high)
    assert np.mean(hits) == approx(0.89, abs=0.09)


@pytest.mark.parametrize("units", [2, 8])
def test_intervals_cover_as_often_as_they_claim(units):
    random, life = np.random.default_rng(units), TRUTH.life_at(0.99)
    quantities = [
        lambda f: f.drift_mean,
        lambda f: f.drift_var,
        lambda f: f.start_mean,
        lambda f: f.start_var,
        lambda f: f.diffusion,
    ]
    hits = []
    for seed in range(150):
        bootstrap = models.bootstrap_wiener(models.fit_wiener(simulate(random, units), 40), 100, seed)
        intervals = [*map(bootstrap.interval, quantities), bootstrap.band(life)]
        truths = [*(quantity(TRUTH) for quantity in quantities), 0.99]
        hits.append([low <= truth <= high for (low, high), truth in zip(intervals, truths, strict=True)])
    assert np.mean(hits, axis=0) == approx(0.89, abs=0.075)  # 100 draws give 89%; 3 standard errors
