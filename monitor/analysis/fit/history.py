"""What one life teaches, found by running the daemon's own models over its steps."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.analysis.fit.life_steps import LifeSteps
from monitor.analysis.fit.paces import paces_of, usual_pace
from monitor.core.arrays import Floats
from monitor.core.readings import LifeRecord
from monitor.core.settings.schema import Settings
from monitor.health.batch import HEAT
from monitor.health.state import BearingState
from monitor.times import HOUR

_MOST_SPELLS = 64


class SignalAtEnd(Struct, frozen=True):
    """How one signal stood when the life ended."""

    level: float  # the highest, since a rig's last readings may come after it has stopped
    drift_per_h: float | None  # the usual pace to the end, if it was degrading
    paces: Floats  # as `paces_of` gives them
    alarmed: bool
    diffusion: float
    false_onsets: int


class History(Struct, frozen=True):
    life: LifeRecord
    bearing_class: str | None
    steps: int
    entry_h: float  # the age at which watching began
    end_h: float
    spells: Floats  # rows of start age, end age, RMS excess and kurtosis excess
    vibration: SignalAtEnd | None
    temperature: SignalAtEnd | None

    @property
    def failed(self) -> bool:
        return self.life.outcome == "failed"


def history_of(one: LifeSteps, settings: Settings) -> History:
    life, ages_h, wear = one.life, one.ages_h.copy(), one.wear
    # A stated age may be more than the bearing can have run since its life began: it came with the rest.
    entry_h = max(life.start_age_h, float(ages_h[0] - (one.times[0] - life.start) / HOUR))
    unseen_s = math.inf if life.end is None else life.end - one.times[-1]
    if 0 < unseen_s <= settings.for_class(one.bearing_class).wear.max_gap:
        ages_h[-1] += unseen_s / HOUR
    return History(
        life,
        one.bearing_class,
        len(ages_h),
        entry_h,
        float(ages_h[-1]),
        spells(entry_h, ages_h, one.covariates),
        _signal_at_end(wear, "vibration", ages_h, one.vibration),
        _signal_at_end(wear, "temperature", ages_h, one.temperature),
    )


def spells(entry_h: float, ages_h: Floats, values: Floats, most: int = _MOST_SPELLS) -> Floats:
    """Rows of start age, end age and the mean of `values`, which hold over the steps that end at `ages_h`.

    Steps are merged the more, the further they lie from the end, where the hazard gathers.
    """
    hours = np.diff(ages_h, prepend=entry_h)
    ages_h, values, hours = ages_h[hours > 0], values[hours > 0], hours[hours > 0]
    if not len(hours):
        return np.empty((0, 2 + values.shape[1]))
    firsts = np.unique(len(hours) - np.geomspace(1, len(hours), most).round().astype(int))
    ends_h = ages_h[np.append(firsts[1:], len(hours)) - 1]
    means = np.add.reduceat(values * hours[:, None], firsts) / np.add.reduceat(hours, firsts)[:, None]
    return np.column_stack([np.append(entry_h, ends_h[:-1]), ends_h, means])


def stack(
    tables: Sequence[Floats], failed: Sequence[bool]
) -> tuple[Floats, Floats, NDArray[np.bool_], Floats]:
    """The spells of many lives, as `models.fit_hazards` takes them."""
    table = np.concatenate(tables)
    ended = np.zeros(len(table), dtype=bool)
    sizes = np.array([len(one) for one in tables])
    ended[np.cumsum(sizes)[(sizes > 0) & np.array(failed)] - 1] = True
    return table[:, 0], table[:, 1], ended, table[:, 2:]


def _signal_at_end(wear: BearingState, signal: str, ages_h: Floats, climb: Floats) -> SignalAtEnd | None:
    path = wear.paths.get(signal)
    if path is None or not path.threshold:  # it never had a baseline
        return None
    trends = [trend for name, trend in wear.trends.items() if (name == HEAT) == (signal == "temperature")]
    drift_per_h, paces = None, np.empty((0, 3))
    # Where kurtosis alone has risen, the level shows no pace.
    if path.degrading and path.peak > path.threshold:
        drift_per_h = path.peak / max(path.clock_h - path.onset_h, 1e-6)
        paces = paces_of(ages_h, climb, path.peak)
    return SignalAtEnd(
        path.peak,
        math.exp(usual_pace(paces)[0]) if len(paces) else drift_per_h,
        paces,
        any(trend.grade for trend in trends),
        math.sqrt(path.filter.diffusion_var),
        max((trend.false_onsets for trend in trends), default=0),
    )
