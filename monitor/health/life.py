"""From the bearings' evidence in one batch to their health points, and to the alarms on remaining life."""

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.events import DEGRADING, Verdict
from monitor.core.rules import RULES, Rule
from monitor.health.ages import Hours
from monitor.health.batch import Batch
from monitor.health.forecast import Evidence, Fields, forecast
from monitor.health.limits import LimitStates, Measure, check_limit
from monitor.health.points import Points
from monitor.health.prior import FAILURES_TO_CALIBRATE, Prior
from monitor.steps.samples import Quantity
from monitor.times import HOUR

_EASING = 5.0  # times the life, or the hazard


def cumulative_hazards(
    excess_before: list[float], priors: list[Prior], hours: Hours, covariates: Floats
) -> tuple[Floats, list[float]]:
    """Steps by boxes, and then each box's excess over a sound bearing of its age, after the batch.

    The hours that nobody watched are taken to have been normal ones.
    """
    run_h = np.diff(hours.watched_h, axis=0, prepend=[hours.before_h])
    total, excess_after = np.empty_like(run_h), np.array(excess_before)
    for prior, columns in _by_prior(priors):
        ages, gathered = hours.age_h[:, columns], prior.hazard.cumulative_hazard
        starts = np.maximum(ages - run_h[:, columns], 0.0)
        excess = gathered(starts, ages, covariates[:, columns]) - gathered(starts, ages, (0, 0))
        excess = np.cumsum(excess, axis=0) + excess_after[columns]
        total[:, columns], excess_after[columns] = excess + gathered(0.0, ages, (0, 0)), excess[-1]
    return total, excess_after.tolist()


def forecast_points(
    evidence: Evidence, boxes: np.ndarray, priors: list[Prior], usage: Floats, with_models: bool
) -> tuple[Fields, dict[str, Fields]]:
    """`boxes` has the column of each row of the evidence, and `usage` the train's at that step."""
    health: Fields = {"age_h": evidence.age_h}
    models: dict[str, Fields] = {}
    for prior, columns in _by_prior(priors):
        rows = np.isin(boxes, columns) if len(columns) < len(priors) else slice(None)
        found, by_model = forecast(evidence.of(rows), prior, with_models)
        for into, fields in (health, found), *((models.setdefault(m, {}), f) for m, f in by_model.items()):
            for name, values in fields.items():
                into.setdefault(name, np.empty(len(boxes)))[rows] = values
    days, run_h, km, km_h = usage.T
    health["rul_p50_km"] = health["rul_p50_h"] * km / np.where(km_h > 1e-6, km_h, np.nan)
    health["rul_p50_days"] = health["rul_p50_h"] * days / np.where(run_h > 1e-6, run_h, np.nan)
    return health, models


def check_lives(
    points: Points, heard: Floats, limits: list[LimitStates], batch: Batch, priors: list[Prior]
) -> list[Verdict]:
    """`heard` has the time of each point's last sample."""
    order, verdicts = np.argsort(points.boxes, kind="stable"), []
    sensors = [(position, "") for position in points.positions]
    is_hint = priors[0].failures < FAILURES_TO_CALIBRATE
    is_degrading = points.health["stage"][order] == DEGRADING
    soonest_h = np.where(is_degrading, points.health["rul_p10_h"][order], np.nan)
    for rule in (rule for rule in RULES.values() if rule.health_field):
        values = points.health[str(rule.health_field)]
        samples = Quantity(sensors, points.boxes[order], heard[order], values[order])
        min_grade = _held_grades(rule, samples, soonest_h, batch) if is_degrading.any() else 0
        measure = Measure(samples, min_grade=min_grade, steps=points.times[order], is_hint=is_hint)
        verdicts += check_limit(rule, measure, batch, limits)
    return verdicts


def _held_grades(rule: Rule, samples: Quantity, soonest_h: Floats, batch: Batch) -> Ints:
    """A decline has lulls. Its alarms ease only once its forecast is far better than the limit.

    `soonest_h` is p10, and NaN for a bearing that is not degrading.
    """
    limits = [(one.limit(rule.name), one.wear.mission / HOUR) for one in batch.classes]
    table = np.array([(limit.warning, limit.critical, mission_h) for limit, mission_h in limits], float)
    warning, critical, mission_h = table[samples.ids].T
    if rule.is_chance:
        is_critical, is_near = samples.values**_EASING <= critical, soonest_h <= _EASING * mission_h
    else:
        is_critical, is_near = samples.values <= _EASING * critical, samples.values <= _EASING * warning
    held: Ints = np.where(is_critical, 2, is_near & (warning == warning)) * (soonest_h == soonest_h)
    return held


def _by_prior(priors: list[Prior]) -> list[tuple[Prior, list[int]]]:
    groups: dict[int, tuple[Prior, list[int]]] = {}
    for at, prior in enumerate(priors):
        groups.setdefault(id(prior), (prior, []))[1].append(at)
    return list(groups.values())
