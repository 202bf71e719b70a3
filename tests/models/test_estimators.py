"""The online estimators, each against something independent."""

import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from monitor.models import least_squares, log_logistic
from monitor.models.cusum import Cusum, Spikes
from monitor.models.kalman import KalmanFilter


def test_the_kalman_filter_agrees_with_gaussian_conditioning_on_uneven_times():
    random = np.random.default_rng(2)
    times = np.cumsum(random.uniform(0.1, 3, 40))
    values = 0.05 * times + random.normal(0, 0.4, 40)
    first = KalmanFilter(level_var=0.25, drift_var=0.06, noise_var=0.25, diffusion_var=0.04)
    tracked = replace(first)
    for hours, value in zip(np.diff(times, prepend=0).tolist(), values.tolist(), strict=True):
        tracked.update(value, hours)

    levels = (
        first.level_var + first.drift_var * np.outer(times, times) + 0.04 * np.minimum.outer(times, times)
    )
    inverse = np.linalg.inv(levels + first.noise_var * np.eye(40))
    with_drift = first.drift_var * times
    assert tracked.level == pytest.approx(levels[-1] @ inverse @ values)
    assert tracked.drift == pytest.approx(with_drift @ inverse @ values)
    assert tracked.drift_var == pytest.approx(first.drift_var - with_drift @ inverse @ with_drift)


def test_the_kalman_filter_tells_sensor_noise_from_diffusion():
    """Taken as exact, these readings would give a diffusion of 2.4."""
    random, hours, count = np.random.default_rng(1), 1 / 30, 20_000
    truth = np.cumsum(random.normal(0.02 * hours, 0.116 * hours**0.5, count))
    tracked, rows = KalmanFilter(level_var=1.0, drift_var=1e-3, noise_var=1.0, diffusion_var=1.0), []
    for value in (truth + random.normal(0, 0.3, count)).tolist():
        tracked.adapt(*tracked.update(value, hours), rate=0.005)
        rows.append((tracked.level, tracked.level_var, tracked.noise_var, tracked.diffusion_var))
    level, level_var, noise_var, diffusion_var = np.array(rows)[count // 2 :].T
    assert np.median(noise_var) ** 0.5 == pytest.approx(0.3, rel=0.15)
    assert 0.116 / 2 < np.median(diffusion_var) ** 0.5 < 0.116 * 2
    assert np.mean(abs(level - truth[count // 2 :]) < 1.645 * level_var**0.5) == pytest.approx(0.9, abs=0.08)


def test_least_squares_in_blocks_agrees_with_ridge_regression():
    random = np.random.default_rng(3)
    inputs, precisions = random.normal(size=(200, 2, 4)), random.uniform(0, 2, (200, 2))
    values = inputs @ [0.3, -0.2, 0.1, 0.0] + random.normal(0, 0.1, (200, 2))
    weights, information = np.zeros((2, 4)), np.stack([np.eye(4) / 4] * 2)
    for rows in np.split(np.arange(200), [1, 3, 50]):
        residuals = values[rows] - least_squares.predict(weights, information, inputs[rows])[0]
        weights, information = least_squares.update(
            weights, information, inputs[rows], residuals, precisions[rows]
        )
    for model in range(2):
        weighted = inputs[:, model].T * precisions[:, model]
        covariance = np.linalg.inv(weighted @ inputs[:, model] + np.eye(4) / 4)
        assert weights[model] == pytest.approx(covariance @ weighted @ values[:, model])
        doubt = least_squares.predict(weights, information, inputs[:1])[1][0, model]
        assert doubt == pytest.approx(inputs[0, model] @ covariance @ inputs[0, model])


@pytest.mark.parametrize("rate", [0.002, 0.02, 0.1])
def test_the_cusum_passes_a_level_no_more_often_than_its_evidence_says(rate):
    random, detector, count = np.random.default_rng(4), Cusum(), 100_000
    excess = np.where(random.random(count) < rate, random.exponential(0.3, count), -1.0)
    evidence = np.array([detector.update(one, Spikes(0.0, 0.0), 0.3, math.inf) for one in excess.tolist()])
    onsets = np.count_nonzero((evidence[1:] >= 9) & (evidence[:-1] < 9))
    assert 0 < onsets < 12 * count * math.exp(-9)


def test_the_log_logistic_law_agrees_with_scipy():
    law, values = stats.fisk(log_logistic.LOGISTIC / 0.7, scale=40.0), np.geomspace(1, 3000, 9)
    assert log_logistic.cumulative_hazard(values, 40.0, 0.7) == pytest.approx(-law.logsf(values))
    assert log_logistic.value_at(-law.logsf(values), 40.0, 0.7) == pytest.approx(values)
