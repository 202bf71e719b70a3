import lifelines
import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from monitor import models
from monitor.models import DivergenceError, InputError, InverseGaussian, Lognormal, Weibull

LAWS = [
    (InverseGaussian(100, 300), stats.invgauss(1 / 3, scale=300), models.fit_inverse_gaussian),
    (Weibull(1.7, 100), stats.weibull_min(1.7, scale=100), models.fit_weibull),
    (Lognormal(100, 0.6), stats.lognorm(0.6, scale=100), models.fit_lognormal),
]


def censor(lives, end):
    return np.minimum(lives, end), lives < end


@pytest.mark.parametrize(("ours", "theirs", "_"), LAWS)
def test_the_laws_agree_with_scipy(ours, theirs, _):
    times = [5, 50, 300, 2000]
    assert ours.log_reliability(times) == approx(theirs.logsf(times))
    assert ours.log_density(times) == approx(theirs.logpdf(times))
    assert ours.mean_life() == approx(theirs.mean())
    assert ours.life_at(0.9, age=80) == approx(theirs.isf(0.9 * theirs.sf(80)) - 80)
    assert ours.mean_life(age=80) == approx(theirs.expect(lb=80, conditional=True) - 80)


@pytest.mark.parametrize("age", [0.1, 22, 23, 1e4, 1e100])
def test_the_weibull_mean_remaining_life_at_any_age(age):
    assert Weibull(2, 1).mean_life(age) == approx(np.sqrt(np.pi) / 2 * special.erfcx(age), rel=1e-9, abs=0)


def test_remaining_life_long_after_reliability_rounds_to_zero():
    life = InverseGaussian(100, 300)
    assert life.reliability(1e6) == 0
    assert life.mean_life(age=1e6) == approx(2 * 100**2 / 300, rel=1e-3)  # the hazard's limit


@pytest.mark.parametrize(("truth", "law", "fit_law"), LAWS)
def test_censored_fits_recover_the_truth_and_beat_their_rivals(truth, law, fit_law):
    lives = censor(law.rvs(6000, random_state=0), 130)
    fit = fit_law(*lives)
    assert vars(fit.model) == approx(vars(truth), rel=0.07)  # 3 standard errors of the least sure
    assert fit.aic < min(rival(*lives).aic for *_, rival in LAWS if rival is not fit_law) + 2


def test_censored_fits_agree_with_scipy_and_lifelines():
    random = np.random.default_rng(1)
    lives, failed = censor(random.wald(100, 300, 60), random.uniform(50, 200, 60))
    ratio, _, shape = stats.invgauss.fit(stats.CensoredData.right_censored(lives, ~failed), floc=0)
    assert vars(models.fit_inverse_gaussian(lives, failed).model) == approx(
        {"mean": ratio * shape, "shape": shape}, rel=1e-3
    )
    assert models.fit_weibull(lives, failed).aic == approx(lifelines.WeibullFitter().fit(lives, failed).AIC_)
    assert models.fit_lognormal(lives, failed).aic == approx(
        lifelines.LogNormalFitter().fit(lives, failed).AIC_
    )
    times, observed = models.kaplan_meier(lives.round(-1), failed)
    assert observed == approx(
        lifelines.KaplanMeierFitter().fit(lives.round(-1), failed).predict(times).to_numpy()
    )


def test_the_ks_distance_agrees_with_scipy():
    lives = np.random.default_rng(2).wald(100, 300, 25)
    fit = models.fit_lognormal(lives)
    assert fit.ks_distance == approx(
        stats.kstest(lives, "lognorm", (fit.model.sigma, 0, fit.model.median)).statistic
    )


def test_the_interval_of_the_mean_is_exact_without_censoring():
    fit = models.fit_inverse_gaussian([90, 100, 140, 75, 180])
    reach = stats.t.ppf(0.95, 4) * np.sqrt(fit.model.mean / (4 * fit.model.shape))
    assert models.inverse_gaussian_limits(fit).mean == approx(
        fit.model.mean / (1 + np.array([reach, -reach])), rel=1e-3
    )


@pytest.mark.parametrize(("count", "end"), [(4, np.inf), (20, 110)])
def test_intervals_cover_as_often_as_they_claim(count, end):
    random, hits = np.random.default_rng(count), []
    truths = [100, 300, InverseGaussian(100, 300).reliability(50)]
    for _ in range(150):
        limits = models.inverse_gaussian_limits(
            models.fit_inverse_gaussian(*censor(random.wald(100, 300, count), end))
        )
        intervals = [limits.mean, limits.shape, limits.band(50)]
        hits.append([low <= truth <= high for (low, high), truth in zip(intervals, truths, strict=True)])
    assert np.mean(hits, axis=0) == approx(0.9, abs=0.075)


def test_like_conditions_differ_as_seldom_as_claimed():
    random = np.random.default_rng(3)
    chances = [
        models.compare_conditions([models.fit_inverse_gaussian(random.wald(100, 300, n)) for n in (7, 7, 3)])
        for _ in range(1000)
    ]
    assert np.mean(np.array(chances) < 0.05) == approx(0.05, abs=0.021)


def test_two_early_failures_in_a_long_lived_fleet_have_no_mean():
    with pytest.raises(DivergenceError, match="no mean"):
        models.fit_inverse_gaussian([5, 9, *[1000] * 50], [1, 1, *[0] * 50])


@pytest.mark.parametrize("fit_law", [fit_law for *_, fit_law in LAWS])
@pytest.mark.parametrize(
    ("lives", "failed", "cause"),
    [
        ([5, 6, 7], [1, 0, 0], "too few failures"),
        ([], None, "too few failures"),
        ([5, 5, 3], [1, 1, 0], "no spread"),
        ([5, 0, 7], None, "life 2 is 0"),
    ],
)
def test_lives_that_cannot_be_fitted(fit_law, lives, failed, cause):
    with pytest.raises(InputError, match=cause):
        fit_law(lives, failed)
