"""Each bearing's hours under watch. It ages while its train runs, whether or not its own sensors speak."""

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats, forward_fill, known_or
from monitor.health.batch import Batch
from monitor.health.signals import Signals


class Hours(Struct, frozen=True):
    """The tables are steps by boxes, and the lists by box."""

    heard: Floats  # the time of the box's last sample, and NaN for a step without one
    watched_h: Floats
    age_h: Floats
    before_h: list[float]  # under watch, before the batch
    seen_h: list[float | None]  # the train's running clock at the box's last step


def count_hours(
    before_h: list[float],
    seen_h: list[float | None],
    start_ages_h: list[float],
    batch: Batch,
    signals: Signals,
    heard: Floats,
) -> Hours:
    duty, first_h = signals.duty, np.array(seen_h, float)
    if (is_new := np.isnan(first_h)).any():
        earliest_h = np.full(len(first_h), np.nan)
        for signal in signals.measured.values():
            np.fmin.at(earliest_h, signal.columns, duty.run_h[duty.at(signal.samples.times)])
        first_h[is_new] = earliest_h[is_new]
    run_h = forward_fill(np.where(heard == heard, duty.run_h[duty.at(known_or(heard))], np.nan), first_h)
    watched_h = known_or(run_h - first_h) + before_h

    # A file may state ages, where its rows are too sparse to count them.
    if (stated := batch.own("age_h")).sensors:
        stated, stated_h = stated.where(batch.columns(stated.sensors)[stated.ids] >= 0), batch.blank()
        cells = batch.rows(stated.times), batch.columns(stated.sensors)[stated.ids]
        np.fmax.at(stated_h, cells, stated.values)
        watched_h += forward_fill(stated_h - start_ages_h - watched_h, 0.0)
        watched_h = np.maximum.accumulate(np.maximum(watched_h, before_h))

    last_h = [hours if hours == hours else None for hours in run_h[-1].tolist()]
    return Hours(heard, watched_h, watched_h + start_ages_h, before_h, last_h)
