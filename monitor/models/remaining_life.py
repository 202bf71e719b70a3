"""The remaining life of many units at once: of sound ones, of declining ones, and of a mixture of both.

Arrays have a row for each unit. A declining life has no closed form, so it is given by the logarithms of its
quantiles at `KNOTS`, between which the log-odds of failure are taken to be straight.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from monitor.models import log_logistic
from monitor.models.checks import Floats
from monitor.models.passage import first_passage_probability

_LOG_ODDS = np.array([-14.0, -7.0, -5.0, -3.9, -3.0, -2.2, -1.1, 0.0, 1.1, 2.2, 3.5, 6.0, 14.0])
KNOTS = expit(_LOG_ODDS)
MIDDLE = 7  # the median's place among them

_MEDIAN_SEARCH = np.linspace(-1.0, 4.0, 9)
_TINY = 1e-12


class SoundLife(NamedTuple):
    """A log-logistic life, given the age. The arrays are columns.

    A unit that is watched and shows nothing can fail within `notice` only by one of the `unseen` share of
    failures, which give no sign.
    """

    median: float
    spread: float
    age: Floats
    ratio: Floats  # of its hazard to the usual one
    notice: Floats
    unseen: Floats

    def of(self, rows: np.ndarray) -> "SoundLife":
        return SoundLife(self.median, self.spread, *(column[rows] for column in self[2:]))

    def risk(self, times: Floats | float) -> Floats:
        """The chance of failing within each of `times`."""
        spent, spared = self._hazards()
        gathered = self._hazard(times) - spent
        return -np.expm1(-self.ratio * (gathered - (1 - self.unseen) * np.minimum(gathered, spared)))

    def log_quantiles(self, shares: Floats) -> Floats:
        spent, spared = self._hazards()
        wanted = -np.log1p(-shares) / self.ratio
        hazard = spent + np.minimum(wanted / self.unseen, wanted + (1 - self.unseen) * spared)
        return np.log(np.maximum(log_logistic.value_at(hazard, self.median, self.spread) - self.age, 1e-9))

    def _hazard(self, times: Floats | float) -> Floats:
        return log_logistic.cumulative_hazard(self.age + times, self.median, self.spread)

    def _hazards(self) -> tuple[Floats, Floats | float]:
        """Up to the present age, and from there to the end of the notice."""
        spent = self._hazard(0.0)
        return spent, self._hazard(self.notice) - spent if self.notice.any() else 0.0


def predictive_survival(cumulative_hazard: Floats, failures: int) -> Floats:
    """exp(-H), averaged over a gamma law for the rate. The fewer failures it rests on, the wider that law."""
    survival: Floats = (1 + cumulative_hazard / (failures + 1)) ** -(failures + 1.0)
    return survival


def gaps(level: Floats, median: float, spread: float, shares: Floats) -> Floats:
    """Quantiles of the gap to a log-logistic failure level, which is known to lie above the present one."""
    level = np.maximum(level, 1e-6 * median)[:, None]
    passed = log_logistic.cumulative_hazard(level, median, spread) - np.log1p(-shares)
    return np.maximum(log_logistic.value_at(passed, median, spread) - level, 1e-9 * median)


def declining_life(gap: Floats, log_pace: Floats, pace_error: Floats) -> Floats:
    """ln(gap / pace) at `KNOTS`, from the gap's quantiles there and a log-logistic pace.

    At each knot the two departures from the median add as independent errors do. That keeps the gap's skew,
    on which the low quantiles depend.
    """
    log_gap = np.log(gap)
    middle = log_gap[:, MIDDLE, None]
    reach = np.hypot(log_gap - middle, pace_error[:, None] * _LOG_ODDS / log_logistic.LOGISTIC)
    life: Floats = middle - log_pace[:, None] + np.sign(_LOG_ODDS) * reach
    return life


def mixed_log_quantiles(sound: SoundLife, declining: Floats, weight: Floats, shares: Floats) -> Floats:
    """`weight` is the chance that the unit is declining."""
    weight = weight[:, None]
    chances = weight * KNOTS + (1 - weight) * sound.risk(np.exp(np.minimum(declining, 60.0)))
    log_odds = logit(np.clip(chances, _TINY, 1 - _TINY))
    found = crossing(declining[:, None], log_odds[:, None], logit(shares)[:, None])
    # Beyond the knots the decline is over, or has not begun, and the sound life alone decides.
    least, most = (
        sound.log_quantiles(np.clip((shares - part) / (1 - weight + _TINY), _TINY, 1 - _TINY))
        for part in (weight, 0.0)
    )
    return np.minimum(np.where(shares > weight, np.maximum(found, least), found), most)


def mixed_risk(sound: SoundLife, declining: Floats, weight: Floats, time: float) -> Floats:
    """The chance of failing within `time`."""
    by_decline = expit(crossing(_LOG_ODDS, declining, np.log(time)))
    risk: Floats = weight * by_decline + (1 - weight) * sound.risk(time)[:, 0]
    return risk


def median_passage(gap: Floats, drift: Floats, diffusion: Floats, drift_var: Floats) -> Floats:
    """Of a Wiener process whose drift is above 0."""
    log_times = np.log(gap / (drift + diffusion**2 / gap))[:, None] + _MEDIAN_SEARCH
    chances = first_passage_probability(
        np.exp(log_times), gap[:, None], drift[:, None], diffusion[:, None], drift_var[:, None]
    )
    return np.exp(crossing(log_times, chances, 0.5))


def crossing(places: Floats, values: Floats, wanted: Floats | float) -> Floats:
    """Where rising `values` reach `wanted`, along the last axis. The nearer end, if they never do."""
    rises = np.maximum(values[..., 1:] - values[..., :-1], 1e-300)
    shares = np.minimum(np.maximum(wanted - values[..., :-1], 0.0), rises) / rises
    found: Floats = places[..., 0] + ((places[..., 1:] - places[..., :-1]) * shares).cumsum(axis=-1)[..., -1]
    return found
