"""Trains that are out of radio range, and how they send what they stored once they are back."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, pairwise
from typing import TypeVar

import numpy as np

from monitor.core.readings import Reading, Waveform
from monitor.simulation.scenario import Scenario, Tick, UploadOrder, check_choice
from monitor.simulation.timetable import runs
from monitor.simulation.truth import episodes
from monitor.times import DAY

Sent = TypeVar("Sent", Reading, Waveform)


def uploaded(stored: Iterable[Sent], order: UploadOrder, seed: int = 0) -> list[Sent]:
    """Readings or waveforms, given in the order they were measured, in the order a gateway sends them."""
    check_choice("order of upload", order, UploadOrder)
    items = list(stored)
    match order:
        case "box-by-box":  # a file for each sensor, and one for the train's context
            items.sort(key=lambda item: (_source(item).train, _source(item).position))
        case "newest-first":
            items.reverse()
        case "context-last":
            items.sort(key=lambda item: not _source(item).position)
        case "live-first" if items:
            now = _source(items[-1]).time
            items.sort(key=lambda item: _source(item).time != now)
        case "shuffled":
            items = [items[index] for index in np.random.default_rng(seed).permutation(len(items))]
    return items


def as_heard(scenario: Scenario, ticks: Iterator[Tick]) -> Iterator[Tick]:
    """Holds back what each train measures out of range. Every train is in range at a run's last tick."""
    trips = [one for one in episodes(scenario) if one.fault.kind == "away"]
    if not (trips or scenario.depot_every_days):
        yield from ticks
        return

    @lru_cache(maxsize=2 * scenario.trains)
    def out_of_depot_s(row: int, day: int) -> tuple[float, float]:
        """From and until when on that day. The trains take turns to spend a night in the depot."""
        every = scenario.depot_every_days
        if not every or not (today := runs(scenario, row, day)):
            return 0.0, 0.0
        leaves, returns = ((night + row) % every == 0 for night in (day, day + 1))
        return today[0].departs_s if leaves else 0.0, today[-1].arrives_s if returns else DAY

    names = scenario.train_names
    stores = {train: Tick(0.0, [], []) for train in names}
    for tick, following in pairwise(chain(ticks, [None])):
        assert tick
        day, clock_s = divmod(scenario.local_s(tick.time), DAY)
        away = {trip.fault.train for trip in trips if trip.onset <= tick.time < trip.end}
        for reading in tick.readings:
            stores[reading.train].readings.append(reading)
        for waveform in tick.waveforms:
            stores[waveform.source.train].waveforms.append(waveform)
        heard = Tick(tick.time, [], [])
        for row, train in enumerate(names):
            from_s, until_s = out_of_depot_s(row, int(day))
            if following and (train in away or from_s <= clock_s < until_s):
                continue
            store, stores[train] = stores[train], Tick(0.0, [], [])
            # The context comes first, and its clock is right.
            is_backlog = store.readings and store.readings[0].time != tick.time
            order = scenario.upload if is_backlog else "in-order"
            heard.readings.extend(uploaded(store.readings, order, scenario.seed))
            heard.waveforms.extend(uploaded(store.waveforms, order, scenario.seed))
        yield heard


def _source(item: Reading | Waveform) -> Reading:
    return item.source if isinstance(item, Waveform) else item
