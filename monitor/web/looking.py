"""The API's GET routes. Names go in the query, where any character is safe."""

import asyncio
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from heapq import nsmallest
from math import inf
from time import monotonic

from aiohttp import web
from msgspec import structs

from monitor.alarms.alarm import Alarm
from monitor.alarms.lifecycle import Phase
from monitor.engine.state import Bearing
from monitor.errors import InputError
from monitor.events import Severity
from monitor.maintenance.export import export_zip
from monitor.maintenance.finding import find_bearing, find_train
from monitor.service.rounds import status_of
from monitor.web import views
from monitor.web.answers import DAEMON, answer, page_asked, text_asked

routes = web.RouteTableDef()

_TURN_S = 0.005  # how long an export may hold the event loop


@routes.get("/api/status")
async def status(request: web.Request) -> web.Response:
    daemon = request.app[DAEMON]
    depot = daemon.depot
    jobs = views.jobs(depot.desk.book.work_list()).values()
    counts = Counter(
        "shelved" if alarms[0].phase is Phase.SHELVED else views.severity_of(alarms) for alarms in jobs
    )
    unacknowledged = sum(any(a.phase in (Phase.RAISED, Phase.COOLED) for a in alarms) for alarms in jobs)
    return answer(
        {
            "site": depot.settings.site,
            "now": views.stamp(daemon.clock.now()),
            "heard": views.stamp(max((train.time for train in depot.fleet.trains.values()), default=None)),
            **structs.asdict(status_of(daemon)),
            "jobs": {name: counts[name] for name in (*reversed(Severity), "shelved")}
            | {"unacknowledged": unacknowledged},
            "problems": [
                {"rule": rule, "severity": severity, "message": message}
                for rule, (severity, message) in daemon.problems().items()
            ],
        }
    )


@routes.get("/api/work-list")
async def work_list(request: web.Request) -> web.Response:
    depot, train = request.app[DAEMON].depot, request.query.get("train")
    jobs = list(views.jobs(a for a in depot.desk.book.work_list() if train in (None, a.train)).items())
    shown = [views.job_view(depot, place, alarms) for place, alarms in jobs[page_asked(request)]]
    return answer({"total": len(jobs), "jobs": shown})


@routes.get("/api/trains")
async def trains(request: web.Request) -> web.Response:
    depot, name = request.app[DAEMON].depot, request.query.get("train")
    alarms: dict[str, list[Alarm]] = {}  # the most urgent train first
    for alarm in depot.desk.book.work_list():
        alarms.setdefault(alarm.train, []).append(alarm)
    order = {train: at for at, train in enumerate(alarms)}
    found = (
        [find_train(depot.fleet, name)] if name else [t for t in depot.fleet.trains.values() if t.bearings]
    )
    found.sort(key=lambda train: (order.get(train.name, inf), views.natural(train.name)))
    shown = [views.train_view(train, alarms.get(train.name, [])) for train in found[page_asked(request)]]
    return answer({"total": len(found), "trains": shown})


@routes.get("/api/bearings")
async def bearings(request: web.Request) -> web.Response:
    depot, query, page = request.app[DAEMON].depot, request.query, page_asked(request)
    if (sort := query.get("sort", "position")) not in _SORTS:
        raise InputError(f"`sort` must be one of {', '.join(_SORTS)}")
    candidates: Iterable[Bearing] = depot.fleet.bearings()
    if train := query.get("train"):
        candidates = find_train(depot.fleet, train).bearings.values()
    for word in query.get("search", "").casefold().split()[:5]:
        candidates = [b for b in candidates if word in f"{b.train} {b.position} {b.serial or ''}".casefold()]
    found = list(candidates)
    shown = [
        views.bearing_view(bearing, depot.desk.book.on(bearing.train, bearing.position))
        for bearing in nsmallest(page.stop, found, key=_SORTS[sort])[page]
    ]
    return answer({"total": len(found), "bearings": shown})


def _by_position(bearing: Bearing) -> tuple[object, ...]:
    return views.natural(bearing.train), views.natural(bearing.position)


def _by_remaining_life(bearing: Bearing) -> tuple[object, ...]:
    rul_h = bearing.health.rul_p10_h if bearing.health else None
    return inf if rul_h is None else rul_h, bearing.train, bearing.position


_SORTS = {"position": _by_position, "rul": _by_remaining_life}


@routes.get("/api/bearing")
async def bearing(request: web.Request) -> web.Response:
    return answer(views.detail_view(request.app[DAEMON].depot, _bearing_asked(request)))


@routes.get("/api/steps")
async def steps(request: web.Request) -> web.Response:
    return answer({"steps": views.steps_view(request.app[DAEMON].depot, _bearing_asked(request))})


def _bearing_asked(request: web.Request) -> Bearing:
    fleet = request.app[DAEMON].depot.fleet
    return find_bearing(fleet, text_asked(request, "train"), text_asked(request, "position"))


@routes.get("/api/export", allow_head=False)
async def export(request: web.Request) -> web.StreamResponse:
    daemon = request.app[DAEMON]
    daemon.commit()  # on a full disk, what is stored can still be rescued
    response = web.StreamResponse(
        headers={
            "Content-Type": "application/zip",
            "Content-Disposition": 'attachment; filename="export.zip"',
        }
    )
    with suppress(ConnectionError):
        await response.prepare(request)
        turn_ends = 0.0
        for piece in export_zip(daemon.depot):
            if piece:
                await response.write(piece)
            if monotonic() > turn_ends:
                await asyncio.sleep(0.001)  # readings go first
                turn_ends = monotonic() + _TURN_S
    return response
