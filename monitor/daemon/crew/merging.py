"""Joins a train that is handed over with what this daemon has heard of it as a visitor.

The file is the record. To it come our readings, our alarms where they are as grave, and whatever our crew
recorded later than anything in it.
"""

from math import inf

from msgspec.structs import replace

from monitor.alarms.alarm import Alarm
from monitor.alarms.told import Told
from monitor.core.events import WHOLE_TRAIN, rank
from monitor.core.settings.schema import Settings
from monitor.errors import InputError
from monitor.pipeline import history
from monitor.pipeline.blocks import Blocks
from monitor.pipeline.checkpoints import CHECKPOINTS
from monitor.pipeline.sample_blocks import SAMPLES, store_samples
from monitor.pipeline.train import Bearing, Train
from monitor.steps.samples import unpack
from monitor.store.whole_train import WholeTrain
from monitor.times import DAY, iso

_SAME_WORK_S = DAY  # two depots' records of one position this close together are of one change


def merge(whole: WholeTrain, ours: WholeTrain, settings: Settings) -> list[str]:
    """Adds `ours` to `whole`, and returns a note on each thing that it could not."""
    train, visitor, notes = whole.train, ours.train, list[str]()
    if visitor.sealed > _first(visitor) and _first(visitor) < _first(train) - DAY:
        raise InputError(
            f"this daemon's own record of {train.name!r} goes back further than the file's, and would be"
            " lost. To take the file all the same, first save that record with `hand-over`"
        )
    if visitor.sealed > train.time:
        span = f"{iso(round(train.time))} to {iso(round(visitor.sealed))}"
        notes.append(f"What was heard here from {span} is older than wear.backlog, and does not count.")
    changed_here = _merge_records(whole, ours, notes)
    _merge_blocks(whole, ours, settings)
    _merge_alarms(whole, ours, changed_here)
    if visitor.time > train.time:
        for name in "time", "is_timed", "context", "ambient_c", "speed_kmh", "coverage":
            setattr(train, name, getattr(visitor, name))
    train.coverage.severity = train.told.get(WHOLE_TRAIN, {}).get("silence", Told()).severity
    return notes


def _first(train: Train) -> float:
    ended = (one.time for own in train.records().fittings.values() for one in own[1:])
    return min((*ended, *(bearing.start for bearing in train.bearings.values())), default=inf)


def _merge_records(whole: WholeTrain, ours: WholeTrain, notes: list[str]) -> set[str]:
    """Returns the positions whose bearing is the one that we know."""
    train, visitor, changed_here = whole.train, ours.train, set()
    known = train.records().fittings
    _recognise_moved(whole, ours)
    for position, own in visitor.records().fittings.items():
        theirs, old = known.get(position, []), train.bearings.get(position)
        since = _known_until(train, position)
        later = [one for one in own if one.time > since]
        notes += [
            f"The change at {position} on {iso(round(one.time))}, recorded only here, is dropped."
            for one in own[1:]
            if one.time <= since and all(abs(one.time - other.time) > _SAME_WORK_S for other in theirs)
        ]
        if bearing := visitor.bearings.get(position):
            _merge_sensors(old, bearing)
        if not later:
            continue
        stays = [one for one in ours.stays if one.position == position and one.end >= later[0].time]
        if old and stays:  # it was the file's bearing that came out
            names = {"life": old.life, "serial": old.serial, "bearing_class": old.bearing_class}
            stays[0] = replace(stays[0], start=old.start, age_h=old.age_h, **names)
        whole.stays += stays
        train.bearings.pop(position, None)
        train.vacant.pop(position, None)
        if bearing:
            train.bearings[position] = replace(bearing, fittings=theirs + later)
        else:
            train.vacant[position] = theirs + later
        if theirs:
            train.dirty_from = min(train.dirty_from, later[0].time)
        changed_here.add(position)

    for time, position in visitor.rebases:
        is_known = any(at == position and abs(time - other) <= _SAME_WORK_S for other, at in train.rebases)
        if time > train.sealed and not is_known:
            train.rebases, train.dirty_from = (
                sorted([*train.rebases, (time, position)]),
                min(train.dirty_from, time),
            )
    whole.listed |= {position: facts for position, facts in ours.listed.items() if position in changed_here}
    return changed_here


def _known_until(train: Train, position: str) -> float:
    theirs = train.records().fittings.get(position)
    return max(theirs[-1].time + _SAME_WORK_S, train.sealed) if theirs else -inf


def _recognise_moved(whole: WholeTrain, ours: WholeTrain) -> None:
    """A bearing that our crew took from a position was the file's, wherever on the train it went next."""
    taken: dict[int, Bearing] = {}  # by the life that we gave it
    later = []
    for position, own in ours.train.records().fittings.items():
        since = _known_until(whole.train, position)
        later += [one for one in own if one.time > since]
        before = [one for one in own if one.time <= since]
        if 0 < len(before) < len(own) and (old := whole.train.bearings.get(position)):
            taken[before[-1].life] = old
    for bearing in ours.train.bearings.values():
        if old := taken.get(bearing.life):
            bearing.serial = old.serial or bearing.serial
            bearing.stated_class = old.stated_class or bearing.stated_class
    for fitting in later:
        if old := taken.get(fitting.life):
            fitting.life, fitting.start_age_h = old.life, old.fitting.start_age_h
    ours.stays = [
        replace(stay, life=old.life, serial=old.serial or stay.serial)
        if (old := taken.get(stay.life))
        else stay
        for stay in ours.stays
    ]


def _merge_sensors(bearing: Bearing | None, ours: Bearing) -> None:
    if bearing is None:
        return
    if ours.thermometer.time > bearing.thermometer.time:
        bearing.thermometer = ours.thermometer
    for channel, sensor in ours.channels.items():
        if channel not in bearing.channels or sensor.time > bearing.channels[channel].time:
            bearing.channels[channel] = sensor
    if len(bearing.fittings) == 1:
        bearing.start = min(bearing.start, ours.start)


def _merge_blocks(whole: WholeTrain, ours: WholeTrain, settings: Settings) -> None:
    """Our steps and checkpoints rest on a part of the story, so the next fold makes them again."""
    train, blocks = whole.train, Blocks(whole.train.name, None)
    blocks.changes, step_s = whole.blocks, train.records().step_s(settings)
    for kind, own in ours.blocks.items():
        for time, blob in own.items():
            if kind == SAMPLES and blob and blob != blocks.get(kind, time):
                changed = store_samples(blocks, unpack(blob).between(train.sealed, inf), step_s)
                train.dirty_from = min(train.dirty_from, changed)
            elif kind != CHECKPOINTS and not history.is_steps(kind) and blocks.get(kind, time) is None:
                blocks.put(kind, time, blob)


def _merge_alarms(whole: WholeTrain, ours: WholeTrain, changed_here: set[str]) -> None:
    """What the engine has told goes with the alarm that is kept, and remembers the spells of both."""
    train = whole.train
    kept = {(one.position, one.rule): one for one in whole.alarms if one.position not in changed_here}
    for position in changed_here & train.told.keys():
        del train.told[position]
    for alarm in ours.alarms:
        name = position, rule = alarm.position, alarm.rule
        theirs, own = train.told_of(*name), ours.train.told_of(*name)
        if name not in kept or _weight(alarm) >= _weight(kept[name]):
            kept[name], train.told[position][rule], theirs, own = alarm, own, own, theirs
        theirs.spells += own.spells + [(rank(own.severity), own.since, own.time)] * bool(own.severity)
    whole.alarms = list(kept.values())

    rows = [replace(row, is_retired=True) if row.position in changed_here else row for row in whole.history]
    known = {(row.position, row.entry) for row in rows}
    rows += [row for row in ours.history if (row.position, row.entry) not in known]
    whole.history = sorted(rows, key=lambda row: row.entry.event.time)


def _weight(alarm: Alarm) -> tuple[int, bool, bool]:
    return rank(alarm.severity) * alarm.stands, alarm.owed_since is not None, alarm.shelf is not None
