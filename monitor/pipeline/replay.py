"""The fold over readings that are all at hand, in any order: for `replay`, `fit` and `backtest`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import inf

from msgspec import Struct

from monitor.core.events import Finding, Verdict
from monitor.core.readings import LifeRecord, Reading
from monitor.core.rules import ON_EVERY_READING, finding_of
from monitor.core.settings.schema import Settings
from monitor.health.fittings import CarriedState, Fitting, Records
from monitor.health.fold import BatchResult, fold
from monitor.health.points import Points
from monitor.health.prior import Priors
from monitor.health.state import BearingState, TrainState, unpack_bearing
from monitor.steps.samples import Collector
from monitor.steps.slots import INSTANT_S, thin
from monitor.times import HOUR


class ReplayedTrain(Struct, frozen=True):
    """One train's results. A point's `life` is its life's number in the list, from 1, or else negative."""

    train: str
    points: list[Points]
    findings: list[Finding]
    wear: dict[int, BearingState]  # at the end of each life


def by_train(readings: Iterable[Reading]) -> dict[str, list[Reading]]:
    trains: dict[str, list[Reading]] = defaultdict(list)
    for reading in readings:
        trains[reading.train].append(reading)
    return trains


def run_readings(
    readings: Iterable[Reading], priors: Priors, lives: Sequence[LifeRecord] = ()
) -> Iterator[ReplayedTrain]:
    """With `lives`, each one starts a new bearing at its position."""
    for train, own in sorted(by_train(readings).items()):
        yield run_train(train, own, priors, [life for life in lives if life.train == train])


def run_train(
    train: str,
    readings: Sequence[Reading],
    priors: Priors,
    lives: Sequence[LifeRecord],
    with_models: bool = False,
) -> ReplayedTrain:
    collector, records = Collector(), _records(train, readings, lives, priors.settings)
    for reading in readings:
        collector.add_reading(reading, reading.time or 0.0)
    every, state = collector.samples(), TrainState()
    kept = thin(every, records.step_s(priors.settings))
    folded = list(fold(state, kept.pieces(), records, priors, with_models=with_models))
    changes = _changes(folded)
    if len(kept) < len(every):  # a daemon's limits see each reading as it comes, before its step is thinned
        changes = [one for one in changes if one.rule not in ON_EVERY_READING]
        unthinned = list(fold(TrainState(), every.pieces(), records, priors))
        changes += [one for one in _changes(unthinned) if one.rule in ON_EVERY_READING]

    left: dict[int, CarriedState] = {f.life: carried for one in folded for _, f, carried in one.departures}
    wear = {life: unpack_bearing(carried) for life, carried in left.items()}
    wear |= {records.fitting_at(position, inf).life: box for position, box in state.boxes.items()}
    findings = [finding_of(train, change) for change in sorted(changes, key=lambda change: change.time)]
    return ReplayedTrain(train, [one.points for one in folded if one.points], findings, wear)


def _changes(folded: list[BatchResult]) -> list[Verdict]:
    """The last holds only the records that no reading follows, and those end no alarm in a file."""
    return [change for one in folded[:-1] for change in one.changes]


def _records(
    train: str, readings: Sequence[Reading], lives: Sequence[LifeRecord], settings: Settings
) -> Records:
    records = Records(train=train)
    for number, position in enumerate(
        sorted({one.position for one in readings if one.position} | {life.position for life in lives}), 1
    ):
        assigned = settings.assignment(train, position)
        records.fittings[position] = [Fitting(0.0, -number, assigned.age / HOUR, assigned.bearing_class)]
    ends = {(life.position, life.end) for life in lives}
    starts = {(life.position, life.start) for life in lives}
    for number, life in sorted(enumerate(lives, 1), key=lambda pair: pair[1].start):
        # A life's first reading may be at its very start, unless that moment is another's end.
        start = life.start - INSTANT_S * ((life.position, life.start) not in ends)
        own = records.fittings[life.position]
        own.append(Fitting(start, number, life.start_age_h, own[0].bearing_class))
        if life.end is not None and life.outcome != "running" and (life.position, life.end) not in starts:
            own.append(Fitting(life.end, -number - len(records.fittings), 0.0, own[0].bearing_class))
    classed = {(one.time or 0.0, one.position, one.bearing_class) for one in readings if one.bearing_class}
    for time, position, bearing_class in sorted(classed):
        records.fitting_at(position, time).bearing_class = bearing_class
    return records
