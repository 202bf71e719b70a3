"""A baseline: what a sound bearing reads for its duty, as a linear model learned by recursive least squares.

It never forgets, so the longer the history, the less a fault can move it. A residual is a reading less its
baseline.
"""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats
from monitor.models import least_squares

_CLIP_SCATTERS = 3.0
# In scatters: the most that one residual adds to the scatter. A cold start says little about the upper side.
_STRAY_ABOVE, _STRAY_BELOW = 2.5, 1.5
_CREEP_SAMPLES = 100.0
_FADING = 2.0  # scatter is weighted by age, so that the unrest of run-in fades


class Baseline(Struct, gc=False):
    weights: list[float]
    information: list[float]  # a square matrix, row by row
    variance: float  # of the residuals
    samples: float = 0.0  # the weight of all steps so far, in independent samples
    creep: float = 0.0  # the late mean of the residuals


def new_baseline(weights: Sequence[float], standard_errors: Sequence[float], scatter: float) -> Baseline:
    return Baseline(list(weights), np.diag(np.power(standard_errors, -2.0)).ravel().tolist(), scatter**2)


def expect(baselines: Sequence[Baseline], inputs: Floats) -> tuple[Floats, Floats]:
    """Steps by baselines: the expected value and its variance, which is large for a duty not met before."""
    return least_squares.predict(*_matrices(baselines), inputs)


def learn(
    baselines: Sequence[Baseline],
    inputs: Floats,
    residuals: Floats,
    error_var: Floats,
    case_weight: Floats,
    least_scatter: float,
) -> None:
    """`case_weight` is each residual's share of an independent sample. No outlier moves a baseline far."""
    case_weight = np.where(residuals == residuals, case_weight, 0.0)
    variance, samples, creep = np.array([(one.variance, one.samples, one.creep) for one in baselines]).T
    noise_var = np.maximum(variance, least_scatter**2)
    reach = _CLIP_SCATTERS * np.sqrt(noise_var + error_var)
    clipped = np.clip(np.where(case_weight > 0, residuals, 0.0), -reach, reach)
    before, information = _matrices(baselines)
    weights, information = least_squares.update(before, information, inputs, clipped, case_weight / noise_var)

    # The model's own error is not scatter. Nor is a slow creep, or a fault would raise its own limit.
    added, share = case_weight.sum(axis=0), noise_var / (noise_var + error_var)
    samples += added
    memory = np.maximum(np.minimum(samples / 4 + 10, _CREEP_SAMPLES), added)
    creep += (case_weight * (clipped * share - creep)).sum(axis=0) / memory
    stray = clipped - creep
    most = np.where(stray > 0, _STRAY_ABOVE, _STRAY_BELOW) ** 2 * np.maximum(variance, least_scatter**2 / 4)
    unexplained = clipped - (inputs * (weights - before)).sum(axis=-1)
    surplus = (
        case_weight
        * (np.minimum(np.maximum(stray**2 * share, np.minimum(unexplained**2, stray**2)), most) - variance)
    ).sum(axis=0)
    variance += surplus / np.maximum(samples / _FADING + 2, added + 1)

    columns = weights, information.reshape(len(baselines), -1), variance, samples, creep
    for one, learned in zip(baselines, zip(*(c.tolist() for c in columns), strict=True), strict=True):
        one.weights, one.information, one.variance, one.samples, one.creep = learned


def loosen(baseline: Baseline, variance: float) -> None:
    """Let the constant term wander by this much."""
    _, (information,) = _matrices([baseline])
    baseline.information = least_squares.add_variance(information, 0, variance).ravel().tolist()


def _matrices(baselines: Sequence[Baseline]) -> tuple[Floats, Floats]:
    weights = np.array([one.weights for one in baselines])
    size = weights.shape[1]
    return weights, np.array([one.information for one in baselines]).reshape(-1, size, size)
