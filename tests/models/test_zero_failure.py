import numpy as np
import pytest
from pytest import approx
from scipy.integrate import dblquad

from monitor.models import InputError, Weibull, fit_zero_failure, zero_failure_bound, zero_failure_reliability


@pytest.mark.parametrize(("survivors", "c"), [(0, 2), (4, 5), (14, 5), (60, 30)])
def test_the_estimate_is_the_posterior_mean(survivors, c):
    def moment(power):
        return dblquad(lambda p, b: p**power * b * (1 - p) ** (b - 1 + survivors), 1, c, 0, 1)[0]

    assert zero_failure_reliability(survivors, c) == approx(1 - moment(1) / moment(0), abs=1e-7)


def test_the_estimate_holds_where_the_closed_form_cancels():
    assert (1 - zero_failure_reliability(1e8, 5)) * 1e8 == approx(1, rel=1e-6)
    assert zero_failure_reliability(20, 1 + 1e-12) == approx(21 / 22)


def test_stops_may_repeat_and_come_in_any_order():
    fit = fit_zero_failure([900, 400, 900], [1, 2, 3])
    assert (fit.times.tolist(), fit.units.tolist(), fit.survivors.tolist()) == ([400, 900], [2, 4], [6, 4])
    assert fit_zero_failure([900], [5]).weibull is None


@pytest.mark.parametrize("shape", [0.8, 1.5, 3])
def test_at_one_stopping_time_the_bound_is_the_binomial_one(shape):
    assert zero_failure_bound([700], [30], shape=shape, confidence=0.95).reliability(700) == approx(
        0.05 ** (1 / 30)
    )


def test_a_fleet_as_bad_as_the_bound_passes_one_time_in_ten():
    times, entry = np.array([300, 800, 800, 2000]), np.array([0, 0, 500, 1500])
    bound = zero_failure_bound(times, shape=1.5, entry=entry)
    wear = np.random.default_rng(0).exponential(size=(40_000, 4))
    lives = bound.scale * ((entry / bound.scale) ** 1.5 + wear) ** (1 / 1.5)
    assert (lives > times).all(axis=1).mean() == approx(0.1, abs=0.005)


def test_a_change_of_time_unit_changes_only_the_scale():
    times, units = np.array([400, 600, 900]), [3, 4, 5]
    for fit in (
        lambda t: fit_zero_failure(t, units).weibull,
        lambda t: zero_failure_bound(t, units, shape=2),
    ):
        hours = fit(times)
        assert vars(fit(times * 3600)) == approx(vars(Weibull(hours.shape, hours.scale * 3600)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([], []), "no stopping times"),
        (([5, 0], [1, 1]), "above 0"),
        (([5, 9], [1, 2.5]), "at time 9, units must be a whole number"),
        (([5], [1], 1), "c must be"),
    ],
)
def test_bad_stops_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        fit_zero_failure(*arguments)
