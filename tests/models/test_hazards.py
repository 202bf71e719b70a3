import math

import numpy as np
import pandas as pd
import pytest
from lifelines import WeibullAFTFitter
from pytest import approx
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import minimize

from monitor.models import DivergenceError, HazardPrior, InputError, WeibullHazards, fit_hazards

TRUTH = WeibullHazards(2.0, 300.0, (1.2, 0.3))


def simulate(random, units, steps=8):
    """Readings that change, units first seen at some age, and an end of test that censors."""
    edges = random.choice([0, 30, 60], units)[:, None] + np.arange(steps + 1) * 15.0
    start, end = edges[:, :-1], edges[:, 1:]
    readings = random.normal([0.5, 3], [0.4, 1], (units, steps, 2))
    risk = np.exp(readings @ [1.2, 0.3])
    failure = 300 * np.sqrt((start / 300) ** 2 + random.exponential(size=risk.shape) / risk)
    failed = failure < end
    seen = np.cumsum(failed, axis=1) - failed == 0
    return start[seen], np.minimum(end, failure)[seen], failed[seen], readings[seen]


def vector(model):
    return np.array([math.log(model.shape), math.log(model.scale), *model.coefficients])


def test_the_fit_agrees_with_lifelines():
    random = np.random.default_rng(0)
    readings = random.normal([0.5, 3], [0.4, 1], (300, 2))
    life = 300 * (random.exponential(size=300) / np.exp(readings @ [1.2, 0.3])) ** 0.5
    frame = pd.DataFrame(readings, columns=["a", "b"]).assign(
        entry=random.choice([0.0, 40.0], 300), end=np.minimum(life, 180), failed=life < 180
    )
    frame = frame[frame.end > frame.entry]
    theirs = WeibullAFTFitter().fit(frame, "end", "failed", entry_col="entry")
    ours = fit_hazards(frame.entry, frame.end, frame.failed, frame[["a", "b"]])

    order = [("rho_", "Intercept"), ("lambda_", "Intercept"), ("lambda_", "a"), ("lambda_", "b")]
    log_shape, log_scale, *slopes = theirs.params_[order]
    shape = math.exp(log_shape)
    coefficients = -shape * np.array(slopes)
    jacobian = np.diag([1, 1, -shape, -shape])
    jacobian[2:, 0] = coefficients
    covariance = jacobian @ theirs.variance_matrix_.loc[order, order].to_numpy() @ jacobian.T
    assert vector(ours.model) == approx([log_shape, log_scale, *coefficients], rel=1e-3)
    assert ours.log_likelihood == approx(theirs.log_likelihood_, abs=1e-4)
    assert ours.covariance == approx(covariance, rel=5e-3)


def test_the_fit_recovers_the_truth():
    model = fit_hazards(*simulate(np.random.default_rng(1), 20_000)).model
    assert (model.shape, model.scale, *model.coefficients) == approx((2, 300, 1.2, 0.3), rel=0.04)


def test_intervals_cover_as_often_as_they_claim():
    random, hits = np.random.default_rng(2), []
    truths = [2, 300, 1.2, 0.3, TRUTH.given([0.5, 3]).reliability(100)]
    for _ in range(300):
        fit = fit_hazards(*simulate(random, 60))
        intervals = [*fit.intervals(), fit.band(100, [0.5, 3])]
        hits.append([low <= truth <= high for (low, high), truth in zip(intervals, truths, strict=True)])
    assert np.mean(hits, axis=0) == approx(0.9, abs=0.055)


def test_a_prior_gives_the_posterior_mode_and_its_curvature():
    start, end, failed, readings = simulate(np.random.default_rng(3), 6)
    centre, sds = WeibullHazards(1.5, 900, (0.0, 0.5)), np.array([0.3, 0.5, 1, 0.2])

    def cost(x):
        risk, shape, scale = np.exp(readings @ x[2:]), *np.exp(x[:2])
        life = stats.weibull_min(shape, scale=scale)
        log_hazard = np.log(risk) + life.logpdf(end) - life.logsf(end)
        data = log_hazard[failed].sum() + risk @ (life.logsf(end) - life.logsf(start))
        return -data + (((x - vector(centre)) / sds) ** 2).sum() / 2

    fit = fit_hazards(start, end, failed, readings, prior=HazardPrior(centre, *sds[:2], tuple(sds[2:])))
    mode, steps = vector(fit.model), 1e-3 * np.eye(4)
    assert mode == approx(minimize(cost, vector(centre)).x, abs=1e-4)
    hessian = [
        [
            (cost(mode + a + b) - cost(mode + a - b) - cost(mode - a + b) + cost(mode - a - b)) / 4e-6
            for a in steps
        ]
        for b in steps
    ]
    assert np.linalg.inv(fit.covariance) == approx(np.array(hessian), rel=1e-3, abs=1e-3)


def test_a_prior_carries_a_fleet_with_no_failure_and_a_constant_reading():
    prior = HazardPrior(WeibullHazards(1.5, 100, (0.7,)), 1e-3, 1, (0.5,))
    fit = fit_hazards([0] * 9, [100] * 9, [False] * 9, [0] * 9, prior=prior)
    assert fit.model.scale > 200
    assert (fit.model.shape, *fit.model.coefficients, fit.standard_errors[2]) == approx(
        (1.5, 0.7, 0.5), rel=1e-4
    )


def test_units_and_the_cutting_of_steps_change_nothing():
    start, end, failed, readings = simulate(np.random.default_rng(4), 50)
    fit, middle = fit_hazards(start, end, failed, readings), (start + end) / 2
    halves = np.r_[start, middle] * 86400, np.r_[middle, end] * 86400, np.r_[failed & False, failed]
    other = fit_hazards(*halves, np.r_[readings, readings] * [9810, 1])
    assert vector(other.model) * [1, 1, 9810, 1] - [0, math.log(86400), 0, 0] == approx(vector(fit.model))
    assert other.standard_errors * [1, 1, 9810, 1] == approx(fit.standard_errors, rel=1e-4)


def test_reliability_is_the_integral_of_the_hazard():
    readings = [[0.2, 3], [1.5, 5]]
    first, second = (
        quad(TRUTH.hazard, *ages, args=(row,))[0]
        for ages, row in zip([(10, 40), (40, 55)], readings, strict=True)
    )
    assert TRUTH.reliability([40, 55], readings, entry=10) == approx(np.exp([-first, -first - second]))


@pytest.mark.filterwarnings("error")
def test_wild_readings_do_not_overflow():
    assert TRUTH.cumulative_hazard([0, 5], [0, 5], [1e9, 3]).tolist() == [0, 0]
    assert TRUTH.reliability([10], [[1e9, 3]]) == 0
    assert 0 <= TRUTH.given([1e9, 3]).life_at(0.5, age=10) < 1e-100


AGES = [10, 20, 30, 40, 50, 60]


@pytest.mark.parametrize(
    ("end", "failed", "readings", "cause"),
    [
        (AGES, [0] * 6, None, "no unit failed"),
        ([50] * 6, [1] * 6, None, "pin down the shape"),
        (AGES, [0, 0, 0, 0, 0, 1], None, "pin down the shape"),
        (AGES, [1] * 6, [3] * 6, "covariate 1 is always 3"),
        (AGES, [1, 0, 1, 0, 1, 0], [1, 0, 1, 0, 1, 0], "pin down covariate 1"),
        (AGES, [1] * 6, [[x, 2 * x] for x in (1, 3, 2, 5, 1, 4)], "pin down covariate"),
        (AGES, [1] * 6, -np.log(AGES), "diverged"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_fit_that_diverges_says_so(end, failed, readings, cause):
    with pytest.raises(DivergenceError, match=cause):
        fit_hazards([0] * 6, end, failed, readings)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (([], [], []), "no steps"),
        (([0, 5], [5, 4], [0, 1]), "step 2 runs from age 5 to 4"),
        (([0, 5], [5, 9], [0, 2]), "true or false"),
        (([0, 5], [5, 9], [0, 1], [1, math.nan]), "step 2 has a covariate"),
        (([0, 5], [5, 9], [0, 1], [1]), "one row for each"),
    ],
)
def test_bad_steps_are_named(steps, cause):
    with pytest.raises(InputError, match=cause):
        fit_hazards(*steps)
