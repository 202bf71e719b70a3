"""A degradation test: from measured paths to the life of the fleet."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from monitor import models
from monitor.analysis.assess.summary import p_value, reliabilities_shown
from monitor.analysis.reports import number
from monitor.core.text import counted
from monitor.models import IncrementCheck, Interval, WienerBootstrap, WienerDegradation, WienerFit
from monitor.models.wiener_fit import Paths

PARAMETERS = ("start_mean", "start_var", "drift_mean", "drift_var", "diffusion")
_SIGNIFICANT = 0.01
_WILD_SD = 5.0


@dataclass(frozen=True)
class LifeRow:
    reliability: float
    life: float | None
    interval: Interval | None


@dataclass(frozen=True)
class TimeRow:
    time: float
    reliability: float
    interval: Interval | None


@dataclass(frozen=True)
class VirtualSample:
    """The small-sample paper's route, shown beside the fit of the real units."""

    fit: WienerFit
    resampled: WienerDegradation | None


@dataclass(frozen=True)
class DegradationStudy:
    fit: WienerFit
    increments: IncrementCheck
    confidence: float
    seed: int
    bootstrap: WienerBootstrap | None
    intervals: dict[str, Interval]
    lives: dict[float, LifeRow]  # by reliability
    at: list[TimeRow]
    grown: VirtualSample | None

    def as_json(self) -> dict[str, Any]:
        virtual = self.grown and {
            "units": len(self.grown.fit.units),
            **_fleet_json(self.grown.fit.model),
            "resampled": self.grown.resampled and _fleet_json(self.grown.resampled),
        }
        return {
            **_fleet_json(self.fit.model),
            "mean_life": self.fit.model.mean_life(),
            "never_failing": self.never_failing,
            "confidence": self.confidence,
            "draws": len(self.bootstrap.draws) if self.bootstrap else 0,
            "seed": self.seed,
            "intervals": self.intervals,
            "lives": list(self.lives.values()),
            "at": self.at,
            "increments": self.increments._asdict(),
            "units": {
                name: {"points": len(u.times), "start": u.start, "drift": u.drift, "diffusion": u.diffusion}
                for name, u in self.fit.units.items()
            },
            "virtual": virtual,
            "warnings": self.warnings(),
        }

    @property
    def never_failing(self) -> float:
        return float(self.fit.model.reliability(np.inf))

    def warnings(self) -> list[str]:
        found = []
        units, check = self.fit.units, self.increments
        if len(units) == 1:
            found.append("One unit says nothing of how units differ: the lives hold for its drift alone.")
        if self.fit.model.drift_mean <= 0:
            found.append("The values do not rise on average, so only chance carries a unit to the threshold.")
        if check.normality_p is not None and check.normality_p < _SIGNIFICANT:
            found.append(
                f"The increments are not normal ({p_value(check.normality_p)}). Look for stops of the rig, "
                "faulty readings or a rise that speeds up; trust the lives less."
            )
        if check.independence_p is not None and check.independence_p < _SIGNIFICANT:
            cause = (
                "Sensor noise does that, and inflates the diffusion: use readings further apart."
                if (check.correlation or 0) < 0
                else "Smoothed readings or a rise that speeds up do that, and the lives may be too long."
            )
            found.append(f"Successive increments are correlated ({check.correlation:+.2f}). {cause}")
        if self.fit.diffusions_differ:
            found.append(
                "The units differ in diffusion. The model uses their mean, which flatters the noisy ones."
            )
        if self.intervals and self.fit.model.drift_var > self.intervals["drift_var"].high:
            found.append(
                "Diffusion alone explains how the units' drifts differ. The estimate of their variance "
                "counts that scatter and the intervals do not, so an estimate may lie outside its interval."
            )
        name, unit = max(units.items(), key=lambda item: np.abs(item[1].residuals).max())
        jumps = np.abs(unit.residuals)
        if jumps.max() > _WILD_SD:
            found.append(
                f"Unit {name!r} jumps by {jumps.max():.0f} standard deviations at time "
                f"{number(unit.times[jumps.argmax() + 1])}. If that reading is faulty, remove it."
            )
        longest = max(unit.times[-1] for unit in units.values())
        life = self.lives[0.99].life
        if life and life > 3 * longest:
            found.append(
                f"The life at 99% is {life / longest:,.0f} times the longest record. "
                "It holds only if the rise stays linear that long."
            )
        if self.grown:
            found.append(
                f"Virtual units add no information: intervals rest on {counted(len(units), 'real unit')}."
            )
        return found


def study_degradation(
    paths: Paths,
    threshold: float,
    *,
    reliabilities: Sequence[float],
    times: Sequence[float],
    virtual_units: int,
    draws: int,
    seed: int,
    confidence: float,
) -> DegradationStudy:
    fit = models.fit_wiener(paths, threshold)
    grown = None
    if virtual_units:
        grown_fit = models.fit_wiener(models.virtual_units(paths, virtual_units, seed), threshold)
        grown = VirtualSample(grown_fit, models.resample_wiener(grown_fit, draws, seed) if draws else None)
    bootstrap = models.bootstrap_wiener(fit, draws, seed) if draws and len(fit.units) > 1 else None

    lives = {
        chance: LifeRow(
            chance,
            fit.model.life_at(chance),
            bootstrap.interval(methodcaller("life_at", chance), confidence) if bootstrap else None,
        )
        for chance in reliabilities_shown(reliabilities)
    }
    at = [
        TimeRow(
            time,
            float(fit.model.reliability(time)),
            Interval(*map(float, bootstrap.band(time, confidence))) if bootstrap else None,
        )
        for time in times
    ]
    intervals = {name: bootstrap.interval(attrgetter(name), confidence) for name in PARAMETERS if bootstrap}
    if life_interval := lives[0.99].interval:
        intervals["life_at_99"] = life_interval
    return DegradationStudy(
        fit, fit.check_increments(), confidence, seed, bootstrap, intervals, lives, at, grown
    )


def _fleet_json(model: WienerDegradation) -> dict[str, Any]:
    return {**asdict(model), "life_at_99": model.life_at(0.99)}
