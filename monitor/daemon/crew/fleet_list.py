"""Applying a fleet list: every row or none, and the same list twice changes nothing.

A list is a snapshot, and goes out of date as the trains run. So each position's last row is kept,
and only what differs from it counts.
"""

from collections import Counter
from functools import partial
from typing import Literal

from msgspec import Struct, structs

from monitor.alarms.alarm import Place
from monitor.daemon.crew.orders import FleetList, Listing, moment, named
from monitor.daemon.depot import Depot
from monitor.errors import InputError
from monitor.pipeline.train import Bearing, Train
from monitor.store import lives
from monitor.store.lives import ListedFacts
from monitor.times import DAY, iso

_EARLIEST_FITTING = -631_152_000.0  # 1950

Effect = Literal["added", "updated", "unchanged", "outdated"]


class Imported(Struct, frozen=True):
    added: int = 0
    updated: int = 0
    unchanged: int = 0
    outdated: int = 0  # rows about a bearing that has since left its position
    unconfigured_classes: list[str] = []


class _RowChange(Struct):
    effect: Effect
    bearing: Bearing
    facts: ListedFacts
    older_h: float = 0.0


def import_fleet(depot: Depot, order: FleetList, now: float) -> Imported:
    """The depot must be saved before, and again after."""
    changes = _plan(depot, order, now)
    if not order.dry_run:
        _apply(depot, [change for change in changes if change.effect != "outdated"], now)
    classes = {row.bearing_class for row in order.bearings if row.bearing_class}
    counts: dict[str, int] = Counter(change.effect for change in changes)
    return Imported(**counts, unconfigured_classes=sorted(classes - depot.settings.classes.keys()))


def _plan(depot: Depot, order: FleetList, now: float) -> list[_RowChange]:
    connection, settings = depot.database.connection, depot.settings
    listed, replaced = lives.listed(connection), set(lives.places_with_stays(connection))
    origins: dict[Place, str] = {}
    changes = []
    for number, row in enumerate(order.bearings, 1):
        place, origin = (row.train, row.position), row.origin or f"bearing {number}"
        try:
            if place in origins:
                raise InputError(f"{named(*place)} is listed twice; see also {origins[place]}")
            if settings.trains and row.train not in settings.trains:
                raise InputError(f"train {row.train!r} is not among the `trains` that this daemon watches")
            changes.append(_change(depot, order, row, listed.get(place), place in replaced, now))
        except InputError as error:
            raise InputError(f"{origin}: {error}") from None
        origins[place] = origin
    _check_serials(depot, changes, origins)
    if depot.fleet.bearing_count + sum(c.effect == "added" for c in changes) > settings.capacity.bearings:
        raise InputError(f"the list takes the fleet past capacity.bearings ({settings.capacity.bearings})")
    return changes


def _change(
    depot: Depot, order: FleetList, row: Listing, last: ListedFacts | None, replaced: bool, now: float
) -> _RowChange:
    known = depot.fleet.find(row.train, row.position)
    train = depot.fleet.trains.get(row.train) or Train(row.train)
    bearing = known or train.new_bearing(row.position, now)
    fitted = None if row.fitted is None else moment(row.fitted, "fitted")
    age_h = row.age_h
    if age_h is None and row.mileage_km is not None:
        age_h = row.mileage_km / order.mean_speed_kmh
    facts = ListedFacts(bearing.life, row.bearing_class, row.serial, fitted, age_h)
    if replaced and _is_outdated(depot, bearing, facts, last):
        return _RowChange("outdated", bearing, facts)
    _check(bearing, facts, order, now)

    if age_h is not None:
        is_news = last is None or (last.life, last.age_h) != (facts.life, age_h)
        # It cannot be younger than the hours that it has been watched.
        older_h = max(age_h, bearing.watched_h) - bearing.age_h if is_news else 0.0
    elif fitted is not None and not replaced and (last is None or last.age_h is None):
        older_h = max(bearing.start - fitted, 0.0) / DAY * order.hours_per_day - bearing.fitting.start_age_h
    else:
        older_h = 0.0
    if not known:
        return _RowChange("added", bearing, facts, older_h)
    differs = (
        abs(older_h) > 1e-6
        or row.serial not in (None, bearing.serial)
        or row.bearing_class not in (None, bearing.stated_class)
        or (fitted is not None and not replaced and min(fitted, bearing.start) != bearing.fitted)
    )
    return _RowChange("updated" if differs else "unchanged", bearing, facts, older_h)


def _is_outdated(depot: Depot, bearing: Bearing, facts: ListedFacts, last: ListedFacts | None) -> bool:
    """Whether the row is about a bearing that the crew has since taken from this position."""
    if facts.serial and facts.serial == bearing.serial:
        return False
    connection = depot.database.connection
    stays = lives.stays_at(connection, (bearing.train, bearing.position))
    if last is not None and last.life != bearing.life and structs.replace(last, life=facts.life) == facts:
        return True  # this very row was applied to an earlier bearing
    if facts.serial is not None and any(s.serial == facts.serial and s.life != bearing.life for s in stays):
        return True
    came_new = not lives.stays_of_life(connection, bearing.life)
    return came_new and facts.fitted is not None and facts.fitted < stays[-1].end - DAY


def _check(bearing: Bearing, facts: ListedFacts, order: FleetList, now: float) -> None:
    """A day's grace allows for dates with no time of day or zone."""
    if facts.fitted is not None:
        if not _EARLIEST_FITTING < facts.fitted <= now + DAY:
            raise InputError("the fitting date is in the future, or before 1950")
        if facts.fitted > bearing.start + DAY:
            raise InputError(
                f"fitted on {iso(facts.fitted)[:10]}, but the bearing there has been watched since"
                f" {iso(bearing.start)[:10]}; record the change first, with `replace --at`"
            )
    if facts.serial and bearing.serial not in (None, facts.serial) and not order.correct_serials:
        raise InputError(
            f"the position holds {bearing.serial!r}, not {facts.serial!r}; record the change first with"
            " `replace`, or give --correct-serials if it is the same bearing"
        )


def _check_serials(depot: Depot, changes: list[_RowChange], origins: dict[Place, str]) -> None:
    listed = {
        (change.bearing.train, change.bearing.position): change.facts.serial
        for change in changes
        if change.facts.serial and change.effect != "outdated"
    }
    holders = {
        bearing.serial: place
        for bearing in depot.fleet.bearings()
        if bearing.serial and (place := (bearing.train, bearing.position)) not in listed
    }
    for place, serial in listed.items():
        if (other := holders.setdefault(serial, place)) != place:
            raise InputError(f"{origins[place]}: the serial number {serial!r} is also at {named(*other)}")


def _apply(depot: Depot, changes: list[_RowChange], now: float) -> None:
    fleet, trains = depot.fleet, set()
    replaced = set(lives.places_with_stays(depot.database.connection))
    for change in changes:
        bearing, facts = change.bearing, change.facts
        if change.effect == "unchanged":
            continue
        bearing.serial = facts.serial or bearing.serial
        bearing.stated_class = facts.bearing_class or bearing.stated_class
        if facts.fitted is not None and (bearing.train, bearing.position) not in replaced:
            bearing.fitted = min(facts.fitted, bearing.start)
        fleet.install(bearing)
        trains.add(bearing.train)
        if change.effect == "added":
            bearing.fitting.listed = min(now, fleet.trains[bearing.train].time or now)
        if change.older_h:
            trains |= _make_older(depot, bearing, change.older_h)
    for name in trains:
        fleet.refresh(fleet.trains[name])
    rows = {(change.bearing.train, change.bearing.position): change.facts for change in changes}
    depot.save_too(trains, partial(lives.save_listed, rows=rows))


def _make_older(depot: Depot, bearing: Bearing, hours: float) -> set[str]:
    """At every position that it has had. Returns the trains of those."""
    stays = lives.stays_of_life(depot.database.connection, bearing.life) if bearing.fitting.is_used else []
    start_age_h = max(bearing.fitting.start_age_h + hours, 0.0)
    places = {(stay.train, stay.position) for stay in stays if stay.train in depot.fleet.trains}
    earlier = [
        one
        for train, position in places
        for one in depot.fleet.trains[train].records().fittings.get(position, ())
    ]
    for fitting in (bearing.fitting, *(one for one in earlier if one.life == bearing.life)):
        fitting.start_age_h = start_age_h
    return {train for train, _ in places}
