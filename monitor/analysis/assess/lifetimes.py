"""A life test: inverse Gaussian fits for each condition and for all, beside Weibull and lognormal."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from monitor import models
from monitor.analysis.assess.summary import RemainingLife, reliabilities_shown
from monitor.errors import InputError
from monitor.models import InverseGaussian, InverseGaussianLimits, Life, LifeFit
from monitor.models.checks import Flags, Floats

POOLED = "all"
_OTHER_LAWS: dict[str, Callable[[Floats, Flags], LifeFit[Any]]] = {
    "weibull": models.fit_weibull,
    "lognormal": models.fit_lognormal,
}


@dataclass(frozen=True)
class ConditionLives:
    """The lives of one condition. A group that cannot be fitted says why, and spares the others."""

    lives: Floats
    failed: Flags
    fit: LifeFit[InverseGaussian] | None
    limits: InverseGaussianLimits | None
    laws: dict[str, LifeFit[Any]]  # every distribution that could be fitted
    problem: str | None

    @property
    def best(self) -> str | None:
        return min(self.laws, key=lambda name: self.laws[name].aic, default=None)


@dataclass(frozen=True)
class LifetimesStudy:
    groups: dict[str, ConditionLives]
    conditions_p: float | None
    reliabilities: list[float]
    times: Sequence[float]
    age: float | None
    barrier: float | None
    confidence: float

    def as_json(self) -> dict[str, Any]:
        result = {name: self._group_json(group) for name, group in self.groups.items()}
        result[POOLED] |= {"conditions_p": self.conditions_p, "warnings": self.warnings()}
        return result

    def warnings(self) -> list[str]:
        found = [
            f"{'All lives' if name == POOLED else f'Condition {name!r}'}: {group.problem}."
            for name, group in self.groups.items()
            if group.problem
        ]
        if self.conditions_p is not None and self.conditions_p < 0.05:
            found.append(
                "Life differs between the conditions, so the pooled fit describes only this mix of them."
            )
        pooled = self.groups[POOLED]
        if pooled.fit and pooled.best and (lead := pooled.fit.aic - pooled.laws[pooled.best].aic) > 4:
            best = type(pooled.laws[pooled.best].model).__name__
            found.append(f"{best} fits the pooled lives clearly better: its AIC is lower by {lead:.1f}.")
        return found

    def _group_json(self, group: ConditionLives) -> dict[str, Any]:
        result: dict[str, Any] = {
            "mean": None,
            "shape": None,
            "count": len(group.lives),
            "failures": int(group.failed.sum()),
        }
        if group.fit and group.limits:
            model = group.fit.model
            result |= {
                **asdict(model),
                "confidence": self.confidence,
                "intervals": {"mean": group.limits.mean, "shape": group.limits.shape},
                **self._life_json(model),
            }
            if self.barrier is not None:
                result |= {"drift": model.drift(self.barrier), "diffusion": model.diffusion(self.barrier)}
        fits = {
            name: {
                **asdict(fit.model),
                "log_likelihood": fit.log_likelihood,
                "aic": fit.aic,
                "ks_distance": fit.ks_distance,
                **self._life_json(fit.model),
            }
            for name, fit in group.laws.items()
        }
        return result | {"fits": fits, "best": group.best, "problem": group.problem}

    def _life_json(self, model: Life) -> dict[str, Any]:
        return {
            "lives": [
                {"reliability": chance, "life": model.life_at(chance)} for chance in self.reliabilities
            ],
            "at": [{"time": time, "reliability": float(model.reliability(time))} for time in self.times],
            "remaining": None if self.age is None else RemainingLife.of(model, self.age),
        }


def study_lifetimes(
    lives: Floats,
    failed: Flags,
    conditions: Sequence[str],
    *,
    reliabilities: Sequence[float],
    times: Sequence[float],
    age: float | None,
    barrier: float | None,
    confidence: float,
) -> LifetimesStudy:
    """A life whose condition is empty counts only in the pooled fit."""
    if POOLED in conditions:
        raise InputError(f"a condition cannot be called {POOLED!r}, which names the pooled fit")
    if not failed.any():
        raise InputError("no unit failed, so there are no lives to fit; use `assess zero-failure`")
    groups = {POOLED: _group(lives, failed, confidence)}
    if not groups[POOLED].laws:
        raise InputError(groups[POOLED].problem)
    labels = np.array(conditions)
    for name in filter(None, dict.fromkeys(conditions)):
        groups[name] = _group(lives[labels == name], failed[labels == name], confidence)

    try:
        conditions_p = models.compare_conditions([g.fit for n, g in groups.items() if g.fit and n != POOLED])
    except InputError:  # fewer than two conditions have a fit, or together they have none
        conditions_p = None
    chances = reliabilities_shown(reliabilities)
    return LifetimesStudy(groups, conditions_p, chances, times, age, barrier, confidence)


def _group(lives: Floats, failed: Flags, confidence: float) -> ConditionLives:
    fit = limits = problem = None
    laws: dict[str, LifeFit[Any]] = {}
    try:
        laws["inverse_gaussian"] = fit = models.fit_inverse_gaussian(lives, failed)
        limits = models.inverse_gaussian_limits(fit, confidence)
    except InputError as error:
        problem = str(error)
    for name, fit_law in _OTHER_LAWS.items():
        try:
            laws[name] = fit_law(lives, failed)
        except InputError as error:
            problem = problem or f"no {name} fit, as {error}"
    return ConditionLives(lives, failed, fit, limits, laws, problem)
