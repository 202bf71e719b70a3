"""The API's route for the plan."""

from aiohttp import web

from monitor.daemon.crew.lookup import find_train
from monitor.daemon.web.answers import DAEMON, answer
from monitor.errors import InputError
from monitor.pipeline.plan import make_plan
from monitor.publish.plan_files import plan_calendar, plan_csv, plan_view

routes = web.RouteTableDef()

_FILES = {"csv": (plan_csv, "text/csv"), "ics": (plan_calendar, "text/calendar")}


@routes.get("/api/plan")
async def plan(request: web.Request) -> web.Response:
    daemon, name, form = request.app[DAEMON], request.query.get("train"), request.query.get("format", "json")
    fleet, now = daemon.depot.fleet, daemon.clock.now()
    if form not in ("json", *_FILES):
        raise InputError("`format` must be json, csv or ics")
    trains = [find_train(fleet, name)] if name else fleet.trains.values()
    view = plan_view(make_plan(trains, fleet.priors, now), fleet.priors, fleet.trains, now)
    if form == "json":
        return answer(view)
    write, content_type = _FILES[form]
    headers = {"Content-Disposition": f'attachment; filename="plan.{form}"'}
    return web.Response(body=write(view), content_type=content_type, charset="utf-8", headers=headers)
