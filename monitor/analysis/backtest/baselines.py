"""Age alone, and each paper's model alone, applied as printed to the raw readings.

Each takes the other bearings, and the steps of the one under test at which to predict. It gives rows of
p10, p50 and p90, or None if the data cannot carry it.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from msgspec import Struct

from monitor.analysis.backtest.scores import LONGEST_H, QUANTILES, SHORTEST_H
from monitor.analysis.fit.history import History, history_of, spells, stack
from monitor.analysis.fit.life_steps import LifeSteps
from monitor.core.arrays import Floats, Ints, forward_fill, known_or
from monitor.core.settings.schema import Settings
from monitor.errors import InputError
from monitor.models import first_passage_probability, fit_hazards, fit_inverse_gaussian
from monitor.models.wiener_fit import diffusion_estimate

_HOURS = np.geomspace(SHORTEST_H, LONGEST_H, 400)
_RMS, _KURTOSIS, _RISE = range(3)
_RAW_SPELLS = 5000  # raw readings have spikes, which merging would hide from the fit


class Record(Struct, frozen=True):
    """A life's raw readings. Each holds until the next, and is NaN before the first."""

    history: History
    times: Floats
    ages_h: Floats
    values: Floats  # columns of RMS, kurtosis and temperature rise


def record_of(one: LifeSteps, settings: Settings) -> Record:
    values = np.column_stack([one.rms_g, one.kurtosis, one.temperature_c - known_or(one.ambient_c)])
    return Record(history_of(one, settings), one.times, one.ages_h, forward_fill(values))


def predict_baselines(others: Sequence[Record], tested: Record, at: Ints) -> dict[str, Floats]:
    predictions = {}
    for name, baseline in BASELINES.items():
        try:
            predicted_h = baseline(others, tested, at)
        except InputError:  # such as too few failures
            continue
        if predicted_h is not None:
            predictions[name] = predicted_h
    return predictions


def _weibull_on_age(others: Sequence[Record], tested: Record, at: Ints) -> Floats:
    lives = [one.history for one in others if one.history.end_h > one.history.entry_h]
    fit = fit_hazards([h.entry_h for h in lives], [h.end_h for h in lives], [h.failed for h in lives])
    law = fit.model.given()
    return np.array([[law.life_at(1 - q, age_h) for q in QUANTILES] for age_h in tested.ages_h[at]])


def _inverse_gaussian(others: Sequence[Record], tested: Record, at: Ints) -> Floats:
    law = fit_inverse_gaussian(
        [one.history.end_h for one in others], [one.history.failed for one in others]
    ).model
    ages_h = tested.ages_h[at, None]
    return _quantiles(-np.expm1(law.log_reliability(ages_h + _HOURS) - law.log_reliability(ages_h)))


def _wiener(column: int, others: Sequence[Record], tested: Record, at: Ints) -> Floats | None:
    """Drift counts from birth, and the threshold is the mean level at failure."""
    paths, ends = [], []
    for one in others:
        usable = ~np.isnan(one.values[:, column]) & (np.diff(one.ages_h, prepend=-1.0) > 0)
        if usable.sum() > 2:
            hours, rises = np.diff(one.ages_h[usable]), np.diff(one.values[usable, column])
            drift = rises.sum() / hours.sum()
            paths.append((drift, diffusion_estimate(rises - drift * hours, hours)))
            if one.history.failed:
                ends.append(one.values[-1, column])
    levels = tested.values[at, column, None]
    if not ends or np.isnan(levels).all():
        return None
    drifts, diffusions = np.array(paths).T
    gaps = np.mean(ends) - np.nan_to_num(levels)
    return _quantiles(first_passage_probability(_HOURS, gaps, drifts.mean(), diffusions.mean(), drifts.var()))


def _hazards(others: Sequence[Record], tested: Record, at: Ints) -> Floats | None:
    columns = [column for column in (_RMS, _KURTOSIS) if not np.isnan(tested.values[at, column]).all()]
    others = [one for one in others if not np.isnan(one.values[-1, columns]).any()]
    if not columns or not others:
        return None
    tables = [
        spells(one.history.entry_h, one.ages_h, np.nan_to_num(one.values[:, columns]), _RAW_SPELLS)
        for one in others
    ]
    model = fit_hazards(*stack(tables, [one.history.failed for one in others])).model
    moments = zip(tested.ages_h[at], np.nan_to_num(tested.values[at][:, columns]), strict=True)
    with np.errstate(over="ignore"):
        return np.array(
            [[model.given(now).life_at(1 - q, age_h) for q in QUANTILES] for age_h, now in moments]
        )


def _quantiles(chances: Floats) -> Floats:
    """From rows of the chance of failing within each of `_HOURS`."""
    return np.exp([np.interp(QUANTILES, row, np.log(_HOURS)) for row in np.nan_to_num(chances, nan=1.0)])


AGE_ALONE = "age alone (Weibull)"
BASELINES: dict[str, Callable[[Sequence[Record], Record, Ints], Floats | None]] = {
    AGE_ALONE: _weibull_on_age,
    "inverse Gaussian lives": _inverse_gaussian,
    "Wiener on RMS": partial(_wiener, _RMS),
    "Wiener on temperature": partial(_wiener, _RISE),
    "proportional hazards": _hazards,
}
