"""The API's POST routes. Each answers only when its change is on disk."""

import logging
from collections.abc import Callable, Iterable

from aiohttp import web

from monitor.alarms.alarm import Alarm
from monitor.alarms.instruction import severity_of
from monitor.core.events import AlarmEvent, rank
from monitor.daemon.crew.fleet_list import import_fleet
from monitor.daemon.crew.lookup import find_bearing, find_train
from monitor.daemon.crew.orders import (
    AlarmOrder,
    Conflict,
    FleetList,
    NotFound,
    Rebasing,
    Replacement,
    Shelving,
    Unreplacing,
    moment,
)
from monitor.daemon.crew.rebasing import rebase
from monitor.daemon.crew.replacing import replace
from monitor.daemon.crew.unreplacing import last_replacement, unreplace
from monitor.daemon.daemon import Daemon
from monitor.daemon.web import views
from monitor.daemon.web.answers import CACHE, DAEMON, answer, read_order
from monitor.errors import InputError, OperationError
from monitor.store import lives
from monitor.times import parse_duration

log = logging.getLogger(__name__)

routes = web.RouteTableDef()

_LARGEST_FLEET_LIST = 16_000_000  # bytes; about 80,000 rows


@routes.post("/api/ack")
async def acknowledge(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, AlarmOrder)
    alarms, signed = daemon.depot.alarms, (order.by, order.note, daemon.clock.now())
    targets = _targets(daemon, order, lambda alarm: True, "alarm on the work list")
    return _changed(request, [event for one in targets for event in alarms.acknowledge(*one, *signed)])


@routes.post("/api/shelve")
async def shelve(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, Shelving)
    now = daemon.clock.now()
    if order.duration and not order.until:
        until = now + parse_duration(order.duration)
    elif order.until and not order.duration:
        until = moment(order.until, "until")
    else:
        raise InputError("a shelf always ends: give either `for`, such as 8h, or `until`")
    targets = _targets(daemon, order, lambda alarm: alarm.stands, "alarm that stands")
    events = [
        e for one in targets for e in daemon.depot.alarms.shelve(*one, until, order.by, order.note, now)
    ]
    return _changed(request, events, until=views.stamp(until))


@routes.post("/api/unshelve")
async def unshelve(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, AlarmOrder)
    alarms, signed = daemon.depot.alarms, (order.by, order.note, daemon.clock.now())
    targets = _targets(daemon, order, lambda alarm: alarm.shelf is not None, "shelved alarm")
    return _changed(request, [event for one in targets for event in alarms.unshelve(*one, *signed)])


@routes.post("/api/replace")
async def replace_bearing(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, Replacement)
    trains = {order.train, *([order.source.train] if order.source else [])}
    await daemon.catch_up(trains)
    daemon.save_first()
    done = replace(daemon.depot, order, daemon.clock.now())
    for stay in done.ended:
        by = f" by {stay.by!r}" if stay.by else ""
        log.info("The bearing at %r %r is recorded as %s%s", stay.train, stay.position, stay.outcome, by)
    await _save_and_fold(request, trains)
    registry, connection = daemon.depot.alarms.registry, daemon.depot.database.connection
    return answer(
        {
            "at": views.stamp(done.at),
            "ended": [views.stay_view(lives.stays_of_life(connection, stay.life)[-1]) for stay in done.ended],
            "fitted": [views.bearing_view(one, registry.on(one.train, one.position)) for one in done.fitted],
        }
    )


@routes.post("/api/unreplace")
async def undo_replacement(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, Unreplacing)
    daemon.save_first()
    trains = {stay.train for stay in last_replacement(daemon.depot, (order.train, order.position))}
    await daemon.catch_up(trains)
    daemon.save_first()
    restored = unreplace(daemon.depot, order, daemon.clock.now())
    log.info("The replacement at %r %r is undone by %r", order.train, order.position, order.by)
    await _save_and_fold(request, trains)
    registry = daemon.depot.alarms.registry
    shown = [views.bearing_view(one, registry.on(one.train, one.position)) for one in restored]
    return answer({"restored": shown})


@routes.post("/api/rebase")
async def rebase_bearing(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, Rebasing)
    daemon.save_first()
    at = rebase(daemon.depot, order, daemon.clock.now())
    bearing = find_bearing(daemon.depot.fleet, order.train, order.position)
    log.info("The baseline at %r %r is learned again, by order of %r", order.train, order.position, order.by)
    await _save_and_fold(request, [order.train])
    alarms = daemon.depot.alarms.registry.on(order.train, order.position)
    return answer({"at": views.stamp(at), "bearing": views.bearing_view(bearing, alarms)})


@routes.post("/api/fleet")
async def import_fleet_list(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, FleetList, _LARGEST_FLEET_LIST)
    daemon.save_first()
    imported = import_fleet(daemon.depot, order, daemon.clock.now())
    _save_after(request)
    if not order.dry_run:
        log.info("A fleet list has added %d bearings and updated %d", imported.added, imported.updated)
    return answer(imported)


def _targets(
    daemon: Daemon, order: AlarmOrder, applies: Callable[[Alarm], bool], wanted: str
) -> list[tuple[str, str, str | None]]:
    """Each is a train, a position and any rule. Of a whole train, only where the order `applies`."""
    depot, registry = daemon.depot, daemon.depot.alarms.registry
    depot.collect(daemon.clock.now())
    train, positions, rule = order.train or "", [order.position or ""], order.rule
    if order.id and not (order.train or order.position or order.rule):
        try:
            alarm = registry.find(order.id)
        except InputError as error:
            raise NotFound(str(error)) from None
        train, positions, rule = alarm.train, [alarm.position], alarm.rule
    elif order.id or not order.train:
        raise InputError("name a bearing by `train` and `position`, a whole `train`, or an alarm by its `id`")
    elif not order.position:
        own = (one for one in registry.listed() if one.train == train and rule in (None, one.rule))
        if not (positions := sorted({one.position for one in own if applies(one)}, key=views.natural)):
            raise InputError(f"train {find_train(depot.fleet, train).name!r} has no {wanted}")
    elif not registry.kept((train, order.position)):
        find_bearing(depot.fleet, train, order.position)  # a slip in a name is the likelier cause
    for position in positions if order.seen is not None else ():
        seen = order.seen.get(position) if isinstance(order.seen, dict) else order.seen
        unseen = [
            one for one in registry.on(train, position) if views.waits(one) and rule in (None, one.rule)
        ]
        if unseen and rank(worst := severity_of(unseen)) > rank(seen):
            raise Conflict(f"it has become {worst} in the meantime: {unseen[0].message}")
    return [(train, position, rule) for position in positions]


def _changed(request: web.Request, events: list[AlarmEvent], **more: object) -> web.Response:
    _save_after(request)
    return answer({"changed": [views.event_view(event) for event in events], **more})


async def _save_and_fold(request: web.Request, trains: Iterable[str]) -> None:
    """The order is safe first, and then what the fold makes of it."""
    _save_after(request)
    await request.app[DAEMON].folded(trains)
    _save_after(request)


def _save_after(request: web.Request) -> None:
    daemon = request.app[DAEMON]
    request.app[CACHE].forget()
    if not daemon.commit():
        raise OperationError(
            f"the change is made, but a restart would lose it until it can be saved: {daemon.commit_failure}"
        )
