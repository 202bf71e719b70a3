"""Replacing, moving and swapping bearings. An order is checked whole before anything changes."""

from collections.abc import Callable, Collection
from functools import partial

from msgspec import Struct

from monitor.alarms.alarm import Place
from monitor.core.events import WHOLE_TRAIN, Kind
from monitor.daemon.crew import handover
from monitor.daemon.crew.finding import find_bearing
from monitor.daemon.crew.orders import NotFound, Overtaken, Replacement, moment, named
from monitor.daemon.depot import Depot
from monitor.errors import InputError
from monitor.pipeline import peers
from monitor.pipeline.clocks import AHEAD_S
from monitor.pipeline.excess import neighbours_of
from monitor.pipeline.state import Bearing, unpack_wear
from monitor.pipeline.verdicts import restate
from monitor.store import history, lives
from monitor.store.history import PastStep
from monitor.store.lives import Ending, Stay
from monitor.times import MINUTE, iso

_BEHIND_S = 15 * MINUTE
# These judge readings by the past of the bearing on record, so they say nothing of one fitted unrecorded.
_MODEL_RULES = ("vibration_trend", "temperature_trend", "mission_reliability", "rul")


class Replaced(Struct, frozen=True):
    at: float
    ended: list[Stay]
    fitted: list[Bearing]


class _Departure(Struct, frozen=True):
    """A bearing that leaves its position, with its steps parted at that moment."""

    bearing: Bearing
    stay: Stay
    own: list[PastStep]
    later: list[PastStep]  # measured here after it had gone


def replace(depot: Depot, order: Replacement, now: float, commit: Callable[[], None]) -> Replaced:
    """`commit` saves the depot, or raises. It is called before the change; call it again afterwards."""
    _check_choices(order)
    targets, moves = _route(order)
    olds = {place: find_bearing(depot.fleet, *place) for place in [*targets, *moves]}
    for old in olds.values():
        handover.finish_step(depot.fleet, old)
    commit()

    _check_outcome(depot, order, olds[targets[0]], stays_on=targets[0] in moves)
    _check_serial(depot, order, olds)
    at = _time_of(order, olds.values(), now)
    spare = _find_spare(depot, order.spare, at) if order.spare else None
    # Where a wheelset is changed for one bad bearing, the other has not failed.
    endings: dict[Place, Ending] = {targets[0]: order.outcome or "removed"} | dict.fromkeys(moves, "moved")
    departures = {
        place: _depart(depot, old, at, endings.get(place, "removed"), order) for place, old in olds.items()
    }

    arrivals = {new: _moved(depot, departures[old], olds[new]) for old, new in moves.items()}
    if spare:
        arrivals[targets[0]] = _refitted(depot, spare, olds[targets[0]], at)
    elif not order.leave_empty:
        arrivals |= {
            place: handover.successor(old, at) for place, old in olds.items() if place not in arrivals
        }
        if not moves:
            arrivals[targets[0]].serial = order.serial
            for bearing in arrivals.values():
                bearing.stated_class = order.bearing_class or bearing.stated_class

    _pass_alarms(depot, departures, arrivals, moves, order.by, now)
    _install(depot, departures, arrivals, now)
    return Replaced(at, [departure.stay for departure in departures.values()], list(arrivals.values()))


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


def _route(order: Replacement) -> tuple[list[Place], dict[Place, Place]]:
    """The positions that get another bearing, the named one first, and where each bearing moves to."""
    targets = _places(order.train, order.position, order.wheelset)
    sources = _places(order.source.train, order.source.position, order.wheelset) if order.source else []
    if sources == targets:
        raise InputError("a bearing cannot move to the position where it is")
    moves = dict(zip(sources, targets, strict=False))
    return targets, moves | (dict(zip(targets, sources, strict=True)) if order.swap else {})


def _places(train: str, position: str, wheelset: bool) -> list[Place]:
    if not wheelset:
        return [(train, position)]
    if (place := neighbours_of(position)) is None:
        raise InputError(f"{position!r} has no axle mate: a wheelset needs positions written like 2-3L")
    return [(train, position), (train, place.mate)]


def _check_outcome(depot: Depot, order: Replacement, old: Bearing, stays_on: bool) -> None:
    where = named(old.train, old.position)
    if order.life not in (None, old.life):
        raise Overtaken(f"{where} has been given another bearing in the meantime")
    if stays_on and order.outcome:
        raise InputError("both bearings run on after a swap, so it takes no outcome")
    if not stays_on and not order.outcome:
        raise InputError(
            "say why the bearing came out, since the models learn from it: the outcome is"
            " `failed` (found damaged) or `removed` (still sound)"
        )
    has_run = old.age_h > 0
    if order.outcome == "failed" and not has_run and lives.stays_at(depot.database.connection, _place(old)):
        raise Overtaken(f"{where} was replaced at {iso(old.start)}, and the new bearing has not run yet")


def _check_serial(depot: Depot, order: Replacement, olds: Collection[Place]) -> None:
    serial = order.serial or order.spare
    if not serial:
        return
    for other in depot.fleet.bearings():
        if other.serial == serial and (order.spare or _place(other) not in olds):
            raise InputError(f"the bearing {serial!r} is at {named(*_place(other))}; move it from there")


def _time_of(order: Replacement, olds: Collection[Bearing], now: float) -> float:
    heard = max(max(old.live.time, old.start) for old in olds)
    if order.at is None:
        return heard if any(_runs_behind(old, now) for old in olds) else max(now, heard)
    at = moment(order.at, "at")
    if at > max(now, heard) + AHEAD_S:
        raise InputError(f"at: {order.at} is in the future; it is now {iso(round(now))}")
    for old in olds:
        if at < old.start:
            raise InputError(
                f"at: {order.at} is before {iso(old.start)}, when the record of the bearing at"
                f" {named(*_place(old))} starts; an earlier fitting date belongs in the fleet list"
            )
    return at


def _runs_behind(bearing: Bearing, now: float) -> bool:
    """Its readings carry times well before the box's, as those of a historic file do."""
    track = bearing.live
    return bool(track.time) and track.arrival - track.time > max(_BEHIND_S, now - track.arrival)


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


def _depart(depot: Depot, old: Bearing, at: float, ending: Ending, order: Replacement) -> _Departure:
    steps = lives.steps_of(depot.database.connection, old.life)
    own = [past for past in steps if past.step.time <= at]
    later = steps[len(own) :]
    age_h = old.age_h
    if later:
        age_h = own[-1].age_h if own else old.start_age_h
    stay = Stay(
        old.life,
        old.train,
        old.position,
        start=old.start,
        end=at,
        last_step=own[-1].step.time if own else 0.0,
        age_h=age_h,
        outcome=ending,
        bearing_class=old.bearing_class,
        serial=old.serial,
        by=order.by,
        note=order.note,
    )
    return _Departure(old, stay, own, later)


def _moved(depot: Depot, departure: _Departure, displaced: Bearing) -> Bearing:
    old, stay = departure.bearing, departure.stay
    prior = depot.fleet.profiles[old.bearing_class].prior
    wear = handover.relearn(departure.own, stay.age_h, prior) if departure.later else unpack_wear(old.wear)
    bearing = handover.successor(displaced, stay.end, wear, old.life)
    bearing.serial, bearing.stated_class = old.serial, old.stated_class
    if not departure.later:
        bearing.health, bearing.health_time = old.health, old.health_time
    return bearing


def _refitted(depot: Depot, spare: Stay, displaced: Bearing, at: float) -> Bearing:
    steps = lives.steps_of(depot.database.connection, spare.life)
    wear = handover.relearn(steps, spare.age_h, depot.fleet.profiles[spare.bearing_class].prior)
    bearing = handover.successor(displaced, at, wear, spare.life)
    bearing.serial, bearing.stated_class = spare.serial, spare.bearing_class
    return bearing


def _pass_alarms(
    depot: Depot,
    departures: dict[Place, _Departure],
    arrivals: dict[Place, Bearing],
    moves: dict[Place, Place],
    by: str | None,
    now: float,
) -> None:
    """Verdicts and alarms always go together: a verdict without its alarm would never be raised again."""
    fleet, alarms = depot.fleet, depot.alarms
    # In a backdated order, what has been found at a position since is about the bearing that is there now.
    staying = {
        place
        for place in arrivals
        if _has_alarm_since(depot, departures[place]) or (place in moves.values() and departures[place].later)
    }
    travelling = {} if staying else moves
    for old, new in (travelling | {place: place for place in staying}).items():
        if old != new:
            handover.end_sensor_alarms(fleet, departures[old].bearing, now)
        handover.pass_verdicts(departures[old].bearing, arrivals[new])
    depot.collect(now)
    alarms.move(travelling, now, by)
    for place in departures:
        if place not in staying and place not in travelling.values():
            alarms.retire(*place, by, now)
    for new in travelling.values():
        for rule in arrivals[new].verdicts:
            restate(fleet.out, arrivals[new], now, rule)  # so that the message names the new position


def _has_alarm_since(depot: Depot, departure: _Departure) -> bool:
    return any(
        alarm.since > departure.stay.end and alarm.kind is Kind.CONDITION and alarm.rule not in _MODEL_RULES
        for alarm in depot.alarms.registry.on(*_place(departure.bearing))
    )


def _install(
    depot: Depot, departures: dict[Place, _Departure], arrivals: dict[Place, Bearing], now: float
) -> None:
    fleet = depot.fleet
    taken_over: set[tuple[int, float]] = set()
    for place, departure in departures.items():
        peers.forget(fleet.trains[departure.bearing.train], departure.bearing.position)
        if (bearing := arrivals.get(place)) is None:
            _vacate(depot, departure.stay, now)
            continue
        fleet.install(bearing)
        if departure.later:
            handover.take_over(fleet, bearing, departure.bearing, departure.later, now)
            taken_over.update((bearing.life, past.step.time) for past in departure.later)
    for departure in departures.values():
        life = departure.bearing.life
        times = [past.step.time for past in departure.later if (life, past.step.time) not in taken_over]
        depot.save_too([departure.stay.train], partial(history.drop, life=life, times=times))
    depot.save_too(write=partial(lives.add_stays, stays=[one.stay for one in departures.values()]))


def _vacate(depot: Depot, stay: Stay, now: float) -> None:
    train = depot.fleet.trains[stay.train]
    del train.bearings[stay.position]
    depot.fleet.bearing_count -= 1
    if not train.bearings:
        train.verdicts.clear()
        depot.alarms.retire(train.name, WHOLE_TRAIN, stay.by, now)


def _place(bearing: Bearing) -> Place:
    return bearing.train, bearing.position
