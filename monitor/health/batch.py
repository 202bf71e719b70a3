"""A batch is the run of steps that the fold takes at once, as arrays. Baselines learn between batches.

Where a batch ends depends only on the samples, never on how they arrived. So a fold that starts again
from any checkpoint cuts the same batches, and gets the same numbers.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats, Ints, run_starts
from monitor.core.features import MODELLED
from monitor.core.settings.schema import BearingClass
from monitor.health.layout import Layout
from monitor.steps.context import PARKED_S
from monitor.steps.samples import NO_QUANTITY, Quantity, Samples, SensorName, Series
from monitor.steps.slots import medians, slot_ends
from monitor.times import DAY, MINUTE

LOOKAHEAD_S = 2 * MINUTE  # a comparison also heeds the peers' readings of the next minute
LOOKBACK_S = 15 * MINUTE  # how long a peer's reading stands for it
HEAT = "temperature_c"
MEASURED = (HEAT, *MODELLED)

_MOST_STEPS, _MOST_CELLS = 1024, 2048
_FEWEST_STEPS, _YOUNG_SHARE = 4, 0.33  # a young baseline learns often


class Batch(Struct, frozen=True):
    after: float  # the end of the batch before
    times: Floats  # the end of each step
    step_s: float
    layout: Layout
    classes: list[BearingClass]  # by column
    window: dict[str, Quantity]  # its samples, with a few from before and after

    def own(self, name: str) -> Quantity:
        quantity = self.window.get(name, NO_QUANTITY)
        own = quantity.where((quantity.times > self.after) & (quantity.times <= self.times[-1]))
        starts = run_starts(own.ids)
        sensors = [own.sensors[number] for number in own.ids[starts].tolist()]
        return Quantity(sensors, np.cumsum(starts) - 1, own.times, own.values)

    def rows(self, times: Floats) -> Ints:
        return np.searchsorted(self.times, times)

    def columns(self, sensors: Sequence[SensorName]) -> Ints:
        """-1 for a sensor of a box that has yet to join the train."""
        return np.array([self.layout.columns.get(position, -1) for position, _ in sensors], np.intp)

    def blank(self, value: float = np.nan) -> Floats:
        return np.full((len(self.times), len(self.classes)), value)

    def medians(self, quantity: Quantity, values: Floats) -> Floats:
        """Steps by sensors."""
        return medians(quantity, values, self.rows(quantity.times), len(self.times))

    def by_box(self, quantity: Quantity, table: Floats) -> Floats:
        """From a column for each sensor to one for each box: the greatest of its sensors."""
        boxes = self.blank()
        np.fmax.at(boxes.T, self.columns(quantity.sensors), table.T)
        return boxes

    def sensed_at(self, times: Floats) -> Floats:
        """When to read the context for a sample. Its message may be stamped a moment later."""
        return np.minimum(times + MINUTE / 2, self.times[self.rows(times)])


def by_box_in_time(
    tables: Sequence[np.ndarray],
) -> tuple[tuple[Ints, Ints], dict[int, list[tuple[float, ...]]]]:
    """For the filters that run step by step: the cells in which the first table has a value, box by box.

    Returns their rows and columns, and for each box the values of all the tables at each of its steps.
    """
    columns, rows = np.nonzero((tables[0] == tables[0]).T)
    values = np.stack([table[rows, columns] for table in tables], axis=1).tolist()
    edges = np.searchsorted(columns, np.arange(tables[0].shape[1] + 1)).tolist()
    spans = enumerate(pairwise(edges))
    return (rows, columns), {at: values[first:last] for at, (first, last) in spans if first < last}


class BatchExtent(Struct, frozen=True):
    times: Floats
    next_time: float | None  # of the step that did not fit; None while the batch is open
    sensors: list[SensorName]  # those that speak in its first step


def next_extent(
    samples: Samples,
    step_s: float,
    breaks: Sequence[float],
    steps: int,
    steps_at: Mapping[str, int],
    is_known: Callable[[Series], bool],
) -> BatchExtent:
    """The next batch. It ends before a break or a new sensor, and when it is a day long or full."""
    reach = np.searchsorted(samples.times, samples.times[0] + DAY + step_s, side="right") + 1
    ends = slot_ends(samples.times[:reach], step_s, breaks)
    starts = run_starts(ends)
    times, rows = ends[starts], np.cumsum(starts) - 1
    is_measured = [name in MEASURED for name, *_ in samples.series]
    first_step = np.unique(samples.ids[: np.searchsorted(rows, 1)]).tolist()
    first = sorted({samples.series[number][1:] for number in first_step if is_measured[number]})

    positions = {name: at for at, name in enumerate({*steps_at, *(position for position, _ in first)})}
    end = min([times[0] + DAY, *(time for time in breaks if time >= times[0])])
    size = min(np.searchsorted(times, end, side="right"), _MOST_STEPS, _MOST_CELLS // (len(positions) or 1))
    size = max(min(size, max(_FEWEST_STEPS, steps)), 1)
    rows = rows[: np.searchsorted(rows, size)]
    ids, speaking = samples.ids[: len(rows)], set(first_step)

    columns = np.full(len(samples.series), len(positions))
    is_new = np.zeros(len(samples.series), dtype=bool)
    for number, (_, position, _) in enumerate(samples.series):
        if is_measured[number]:
            columns[number] = positions.get(position, len(positions))
            is_new[number] = number not in speaking and not is_known(samples.series[number])
    heard = np.zeros((size, len(positions) + 1), dtype=bool)
    heard[rows, columns[ids]] = True
    room = [max(_FEWEST_STEPS, _YOUNG_SHARE * steps_at.get(name, 0)) for name in positions]
    overfull = np.flatnonzero((heard[:, :-1].cumsum(axis=0) > room).any(axis=1))
    size = min(size, *overfull[:1], *rows[is_new[ids]][:1], len(times))
    return BatchExtent(times[:size], float(times[size]) if size < len(times) else None, first)


def recent_of(samples: Samples, end: float) -> Samples:
    """What the next batch needs of these: the last of each minute for a while, and the last of all."""
    samples = samples.between(end - PARKED_S, end)
    order = samples.by_series()[::-1]
    minutes = np.ceil(np.maximum(samples.times[order], end - LOOKBACK_S) / MINUTE)
    keep = run_starts(samples.ids[order]) | (run_starts(minutes) & (samples.times[order] > end - LOOKBACK_S))
    return samples.where(np.sort(order[keep]))
