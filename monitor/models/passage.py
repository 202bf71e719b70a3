"""When a Wiener process with an uncertain drift first crosses a gap.

With s² = δ²t + σ²t², a = (μt − w)/s and b = a + 2ws/(δ²t), the distribution is

    F(t) = Φ(a) + exp(E)·Φ(−b),    E = 2μw/δ² + 2σ²w²/δ⁴.

exp(E) overflows for ordinary bearings. But E = (b² − a²)/2, so the second term is also
exp(−a²/2)·erfcx(b/√2)/2, which is harmless for b ≥ 0; and b < 0 implies E < 0.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, ndtr

from monitor.models.checks import Floats, floats

_SOONEST = 1e-150  # stands in for time 0, so that nothing is divided by it
_ROOT_2 = math.sqrt(2)


def first_passage_probability(
    time: ArrayLike, gap: ArrayLike, drift: ArrayLike, diffusion: ArrayLike, drift_var: ArrayLike = 0.0
) -> Floats:
    """The chance that drift·t + diffusion·W(t) has reached `gap` by `time`.

    The drift is normal with variance `drift_var`. All arguments broadcast. A gap of 0 or less is
    crossed already. `time` may be infinite, which gives the chance of ever crossing.

    Source: "Reliability Analysis of the High-speed Train Bearing Based on Wiener Process", eq. 3,
    averaged over the drift.

    >>> first_passage_probability([4825, 10_000, math.inf], 40.553, 0.003, 0.116, 2.27e-6).round(3)
    array([0.01 , 0.321, 0.982])
    """
    time, gap = floats(time), floats(gap)
    with np.errstate(all="ignore"):
        a, _, reflected = _terms(time, gap, floats(drift), floats(diffusion), floats(drift_var))
        crossed = np.minimum(ndtr(a) + reflected, 1.0)
    return np.where(gap <= 0, 1.0, np.where(time <= 0, 0.0, crossed))


def log_survival(
    time: ArrayLike, gap: ArrayLike, drift: ArrayLike, diffusion: ArrayLike, drift_var: ArrayLike = 0.0
) -> Floats:
    """ln(1 − F), which stays accurate long after 1 − F has rounded to 0."""
    time, gap = floats(time), floats(gap)
    with np.errstate(all="ignore"):
        a, b, reflected = _terms(time, gap, floats(drift), floats(diffusion), floats(drift_var))
        early = np.log1p(-np.minimum(ndtr(a) + reflected, 1.0))
        late = np.log(np.maximum(erfcx(a / _ROOT_2) - erfcx(b / _ROOT_2), 0.0) / 2) - a * a / 2
    return np.where(gap <= 0, -np.inf, np.where(time <= 0, 0.0, np.where(a > 0, late, early)))


def log_density(
    time: ArrayLike, gap: ArrayLike, drift: ArrayLike, diffusion: ArrayLike, drift_var: ArrayLike = 0.0
) -> Floats:
    """ln dF/dt."""
    time, gap = floats(time), floats(gap)
    with np.errstate(all="ignore"):
        variance_rate = floats(diffusion) ** 2 + floats(drift_var) * time
        miss = (gap - floats(drift) * time) ** 2 / (2 * variance_rate * time)
        value = np.log(gap) - 1.5 * np.log(time) - 0.5 * np.log(2 * np.pi * variance_rate) - miss
    return np.where((gap <= 0) | (time <= 0) | np.isposinf(time), -np.inf, value)


def _terms(
    time: Floats, gap: Floats, drift: Floats, diffusion: Floats, drift_var: Floats
) -> tuple[Floats, Floats, Floats]:
    """a, b and the second term of F, all written in s/t so that an infinite time works."""
    time = np.maximum(time, _SOONEST)
    noise = diffusion**2
    spread = np.sqrt(noise / time + drift_var)
    lead = drift - gap / time
    a = np.where(lead == 0, 0.0, lead / spread)
    b = np.where(noise == 0, np.inf, a + 2 * gap * spread / noise)
    exponent = 2 * gap / noise * (drift + drift_var * gap / noise)
    reflected = np.where(b < 0, np.exp(exponent) * ndtr(-b), np.exp(-a * a / 2) * erfcx(b / _ROOT_2) / 2)
    return a, b, reflected
