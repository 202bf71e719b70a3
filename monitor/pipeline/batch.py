"""Driving the engine from a file's readings, in time order, each as if it arrived at its own time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from math import inf
from operator import attrgetter

from msgspec import Struct

from monitor.core.readings import Life, Reading
from monitor.core.settings.schema import Settings
from monitor.health import FleetModel, Step
from monitor.pipeline.fleet import Fleet
from monitor.pipeline.output import Output
from monitor.pipeline.state import new_bearing

_READINGS_PER_OUTPUT = 4096


class LifeSteps(Struct):
    life: Life
    bearing_class: str | None
    steps: list[Step]  # empty for a life with no readings


def run_readings(
    readings: Iterable[Reading], settings: Settings, model: FleetModel, lives: Sequence[Life] = ()
) -> Iterator[Output]:
    """With `lives`, each one starts a new bearing at its position."""
    return _run(Fleet(settings, model), readings, lives)


def steps_of(readings: Iterable[Reading], settings: Settings, lives: Sequence[Life]) -> list[LifeSteps]:
    """The steps that the daemon's models would be given, for each life in turn."""
    gathered = [LifeSteps(life, None, []) for life in lives]
    by_start: dict[tuple[str, str, float | None], LifeSteps]
    by_start = {(one.life.train, one.life.position, one.life.start): one for one in gathered}
    for output in _run(Fleet(settings, FleetModel(), learns=False), readings, lives):
        for taken in output.steps:
            bearing = taken.bearing
            one = by_start.get((bearing.train, bearing.position, bearing.fitted))
            if one and (one.life.end is None or taken.step.time <= one.life.end):
                one.bearing_class = bearing.bearing_class
                one.steps.append(taken.step)
    return gathered


def by_moment(readings: Iterable[Reading]) -> Iterator[tuple[float, list[Reading]]]:
    """A train's context comes first, since it counts for every reading of its time."""
    for time, group in groupby(readings, key=attrgetter("time")):
        yield time, sorted(group, key=lambda reading: bool(reading.position))


def _run(fleet: Fleet, readings: Iterable[Reading], lives: Sequence[Life]) -> Iterator[Output]:
    starts = _starts(lives)
    count, before = 0, 0.0
    for time, together in by_moment(readings):
        fleet.settle(time)
        fleet.wait(before, time - before)
        before = time
        while starts and starts[-1][:2] <= (time, False):
            _start(fleet, starts.pop()[2])
        fleet.take(together, time)
        count += len(together)
        if count >= _READINGS_PER_OUTPUT:
            count = 0
            yield fleet.drain()
    fleet.settle(inf)
    fleet.wait(before, inf)
    yield fleet.drain()


def _starts(lives: Sequence[Life]) -> list[tuple[float, bool, Life]]:
    """Latest first. A reading at the moment of a swap is the old bearing's last."""
    ends = defaultdict(set)
    for life in lives:
        ends[life.train, life.position].add(life.end)
    starts = [(life.start, life.start in ends[life.train, life.position], life) for life in lives]
    return sorted(starts, key=lambda start: start[:2], reverse=True)


def _start(fleet: Fleet, life: Life) -> None:
    if old := fleet.find(life.train, life.position):
        fleet.settle_bearing(old)
    bearing = new_bearing(life.train, life.position, life.start, life.start_age_h)
    bearing.fitted = life.start
    fleet.install(bearing)
