"""The engine's own steps for each life, and what is wrong with the lives that cannot be used."""

import os
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import get_context
from typing import Any, TypeVar

from msgspec import msgpack

from monitor.analysis.fit.life_steps import LifeSteps, steps_of
from monitor.core.readings import LifeRecord, Reading
from monitor.core.settings.schema import Settings
from monitor.errors import InputError, OperationError
from monitor.pipeline.replay import by_train
from monitor.times import DAY, iso

Result = TypeVar("Result")

_READINGS_TO_SHARE = 200_000
_MOST_PROCESSES = 3  # each takes about 150 MB
_FEWEST_STEPS = 10  # to learn a baseline and see a departure from it


def study_lives(
    readings: Sequence[Reading],
    lives: Sequence[LifeRecord],
    settings: Settings,
    study: Callable[[LifeSteps, Settings], Result],
    notes: list[str],
) -> Iterator[Result]:
    """What `study` makes of each usable life. What the user should know of the rest is added to `notes`.

    Trains go one at a time, so that the steps of a whole depot are never held at once.
    """
    if not lives:
        raise InputError("there are no lives to fit")
    trains = by_train(readings)
    lives_of: dict[str, list[LifeRecord]] = defaultdict(list)
    for life in lives:
        lives_of[life.train].append(life)
    if unlisted := sorted(trains.keys() - lives_of.keys()):
        notes.append(f"Left out: {len(unlisted)} train(s) with no life listed, such as {unlisted[0]!r}.")

    packed = (msgpack.encode(trains[train]) for train in lives_of)
    with _mapper(len(readings), len(lives_of)) as each:
        for results, its_notes in each(partial(_study_train, study, settings), packed, lives_of.values()):
            notes += its_notes
            yield from results


@contextmanager
def _mapper(readings: int, trains: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """`map`, over several processes if the work is worth starting them."""
    processes = min(os.cpu_count() or 1, trains, _MOST_PROCESSES)
    if readings < _READINGS_TO_SHARE or processes == 1:
        yield map
        return
    pool = ProcessPoolExecutor(processes, get_context("spawn"))
    try:
        yield pool.map
    except BrokenExecutor:
        raise OperationError(
            "a process of the fit was ended from outside, perhaps for lack of memory"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _study_train(
    study: Callable[[LifeSteps, Settings], Result],
    settings: Settings,
    packed: bytes,
    lives: Sequence[LifeRecord],
) -> tuple[list[Result], list[str]]:
    readings = msgpack.decode(packed, type=list[Reading])
    _check_ages(readings, lives)
    results, notes = [], []
    for one in steps_of(readings, settings, lives):
        if fault := _unusable(one):
            # Leaving out a failure would flatter the fleet.
            if one.life.outcome == "failed":
                raise InputError(f"the failed life of {_name(one.life)} {fault}")
            notes.append(f"The life of {_name(one.life)} is left out: it {fault}.")
        else:
            notes += [f"The life of {_name(one.life)} {warning}." for warning in _warnings(one)]
            results.append(study(one, settings))
    return results, notes


def _name(life: LifeRecord) -> str:
    return f"{life.train!r} {life.position!r} (from {iso(life.start)})"


def _check_ages(readings: Iterable[Reading], lives: Sequence[LifeRecord]) -> None:
    starts: dict[str, list[float]] = defaultdict(list)
    for life in sorted(lives, key=lambda life: life.start):
        starts[life.position].append(life.start)
    latest: dict[str, tuple[float, float]] = {}
    for reading in readings:
        time, age_h, fitted = reading.time, reading.age_h, starts.get(reading.position)
        if age_h is None or time is None or not fitted:
            continue
        then, before_h = latest.get(reading.position, (time, age_h))
        latest[reading.position] = time, age_h
        if age_h < before_h:
            swap = bisect_left(fitted, then)
            if swap == len(fitted) or fitted[swap] > time:
                raise InputError(
                    f"{reading.train!r} {reading.position!r}: time runs backwards at {iso(time)}: age_h "
                    f"falls from {before_h:g} to {age_h:g}; after a swap, list the new life"
                )


def _unusable(one: LifeSteps) -> str | None:
    if not len(one.times):
        return "has no readings between its start and its end; check the names and the times"
    if one.ages_h[-1] <= one.life.start_age_h:
        return "has too few points: its readings span no operating time"
    return None


def _warnings(one: LifeSteps) -> Iterator[str]:
    if len(one.times) < _FEWEST_STEPS:
        yield f"has too few points ({len(one.times)} steps) to show wear, so only its age counts"
        return
    for label, unit, column in ("temperature", "°C", one.temperature_c), ("RMS", "g", one.rms_g):
        if len(values := column[column == column]) > 2 and values.min() == values.max():
            yield f"has a constant {label} of {values[0]:g} {unit}, which shows no wear; check the sensor"
    first, last = one.times[[0, -1]].tolist()
    unseen_s = max((last - first) / 10, DAY)
    if first - one.life.start > unseen_s and one.ages_h[0] < 1:
        yield f"has no readings until {iso(first)}, and its age counts from there; give start_age_h"
    if one.life.outcome == "failed" and (one.life.end or 0.0) - last > unseen_s:
        yield f"has no readings after {iso(last)}, and is taken to have failed at the age it had then"
