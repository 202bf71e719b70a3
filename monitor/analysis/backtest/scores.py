"""The scores of one failed bearing."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike, NDArray

from monitor.core.arrays import Floats
from monitor.core.events import Finding, Kind, Severity
from monitor.times import HOUR

QUANTILES = np.array([0.1, 0.5, 0.9])
PERCENTS = np.arange(5, 100)  # of life: the moments at which predictions are judged
SHORTEST_H, LONGEST_H = 10 / 3600, 1e6
_FAIR_AGES_H = 0.1 * 1.02 ** np.arange(900)

_RANKS = {Severity.WARNING: 1, Severity.CRITICAL: 2}


class Scores(Struct, frozen=True, omit_defaults=True):
    """The first six are means over bearings, and the rest are pooled. A baseline raises no alarms."""

    loss: float
    late_loss: float
    coverage: float
    warned: float | None = None
    quiet: float | None = None
    alarms: float | None = None
    fair_loss: float | None = None
    fair_coverage: float | None = None
    error_factor: float | None = None  # by which p50 missed; the median, as is the next
    band: float | None = None  # p90 over p10


class AlarmScores(NamedTuple):
    warned: bool  # at 99.5% of life
    quiet: float  # share of the first quarter of life
    alarms: int
    warned_since: float | None  # the start of the alarm that stood at the end


def latest(times: ArrayLike, start: float, end: float, parts: ArrayLike, whole: int = 1) -> NDArray[np.intp]:
    """The index of the last of `times` at so many `parts` of a life, or -1 if there is none yet."""
    start_h, end_h = start / HOUR, end / HOUR
    moments_h = start_h + (end_h - start_h) * np.asarray(parts) / whole
    return np.asarray(np.searchsorted(np.asarray(times) / HOUR, moments_h, side="right") - 1)


def fair_ages(entry_h: float, end_h: float) -> Floats:
    """Moments that are chosen with no knowledge of the end, so that only an honest forecast does best."""
    return _FAIR_AGES_H[(entry_h <= _FAIR_AGES_H) & (end_h - SHORTEST_H > _FAIR_AGES_H)]


def score_life(predicted_h: Floats, truth_h: Floats) -> tuple[float, float, float]:
    """Pinball loss of ln(remaining life), the same over the last tenth of life, and coverage."""
    losses, covered, _, _ = score_moments(predicted_h, truth_h)
    return float(losses.mean()), float(losses[-10:].mean()), float(covered.mean())


def score_pooled(predicted_h: Floats, truth_h: Floats) -> dict[str, float]:
    """The fields of `Scores` that rest on the fair moments, if there are any."""
    if not len(truth_h):
        return {}
    losses, covered, factors, bands = score_moments(predicted_h, truth_h)
    return {
        "fair_loss": float(losses.mean()),
        "fair_coverage": float(covered.mean()),
        "error_factor": float(np.median(factors)),
        "band": float(np.median(bands)),
    }


def score_moments(predicted_h: Floats, truth_h: Floats) -> Floats:
    """Rows of the loss, whether the band held the truth, the median's error factor, and p90 over p10."""
    clipped = np.clip(predicted_h, SHORTEST_H, LONGEST_H)
    errors = np.log(truth_h[:, None] / clipped)
    losses = np.maximum(QUANTILES * errors, (QUANTILES - 1) * errors).mean(axis=1)
    covered = (clipped[:, 0] <= truth_h) & (truth_h <= clipped[:, 2])
    return np.array([losses, covered, np.exp(np.abs(errors[:, 1])), clipped[:, 2] / clipped[:, 0]])


def score_alarms(findings: Iterable[Finding], start: float, end: float) -> AlarmScores:
    rules: dict[str, int] = {}
    highest = {-math.inf: 0}
    for finding in sorted(findings, key=lambda finding: finding.time):
        if finding.kind is Kind.CONDITION:
            rules[finding.rule] = _RANKS.get(finding.severity, 0) if finding.severity else 0
            highest[finding.time] = max(rules.values())
    times, ranks = np.array(list(highest)), np.array(list(highest.values()))
    standing = ranks[latest(times, start, end, np.append(np.arange(100) / 400, 0.995))] > 0
    return AlarmScores(
        warned=bool(standing[-1]),
        quiet=float(1 - standing[:-1].mean()),
        alarms=int((np.diff(ranks) > 0).sum()),
        warned_since=float(times[np.flatnonzero(ranks == 0)[-1] + 1]) if ranks[-1] else None,
    )
