"""A step is a fixed slot of clock time, named by its end. This is which samples it keeps.

Each choice is the least or the greatest of a set, so it comes out the same in any order, and however often
a sample is offered. That also bounds the size of a step.
"""

from collections.abc import Sequence

import numpy as np

from monitor.core.arrays import Floats, Ints, run_starts
from monitor.core.rules import STEP_FEATURES
from monitor.steps.samples import Quantity, Samples

INSTANT_S = 1e-5  # times are stored to the microsecond
_PARTS = 10
_LATEST_WINDOWS = 5  # a vibration limit asks for several readings in a row


def slot_ends(times: Floats, step_s: float, breaks: Sequence[float] = ()) -> Floats:
    """With no step, each time is a slot. A break, such as a replacement, ends its slot early."""
    if not step_s:
        return times
    ends = np.maximum(np.ceil(times / step_s) * step_s, times)
    return np.minimum(ends, np.array([*breaks, np.inf])[np.searchsorted(breaks, times)]) if breaks else ends


def slot_end(time: float, step_s: float) -> float:
    return float(slot_ends(np.array([time]), step_s)[0])


def thin(samples: Samples, step_s: float) -> Samples:
    """Keep the earliest of each tenth of a slot, the latest of the slot, and its hottest."""
    if not step_s or not len(samples):
        return samples
    order = samples.by_series()
    ids, times, values = samples.ids[order], samples.times[order], samples.values[order]
    starts = run_starts(ids, np.ceil(times / step_s))
    keep = starts | run_starts(np.ceil(times / step_s * _PARTS))
    firsts, slots = np.flatnonzero(starts), np.cumsum(starts) - 1

    latest = np.array(
        [_LATEST_WINDOWS if name in (*STEP_FEATURES, "clipped") else 1 for name, *_ in samples.series]
    )
    keep |= np.append(firsts[1:], len(ids))[slots] - np.arange(len(ids)) <= latest[ids]

    is_heat = np.array([name == "temperature_c" for name, *_ in samples.series])[ids]
    hottest = np.flatnonzero(is_heat & (values == np.maximum.reduceat(values, firsts)[slots]))
    keep[hottest[run_starts(slots[hottest])]] = True
    return samples.where(np.sort(order[keep]))


def medians(quantity: Quantity, values: Floats, rows: Ints, steps: int) -> Floats:
    """A table of steps by sensors, from a value and a step for each of the quantity's samples."""
    known = values == values
    cells, values = (rows * len(quantity.sensors) + quantity.ids)[known], values[known]
    table = np.full(steps * len(quantity.sensors), np.nan)
    starts = run_starts(cells)
    if starts.all():
        table[cells] = values
    else:
        firsts = np.flatnonzero(starts)
        ordered, lasts = (
            values[np.lexsort((values, np.cumsum(starts)))],
            np.append(firsts[1:], len(cells)) - 1,
        )
        table[cells[firsts]] = (ordered[(firsts + lasts) // 2] + ordered[(firsts + lasts + 1) // 2]) / 2
    return table.reshape(steps, len(quantity.sensors))
