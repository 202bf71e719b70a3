"""A test in which nothing failed."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from monitor import models
from monitor.errors import InputError
from monitor.models import GreyDegrees, Weibull, ZeroFailureFit
from monitor.models.checks import Floats

C_VALUES = (2, 3, 4, 5, 6, 7, 8)


@dataclass(frozen=True)
class ZeroFailureStudy:
    fit: ZeroFailureFit
    c: float
    sensitivity: Floats  # a row for each time, a column for each of C_VALUES
    reference: float
    weight: float
    grey: list[GreyDegrees]
    bound: Weibull
    confidence: float

    def as_json(self) -> dict[str, Any]:
        fit = self.fit
        return {
            "reliability": fit.reliability.tolist(),
            "times": fit.times.tolist(),
            "units": [int(count) for count in fit.units],
            "survivors": [int(count) for count in fit.survivors],
            "c": self.c,
            "sensitivity": {"c": C_VALUES, "reliability": self.sensitivity.tolist()},
            "grey": {
                "reference_time": self.reference,
                "weight": self.weight,
                **dict(zip(GreyDegrees._fields, zip(*self.grey, strict=True), strict=True)),
            },
            "weibull": fit.weibull and self._weibull_json(fit.weibull),
            "bound": {"confidence": self.confidence, **self._weibull_json(self.bound)},
            "warnings": self.warnings(),
        }

    def warnings(self) -> list[str]:
        if self.fit.weibull is None:
            return ["There is no Weibull line: it needs at least 2 stopping times, well apart."]
        return [
            "With no failure, the Weibull line reflects the prior and when units were stopped, not how they "
            "wear. Base a claim of reliability on the lower bound."
        ]

    def _weibull_json(self, model: Weibull) -> dict[str, Any]:
        reliability = model.reliability(self.fit.times).tolist()
        return {**asdict(model), "reliability": reliability, "life_at_90": model.life_at(0.9)}


def study_zero_failure(
    times: Floats,
    units: Floats,
    *,
    c: float,
    reference: float | None,
    weight: float,
    shape: float,
    confidence: float,
) -> ZeroFailureStudy:
    fit = models.fit_zero_failure(times, units, c)
    if reference is None:
        reference = float(fit.times[(len(fit.times) - 1) // 2])
    if reference not in fit.times:
        nearest = fit.times[np.abs(fit.times - reference).argmin()]
        raise InputError(
            f"--reference {reference:.12g} is not a stopping time; the nearest is {nearest:.12g}"
        )
    sensitivity = models.zero_failure_reliability(fit.survivors[:, None], C_VALUES)
    reference_row = sensitivity[np.searchsorted(fit.times, reference)]
    grey = [models.grey_degrees(reference_row, row, weight) for row in sensitivity]
    bound = models.zero_failure_bound(times, units, shape=shape, confidence=confidence)
    return ZeroFailureStudy(fit, c, sensitivity, reference, weight, grey, bound, confidence)
