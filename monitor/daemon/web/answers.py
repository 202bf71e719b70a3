"""JSON in and out, and the status that each kind of trouble gets."""

from collections.abc import Collection
from typing import TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler
from msgspec import DecodeError, Struct, json, structs

from monitor.daemon.crew.orders import Conflict, NotFound, Order, SignedOrder
from monitor.daemon.daemon import Daemon
from monitor.daemon.web.cache import AnswerCache
from monitor.errors import InputError, OperationError


class Caller(Struct, frozen=True):
    name: str | None = None  # known only from a personal token
    read_only: bool = False


CALLER = web.RequestKey("caller", Caller)
DAEMON = web.AppKey("daemon", Daemon)
CACHE = web.AppKey("cache", AnswerCache)

_AnyOrder = TypeVar("_AnyOrder", bound=Order)


def answer(content: object, status: int = 200) -> web.Response:
    return web.Response(body=json.encode(content), status=status, content_type="application/json")


def refusal(status: int, cause: str) -> web.Response:
    return answer({"error": cause.encode(errors="replace").decode()}, status)


@web.middleware
async def explain(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except InputError as error:
        return refusal({NotFound: 404, Conflict: 409}.get(type(error), 400), str(error))
    except OperationError as error:
        return refusal(503, str(error))
    except web.HTTPClientError as error:
        return refusal(error.status, error.text or error.reason)


async def read_order(request: web.Request, kind: type[_AnyOrder], most_bytes: int = 32_000) -> _AnyOrder:
    # No form can send this type, and no script of another site may.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="send JSON, with Content-Type: application/json")
    try:
        order = json.decode(await request.clone(client_max_size=most_bytes).read(), type=kind)
    except (DecodeError, UnicodeError, RecursionError, web.RequestPayloadError, ConnectionError) as error:
        raise InputError(f"cannot use the request: {str(error)[:300]}") from None
    if not isinstance(order, SignedOrder) or not request.app[DAEMON].depot.settings.http.users:
        return order
    # Where people have tokens of their own, nobody can sign with another's name.
    return structs.replace(order, by=request[CALLER].name or f"{order.by or 'someone'} (shared token)")


def text_asked(request: web.Request, name: str) -> str:
    if not (text := request.query.get(name)):
        raise InputError(f"the query needs `{name}`")
    return text


def choice_asked(request: web.Request, name: str, choices: Collection[str]) -> str | None:
    if (text := request.query.get(name)) and text not in choices:
        raise InputError(f"`{name}` must be one of {', '.join(choices)}")
    return text or None


def page_asked(request: web.Request) -> slice:
    def whole(name: str, default: int, most: int) -> int:
        text = request.query.get(name, str(default))
        if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text) <= most):
            raise InputError(f"`{name}` must be a whole number from 0 to {most}")
        return int(text)

    offset = whole("offset", 0, 100_000_000)
    return slice(offset, offset + whole("limit", 100, 1000))
