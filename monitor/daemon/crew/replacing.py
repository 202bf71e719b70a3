"""Replacing, moving and swapping bearings. An order is checked whole before anything changes."""

from collections.abc import Collection
from functools import partial
from secrets import randbits

from msgspec import Struct, structs

from monitor.alarms.alarm import Place
from monitor.alarms.told import Told, tell
from monitor.core.events import WHOLE_TRAIN, Kind, Verdict
from monitor.core.positions import locate
from monitor.core.rules import ON_EVERY_READING, RULES
from monitor.daemon.crew.lookup import find_bearing
from monitor.daemon.crew.orders import Conflict, NotFound, Replacement, check_life, moment, named
from monitor.daemon.crew.steps import fitting_of, part_sealed_steps, sealed_hours
from monitor.daemon.depot import Depot
from monitor.errors import InputError
from monitor.health.fittings import CarriedState, Fitting
from monitor.pipeline.train import Bearing, Train
from monitor.steps.clocks import AHEAD_S
from monitor.steps.slots import INSTANT_S
from monitor.store import lives
from monitor.store.lives import Ending, Stay
from monitor.times import MINUTE, iso

_BEHIND_S = 15 * MINUTE


class Replaced(Struct, frozen=True):
    at: float
    ended: list[Stay]
    fitted: list[Bearing]


def replace(depot: Depot, order: Replacement, now: float) -> Replaced:
    """It records the change. The ages and health follow once the trains have been folded again."""
    _check_choices(order)
    targets, moves = _route(depot, order)
    olds = {place: find_bearing(depot.fleet, *place) for place in [*targets, *moves]}
    _check_outcome(depot, order, olds[targets[0]], stays_on=targets[0] in moves)
    _check_serial(depot, order, olds)
    # A bearing's positions are told apart by their times, so no stay may be of no length.
    earliest = max(old.fitting.time for old in olds.values()) + INSTANT_S
    at = max(time_of(depot, order.at, olds.values(), now), earliest)
    spare = _find_spare(depot, order.spare, at) if order.spare else None
    # Where a wheelset is changed for one bad bearing, the other has not failed.
    endings: dict[Place, Ending] = {targets[0]: order.outcome or "removed"} | dict.fromkeys(moves, "moved")
    stays = [_stay(old, at, endings.get(place, "removed"), order, tuple(olds)) for place, old in olds.items()]

    arrivals = {new: _moved(olds[old], olds[new], at) for old, new in moves.items()}
    if spare:
        arrivals[targets[0]] = _refitted(depot, spare, olds[targets[0]], at)
    elif not order.leave_empty:
        # Drawn, since two bearings can start at one position at the same moment.
        arrivals |= {
            p: _successor(old, Fitting(at, randbits(48))) for p, old in olds.items() if p not in arrivals
        }
        if not moves:
            arrivals[targets[0]].serial = order.serial
            for bearing in arrivals.values():
                bearing.stated_class = order.bearing_class or bearing.stated_class

    pass_alarms(depot, olds, arrivals, moves, at, order.by, now)
    # Read before the records change, since the latest steps are folded afresh from them.
    hours = sealed_hours(depot.fleet, olds.values(), at)
    for place, old in olds.items():
        _install(depot, old, arrivals.get(place), at, order.by, now)
    part_sealed_steps(depot.fleet, olds, arrivals, hours, at)
    depot.save_too({train for train, _ in olds}, partial(lives.add_stays, stays=stays))
    return Replaced(at, stays, list(arrivals.values()))


def _check_choices(order: Replacement) -> None:
    choices = {
        "a new bearing's serial or class": order.serial or order.bearing_class,
        "a bearing from another position": order.source,
        "a spare": order.spare,
        "an empty position": order.leave_empty,
    }
    chosen = [name for name, given in choices.items() if given]
    if len(chosen) > 1:
        raise InputError(f"give either {chosen[0]} or {chosen[1]}, not both")
    if order.swap and not order.source:
        raise InputError("a swap needs the other position; give it with `from`")
    if order.spare and order.wheelset:
        raise InputError("a spare is one bearing; record each side of the wheelset on its own")


def _route(depot: Depot, order: Replacement) -> tuple[list[Place], dict[Place, Place]]:
    """The positions that get another bearing, the named one first, and where each bearing moves to."""
    targets = _places(depot, order.train, order.position, order.wheelset)
    sources = (
        _places(depot, order.source.train, order.source.position, order.wheelset) if order.source else []
    )
    if sources == targets:
        raise InputError("a bearing cannot move to the position where it is")
    moves = dict(zip(sources, targets, strict=False))
    return targets, moves | (dict(zip(targets, sources, strict=True)) if order.swap else {})


def _places(depot: Depot, train: str, position: str, wheelset: bool) -> list[Place]:
    if not wheelset:
        return [(train, position)]
    naming, known = depot.settings.positions, depot.fleet.trains.get(train)
    if (location := locate(position, naming)) is None:
        raise InputError(f"{position!r} has no axle mate: a wheelset needs positions written like 2-3L")
    mate = known.position_at(location.mate, naming) if known else None
    return [(train, position), (train, mate or location.mate.name)]


def _check_outcome(depot: Depot, order: Replacement, old: Bearing, stays_on: bool) -> None:
    where = named(old.train, old.position)
    check_life(order.life, old.life, old.train, old.position)
    if stays_on and order.outcome:
        raise InputError("both bearings run on after a swap, so it takes no outcome")
    if not stays_on and not order.outcome:
        raise InputError(
            "say why the bearing came out, since the models learn from it: the outcome is"
            " `failed` (found damaged) or `removed` (still sound)"
        )
    has_run = old.age_h > 0
    if order.outcome == "failed" and not has_run and lives.stays_at(depot.database.connection, _place(old)):
        raise Conflict(f"{where} was replaced at {iso(old.start)}, and the new bearing has not run yet")


def _check_serial(depot: Depot, order: Replacement, olds: Collection[Place]) -> None:
    serial = order.serial or order.spare
    if not serial:
        return
    for other in depot.fleet.bearings():
        if other.serial == serial and (order.spare or _place(other) not in olds):
            raise InputError(f"the bearing {serial!r} is at {named(*_place(other))}; move it from there")


def time_of(depot: Depot, stated: str | None, olds: Collection[Bearing], now: float) -> float:
    heard = max(max(old.heard, old.start) for old in olds)
    if stated is None:
        return (
            heard
            if any(_runs_behind(depot.fleet.trains[old.train], now) for old in olds)
            else max(now, heard)
        )
    at = moment(stated, "at")
    if at > max(now, heard) + AHEAD_S:
        raise InputError(f"at: {stated} is in the future; it is now {iso(round(now))}")
    for old in olds:
        if at < old.start:
            raise InputError(
                f"at: {stated} is before {iso(old.start)}, when the record of the bearing at"
                f" {named(*_place(old))} starts; an earlier fitting date belongs in the fleet list"
            )
    return at


def _runs_behind(train: Train, now: float) -> bool:
    """Its readings carry times well before the box's, as those of a historic file do."""
    arrival = train.schedule.heard
    return bool(train.time) and arrival - train.time > max(_BEHIND_S, now - arrival)


def _find_spare(depot: Depot, serial: str, at: float) -> Stay:
    stays = lives.stays_of_serial(depot.database.connection, serial)
    if not stays:
        raise NotFound(f"no bearing with the serial number {serial!r} has been removed")
    spare = lives.stays_of_life(depot.database.connection, stays[-1].life)[-1]
    if spare.outcome != "removed" or any(other.life == spare.life for other in depot.fleet.bearings()):
        raise InputError(f"the bearing {serial!r} is no spare: it has failed, or is in use")
    if at < spare.end:
        raise InputError(
            f"the bearing {serial!r} was at {named(spare.train, spare.position)} until {iso(spare.end)}"
        )
    return spare


def _stay(old: Bearing, at: float, ending: Ending, order: Replacement, places: tuple[Place, ...]) -> Stay:
    record = old.life, old.train, old.position, old.start, at, at, old.age_h, ending, old.bearing_class
    for_undoing = places, old.fitted, old.stated_class, old.damaged_part
    return Stay(*record, old.serial, order.by, order.note, *for_undoing)


def _successor(old: Bearing, fitting: Fitting) -> Bearing:
    """The sensors, and how far their readings have got, stay with the position."""
    return Bearing(
        old.train,
        old.position,
        [*old.fittings, fitting],
        start=fitting.time,
        fitted=fitting.time,
        stated_class=old.stated_class,
        thermometer=structs.replace(old.thermometer, folded=None),
        channels=old.channels,
        wrong_times=old.wrong_times,
    )


def _moved(old: Bearing, displaced: Bearing, at: float) -> Bearing:
    """Its wear follows when the fold of its old train reaches the moment."""
    bearing = _successor(displaced, Fitting(at, old.life, old.fitting.start_age_h, is_used=True))
    bearing.serial, bearing.stated_class = old.serial, old.stated_class
    bearing.damaged_part, bearing.watched_h = old.damaged_part, old.watched_h
    bearing.health, bearing.health_time = old.health, min(old.health_time, at)
    return bearing


def _refitted(depot: Depot, spare: Stay, displaced: Bearing, at: float) -> Bearing:
    last = fitting_of(depot.fleet, spare.life, spare.train, spare.position)
    carried = last.left or CarriedState(spare.age_h - last.start_age_h)
    bearing = _successor(displaced, Fitting(at, spare.life, last.start_age_h, is_used=True, brought=carried))
    bearing.serial, bearing.stated_class = spare.serial, spare.bearing_class
    bearing.watched_h = carried.watched_h
    return bearing


def pass_alarms(
    depot: Depot,
    olds: dict[Place, Bearing],
    arrivals: dict[Place, Bearing],
    moves: dict[Place, Place],
    at: float,
    by: str | None,
    now: float,
) -> None:
    """Alarms always go with what the engine has told: without its alarm, that would never be told again."""
    fleet, alarms = depot.fleet, depot.alarms
    # In a backdated order, what has been found at a position since is about the bearing that is there now.
    staying = {
        place
        for place in arrivals
        if _has_alarm_since(depot, place, at) or (place in moves.values() and olds[place].heard > at)
    }
    travelling = {} if staying else moves
    standing = {place: fleet.trains[place[0]].standing_at(place[1]) for place in olds}
    carried: dict[Place, dict[str, Told]] = {}
    for old, new in travelling.items():
        train = fleet.trains[old[0]]
        for rule in (rule for rule in standing[old] if RULES[rule].kind is Kind.SENSOR):
            # A faulty sensor is found again.
            fleet.tell(train, Verdict(now, old[1], rule, None, "the bearing was moved."))
        carried[new] = {
            r: structs.replace(told, spells=[]) for r, told in standing[old].items() if told.severity
        }
    for place in olds.keys() - staying:
        for rule, told in standing[place].items():
            tell(told, Verdict(max(at, told.time), place[1], rule, None, ""), False)
    depot.collect(now)
    alarms.move(travelling, now, by)
    for place in olds:
        if place not in staying and place not in travelling.values():
            alarms.retire(*place, by, now)
    for (name, position), rules in carried.items():
        fleet.trains[name].told.setdefault(position, {}).update(rules)
        fleet.restate(arrivals[name, position], rules)  # so that the message names the new position


def _has_alarm_since(depot: Depot, place: Place, at: float) -> bool:
    """A trend judges by the past of the bearing on record, so it says nothing of one fitted unrecorded."""
    return any(
        alarm.since > at and alarm.rule in ON_EVERY_READING for alarm in depot.alarms.registry.on(*place)
    )


def _install(depot: Depot, old: Bearing, new: Bearing | None, at: float, by: str | None, now: float) -> None:
    fleet, train = depot.fleet, depot.fleet.trains[old.train]
    if new:
        fleet.install(new)
    else:
        fleet.vacate(old, at)
    if not train.bearings:
        train.told.pop(WHOLE_TRAIN, None)
        train.coverage.severity = None
        depot.alarms.retire(train.name, WHOLE_TRAIN, by, now)
    fleet.fold_again(train, at)


def _place(bearing: Bearing) -> Place:
    return bearing.train, bearing.position
