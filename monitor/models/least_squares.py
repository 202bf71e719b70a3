"""Recursive least squares in information form, for many linear models at once.

Source: Plackett, "Some Theorems in Least Squares" (1950). The information matrix is the inverse of the
weights' covariance, so a prior is its first value. `inputs` has the axes observation, model and input.

>>> weights, information = np.zeros((1, 2)), 1e-9 * np.eye(2)[None]
>>> inputs = np.array([[[1.0, 0.0]], [[1.0, 2.0]]])
>>> update(weights, information, inputs, np.array([[3.0], [7.0]]), np.ones((2, 1)))[0].round(6)
array([[3., 2.]])
"""

import numpy as np

from monitor.models.checks import Floats


def predict(weights: Floats, information: Floats, inputs: Floats) -> tuple[Floats, Floats]:
    """The expected values, and the variance that the errors of the weights give them."""
    leverage = (inputs.swapaxes(0, 1) @ np.linalg.inv(information)).swapaxes(0, 1)
    return (inputs * weights).sum(axis=-1), np.abs((leverage * inputs).sum(axis=-1))


def add_variance(information: Floats, weight: int, variance: float) -> Floats:
    """One model's information, after one of its weights has taken a step of a random walk."""
    covariance = np.linalg.inv(information)
    covariance[weight, weight] += variance
    return np.linalg.inv(covariance)


def update(
    weights: Floats, information: Floats, inputs: Floats, residuals: Floats, precisions: Floats
) -> tuple[Floats, Floats]:
    """Take in a block of observations, each given as its residual and the inverse of its variance."""
    weighted = (inputs * precisions[..., None]).transpose(1, 2, 0)
    information = information + weighted @ inputs.swapaxes(0, 1)
    return weights + np.linalg.solve(information, weighted @ residuals.T[..., None])[..., 0], information
