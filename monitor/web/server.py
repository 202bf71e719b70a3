"""The daemon's HTTP server."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from monitor.errors import OperationError
from monitor.service.daemon import Daemon
from monitor.settings import listen_address

DAEMON = web.AppKey("daemon", Daemon)


async def healthz(request: web.Request) -> web.Response:
    stall = request.app[DAEMON].stall
    return web.Response(text=f"stalled: {stall}\n" if stall else "ok\n", status=503 if stall else 200)


async def readyz(request: web.Request) -> web.Response:
    ready = request.app[DAEMON].broker.subscribed
    return web.Response(text="ready\n" if ready else "not subscribed\n", status=200 if ready else 503)


async def metrics(request: web.Request) -> web.Response:
    from monitor.service.metrics import metrics_text

    headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    return web.Response(body=metrics_text(request.app[DAEMON]), headers=headers)


@asynccontextmanager
async def serving(daemon: Daemon) -> AsyncIterator[None]:
    http = daemon.depot.settings.http
    app = web.Application()
    app[DAEMON] = daemon
    app.add_routes([web.get("/healthz", healthz), web.get("/readyz", readyz), web.get("/metrics", metrics)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *listen_address(http)).start()
        except OSError as error:
            raise OperationError(f"cannot listen on {http.listen} (http.listen): {error.strerror}") from None
        yield
    finally:
        await runner.cleanup()
