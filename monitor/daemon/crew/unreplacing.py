"""Taking back a mistaken replacement. The readings since then go to the bearing that stayed."""

from functools import partial

from monitor.alarms.alarm import Place
from monitor.daemon.crew.lookup import find_train
from monitor.daemon.crew.orders import Unreplacing, check_life, named
from monitor.daemon.crew.replacing import pass_alarms
from monitor.daemon.depot import Depot
from monitor.errors import InputError
from monitor.pipeline import history
from monitor.pipeline.analyses import judge_lines
from monitor.pipeline.checkpoints import lives_of
from monitor.pipeline.train import Bearing, Train
from monitor.store import lives
from monitor.store.lives import Stay
from monitor.times import DAY, iso


def last_replacement(depot: Depot, place: Place) -> list[Stay]:
    """The stays that the position's latest order ended, if it can be taken back."""
    connection = depot.database.connection
    if not (own := lives.stays_at(connection, place)):
        find_train(depot.fleet, place[0])
        raise InputError(f"no replacement is recorded at {named(*place)}")
    places, at = own[-1].ordered_with, own[-1].end
    if not places or any(at <= find_train(depot.fleet, train).sealed for train, _ in places):
        raise InputError(f"the replacement of {iso(round(at))} is too old to undo; record the change back")
    stays = [lives.stays_at(connection, one)[-1] for one in places]
    for stay in stays:
        if (stay.ordered_with, stay.end) != (places, at):
            raise InputError(f"first undo the later replacement at {named(stay.train, stay.position)}")
        if (later := lives.stays_of_life(connection, stay.life)[-1]) != stay:
            raise InputError(f"the bearing has since run at {named(later.train, later.position)}")
    numbers, serials = {stay.life for stay in stays}, {stay.serial for stay in stays} - {None}
    for other in depot.fleet.bearings():
        if (other.life in numbers or other.serial in serials) and (other.train, other.position) not in places:
            raise InputError(f"first undo the later replacement at {named(other.train, other.position)}")
    return stays


def unreplace(depot: Depot, order: Unreplacing, now: float) -> list[Bearing]:
    """Returns the bearings that are back. Their health and alarms follow once the trains are folded again."""
    fleet, stays = depot.fleet, last_replacement(depot, (order.train, order.position))
    present = fleet.find(order.train, order.position)
    check_life(order.life, present.life if present else None, order.train, order.position)
    trains = {stay.train: fleet.trains[stay.train] for stay in stays}
    known = {name: lives_of(train) for name, train in trains.items()}
    restored = [_restored(trains[stay.train], stay) for stay in stays]
    _return_alarms(depot, restored, stays[0].end, order.by, now)
    for bearing, stay in zip(restored, stays, strict=True):
        fleet.install(bearing)
        judge_lines(fleet, bearing)
        text = f"the replacement of {iso(round(stay.end))} was undone."
        depot.alarms.note(
            "unreplaced", (stay.train, stay.position), "replace", text, order.by, order.note, now
        )
    for name, train in trains.items():
        blocks = fleet.blocks(name)
        for kind in map(history.kind_of, known[name] - lives_of(train)):
            blocks.delete_all(kind)
        # From a little earlier, so that a bearing that has not run since gets its last health back.
        fleet.fold_again(train, max(min(stays[0].end, train.time) - DAY, train.sealed + 1e-3))
    depot.save_too(trains, partial(lives.drop_last_stays, places=stays[0].ordered_with))
    return restored


def _return_alarms(depot: Depot, restored: list[Bearing], at: float, by: str | None, now: float) -> None:
    """Those that travelled with a bearing go back. What has been found at a position since stays there."""
    back = {(one.train, one.position): one for one in restored}
    origins = {one.life: place for place, one in back.items()}
    calm = {
        place: bearing
        for place in back
        if (bearing := depot.fleet.find(*place))
        and all(alarm.since <= at for alarm in depot.alarms.registry.on(*place))
    }
    moves = {place: origins[one.life] for place, one in calm.items() if origins.get(one.life) in calm}
    latest = max([now, *(one.heard for one in calm.values())])
    pass_alarms(depot, calm, {place: back[place] for place in calm}, moves, latest, by, now)


def _restored(train: Train, stay: Stay) -> Bearing:
    present = train.bearings.get(stay.position)
    fittings = train.records().fittings[stay.position]
    last = max(at for at, fitting in enumerate(fittings) if fitting.life == stay.life)
    fittings[last].left = None
    bearing = Bearing(
        stay.train,
        stay.position,
        fittings[: last + 1],
        stay.start,
        stay.fitted,
        stay.serial,
        stay.stated_class,
        damaged_part=stay.damaged_part,
        watched_h=stay.age_h - fittings[last].start_age_h,
    )
    if present:  # the sensors stay with the position
        bearing.thermometer, bearing.channels = present.thermometer, present.channels
        bearing.wrong_times = present.wrong_times
    return bearing
