"""Moving a train to another daemon for good.

Each side is one transaction on a state file that holds everything, and memory then follows the file. The old
daemon keeps what it handed over, so a kill at any moment is mended by giving the same command again.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from secrets import token_hex

from msgspec import Struct
from msgspec.structs import replace

from monitor.alarms.alarm import Alarm, after_action, urgency
from monitor.alarms.lifecycle import Phase, Trigger
from monitor.alarms.notices import notice_of
from monitor.daemon.crew.lookup import find_train
from monitor.daemon.crew.merging import merge
from monitor.daemon.depot import Depot
from monitor.errors import InputError, OperationError
from monitor.store import alarms, whole_train
from monitor.store.hand_over_file import LARGEST_BYTES, HandOver, pack_hand_over, unpack_hand_over
from monitor.store.whole_train import WholeTrain
from monitor.times import iso


class Transfer(Struct, frozen=True):
    """The answer to either order."""

    train: str
    changed: bool  # false if it had been done before
    notes: list[str] = []


def hand_over(depot: Depot, name: str, now: float) -> Transfer:
    """`whole_train.handed_over` then has the file."""
    connection, site = depot.database.connection, depot.settings.site
    notes = ["Take it out of the setting `trains` here."] * (name in depot.settings.trains)
    if whole_train.handed_over(connection, name):
        if name in depot.fleet.trains:
            notes.append("It has been heard here since. Those readings are a visitor's, and not in the file.")
        return Transfer(name, False, notes)
    find_train(depot.fleet, name)
    depot.commit(now, everything=True)
    whole = whole_train.read_train(connection, name) or WholeTrain(depot.fleet.trains[name])
    leaving = HandOver(token_hex(8), whole_train.finished_hand_overs(connection, name), site, now, whole)
    if len(content := pack_hand_over(leaving)) > 0.9 * LARGEST_BYTES:
        raise InputError(f"{name!r} has too many readings for one file; shorten wear.backlog for a day first")
    unpack_hand_over(content)  # the train must never leave in a file that would be refused
    message = f"{name}: the train was handed over to another depot, and this alarm with it."
    ended = [
        after.event
        for alarm in whole.alarms
        if (after := after_action(replace(alarm, message=message, past=False), Trigger.RETIRE, now))
    ]
    with _transaction(depot):
        whole_train.delete_train(connection, name)
        whole_train.note_handed_over(connection, name, leaving.id, content)
        for event in ended:  # not kept for a day, since the new daemon may share these topics
            alarms.retain(connection, notice_of(event, ()), now - alarms.CLEARED_TOPICS_KEPT)
    depot.fleet.remove(name)
    depot.alarms.reload(ended)
    return Transfer(name, True, notes + _standing(whole.alarms))


def take_over(depot: Depot, arriving: HandOver, now: float) -> Transfer:
    connection, fleet, whole = depot.database.connection, depot.fleet, arriving.whole
    train, name = whole.train, whole.train.name
    if arriving.id in whole_train.finished_hand_overs(connection, name):
        return Transfer(name, False)
    if depot.settings.trains and name not in depot.settings.trains:
        raise InputError(f"this daemon would not hear {name!r}: add it to the setting `trains`, and restart")
    depot.commit(now, everything=True)
    ours = whole_train.read_train(connection, name)
    notes = merge(whole, ours, depot.settings) if ours else []
    others = fleet.bearing_count - (len(ours.train.bearings) if ours else 0)
    if others + len(train.bearings) > (most := depot.settings.capacity.bearings):
        raise InputError(
            f"the {len(train.bearings)} bearings of {name!r} would pass capacity.bearings ({most})"
        )
    classes = {position: bearing.bearing_class for position, bearing in train.bearings.items()}
    train.coverage.unheard_s = 0.0
    listed = [alarm for alarm in whole.alarms if alarm.phase is not Phase.NORMAL]

    with _transaction(depot):
        whole_train.write_train(connection, whole, depot.alarms.heard_as_if_told(whole.alarms, now))
        whole_train.note_taken_over(connection, name, [arriving.id, *arriving.earlier])
        for alarm in listed + [one for one in whole.alarms if ours and one not in listed]:
            beside = [other for other in whole.alarms if other.position == alarm.position]
            alarms.retain(connection, notice_of(alarm.event, beside), now)
    if name in fleet.trains:
        fleet.remove(name)
    fleet.restore(train)
    fleet.refresh(train)  # under this daemon's model, settings and visits
    fleet.catch_up([name])
    depot.alarms.reload([alarm.event for alarm in listed if not (ours and alarm in ours.alarms)])

    if lost := {was for at, was in classes.items() if was and train.bearings[at].bearing_class != was}:
        notes.append(
            f"The setting `bearings` here does not give it the class it had: {', '.join(sorted(lost))}."
        )
    origin = f"It left {arriving.site} at {iso(round(arriving.time))}."
    return Transfer(name, True, [origin, *notes, *_standing(listed)])


def _standing(kept: list[Alarm]) -> list[str]:
    """Nobody is paged, so whoever moves the train must see these."""
    worst: dict[str, Alarm] = {}
    for alarm in sorted((one for one in kept if one.phase is not Phase.NORMAL), key=urgency):
        worst.setdefault(alarm.position, alarm)
    return [f"On the work list, {one.counts_as} and {one.phase}: {one.message}" for one in worst.values()]


@contextmanager
def _transaction(depot: Depot) -> Iterator[None]:
    try:
        with depot.database.transaction():
            yield
    except (OperationError, sqlite3.Error) as error:
        raise OperationError(f"nothing was changed, because it could not be saved: {error}") from None
