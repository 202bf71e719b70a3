"""Each bearing's hours under watch. It ages while its train runs, whether or not its own sensors speak."""

import numpy as np

from monitor.core.arrays import Floats, forward_fill, known_or
from monitor.health.batch import Batch
from monitor.health.signals import Signals
from monitor.health.state import BearingState


def count_hours(
    boxes: list[BearingState], batch: Batch, signals: Signals, heard: Floats, start_ages_h: Floats
) -> Floats:
    """Steps by boxes. `heard` has the time of each box's last sample in each step."""
    duty = signals.duty
    seen_h = np.where(heard == heard, duty.run_h[duty.at(known_or(heard))], np.nan)
    before_h = np.array([np.nan if box.seen_h is None else box.seen_h for box in boxes])
    if (is_new := np.isnan(before_h)).any():
        first_h = np.full(len(boxes), np.nan)
        for signal in signals.measured.values():
            np.fmin.at(first_h, signal.columns, duty.run_h[duty.at(signal.samples.times)])
        before_h[is_new] = first_h[is_new]
    seen_h = forward_fill(seen_h, before_h)
    watched_h = known_or(seen_h - before_h) + [box.watched_h for box in boxes]

    # A file may state ages, where its rows are too sparse to count them.
    if (stated := batch.own("age_h")).sensors:
        stated = stated.where(batch.columns(stated.sensors)[stated.ids] >= 0)
        stated_h = batch.blank()
        np.fmax.at(
            stated_h, (batch.rows(stated.times), batch.columns(stated.sensors)[stated.ids]), stated.values
        )
        watched_h += forward_fill(stated_h - start_ages_h - watched_h, 0.0)
        watched_h = np.maximum.accumulate(np.maximum(watched_h, [box.watched_h for box in boxes]))
    for box, seen, steps in zip(
        boxes, seen_h[-1].tolist(), (heard == heard).sum(axis=0).tolist(), strict=True
    ):
        box.seen_h, box.steps = seen if seen == seen else None, box.steps + steps
    return watched_h
