"""One life distribution for each step of a bearing, from its age and its signals.

It is a mixture of two stories. Either the bearing is sound, and fails as the fleet does at its age, sooner
if its kurtosis is up. Or it is declining, and fails when vibration or temperature reaches a failure level.
Nothing is counted twice: RMS enters by first passage and never by the hazard as well, and since both
signals show the same damage, the worse of them counts, not their product.
"""

import math

import numpy as np
from msgspec import Struct
from scipy.special import expit, logit

from monitor.core.arrays import Floats
from monitor.health.passage import crossing, median_passage, passage
from monitor.health.prior import FAILURES_TO_CALIBRATE, Prior
from monitor.models import log_logistic
from monitor.models.hazards import median_life_left
from monitor.models.log_logistic import LOGISTIC

SIGNALS = ("temperature", "vibration")

_SEARCH = np.linspace(0.0, 1.0, 24)
_LONGEST_H = 1e12

Fields = dict[str, Floats]


class Evidence(Struct, frozen=True):
    """All that a forecast needs. Each array has a row for each step."""

    age_h: Floats
    cumulative_hazard: Floats
    covariates: Floats  # ln of the ratio to the baseline, for amplitude and for kurtosis
    grade: Floats  # of the gravest alarm on the bearing's own heat or vibration
    courses: dict[str, Floats]  # by signal, rows of `COURSE_FIELDS`; NaN without such a sensor


def forecast(evidence: Evidence, prior: Prior, with_models: bool) -> tuple[Fields, dict[str, Fields]]:
    """The fields of `bearing_health`, and those of `bearing_model` by model. No row depends on another."""
    age_h = np.maximum(evidence.age_h, 1e-9)
    ratio = np.exp(np.minimum(prior.hazard.coefficients[1] * evidence.covariates[:, 1], 3.0))
    sound = np.column_stack(
        [age_h, ratio, log_logistic.cumulative_hazard(age_h, prior.life_h, prior.life_spread)]
    )
    log_rul = _sound_quantiles(sound, prior)
    risk = _sound_risk(sound, np.full((len(sound), 1), prior.mission_h), prior)[:, 0]
    # The fewer failures the hazard rests on, the less sure its rate: this averages over a gamma law for it.
    reliability = (1 + evidence.cumulative_hazard / (prior.failures + 1)) ** -(prior.failures + 1.0)

    models: dict[str, Fields] = {}
    declines = np.zeros((3, len(SIGNALS), len(age_h)))  # weight, and the mean and spread of ln(time)
    for index, (signal, courses) in enumerate(evidence.courses.items()):
        decline, rows = getattr(prior, signal), courses[:, 0] == courses[:, 0]
        seen = passage(courses[rows], decline, age_h[rows])
        declines[:, index, rows] = seen.weight, seen.log_time, seen.log_spread
        reliability[rows] = np.minimum(reliability[rows], seen.reliability)
        if with_models:
            own = np.full((2, len(age_h)), np.nan)
            own[:, rows] = (
                seen.reliability,
                median_passage(courses[rows], seen.gap, decline.failure_level / prior.life_h),
            )
            level, _, drift, _, diffusion = courses.T[:5]
            models[signal] = {
                "reliability": own[0],
                "rul_p50_h": own[1],
                "level": level,
                "drift": drift,
                "diffusion": diffusion,
            }
    if with_models:
        models["hazard"] = {
            "reliability": np.exp(-evidence.cumulative_hazard),
            "rul_p50_h": median_life_left(prior.hazard, age_h, evidence.covariates),
            "hazard_per_h": prior.hazard.hazard(age_h, evidence.covariates),
            "cumulative_hazard": evidence.cumulative_hazard,
        }

    if (declining := declines[0].any(axis=0)).any():
        log_rul[declining], risk[declining] = _fuse(
            sound[declining], declines[:, :, declining], log_rul[declining], prior
        )
    p10_h, p50_h, p90_h, safe_h = np.exp(np.minimum(log_rul, math.log(_LONGEST_H))).T
    health = {
        "reliability": reliability,
        "mission_reliability": np.clip(1 - risk, 0.0, 1.0),
        "rul_p10_h": p10_h,
        "rul_p50_h": p50_h,
        "rul_p90_h": p90_h,
        "safe_h": safe_h,
        "calibrated": np.full(len(age_h), float(prior.failures >= FAILURES_TO_CALIBRATE)),
    }
    return health, models


def _shares(prior: Prior) -> Floats:
    return np.array([0.1, 0.5, 0.9, prior.risk])


def _sound_risk(sound: Floats, hours: Floats, prior: Prior) -> Floats:
    """The chance of failing within each row of `hours`."""
    age_h, ratio, spent = sound.T[:, :, None]
    risk: Floats = -np.expm1(
        ratio * (spent - log_logistic.cumulative_hazard(age_h + hours, prior.life_h, prior.life_spread))
    )
    return risk


def _sound_quantiles(sound: Floats, prior: Prior) -> Floats:
    age_h, ratio, spent = sound.T[:, :, None]
    end_h = log_logistic.value_at(spent - np.log1p(-_shares(prior)) / ratio, prior.life_h, prior.life_spread)
    log_rul: Floats = np.log(np.maximum(end_h - age_h, 1e-9))
    return log_rul


def _fuse(sound: Floats, declines: Floats, sound_quantiles: Floats, prior: Prior) -> tuple[Floats, Floats]:
    """The quantiles of ln(remaining life), and the chance of failing within the mission."""
    weight, centre, spread = declines[..., None]
    centre = np.where(weight > 0, centre, 0.0)
    scale = np.where(weight > 0, spread, 1.0) / LOGISTIC

    def risk(log_hours: Floats) -> Floats:
        by_age = _sound_risk(sound, np.exp(log_hours), prior)
        by_signal = by_age + weight * (expit((log_hours - centre) / scale) - by_age)
        worst: Floats = np.maximum(by_signal.max(axis=0), by_age)  # a slow decline is no good news
        return worst

    # A mixture's quantile lies between those of its parts.
    parts = np.where(weight > 0, centre + scale * logit(_shares(prior)), sound_quantiles)
    low = np.minimum(parts.min(axis=0), sound_quantiles)[..., None]
    high = np.maximum(parts.max(axis=0), sound_quantiles)[..., None]
    log_hours = low + (high - low) * _SEARCH
    chances = risk(log_hours.reshape(len(sound), -1)).reshape(log_hours.shape)
    mission = np.full((len(sound), 1), math.log(prior.mission_h))
    return crossing(log_hours, chances, _shares(prior)[:, None]), risk(mission)[:, 0]
