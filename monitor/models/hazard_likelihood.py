"""The likelihood of the proportional-hazards model, with its first and second derivatives.

It works in the coordinates (ln γ, α, b), where a step gathers the hazard exp(α + b·z)·(τ1^γ − τ0^γ),
τ is age over the greatest age and z is standardised. There the surface is nearly a bowl, and is the
same whatever units the data came in.
"""

import math

import numpy as np

from monitor.models.checks import Flags, Floats, floats

Expansion = tuple[float, Floats, Floats]  # value, gradient, Hessian


class HazardLikelihood:
    def __init__(self, start: Floats, end: Floats, failed: Flags, covariates: Floats) -> None:
        self._longest = float(end.max())
        self._centre = covariates.mean(axis=0)
        varies = np.ptp(covariates, axis=0) > 0
        self._spread = np.where(varies, covariates.std(axis=0), 1.0)
        self._design = np.column_stack([np.ones(len(end)), (covariates - self._centre) / self._spread])
        self._log_end = np.log(end / self._longest)
        self._late = start > 0
        self._log_start = np.log(np.where(self._late, start / self._longest, 1.0))
        self._failures = int(failed.sum())
        self._failed_log_age = float(self._log_end[failed].sum())
        self._failed_design = self._design[failed].sum(axis=0)
        self._exposure = float((end - start).sum()) / self._longest

    def first_guess(self) -> Floats:
        """A constant failure rate."""
        point = np.zeros(1 + self._design.shape[1])
        point[1] = math.log(max(self._failures, 0.5) / self._exposure)
        return point

    def expand(self, point: Floats) -> Expansion:
        """The negative log-likelihood at `point`."""
        shape = np.exp(point[0])
        risk = np.exp(self._design @ point[1:])
        power_end, power_start = shape * self._log_end, shape * self._log_start
        by_end, by_start = risk * np.exp(power_end), risk * np.exp(power_start) * self._late
        gathered = by_end - by_start
        slope = by_end * power_end - by_start * power_start  # of `gathered`, along ln γ
        bend = slope.sum() + by_end @ power_end**2 - by_start @ power_start**2

        log_hazards = (
            self._failures * (point[0] - math.log(self._longest))
            + (shape - 1) * self._failed_log_age
            + self._failed_design @ point[1:]
        )
        gradient = np.empty(len(point))
        gradient[0] = slope.sum() - self._failures - shape * self._failed_log_age
        gradient[1:] = gathered @ self._design - self._failed_design
        hessian = np.empty((len(point), len(point)))
        hessian[0, 0] = bend - shape * self._failed_log_age
        hessian[0, 1:] = hessian[1:, 0] = slope @ self._design
        hessian[1:, 1:] = (self._design.T * gathered) @ self._design
        return float(gathered.sum() - log_hazards), gradient, hessian

    def parameters(self, point: Floats) -> tuple[Floats, Floats]:
        """(ln shape, ln scale, coefficients) at `point`, and their Jacobian."""
        shape = np.exp(point[0])
        coefficients = point[2:] / self._spread
        offset = (point[1] - coefficients @ self._centre) / shape
        jacobian = np.diag(np.concatenate([[1.0, -1 / shape], 1 / self._spread]))
        jacobian[1, 0] = offset
        jacobian[1, 2:] = self._centre / self._spread / shape
        return np.concatenate([[point[0], math.log(self._longest) - offset], coefficients]), jacobian

    def expand_prior(self, point: Floats, mean: Floats, precision: Floats) -> Expansion:
        """The negative log-density of independent normal priors on `parameters`."""
        values, jacobian = self.parameters(point)
        pull = precision * (values - mean)
        hessian = (jacobian.T * precision) @ jacobian
        # ln scale alone is curved in these coordinates, and only along ln γ.
        hessian[0, :] -= pull[1] * jacobian[1]
        hessian[1:, 0] = hessian[0, 1:]
        return float(pull @ (values - mean)) / 2, floats(pull @ jacobian), hessian
