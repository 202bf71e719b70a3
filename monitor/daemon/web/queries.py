"""The API's GET routes. Names go in the query, where any character is safe."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from heapq import nsmallest
from math import inf
from time import monotonic

from aiohttp import web

from monitor.alarms.alarm import Alarm, Place
from monitor.core.events import Kind, Severity
from monitor.daemon.crew.export import export_zip
from monitor.daemon.crew.lookup import find_bearing, find_train
from monitor.daemon.web import views
from monitor.daemon.web.answers import CACHE, CALLER, DAEMON, answer, choice_asked, page_asked, text_asked
from monitor.pipeline.train import Bearing

routes = web.RouteTableDef()

_TURN_S = 0.005  # how long an export may hold the event loop


def _jobs(request: web.Request) -> dict[Place, list[Alarm]]:
    registry = request.app[DAEMON].depot.alarms.registry
    return request.app[CACHE].get("jobs", lambda: views.jobs(registry.work_list()))


@routes.get("/api/status")
async def status(request: web.Request) -> web.Response:
    daemon, jobs = request.app[DAEMON], _jobs(request)
    state = request.app[CACHE].get("status", lambda: views.status_view(daemon, jobs.values()))
    return answer(state | {"caller": request[CALLER]})


@routes.get("/api/words")
async def words(request: web.Request) -> web.Response:
    return answer(views.words_view())


@routes.get("/api/work-list")
async def work_list(request: web.Request) -> web.Response:
    depot, train, jobs = request.app[DAEMON].depot, request.query.get("train"), _jobs(request)
    severity = choice_asked(request, "severity", (*Severity, "shelved"))
    kind = choice_asked(request, "kind", tuple(Kind))
    places = [
        place
        for place, job in jobs.items()
        if train in (None, place[0])
        and (not severity or views.counted_as(job) == severity)
        and (not kind or any(alarm.kind == kind for alarm in job))
    ]
    trains = sorted({name for name, _ in jobs}, key=views.natural)
    shown = [views.job_view(depot, place, jobs[place]) for place in places[page_asked(request)]]
    return answer({"total": len(places), "jobs": shown, "trains": trains})


@routes.get("/api/trains")
async def trains(request: web.Request) -> web.Response:
    fleet, name = request.app[DAEMON].depot.fleet, request.query.get("train")
    alarms: dict[str, list[Alarm]] = defaultdict(list)  # the most urgent train first
    for place, job in _jobs(request).items():
        alarms[place[0]] += job
    order = {train: at for at, train in enumerate(alarms)}
    found = [find_train(fleet, name)] if name else [one for one in fleet.trains.values() if one.bearings]
    found.sort(key=lambda train: (order.get(train.name, inf), views.natural(train.name)))
    shown = [
        views.train_view(train, alarms[train.name], fleet.settings) for train in found[page_asked(request)]
    ]
    return answer({"total": len(found), "trains": shown})


@routes.get("/api/bearings")
async def bearings(request: web.Request) -> web.Response:
    depot, query, page = request.app[DAEMON].depot, request.query, page_asked(request)
    sort = choice_asked(request, "sort", _SORTS) or "position"
    candidates: Iterable[Bearing] = depot.fleet.bearings()
    if train := query.get("train"):
        candidates = find_train(depot.fleet, train).bearings.values()
    for word in query.get("search", "").casefold().split()[:5]:
        candidates = [b for b in candidates if word in f"{b.train} {b.position} {b.serial or ''}".casefold()]
    found = list(candidates)
    shown = [
        views.bearing_view(bearing, depot.alarms.registry.on(bearing.train, bearing.position))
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
