"""The API's routes for moving a train between daemons."""

import asyncio
import logging

from aiohttp import web

from monitor.daemon.crew.handing_over import Transfer, hand_over, take_over
from monitor.daemon.crew.orders import HandOverOrder, NotFound
from monitor.daemon.web.answers import CACHE, DAEMON, answer, read_order, text_asked
from monitor.errors import InputError
from monitor.store.hand_over_file import LARGEST_BYTES, unpack_hand_over
from monitor.store.whole_train import handed_over

log = logging.getLogger(__name__)

routes = web.RouteTableDef()

_FILE_TYPE = "application/octet-stream"  # like JSON, a type that no form and no other site can send


@routes.post("/api/hand-over")
async def give(request: web.Request) -> web.Response:
    daemon, order = request.app[DAEMON], await read_order(request, HandOverOrder)
    await daemon.catch_up([order.train])
    daemon.save_first(everything=True)
    return _done(request, "handed over", hand_over(daemon.depot, order.train, daemon.clock.now()))


@routes.get("/api/hand-over")
async def file(request: web.Request) -> web.Response:
    train = text_asked(request, "train")
    if (content := handed_over(request.app[DAEMON].depot.database.connection, train)) is None:
        raise NotFound(f"train {train!r} has not been handed over")
    return web.Response(body=content, content_type=_FILE_TYPE)


@routes.post("/api/take-over")
async def take(request: web.Request) -> web.Response:
    daemon = request.app[DAEMON]
    if request.headers.get("Content-Type") != _FILE_TYPE:
        raise web.HTTPUnsupportedMediaType(text=f"send the file, with Content-Type: {_FILE_TYPE}")
    try:
        content = await request.clone(client_max_size=LARGEST_BYTES).read()
    except (web.RequestPayloadError, ConnectionError) as error:
        raise InputError(f"the file did not arrive whole: {str(error)[:300]}") from None
    arriving = await asyncio.to_thread(unpack_hand_over, content)
    daemon.save_first(everything=True)
    response = _done(request, "taken over", take_over(daemon.depot, arriving, daemon.clock.now()))
    await daemon.folded([arriving.whole.train.name])
    return response


def _done(request: web.Request, what: str, transfer: Transfer) -> web.Response:
    if transfer.changed:
        log.info("Train %r has been %s", transfer.train, what)
        request.app[CACHE].forget()
        request.app[DAEMON].commit(everything=True)  # for the topics and the series; the move itself is saved
    return answer(transfer)
