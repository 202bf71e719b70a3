"""One life distribution for each bearing, from its age and its signals.

It is a mixture of two stories. Either the bearing is sound, and fails as the fleet does at its age, sooner
if its kurtosis is up. Or it is declining, and fails when vibration or temperature reaches a failure level.
Nothing is counted twice: RMS enters by first passage and never by the hazard as well, and since both
signals show the same damage, the worse of them counts, not their product.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from monitor.core.events import Component, Health
from monitor.health.passage import Floats, Passage, crossing, passage
from monitor.health.prior import FAILURES_TO_CALIBRATE, LOGISTIC
from monitor.health.state import Evidence, log_risk

_QUANTILES = np.array([0.1, 0.5, 0.9])
_SEARCH = np.linspace(0.0, 1.0, 40)
_SIGNALS: tuple[Literal["temperature", "vibration"], ...] = ("temperature", "vibration")
_LOG_LONGEST = math.log(1e12)


def forecast(evidence: Sequence[Evidence]) -> list[Health]:
    """Each result is the same whatever else is in the batch."""
    if not evidence:
        return []
    sound = np.array([_sound(one) for one in evidence])
    age_h, mission_h = sound[:, 0], sound[:, 4]
    log_rul = _sound_quantiles(sound)
    risk = _sound_risk(sound, mission_h[:, None])[:, 0]
    components: list[list[Component]] = [[] for _ in evidence]

    declines = np.zeros((3, len(_SIGNALS), len(evidence)))  # weight, and the mean and spread of ln(time)
    for index, signal in enumerate(_SIGNALS):
        rows = [row for row, one in enumerate(evidence) if getattr(one, signal)]
        if rows:
            courses = [getattr(evidence[row], signal) for row in rows]
            seen = passage(courses, [getattr(evidence[row].prior, signal) for row in rows], age_h[rows])
            declines[:, index, rows] = seen.weight, seen.log_time, seen.log_spread
            for row, course, (reliability, p50_h) in zip(rows, courses, _alone(seen), strict=True):
                components[row].append(
                    Component(signal, reliability, p50_h, course.level, course.drift, course.diffusion)
                )

    declining = declines[0].any(axis=0)
    if declining.any():
        log_rul[declining], risk[declining] = _fuse(
            sound[declining], declines[:, :, declining], log_rul[declining]
        )
    rul_h = np.exp(np.minimum(np.maximum.accumulate(log_rul, axis=1), _LOG_LONGEST))
    return list(map(_health, evidence, rul_h.tolist(), risk.tolist(), components))


def _alone(seen: Passage) -> list[tuple[float, float | None]]:
    pairs = zip(seen.reliability.tolist(), seen.alone_p50_h.tolist(), strict=True)
    return [(reliability, p50_h if p50_h < 1e12 else None) for reliability, p50_h in pairs]


def _sound(one: Evidence) -> tuple[float, float, float, float, float]:
    """Age, ln median life, log-logistic shape, the hazard ratio that kurtosis gives, and the mission."""
    prior = one.prior
    ratio = math.exp(min(log_risk(prior.hazard, 0.0, one.kurtosis_excess), 3.0))
    return max(one.age_h, 1e-9), math.log(prior.life_h), LOGISTIC / prior.life_spread, ratio, prior.mission_h


def _sound_risk(sound: Floats, hours: Floats) -> Floats:
    """The chance of failing within each row of `hours`."""
    age_h, log_life, shape, ratio, _ = sound.T[:, :, None]
    spent = np.logaddexp(0.0, shape * (np.log(age_h) - log_life))
    risk: Floats = -np.expm1(ratio * (spent - np.logaddexp(0.0, shape * (np.log(age_h + hours) - log_life))))
    return risk


def _sound_quantiles(sound: Floats) -> Floats:
    age_h, log_life, shape, ratio, _ = sound.T[:, :, None]
    spent = np.logaddexp(0.0, shape * (np.log(age_h) - log_life)) - np.log1p(-_QUANTILES) / ratio
    log_end = log_life + (spent + np.log(-np.expm1(-spent))) / shape
    log_rul: Floats = np.log(np.maximum(np.exp(np.minimum(log_end, 2 * _LOG_LONGEST)) - age_h, 1e-9))
    return log_rul


def _fuse(sound: Floats, declines: Floats, sound_quantiles: Floats) -> tuple[Floats, Floats]:
    """The quantiles of ln(remaining life), and the chance of failing within the mission."""
    weight, centre, spread = declines[..., None]
    centre = np.where(weight > 0, centre, 0.0)
    scale = np.where(weight > 0, spread, 1.0) / LOGISTIC

    def risk(log_hours: Floats) -> Floats:
        by_age = _sound_risk(sound, np.exp(log_hours))
        by_signal = by_age + weight * (expit((log_hours - centre) / scale) - by_age)
        worst: Floats = np.maximum(by_signal.max(axis=0), by_age)  # a slow decline is no good news
        return worst

    # A mixture's quantile lies between those of its parts.
    parts = np.where(weight > 0, centre + scale * logit(_QUANTILES), sound_quantiles)
    low = np.minimum(parts.min(axis=0), sound_quantiles)[..., None]
    high = np.maximum(parts.max(axis=0), sound_quantiles)[..., None]
    log_hours = low + (high - low) * _SEARCH
    chances = risk(log_hours.reshape(len(sound), -1)).reshape(log_hours.shape)
    return crossing(log_hours, chances, _QUANTILES[:, None]), risk(np.log(sound[:, 4:]))[:, 0]


def _health(one: Evidence, rul_h: list[float], risk: float, wieners: list[Component]) -> Health:
    p10_h, p50_h, p90_h = rul_h
    # The fewer failures the hazard rests on, the less sure its rate: this averages over a gamma law for it.
    sureness = one.prior.failures + 1
    survived = math.pow(1 + one.cumulative_hazard / sureness, -sureness)
    return Health(
        age_h=one.age_h,
        reliability=min([survived, *[wiener.reliability for wiener in wieners]]),
        mission_reliability=min(max(1 - risk, 0.0), 1.0),
        rul_p10_h=p10_h,
        rul_p50_h=p50_h,
        rul_p90_h=p90_h,
        rul_p50_km=p50_h * one.km_per_h if one.km_per_h else None,
        rul_p50_days=p50_h / one.hours_per_day if one.hours_per_day else None,
        stage=one.stage,
        calibrated=one.prior.failures >= FAILURES_TO_CALIBRATE,
        components=(*wieners, _hazard_component(one)),
    )


def _hazard_component(one: Evidence) -> Component:
    """The proportional-hazards model alone, with the covariates held where they are.

    This is `models.WeibullHazards` for one bearing, in plain floats, which is many times quicker.
    """
    hazard = one.prior.hazard
    age_h = max(one.age_h, 1e-9)
    log_spent = hazard.shape * math.log(age_h / hazard.scale_h)
    log_spent += log_risk(hazard, one.rms_excess, one.kurtosis_excess)
    to_median = math.log(math.log(2)) - log_spent
    growth = (max(to_median, 0.0) + math.log1p(math.exp(-abs(to_median)))) / hazard.shape
    return Component(
        "hazard",
        reliability=math.exp(-one.cumulative_hazard),
        rul_p50_h=age_h * math.expm1(min(growth, 100.0)),
        hazard_per_h=hazard.shape / age_h * math.exp(min(log_spent, 100.0)),
        cumulative_hazard=one.cumulative_hazard,
    )
