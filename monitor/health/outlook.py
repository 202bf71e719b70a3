"""From the bearings' evidence in one batch to their health points, and to the alarms on remaining life."""

import numpy as np

from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.events import WORDS, Verdict
from monitor.core.rules import RULES
from monitor.health.batch import Batch
from monitor.health.forecast import Evidence, Fields, forecast
from monitor.health.limits import Measure, check_limit
from monitor.health.points import Points
from monitor.health.prior import FAILURES_TO_CALIBRATE, Prior
from monitor.health.state import Wear
from monitor.steps.samples import Quantity

_LIFE_FIELDS = {"mission_reliability": "mission_reliability", "rul": "rul_p50_h"}
_EASING = 5.0  # times the hazard


def cumulative_hazards(
    boxes: list[Wear], priors: list[Prior], age_h: Floats, run_h: Floats, covariates: Floats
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
        courses = {signal: table[rows] for signal, table in evidence.courses.items()}
        own = Evidence(
            evidence.age_h[rows],
            evidence.cumulative_hazard[rows],
            evidence.covariates[rows],
            evidence.grade[rows],
            courses,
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
    points: Points, heard: Floats, boxes: list[Wear], batch: Batch, priors: list[Prior]
) -> list[Verdict]:
    """`heard` has the time of each point's last sample."""
    order, verdicts = np.argsort(points.boxes, kind="stable"), []
    sensors = [(position, "") for position in points.positions]
    is_hint = priors[0].failures < FAILURES_TO_CALIBRATE
    is_degrading = points.health["stage"][order] == WORDS["stage"].index("degrading")
    for rule, name in _LIFE_FIELDS.items():
        samples = Quantity(sensors, points.boxes[order], heard[order], points.health[name][order])
        least = _held_grades(rule, samples, is_degrading, batch) if is_degrading.any() else 0
        measure = Measure(samples, least=least, steps=points.times[order], is_hint=is_hint)
        verdicts += check_limit(RULES[rule], measure, batch, [box.levels for box in boxes])
    return verdicts


def _held_grades(rule: str, samples: Quantity, is_degrading: Flags, batch: Batch) -> Ints:
    """A decline has lulls. Its alarms ease only once its forecast is far better than the limit."""
    limits = [settings.limit(rule) for settings in batch.classes]
    warning, critical = np.array([(one.warning, one.critical) for one in limits], float)[samples.lanes].T
    worse = samples.values / _EASING if rule == "rul" else samples.values**_EASING
    return np.where(worse <= critical, 2, worse <= warning) * is_degrading


def _by_prior(priors: list[Prior]) -> list[tuple[Prior, list[int]]]:
    groups: dict[int, tuple[Prior, list[int]]] = {}
    for at, prior in enumerate(priors):
        groups.setdefault(id(prior), (prior, []))[1].append(at)
    return list(groups.values())
