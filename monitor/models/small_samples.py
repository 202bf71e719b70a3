"""Virtual units and the bootstrap, for tests of very few units."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.models import checks
from monitor.models.checks import Floats, floats
from monitor.models.life import Interval
from monitor.models.wiener import WienerDegradation
from monitor.models.wiener_fit import Paths, WienerFit, estimates, fit_unit


@dataclass(frozen=True)
class WienerBootstrap:
    """Fleets that could have given the data. Their spread is the uncertainty of the fit."""

    draws: tuple[WienerDegradation, ...]

    def interval(
        self, quantity: Callable[[WienerDegradation], float | None], confidence: float = 0.9
    ) -> Interval:
        """The interval of anything worked out from a fleet. A life of None counts as infinite."""
        values = [math.inf if value is None else value for value in map(quantity, self.draws)]
        return Interval(*_limits(floats(values), confidence).tolist())

    def band(self, time: ArrayLike, confidence: float = 0.9) -> tuple[Floats, Floats]:
        """The lower and upper limits of reliability at each time."""
        low, high = _limits(floats([draw.reliability(time) for draw in self.draws]), confidence)
        return low, high


def virtual_units(paths: Paths, total: int = 10, seed: int = 0) -> dict[str, tuple[Floats, Floats]]:
    """The real paths, and enough virtual ones to make `total`, at the times that all units share.

    Virtual units stand in mirrored pairs about the mean path; an odd one left over is the mean path
    itself. Each pair is a random blend of the real units' deviations, and the blends are orthogonal.
    That keeps the mean and variance at every time, and those of the drifts. It takes n − 1 pairs to
    carry the deviations of n units, so `total` is at least 3n − 2.

    They add no information: pass only real units to `bootstrap_wiener`.

    Source: the small-sample companion of "Reliability Analysis of the High-speed Train Bearing
    Based on Wiener Process", section 4.

    >>> grown = virtual_units({"A": ([0, 1, 2], [0, 2, 3]), "B": ([0, 1, 2], [1, 2, 7])})
    >>> last = np.array([values[-1] for _, values in grown.values()])
    >>> len(grown), round(float(last.mean()), 9), round(float(last.var()), 9)
    (10, 5.0, 4.0)
    """
    units = {name: fit_unit(name, *path) for name, path in paths.items()}
    real = len(units)
    if real < 2:
        raise InputError("virtual units need at least 2 real ones")
    if total < 3 * real - 2:
        raise InputError(
            f"{real} units keep their spread only when grown to {3 * real - 2} or more, not {total}"
        )
    times = reduce(np.intersect1d, (unit.times for unit in units.values()))
    if len(times) < 3:
        raise InputError(
            f"virtual units need 3 times at which every unit was measured; there are {len(times)}"
        )
    values = floats([unit.values[np.isin(unit.times, times)] for unit in units.values()])

    mean = values.mean(axis=0)
    pairs, odd = divmod(total - real, 2)
    contrasts = np.linalg.qr(np.eye(real)[:, 1:] - 1 / real).Q.T
    blends = np.linalg.qr(_generator(seed).normal(size=(pairs, real - 1))).Q
    offsets = math.sqrt((total - real) / (2 * real)) * blends @ contrasts @ values
    added = [mean + sign * offset for offset in offsets for sign in (1, -1)] + [mean] * odd

    grown = {name: (times, row) for name, row in zip(units, values, strict=True)}
    names = (name for number in range(1, total + 1) if (name := f"virtual {number}") not in units)
    return grown | {name: (times, row) for name, row in zip(names, added, strict=False)}


def resample_wiener(fit: WienerFit, draws: int = 1000, seed: int = 0) -> WienerDegradation:
    """The paper's bootstrap estimate: draw the units with replacement, and average the fleets' parameters.

    It gives no interval. One made this way would be far too narrow, above all with virtual units.

    Source: as `virtual_units`.

    >>> from monitor.models import fit_wiener
    >>> grown = virtual_units({"A": ([0, 1, 2], [0, 2, 3]), "B": ([0, 1, 2], [1, 2, 7])})
    >>> round(resample_wiener(fit_wiener(grown, threshold=40)).drift_mean, 1)
    2.2
    """
    _check_bootstrap(fit, draws)
    rows, random = estimates(fit.units), _generator(seed)
    samples = (random.choice(rows, len(rows)) for _ in range(draws))
    means, variances = np.mean([(s.mean(axis=0), s.var(axis=0, ddof=1)) for s in samples], axis=0).tolist()
    return _fleet(fit, *means, *variances[:2])


def bootstrap_wiener(fit: WienerFit, draws: int = 1000, seed: int = 0) -> WienerBootstrap:
    """A parametric bootstrap whose intervals hold their confidence with as few as 2 units.

    Each draw simulates how far a test of this many units misses, and undoes that miss on the real
    estimates (generalised pivotal quantities). For the mean drift it equals Student's t interval.

    >>> from monitor.models import fit_wiener
    >>> fit = fit_wiener({"A": ([0, 1, 2], [0, 2, 3]), "B": ([0, 1, 2], [1, 2, 7])}, threshold=40)
    >>> low, high = bootstrap_wiener(fit).interval(lambda fleet: fleet.drift_mean)
    >>> low < 0 < fit.model.drift_mean < high  # two units cannot even show that the value rises
    True
    """
    _check_bootstrap(fit, draws)
    rows, random = estimates(fit.units), _generator(seed)
    count = len(rows)
    variances = count * rows[:, :2].var(axis=0) / random.chisquare(count - 1, (draws, 2))
    means = random.normal(rows[:, :2].mean(axis=0), np.sqrt(variances / count))

    noise = _diffusion_draws(fit, draws, random) ** 2
    # The units' estimates scatter by their own error too, which is no difference between units.
    first, last = floats([unit.times[[0, -1]] for unit in fit.units.values()]).T
    errors = [np.mean(first * last / (last - first)), np.mean(1 / (last - first))]
    variances = np.maximum(variances - np.outer(noise, errors), 0.0)

    fleets = np.column_stack([means, np.sqrt(noise), variances]).tolist()
    return WienerBootstrap(tuple(_fleet(fit, *fleet) for fleet in fleets))


def _diffusion_draws(fit: WienerFit, draws: int, random: np.random.Generator) -> Floats:
    diffusions = estimates(fit.units)[:, 2]
    count = len(diffusions)
    if fit.diffusions_differ:
        # Then it is the number of units, not of increments, that limits what is known of their mean.
        error = diffusions.std(ddof=1) / diffusions.mean() / math.sqrt(count)
        log_factors = np.clip(error * random.standard_t(count - 1, draws), -20, 20)
        return floats(diffusions.mean() * np.exp(log_factors))
    increments = floats([len(unit.times) - 1 for unit in fit.units.values()])
    return floats(np.sqrt(increments @ diffusions**2 / random.chisquare(increments.sum() - count, draws)))


def _fleet(fit: WienerFit, *values: float) -> WienerDegradation:
    names = ("start_mean", "drift_mean", "diffusion", "start_var", "drift_var")
    return replace(fit.model, **dict(zip(names, values, strict=True)))


def _check_bootstrap(fit: WienerFit, draws: int) -> None:
    if len(fit.units) < 2:
        raise InputError("the bootstrap needs at least 2 units: one says nothing of how units differ")
    if draws < 100:
        raise InputError(f"the bootstrap needs at least 100 draws, not {draws}")


def _generator(seed: int) -> np.random.Generator:
    checks.not_negative(seed=seed)
    return np.random.default_rng(seed)


def _limits(values: Floats, confidence: float) -> Floats:
    """Order statistics, since nothing can be interpolated toward an infinite life."""
    checks.probability(confidence=confidence)
    outside = int(len(values) * (1 - confidence) / 2)
    return np.sort(values, axis=0)[[outside, -1 - outside]]
