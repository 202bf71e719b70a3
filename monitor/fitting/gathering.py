"""The engine's own steps for each life, and what is wrong with the lives that cannot be used."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

from monitor.engine.batch import LifeSteps, steps_of
from monitor.errors import InputError
from monitor.readings import Life, Reading
from monitor.settings.schema import Settings
from monitor.times import DAY, iso

_FEWEST_STEPS = 10  # to learn a normal and see a departure from it


def name_of(life: Life) -> str:
    return f"{life.train!r} {life.position!r} (from {iso(life.start)})"


def by_train(readings: Iterable[Reading]) -> dict[str, list[Reading]]:
    trains: dict[str, list[Reading]] = defaultdict(list)
    for reading in readings:
        trains[reading.train].append(reading)
    return trains


def steps_by_life(
    readings: Iterable[Reading], lives: Sequence[Life], settings: Settings, note: Callable[[str], None]
) -> Iterator[LifeSteps]:
    """The usable lives. Trains go one at a time, so that the steps of a whole depot are never held at once."""
    if not lives:
        raise InputError("there are no lives to fit")
    trains = by_train(readings)
    lives_of: dict[str, list[Life]] = defaultdict(list)
    for life in lives:
        lives_of[life.train].append(life)
    if unlisted := sorted(trains.keys() - lives_of.keys()):
        note(f"{len(unlisted)} train(s) have no life listed and are left out, such as {unlisted[0]!r}.")
    for train, its_lives in lives_of.items():
        _check_ages(trains[train], its_lives)
        for one in steps_of(trains[train], settings, its_lives):
            if fault := _unusable(one):
                # Leaving out a failure would flatter the fleet.
                if one.life.outcome == "failed":
                    raise InputError(f"the failed life of {name_of(one.life)} {fault}")
                note(f"The life of {name_of(one.life)} is left out: it {fault}.")
                continue
            for doubt in _doubts(one):
                note(f"The life of {name_of(one.life)} {doubt}.")
            yield one


def _check_ages(readings: Iterable[Reading], lives: Sequence[Life]) -> None:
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
    if not one.steps:
        return "has no readings between its start and its end; check the names and the times"
    if not any(step.run_h > 0 for step in one.steps):
        return "has too few points: its readings span no operating time"
    return None


def _doubts(one: LifeSteps) -> Iterator[str]:
    first, last = one.steps[0], one.steps[-1]
    if len(one.steps) < _FEWEST_STEPS:
        yield f"has too few points ({len(one.steps)} steps) to show wear, so only its age counts"
        return
    temperatures = [step.temperature_c for step in one.steps if step.temperature_c is not None]
    if len(temperatures) > 2 and min(temperatures) == max(temperatures):
        yield f"has a constant temperature of {temperatures[0]:g} °C, which shows no wear; check the sensor"
    levels = [vibration.rms_g for step in one.steps for vibration in step.vibration.values()]
    if len(levels) > 2 and min(levels) == max(levels):
        yield f"has a constant RMS of {levels[0]:g} g, which shows no wear; check the sensor"
    unseen_s = max((last.time - first.time) / 10, DAY)
    if first.time - one.life.start > unseen_s and not first.run_h and not one.life.start_age_h:
        yield f"has no readings until {iso(first.time)}, and its age counts from there; give start_age_h"
    if one.life.outcome == "failed" and (one.life.end or 0.0) - last.time > unseen_s:
        yield f"has no readings after {iso(last.time)}, and is taken to have failed at the age it had then"
