"""Likelihood-ratio intervals for an inverse Gaussian fit."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from monitor.models import checks
from monitor.models.checks import Floats, floats
from monitor.models.laws import InverseGaussian
from monitor.models.life import Interval
from monitor.models.lifetimes import LifeFit, passage_log_likelihood
from monitor.models.passage import first_passage_probability

_RAYS = 120


@dataclass(frozen=True, eq=False)
class InverseGaussianLimits:
    """Confidence limits. The mean has no upper limit when the lives allow a drift of 0."""

    mean: Interval
    shape: Interval
    _drifts: Floats
    _diffusions: Floats

    def band(self, time: ArrayLike) -> tuple[Floats, Floats]:
        """The lower and upper limits of reliability at each time."""
        failed = first_passage_probability(floats(time)[..., None], 1.0, self._drifts, self._diffusions)
        return 1 - failed.max(axis=-1), 1 - failed.min(axis=-1)


def inverse_gaussian_limits(fit: LifeFit[InverseGaussian], confidence: float = 0.9) -> InverseGaussianLimits:
    """Trace the edge of the parameters that the lives do not reject, and take the extremes along it.

    The usual χ² cut-off is too tight for a few lives. This one comes from Student's t, and makes
    the interval of the mean exact when no life is censored.

    >>> from monitor.models import fit_inverse_gaussian
    >>> fit = fit_inverse_gaussian([28030, 8710, 23750, 14280, 24630, 24480, 22590])
    >>> [round(end, -2) for end in inverse_gaussian_limits(fit).mean]
    [15900.0, 30700.0]
    """
    checks.probability(confidence=confidence)
    failures = int(fit.failed.sum())
    allowed = failures / 2 * math.log1p(stdtrit(failures - 1, (1 + confidence) / 2) ** 2 / (failures - 1))
    lives = fit.lives / fit.model.mean
    diffusion = math.sqrt(fit.model.mean / fit.model.shape)
    floor = passage_log_likelihood(1.0, diffusion, lives, fit.failed) - allowed
    angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)

    def along(reach: Floats) -> tuple[Floats, Floats]:
        # The drift is known less well where the diffusion is larger, so the rays fan out with it.
        diffusions = diffusion * np.exp(reach * np.sin(angles) / math.sqrt(2))
        return 1 + diffusions * reach * np.cos(angles), diffusions

    inside, outside = np.zeros(_RAYS), np.full(_RAYS, 20.0)
    for _ in range(24):
        middle = (inside + outside) / 2
        plausible = passage_log_likelihood(*along(middle), lives, fit.failed) > floor
        inside, outside = np.where(plausible, middle, inside), np.where(plausible, outside, middle)

    drifts, diffusions = along(inside)
    drifts, diffusions = drifts / fit.model.mean, diffusions / math.sqrt(fit.model.mean)
    slowest, fastest = float(drifts.min()), float(drifts.max())
    return InverseGaussianLimits(
        Interval(1 / fastest, 1 / slowest if slowest > 0 else math.inf),
        Interval(float(diffusions.max() ** -2), float(diffusions.min() ** -2)),
        drifts,
        diffusions,
    )
