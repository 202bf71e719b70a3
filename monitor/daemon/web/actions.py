"""The API's POST routes. Each answers only when its change is on disk."""

import logging

from aiohttp import web

from monitor.core.events import AlarmEvent, rank
from monitor.daemon.crew.finding import find_bearing
from monitor.daemon.crew.fleet_list import import_fleet
from monitor.daemon.crew.orders import (
    FleetList,
    NotFound,
    OnAlarms,
    Overtaken,
    Rebasing,
    Replacement,
    Shelving,
    moment,
)
from monitor.daemon.crew.rebasing import rebase
from monitor.daemon.crew.replacing import replace
from monitor.daemon.daemon import Daemon
from monitor.daemon.web import views
from monitor.daemon.web.answers import DAEMON, RECENT, answer, read_order
from monitor.errors import InputError, OperationError
from monitor.store import lives
from monitor.times import parse_duration

log = logging.getLogger(__name__)

routes = web.RouteTableDef()

_LARGEST_FLEET_LIST = 16_000_000  # bytes; about 80,000 rows


@routes.post("/api/ack")
async def acknowledge(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, OnAlarms)
    target = _target(daemon, order)
    return _changed(
        request, daemon.depot.alarms.acknowledge(*target, order.by, order.note, daemon.clock.now())
    )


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
    events = daemon.depot.alarms.shelve(*_target(daemon, order), until, order.by, order.note, now)
    return _changed(request, events, until=views.stamp(until))


@routes.post("/api/unshelve")
async def unshelve(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, OnAlarms)
    target = _target(daemon, order)
    return _changed(request, daemon.depot.alarms.unshelve(*target, order.by, order.note, daemon.clock.now()))


@routes.post("/api/replace")
async def replace_bearing(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, Replacement)
    trains = {order.train, *([order.source.train] if order.source else [])}
    daemon.depot.fleet.catch_up(trains)
    await daemon.folded(trains)
    _save_before(daemon)
    done = replace(daemon.depot, order, daemon.clock.now())
    _save_after(request)
    await daemon.folded(trains)
    for stay in done.ended:
        log.info(
            "The bearing at %r %r is recorded as %s by %r", stay.train, stay.position, stay.outcome, stay.by
        )
    _save_after(request)
    registry, connection = daemon.depot.alarms.registry, daemon.depot.database.connection
    return answer(
        {
            "at": views.stamp(done.at),
            "ended": [views.stay_view(lives.stays_of_life(connection, stay.life)[-1]) for stay in done.ended],
            "fitted": [views.bearing_view(one, registry.on(one.train, one.position)) for one in done.fitted],
        }
    )


@routes.post("/api/rebase")
async def rebase_bearing(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, Rebasing)
    _save_before(daemon)
    at = rebase(daemon.depot, order, daemon.clock.now())
    bearing = find_bearing(daemon.depot.fleet, order.train, order.position)
    _save_after(request)
    await daemon.folded([order.train])
    log.info("The baseline at %r %r is learned again, by order of %r", order.train, order.position, order.by)
    _save_after(request)
    alarms = daemon.depot.alarms.registry.on(order.train, order.position)
    return answer({"at": views.stamp(at), "bearing": views.bearing_view(bearing, alarms)})


@routes.post("/api/fleet")
async def import_fleet_list(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, FleetList, _LARGEST_FLEET_LIST)
    _save_before(daemon)
    imported = import_fleet(daemon.depot, order, daemon.clock.now())
    _save_after(request)
    if not order.dry_run:
        log.info("A fleet list has added %d bearings and updated %d", imported.added, imported.updated)
    return answer(imported)


def _target(daemon: Daemon, order: OnAlarms) -> tuple[str, str, str | None]:
    depot = daemon.depot
    depot.collect(daemon.clock.now())
    if order.id and not (order.train or order.position or order.rule):
        try:
            alarm = depot.alarms.registry.find(order.id)
        except InputError as error:
            raise NotFound(str(error)) from None
        train, position, rule = alarm.train, alarm.position, str(alarm.rule)
    elif order.train and order.position and not order.id:
        train, position, rule = order.train, order.position, order.rule or ""
    else:
        raise InputError("name a bearing by `train` and `position`, or an alarm by its `id`")
    alarms = depot.alarms.registry.on(train, position)
    if not depot.alarms.registry.kept((train, position)):
        find_bearing(depot.fleet, train, position)  # a slip in a name is the likelier cause
    unseen = [a for a in alarms if views.waits(a) and rule in ("", a.rule)]
    if order.seen and unseen and rank(worst := views.severity_of(unseen)) > rank(order.seen):
        raise Overtaken(f"it has become {worst} in the meantime: {unseen[0].message}")
    return train, position, rule or None


def _changed(request: web.Request, events: list[AlarmEvent], **more: object) -> web.Response:
    _save_after(request)
    return answer({"changed": [views.event_view(event) for event in events], **more})


def _save_before(daemon: Daemon) -> None:
    if not daemon.commit():
        raise OperationError(f"nothing was changed, because {daemon.commit_failure}")


def _save_after(request: web.Request) -> None:
    daemon = request.app[DAEMON]
    request.app[RECENT].forget()
    if not daemon.commit():
        raise OperationError(
            f"the change is made, but a restart would lose it until it can be saved: {daemon.commit_failure}"
        )
