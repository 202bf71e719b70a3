"""One life distribution for each step of a bearing, from its age and its signals.

It is a mixture of two cases. Either the bearing is sound, and fails as the fleet does at its age, sooner
if its kurtosis is up. Or it is declining, and fails when vibration or temperature reaches a failure level.
Nothing is counted twice: RMS enters by its climb and never by the hazard as well, and since both signals
show the same damage, the worse of them counts, not their product.
"""

import math

import numpy as np
from msgspec import Struct
from scipy.special import expit

from monitor.core.arrays import Flags, Floats
from monitor.core.events import Verdict
from monitor.health.degradation import PathTable
from monitor.health.prior import FAILURES_TO_CALIBRATE, Decline, Prior
from monitor.models import log_logistic, remaining_life
from monitor.models.hazards import median_life_left
from monitor.models.remaining_life import KNOTS, MIDDLE, SoundLife

_STEEPNESS = 3.0  # of the odds of a decline, in the square of the level over its threshold
_MOST_SHRINKAGE = 2.0  # standard errors: a fault far faster than the fleet's is believed
_LIFE_SHARE, _AGE_SHARE = 0.01, 0.05  # how long a decline lasts, until a fit knows better
_MOST_OF_SOUND = 0.5  # of a sound bearing's median: even a slow decline is bad news
_LONGEST_H = 1e12

Fields = dict[str, Floats]


class SignalResult(Struct, frozen=True):
    """What temperature or vibration says of each box after each step. The tables are steps by boxes."""

    verdicts: list[Verdict]
    degrading: Flags
    paths: PathTable
    measured: Fields


class Evidence(Struct, frozen=True):
    """All that a forecast needs. Each array has a row for each step."""

    age_h: Floats
    cumulative_hazard: Floats
    covariates: Floats  # ln of the ratio to the baseline, for amplitude and for kurtosis
    grade: Floats  # of the gravest alarm on the bearing's own heat or vibration
    paths: dict[str, PathTable]  # by signal

    def of(self, rows: Flags | slice) -> "Evidence":
        paths = {signal: table.of(rows) for signal, table in self.paths.items()}
        return Evidence(
            self.age_h[rows], self.cumulative_hazard[rows], self.covariates[rows], self.grade[rows], paths
        )


def forecast(evidence: Evidence, prior: Prior, with_models: bool) -> tuple[Fields, dict[str, Fields]]:
    """The fields of `bearing_health`, and those of `bearing_model` by model. No row depends on another."""
    age_h, shares = np.maximum(evidence.age_h, 1e-9), np.array([0.1, 0.5, 0.9, prior.risk])
    signals = [(getattr(prior, signal), paths) for signal, paths in evidence.paths.items()]
    sound = _sound_life(age_h, evidence.covariates[:, 1], signals, prior)
    by_age, risk = sound.log_quantiles(shares), sound.risk(prior.mission_h)[:, 0]

    log_rul, is_declining = by_age.copy(), np.zeros(len(age_h), dtype=bool)
    for (decline, paths), weight in zip(signals, _weights(signals, evidence.grade), strict=True):
        if len(rows := np.flatnonzero(weight)):
            life = _declining_life(paths.of(rows), decline, age_h[rows], prior.life_h)
            life -= np.maximum(life[:, MIDDLE] - by_age[rows, 1] - math.log(_MOST_OF_SOUND), 0.0)[:, None]
            mixture, before = (sound.of(rows), life, weight[rows]), is_declining[rows]
            log_rul[rows] = np.minimum(
                remaining_life.mixed_log_quantiles(*mixture, shares),
                np.where(before[:, None], log_rul[rows], np.inf),
            )
            risk[rows] = np.maximum(remaining_life.mixed_risk(*mixture, prior.mission_h), before * risk[rows])
            is_declining[rows] = True

    reliability = remaining_life.predictive_survival(evidence.cumulative_hazard, prior.failures)
    survived = [_survived(paths, decline) for decline, paths in signals]
    p10_h, p50_h, p90_h, safe_h = np.exp(np.minimum(log_rul, math.log(_LONGEST_H))).T
    health = {
        "reliability": np.fmin.reduce([reliability, *survived]),
        "mission_reliability": np.clip(1 - risk, 0.0, 1.0),
        "rul_p10_h": p10_h,
        "rul_p50_h": p50_h,
        "rul_p90_h": p90_h,
        "safe_h": safe_h,
        "calibrated": np.full(len(age_h), float(prior.failures >= FAILURES_TO_CALIBRATE)),
    }
    if not with_models:
        return health, {}
    models = {
        name: {"reliability": own} | _wiener_model(paths, decline, prior.life_h)
        for name, own, (decline, paths) in zip(evidence.paths, survived, signals, strict=True)
    }
    models["hazard"] = {
        "reliability": np.exp(-evidence.cumulative_hazard),
        "rul_p50_h": median_life_left(prior.hazard, age_h, evidence.covariates),
        "hazard_per_h": prior.hazard.hazard(age_h, evidence.covariates),
        "cumulative_hazard": evidence.cumulative_hazard,
    }
    return health, models


def _sound_life(
    age_h: Floats, kurtosis: Floats, signals: list[tuple[Decline, PathTable]], prior: Prior
) -> SoundLife:
    ratio = np.exp(np.minimum(prior.hazard.coefficients[1] * kurtosis, 3.0))
    notice_h, unseen = np.zeros(len(age_h)), np.ones(len(age_h))
    for decline, paths in signals:
        if decline.notice_h:
            is_best = (paths.threshold > 0) & (decline.unseen < unseen)  # a signal needs a baseline to warn
            notice_h[is_best], unseen[is_best] = decline.notice_h, decline.unseen
    columns = age_h, ratio, notice_h, unseen
    return SoundLife(prior.life_h, prior.life_spread, *(column[:, None] for column in columns))


def _weights(signals: list[tuple[Decline, PathTable]], grade: Floats) -> Floats:
    """By signal, the chance that it shows a decline and no passing disturbance."""
    weights = np.zeros((len(signals), len(grade)))
    for weight, (decline, paths) in zip(weights, signals, strict=True):
        if len(rows := np.flatnonzero(paths.pace > 0)):
            height = np.clip(paths.level[rows] / paths.threshold[rows], 0.0, 10.0)
            weight[rows] = expit(math.log(decline.onset_odds) + _STEEPNESS * (height**2 - 1))
    # Under a warning it is not sound, whichever rule saw it. The likelier signal carries the decline.
    if signals and len(rows := np.flatnonzero(grade)):
        levels = np.array([paths.level[rows] for _, paths in signals])
        unseen = np.array([decline.unseen for decline, _ in signals])
        ranks = np.where(levels == levels, weights[:, rows] - 1e-6 * unseen[:, None], -np.inf)
        weights[ranks.argmax(axis=0), rows] = ranks.max(axis=0) > -np.inf
    return weights


def _declining_life(paths: PathTable, decline: Decline, age_h: Floats, life_h: float) -> Floats:
    """The pace to come is the bearing's own, drawn toward the fleet's as far as its own is in doubt."""
    level, pace, pace_error = paths.level, paths.pace, paths.pace_error
    usual = np.log(decline.drift_per_h or decline.failure_level / (_LIFE_SHARE * life_h + _AGE_SHARE * age_h))
    own = np.log(np.where(pace > 0, pace * decline.pace_ratio, np.exp(usual)))
    own_error = np.where(pace > 0, np.hypot(pace_error, decline.pace_spread), 1e3)
    trust = decline.drift_spread**2 / (decline.drift_spread**2 + own_error**2)
    most = _MOST_SHRINKAGE * own_error
    return remaining_life.declining_life(
        remaining_life.gaps(level, decline.failure_level, decline.failure_spread, KNOTS),
        own + np.clip((1 - trust) * (usual - own), -most, most),
        np.sqrt(trust) * own_error,
    )


def _survived(paths: PathTable, decline: Decline) -> Floats:
    """The chance that the failure level lies above the highest level so far."""
    highest = np.fmax(paths.peak, 1e-9 * decline.failure_level)
    hazard = log_logistic.cumulative_hazard(highest, decline.failure_level, decline.failure_spread)
    return np.exp(-hazard) + 0 * paths.peak


def _wiener_model(paths: PathTable, decline: Decline, life_h: float) -> Fields:
    """The papers' first passage with the filter's drift. Wear does not reverse, so the drift has a floor."""
    level, drift, diffusion, pace = paths.level, paths.drift, paths.diffusion, paths.pace
    rows, median_h = level == level, np.full(len(level), np.nan)
    gap = remaining_life.gaps(level[rows], decline.failure_level, decline.failure_spread, KNOTS[MIDDLE])
    least = decline.failure_level / life_h
    median_h[rows] = remaining_life.median_passage(
        gap[:, 0], np.maximum(drift[rows], least), diffusion[rows], paths.drift_var[rows]
    )
    return {
        "rul_p50_h": median_h,
        "level": level,
        "drift": drift,
        "diffusion": diffusion,
        "pace": np.where(pace > 0, pace, np.nan),
        "pace_error": np.where(pace > 0, paths.pace_error, np.nan),
    }
