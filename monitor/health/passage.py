"""What one Wiener signal says of many steps: on its own, and as a part of the one answer."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from monitor.core.arrays import Floats
from monitor.health.prior import Decline
from monitor.models import log_logistic
from monitor.models.passage import first_passage_probability

_PACE_ERROR = 1.0  # how far ln(drift) so far misses ln(drift) to come
_MOST_SHRINKAGE = 2.0  # in ln(drift): a fault far faster than the fleet's is believed
_MOST_UNFITTED = 1.0  # the same, toward a guess from the age
_STEEPNESS = 2.0  # of the odds of a decline, for each threshold that the level gains
_DECLINE_SHARE = 0.4  # of its age: how long a bearing takes to fail, until a fit knows better
_GAP_ODDS = np.log([[1 / 0.86], [2.0], [1 / 0.14]])  # the median, and a standard deviation either side
_MEDIAN_SEARCH = np.linspace(-1.0, 4.0, 9)


class Passage(NamedTuple):
    reliability: Floats  # the failure level lies above the highest level so far
    gap: Floats  # from the level to the failure level
    weight: Floats  # the chance that this is a decline, and not a passing disturbance
    log_time: Floats  # mean and standard deviation of ln(hours to failure), if it is one
    log_spread: Floats


def passage(courses: Floats, decline: Decline, age_h: Floats) -> Passage:
    """`courses` has a row of `COURSE_FIELDS` for each step."""
    level, peak, _, _, diffusion, pace, threshold = courses.T
    failure, failure_spread, fleet_drift, fleet_spread, _, onset_odds = decline

    # The failure level is log-logistic, and known to lie above the present level.
    height = np.maximum(level, 1e-6 * failure)
    passed = log_logistic.cumulative_hazard(height, failure, failure_spread) + _GAP_ODDS
    near, gap, far = np.maximum(
        log_logistic.value_at(passed, failure, failure_spread) - height, 1e-6 * failure
    )

    # The drift is the bearing's own since its onset, drawn toward the fleet's.
    usual_drift = fleet_drift or failure / (_DECLINE_SHARE * np.maximum(age_h, 1e-6))
    log_pace = np.log(np.maximum(pace, 1e-30))
    trust = fleet_spread**2 / (fleet_spread**2 + _PACE_ERROR**2)
    most = _MOST_SHRINKAGE if fleet_drift else _MOST_UNFITTED
    log_drift = log_pace + np.clip((1 - trust) * (np.log(usual_drift) - log_pace), -most, most)

    # First passage is inverse Gaussian, whose logarithm has about this variance.
    wander = np.log1p(np.minimum(diffusion**2 / (gap * np.exp(log_drift)), 1.0))
    variance = trust * _PACE_ERROR**2 + (np.log(far / near) / 2) ** 2 + wander
    highest = np.maximum(peak, 1e-9 * failure)
    return Passage(
        reliability=np.exp(-log_logistic.cumulative_hazard(highest, failure, failure_spread)),
        gap=gap,
        weight=(pace > 0)
        * expit(np.log(onset_odds) + _STEEPNESS * (level / np.maximum(threshold, 1e-9) - 1)),
        log_time=np.log(gap) - log_drift - wander / 2,
        log_spread=np.sqrt(variance),
    )


def median_passage(courses: Floats, gap: Floats, least_drift: float) -> Floats:
    """The papers' first passage with the filter's drift. Wear does not reverse, so the drift has a floor."""
    drift, drift_var, diffusion = np.maximum(courses[:, 2], least_drift), courses[:, 3], courses[:, 4]
    log_times = np.log(gap / (drift + diffusion**2 / gap))[:, None] + _MEDIAN_SEARCH
    chances = first_passage_probability(
        np.exp(log_times), gap[:, None], drift[:, None], diffusion[:, None], drift_var[:, None]
    )
    return np.exp(crossing(log_times, chances, 0.5))


def crossing(log_times: Floats, chances: Floats, wanted: Floats | float) -> Floats:
    """Where rising `chances` reach `wanted`, along the last axis. The nearer end, if they never do."""
    rises = np.maximum(chances[..., 1:] - chances[..., :-1], 1e-300)
    shares = np.minimum(np.maximum(wanted - chances[..., :-1], 0.0), rises) / rises
    found: Floats = (
        log_times[..., 0] + (log_times[..., 1] - log_times[..., 0]) * shares.cumsum(axis=-1)[..., -1]
    )
    return found
