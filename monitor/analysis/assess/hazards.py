"""A proportional-hazards study: how the readings bear on failure, and what life each unit has left."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor import models
from monitor.analysis.assess.charts import thinned
from monitor.analysis.assess.summary import RemainingLife
from monitor.core.text import counted
from monitor.errors import InputError
from monitor.models import HazardFit, WeibullHazards
from monitor.models.checks import Floats
from monitor.models.hazards import survival

_HINDSIGHT_POINTS = 20
_FAILURES_PER_PARAMETER = 5


@dataclass(frozen=True)
class UnitHistory:
    """One unit's steps. Row i of `covariates` held from `starts[i]` to `ends[i]`."""

    starts: Floats
    ends: Floats
    covariates: Floats
    failed: bool

    def reliability(self, model: WeibullHazards) -> Floats:
        return survival(model, self.starts, self.ends, self.covariates)


@dataclass(frozen=True)
class Hindsight:
    """What the model would have said of a unit that later failed."""

    age: float
    predicted: float
    actual: float


@dataclass(frozen=True)
class UnitForecast:
    age: float
    failed: bool
    reliability: float
    hazard: float
    remaining: RemainingLife | None  # if its covariates stay as they are
    hindsight: list[Hindsight]


@dataclass(frozen=True)
class HazardsStudy:
    histories: Mapping[str, UnitHistory]
    names: Sequence[str]
    model: WeibullHazards
    fit: HazardFit | None  # None for a preset
    forecasts: dict[str, UnitForecast]
    confidence: float

    @property
    def failures(self) -> int:
        return sum(history.failed for history in self.histories.values())

    @property
    def mean_error(self) -> float | None:
        """Predicted less actual remaining life, over the last 30% of the lives that ended in failure."""
        errors = [
            point.predicted - point.actual
            for forecast in self.forecasts.values()
            for point in forecast.hindsight
            if point.age >= 0.7 * forecast.age
        ]
        return float(np.mean(errors)) if errors else None

    @property
    def parameters(self) -> list[float]:
        return [self.model.shape, self.model.scale, *self.model.coefficients]

    def standard_errors(self) -> list[float]:
        """Of the shape and scale themselves, and of each coefficient."""
        if not self.fit:
            return []
        factors = [self.model.shape, self.model.scale, *[1.0] * len(self.names)]
        return [float(error) for error in self.fit.standard_errors * factors]

    def as_json(self) -> dict[str, Any]:
        return {
            **self._by_parameter(self.parameters),
            "standard_errors": self.fit and self._by_parameter(self.standard_errors()),
            "confidence": self.confidence,
            "intervals": self.fit and self._by_parameter(self.fit.intervals(self.confidence)),
            "log_likelihood": self.fit and self.fit.log_likelihood,
            "failures": self.failures,
            "mean_error": self.mean_error,
            "units": self.forecasts,
            "warnings": self.warnings(),
        }

    def warnings(self) -> list[str]:
        found = []
        parameters = len(self.parameters)
        if not self.fit:
            found.append(
                "Nothing was fitted. The preset takes ages in days, and comes from a destructive test of "
                "100 days: it condemns a healthy bearing within weeks."
            )
        elif self.failures < _FAILURES_PER_PARAMETER * parameters:
            found.append(
                f"{counted(self.failures, 'failure')} for {parameters} parameters is few: expect the effects "
                "to be overstated, and the intervals too narrow."
            )
        if self.model.shape < 1:
            found.append(
                "The shape is below 1, so the hazard falls with age. That happens when rising readings "
                "stand in for age, and it makes remaining lives far too long."
            )
        if self.failures < len(self.histories):
            found.append(
                "Remaining lives take the readings to stay as they are; if they rise, life is shorter."
            )
        return found

    def _by_parameter(self, values: Sequence[Any]) -> dict[str, Any]:
        coefficients = dict(zip(self.names, values[2:], strict=True))
        return {"shape": values[0], "scale": values[1], "coefficients": coefficients}


def study_hazards(
    histories: Mapping[str, UnitHistory],
    names: Sequence[str],
    *,
    preset: WeibullHazards | None,
    confidence: float,
) -> HazardsStudy:
    fit = None
    if preset is None:
        fit = _fit(list(histories.values()), names)
        model = fit.model
    elif len(names) == len(preset.coefficients):
        model = preset
    else:
        raise InputError("the preset takes two covariates: RMS, then kurtosis")
    forecasts = {name: _forecast(model, history) for name, history in histories.items()}
    return HazardsStudy(histories, names, model, fit, forecasts, confidence)


def _fit(histories: list[UnitHistory], names: Sequence[str]) -> HazardFit:
    return models.fit_hazards(
        np.concatenate([history.starts for history in histories]),
        np.concatenate([history.ends for history in histories]),
        np.concatenate([history.failed & (history.ends == history.ends[-1]) for history in histories]),
        np.concatenate([history.covariates for history in histories]),
        names=[repr(name) for name in names],
    )


def _forecast(model: WeibullHazards, history: UnitHistory) -> UnitForecast:
    ages, covariates = history.ends.tolist(), history.covariates
    age = ages[-1]
    earlier = thinned(len(ages) - 1, _HINDSIGHT_POINTS) if history.failed else []
    return UnitForecast(
        age=age,
        failed=history.failed,
        reliability=float(history.reliability(model)[-1]),
        hazard=float(model.hazard(age, covariates[-1])),
        remaining=None if history.failed else RemainingLife.of(model.given(covariates[-1]), age),
        hindsight=[
            Hindsight(ages[at], model.given(covariates[at]).mean_life(ages[at]), age - ages[at])
            for at in earlier
        ],
    )
