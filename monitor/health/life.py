"""From the bearings' evidence in one batch to their health points, and to the alarms on remaining life."""

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.events import WORDS, Verdict
from monitor.core.rules import RULES
from monitor.health.batch import Batch
from monitor.health.forecast import Evidence, Fields, forecast
from monitor.health.limits import Measure, check_limit
from monitor.health.points import Points
from monitor.health.prior import FAILURES_TO_CALIBRATE, Prior
from monitor.health.state import BearingState
from monitor.steps.samples import Quantity
from monitor.times import HOUR

_LIFE_FIELDS = {"mission_reliability": "mission_reliability", "rul": "rul_p50_h"}
_EASING = 5.0  # times the life, or the hazard


def cumulative_hazards(
    boxes: list[BearingState], priors: list[Prior], age_h: Floats, run_h: Floats, covariates: Floats
) -> Floats:
    """Steps by boxes. The hours that nobody watched are taken to have been normal ones."""
    total = np.empty_like(age_h)
    for prior, columns in _by_prior(priors):
        ages, hazard = age_h[:, columns], prior.hazard
        starts = np.maximum(ages - run_h[:, columns], 0.0)
        excess = hazard.cumulative_hazard(starts, ages, covariates[:, columns]) - hazard.cumulative_hazard(
            starts, ages, (0, 0)
        )
        excess = np.cumsum(excess, axis=0) + [boxes[at].excess_hazard for at in columns]
        total[:, columns] = excess + hazard.cumulative_hazard(0.0, ages, (0, 0))
        for at, gathered in zip(columns, excess[-1].tolist(), strict=True):
            boxes[at].excess_hazard = gathered
    return total


def forecast_points(
    evidence: Evidence, boxes: np.ndarray, priors: list[Prior], usage: Floats, with_models: bool
) -> tuple[Fields, dict[str, Fields]]:
    """`boxes` has the column of each row of the evidence, and `usage` the train's at that step."""
    health: Fields = {"age_h": evidence.age_h}
    models: dict[str, Fields] = {}
    for prior, columns in _by_prior(priors):
        rows = np.isin(boxes, columns) if len(columns) < len(priors) else slice(None)
        paths = {signal: table[rows] for signal, table in evidence.paths.items()}
        own = Evidence(
            evidence.age_h[rows],
            evidence.cumulative_hazard[rows],
            evidence.covariates[rows],
            evidence.grade[rows],
            paths,
        )
        found, by_model = forecast(own, prior, with_models)
        for into, fields in (health, found), *((models.setdefault(m, {}), f) for m, f in by_model.items()):
            for name, values in fields.items():
                into.setdefault(name, np.empty(len(boxes)))[rows] = values
    days, run_h, km, km_h = usage.T
    health["rul_p50_km"] = health["rul_p50_h"] * km / np.where(km_h > 1e-6, km_h, np.nan)
    health["rul_p50_days"] = health["rul_p50_h"] * days / np.where(run_h > 1e-6, run_h, np.nan)
    return health, models


def check_lives(
    points: Points, heard: Floats, boxes: list[BearingState], batch: Batch, priors: list[Prior]
) -> list[Verdict]:
    """`heard` has the time of each point's last sample."""
    order, verdicts = np.argsort(points.boxes, kind="stable"), []
    sensors = [(position, "") for position in points.positions]
    is_hint = priors[0].failures < FAILURES_TO_CALIBRATE
    is_degrading = points.health["stage"][order] == WORDS["stage"].index("degrading")
    soonest_h = np.where(is_degrading, points.health["rul_p10_h"][order], np.nan)
    for rule, name in _LIFE_FIELDS.items():
        samples = Quantity(sensors, points.boxes[order], heard[order], points.health[name][order])
        least = _held_grades(rule, samples, soonest_h, batch) if is_degrading.any() else 0
        measure = Measure(samples, least=least, steps=points.times[order], is_hint=is_hint)
        verdicts += check_limit(RULES[rule], measure, batch, [box.levels for box in boxes])
    return verdicts


def _held_grades(rule: str, samples: Quantity, soonest_h: Floats, batch: Batch) -> Ints:
    """A decline has lulls. Its alarms ease only once its forecast is far better than the limit.

    `soonest_h` is p10, and NaN for a bearing that is not degrading.
    """
    limits = [(one.limit(rule), one.wear.mission / HOUR) for one in batch.classes]
    table = np.array([(limit.warning, limit.critical, mission_h) for limit, mission_h in limits], float)
    warning, critical, mission_h = table[samples.ids].T
    if rule == "rul":
        is_critical, is_near = samples.values <= _EASING * critical, samples.values <= _EASING * warning
    else:
        is_critical, is_near = samples.values**_EASING <= critical, soonest_h <= _EASING * mission_h
    held: Ints = np.where(is_critical, 2, is_near & (warning == warning)) * (soonest_h == soonest_h)
    return held


def _by_prior(priors: list[Prior]) -> list[tuple[Prior, list[int]]]:
    groups: dict[int, tuple[Prior, list[int]]] = {}
    for at, prior in enumerate(priors):
        groups.setdefault(id(prior), (prior, []))[1].append(at)
    return list(groups.values())
