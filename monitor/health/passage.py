"""What one Wiener signal says of a batch of bearings: on its own, and as a part of the one answer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from monitor.health.prior import LOGISTIC, Decline
from monitor.health.state import Course
from monitor.models.passage import first_passage_probability

Floats = NDArray[np.float64]

_PACE_ERROR = 1.0  # how far ln(drift) so far misses ln(drift) to come
_MOST_SHRINKAGE = 2.0  # in ln(drift): a fault far faster than the fleet's is believed
_MOST_UNFITTED = 1.0  # the same, toward a guess from the age
_STEEPNESS = 2.0  # of the odds of a decline, for each threshold that the level gains
_DECLINE_SHARE = 0.4  # of its age: how long a bearing takes to fail, until a fit knows better
_GAP_ODDS = np.log([[1 / 0.86], [2.0], [1 / 0.14]])  # the median, and a standard deviation either side
_MEDIAN_SEARCH = np.linspace(-1.0, 5.0, 13)


class Passage(NamedTuple):
    reliability: Floats  # the failure level lies above the highest level so far
    alone_p50_h: Floats  # the papers' first passage with the filter's drift; NaN if it may never come
    weight: Floats  # the chance that this is a decline, and not a passing disturbance
    log_time: Floats  # mean and standard deviation of ln(hours to failure), if it is one
    log_spread: Floats


def passage(courses: Sequence[Course], declines: Sequence[Decline], age_h: Floats) -> Passage:
    level, peak, drift, drift_var, diffusion, pace, threshold = np.array(courses).T
    failure, failure_spread, fleet_drift, fleet_spread, _, onset_odds = np.array(declines).T

    # The failure level is log-logistic, and known to lie above the present level.
    shape = LOGISTIC / failure_spread
    height = np.maximum(level, 1e-6 * failure)
    passed = np.logaddexp(0.0, shape * np.log(height / failure)) + _GAP_ODDS
    gaps = failure * np.exp((passed + np.log(-np.expm1(-passed))) / shape) - height
    near, gap, far = np.maximum(gaps, 1e-6 * failure)

    # The drift is the bearing's own since its onset, drawn toward the fleet's.
    unfitted = failure / (_DECLINE_SHARE * np.maximum(age_h, 1e-6))
    log_pace = np.log(np.maximum(pace, 1e-30))
    trust = fleet_spread**2 / (fleet_spread**2 + _PACE_ERROR**2)
    pull = (1 - trust) * (np.log(np.where(fleet_drift > 0, fleet_drift, unfitted)) - log_pace)
    most = np.where(fleet_drift > 0, _MOST_SHRINKAGE, _MOST_UNFITTED)
    log_drift = log_pace + np.minimum(np.maximum(pull, -most), most)

    # First passage is inverse Gaussian, whose logarithm has about this variance.
    wander = np.log1p(np.minimum(diffusion**2 / (gap * np.exp(log_drift)), 1.0))
    variance = trust * _PACE_ERROR**2 + (np.log(far / near) / 2) ** 2 + wander
    return Passage(
        reliability=expit(shape * np.log(failure / np.maximum(peak, 1e-9 * failure))),
        alone_p50_h=_median_passage(gap, drift, drift_var, diffusion),
        weight=(pace > 0)
        * expit(np.log(onset_odds) + _STEEPNESS * (level / np.maximum(threshold, 1e-9) - 1)),
        log_time=np.log(gap) - log_drift - wander / 2,
        log_spread=np.sqrt(variance),
    )


def crossing(log_times: Floats, chances: Floats, wanted: Floats | float) -> Floats:
    """Where rising `chances` reach `wanted`, along the last axis. The nearer end, if they never do."""
    rises = np.maximum(chances[..., 1:] - chances[..., :-1], 1e-300)
    shares = np.minimum(np.maximum(wanted - chances[..., :-1], 0.0), rises) / rises
    return log_times[..., 0] + (log_times[..., 1] - log_times[..., 0]) * shares.cumsum(axis=-1)[..., -1]  # type: ignore[no-any-return]


def _median_passage(gap: Floats, drift: Floats, drift_var: Floats, diffusion: Floats) -> Floats:
    typical_h = gap / (np.abs(drift) + diffusion**2 / gap + 1e-30)
    log_times = np.log(typical_h)[:, None] + _MEDIAN_SEARCH
    chances = first_passage_probability(
        np.exp(log_times), gap[:, None], drift[:, None], diffusion[:, None], drift_var[:, None]
    )
    return np.where(chances[:, -1] >= 0.5, np.exp(crossing(log_times, chances, 0.5)), np.nan)
