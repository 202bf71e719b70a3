"""The daemon's HTTP server."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from aiohttp import web
from aiohttp.http import HttpProcessingError

from monitor.core.settings import listen_address
from monitor.daemon.daemon import Daemon
from monitor.daemon.web import actions, hand_overs, planning, queries
from monitor.daemon.web.answers import CACHE, DAEMON, explain
from monitor.daemon.web.cache import AnswerCache
from monitor.daemon.web.guard import add_headers, guard
from monitor.daemon.web.tls import server_context
from monitor.errors import OperationError

log = logging.getLogger(__name__)

API_ROUTES = [*queries.routes, *actions.routes, *planning.routes, *hand_overs.routes]

_PAGE = Path(__file__).parent / "page"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FILES = web.AppKey("files", dict[str, bytes])


async def page(request: web.Request) -> web.Response:
    name = request.match_info.get("name", "index.html")
    if (content := request.app[_FILES].get(name)) is None:
        raise web.HTTPNotFound
    return web.Response(body=content, content_type=_TYPES[Path(name).suffix], charset="utf-8")


async def healthz(request: web.Request) -> web.Response:
    stall = request.app[DAEMON].stall
    return web.Response(text=f"stalled: {stall}\n" if stall else "ok\n", status=503 if stall else 200)


async def readyz(request: web.Request) -> web.Response:
    ready = request.app[DAEMON].broker.subscribed
    return web.Response(text="ready\n" if ready else "not subscribed\n", status=200 if ready else 503)


async def metrics(request: web.Request) -> web.Response:
    from monitor.daemon.metrics import metrics_text

    headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    return web.Response(body=metrics_text(request.app[DAEMON]), headers=headers)


def _application(daemon: Daemon) -> web.Application:
    app = web.Application(middlewares=[guard, explain])
    app.on_response_prepare.append(add_headers)
    app[DAEMON], app[CACHE] = daemon, AnswerCache()
    # Read once, so that an upgrade on disk never serves a page that is newer than this API.
    app[_FILES] = {file.name: file.read_bytes() for file in _PAGE.iterdir() if file.suffix in _TYPES}
    app.add_routes([web.get("/", page, name="page"), web.get("/page/{name}", page, name="page_file")])
    app.add_routes([web.get("/healthz", healthz), web.get("/readyz", readyz), web.get("/metrics", metrics)])
    app.add_routes(API_ROUTES)
    return app


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A client that speaks no HTTP, or tries TLS, gets its 400 and is worth no traceback."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError)


log.addFilter(_is_our_fault)


@asynccontextmanager
async def serving(daemon: Daemon) -> AsyncIterator[None]:
    http = daemon.depot.settings.http
    tls = server_context(http.tls) if http.tls else None
    runner = web.AppRunner(_application(daemon), access_log=None, logger=log, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *listen_address(http), ssl_context=tls).start()
        except OSError as error:
            raise OperationError(f"cannot listen on {http.listen} (http.listen): {error.strerror}") from None
        yield
    finally:
        await runner.cleanup()
