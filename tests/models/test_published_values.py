"""Values worked out apart from this code, from the papers' data."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from monitor import models

FLEET = models.WienerDegradation(
    threshold=40, start_mean=-0.553, start_var=0.097, drift_mean=0.003, drift_var=2.27e-6, diffusion=0.116
)
# PRONOSTIA lives in seconds (FEMTO-ST Institute), as tabled in the inverse Gaussian paper.
LIVES = {
    "1": [28030, 8710, 23750, 14280, 24630, 24480, 22590],
    "2": [9110, 7970, 19550, 7510, 23110, 7010, 2300],
    "3": [5150, 16370, 4340],
}
LIVES["all"] = [life for lives in LIVES.values() for life in lives]
STOPS = [422, 539, 602, 770, 847, 924], [2, 4, 2, 4, 4, 4]


def test_wiener_reliability_and_life():
    assert FLEET.reliability([4000, 4825, 6000, 10000]) == approx(
        [0.99829, 0.98986, 0.95404, 0.67942], abs=5e-6
    )
    assert FLEET.life_at(0.99) == approx(4817.1, abs=0.05)


def test_the_printed_density_lacks_one_over_t():
    def printed(t):
        variance = 0.116**2 * t + 0.097 + 2.27e-6 * t**2
        return 40 / np.sqrt(2 * np.pi * variance) * np.exp(-((40.553 - 0.003 * t) ** 2) / (2 * variance))

    assert quad(printed, 0, 1e5, points=[1e4])[0] > 10_000
    assert quad(lambda t: printed(t) / t, 1, 4825)[0] == approx(0.01, abs=2e-5)
    assert FLEET.density(4825) == approx(printed(4825) / 4825 * 40.553 / 40, rel=2e-3)


def test_the_fleet_is_the_mean_of_the_ten_published_units():
    starts = [-0.76, -0.72, -0.71, -0.70, -0.40, -0.39, -0.38, -0.34, -0.2, -0.9]
    drifts = np.array([12, 16, 17, 17, 44, 44, 46, 49, 20, 41]) / 1e4
    diffusions = [0.1393, 0.1198, 0.1129, 0.1120, 0.1127, 0.1137, 0.1206, 0.1401, 0.0938, 0.0953]
    times, zigzag = np.arange(5), np.array([0, 1, 0, 1, 0])  # a path with exactly these estimates
    units = enumerate(zip(starts, drifts, diffusions, strict=True))
    fit = models.fit_wiener({str(n): (times, b + v * times + d * zigzag) for n, (b, v, d) in units}, 40)
    assert (fit.model.start_mean, fit.model.drift_mean) == approx((-0.55, 0.00306))
    assert fit.model.diffusion == approx(0.116, abs=5e-5)
    assert fit.model.drift_var == approx(np.var(drifts))
    assert models.resample_wiener(fit).drift_mean == approx(0.003, abs=1e-4)


def test_sensor_noise_inflates_the_diffusion_and_is_noticed():
    random, hours = np.random.default_rng(0), np.arange(20_000) / 360
    wear = 0.003 * hours + np.cumsum(random.normal(0, 0.116 / 360**0.5, len(hours)))
    fit = models.fit_wiener({"A": (hours, wear + random.normal(0, 0.3, len(hours)))}, 40)
    assert fit.model.diffusion == approx(8.0, abs=0.15)
    assert fit.check_increments().correlation == approx(-0.5, abs=0.02)


@pytest.mark.parametrize(
    ("age", "readings", "hazard", "remaining"),
    [(70, [0.5, 3], 0.0330740, 29.8243), (95, [2, 6], 0.709372, 1.40881)],
)
def test_the_hazards_preset(age, readings, hazard, remaining):
    preset = models.DESTRUCTIVE_TEST_HAZARDS
    assert preset.hazard(age, readings) == approx(hazard, rel=4e-6)
    assert preset.given(readings).mean_life(age) == approx(remaining, rel=4e-6)


@pytest.mark.parametrize(
    ("condition", "mean", "shape", "drift", "diffusion"),
    [
        ("1", 20924.3, 130115.5, 0.0002, 0.0130),
        ("2", 10937.1, 17489.8, 0.0004, 0.0355),
        ("3", 8620.0, 21794.6, 0.0005, 0.0318),
        ("all", 14640.6, 22573.0, 0.0003, 0.0313),
    ],
)
def test_inverse_gaussian_fits(condition, mean, shape, drift, diffusion):
    model = models.fit_inverse_gaussian(LIVES[condition]).model
    assert (model.mean, model.shape) == approx((mean, shape), abs=0.05)
    assert (model.drift(4.7), model.diffusion(4.7)) == approx((drift, diffusion), abs=5e-5)


def test_inverse_gaussian_reliability():
    model = models.fit_inverse_gaussian(LIVES["all"]).model
    assert model.reliability(5200) == approx(0.8586, abs=5e-5)
    assert model.life_at(0.3) == approx(16522, abs=0.5)


def test_zero_failure_estimates():
    fit = models.fit_zero_failure(*STOPS, c=5)
    assert fit.survivors.tolist() == [20, 18, 14, 12, 8, 4]
    assert fit.reliability == approx([0.95893, 0.95523, 0.94539, 0.93863, 0.91830, 0.87690], abs=5e-6)
    assert fit.weibull.shape == approx(1.2940, abs=5e-5)
    assert fit.weibull.scale == approx(5445, abs=0.5)


def test_grey_degrees():
    rows = models.zero_failure_reliability(models.fit_zero_failure(*STOPS).survivors[:, None], range(2, 9))
    absolute, relative, combined = zip(*(models.grey_degrees(rows[2], row) for row in rows), strict=True)
    assert absolute == approx([0.9863, 0.9896, 1, 0.9918, 0.9639, 0.8990], abs=5e-5)
    assert relative == approx([0.9851, 0.9887, 1, 0.9910, 0.9595, 0.8831], abs=5e-5)
    assert combined == approx([0.9851, 0.9889, 1, 0.9917, 0.9620, 0.8925], abs=0.002)  # as printed
