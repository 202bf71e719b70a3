"""What one life teaches, found by running the daemon's own models over its steps."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.core.readings import Life
from monitor.core.settings.schema import Settings
from monitor.health import FleetModel, Wear, prior_for
from monitor.health.latch import Latch
from monitor.health.state import covariates, follow
from monitor.health.track import Track
from monitor.pipeline.batch import LifeSteps
from monitor.times import HOUR

Floats = NDArray[np.float64]

_MOST_SPELLS = 64


class Ending(Struct, frozen=True):
    """How one signal stood when the life ended."""

    level: float  # the highest, since a rig's last readings may come after it has stopped
    drift_per_h: float | None  # since the first onset, if it was degrading
    alarmed: bool
    diffusion: float
    false_onsets: int


class History(Struct, frozen=True):
    life: Life
    bearing_class: str | None
    steps: int
    entry_h: float  # the age at which watching began
    end_h: float
    spells: Floats  # rows of start age, end age, RMS excess and kurtosis excess
    vibration: Ending | None
    temperature: Ending | None

    @property
    def failed(self) -> bool:
        return self.life.outcome == "failed"


def history_of(one: LifeSteps, settings: Settings) -> History:
    life, first = one.life, one.steps[0]
    wear_settings = settings.for_class(one.bearing_class).wear
    prior = prior_for(FleetModel(), None, wear_settings)
    wear = Wear()
    rows = []
    for step in one.steps:
        follow(wear, step, prior)
        rows.append((life.start_age_h + wear.clock_h, *covariates(wear)))
    table = np.array(rows)

    # A stated age may be more than the bearing can have run since its life began: it came with the rest.
    entry_h = life.start_age_h + max(first.run_h - (first.time - life.start) / HOUR, 0.0)
    if life.end is not None and (unseen_s := life.end - one.steps[-1].time) <= wear_settings.max_gap:
        table[-1, 0] += unseen_s / HOUR
    return History(
        life,
        one.bearing_class,
        len(one.steps),
        entry_h,
        float(table[-1, 0]),
        spells(entry_h, table[:, 0], table[:, 1:]),
        _ending(wear.vibration, wear.vibration_alarm),
        _ending(wear.temperature, wear.temperature_alarm),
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


def _ending(track: Track | None, alarm: Latch) -> Ending | None:
    if track is None or not track.threshold:  # it never had a normal
        return None
    return Ending(
        track.peak,
        track.peak / max(track.clock_h - track.decline_h, 1e-6) if track.degrading else None,
        alarm.grade > 0,
        math.sqrt(track.diffusion_var),
        track.false_onsets,
    )
