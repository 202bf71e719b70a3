"""Who may ask, and what the browser may do with the answer.

With a token, every request for data carries it in a header. There are no cookies, so another site has
nothing to ride on. Without one the daemon is on loopback, and the threat is a page in a browser on the
same box: the Host must be local, which stops DNS rebinding, and the Origin must be ours.
"""

import ipaddress
from hmac import compare_digest
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from monitor.core.settings.kinds import Secret
from monitor.core.settings.schema import Http
from monitor.daemon.web.answers import CALLER, DAEMON, Caller, refusal

_PROBES = ("/healthz", "/readyz")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';"
        " base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Server": "bearing-monitor",
    "Bearing-Monitor-Api": "1",
}


@web.middleware
async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    http = request.app[DAEMON].depot.settings.http
    # The page's own files hold no data, and must load for anyone to sign in.
    has_data = request.match_info.route.name not in ("page", "page_file")
    if request.path in _PROBES:
        return await handler(request)
    caller: Caller | None = Caller()
    if http.token is None and not http.users:
        if not _is_local(request.host):
            return refusal(403, "use localhost or 127.0.0.1; any other name needs http.token to be set")
        if has_data and _is_from_another_site(request):
            return refusal(403, "requests from other sites are refused")
    elif has_data:
        caller = _caller(request, http)
    if caller is None:
        response = refusal(401, "the token is missing or wrong")
        response.headers["WWW-Authenticate"] = 'Bearer realm="bearing-monitor"'
        return response
    if caller.read_only and request.method not in ("GET", "HEAD"):
        return refusal(403, f"the token of {caller.name} is read-only")
    request[CALLER] = caller
    return await handler(request)


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _caller(request: web.Request, http: Http) -> Caller | None:
    if http.token is not None and _carries(request, http.token):
        return Caller()
    own = (Caller(name, user.read_only) for name, user in http.users.items() if _carries(request, user.token))
    return next(own, None)


def _carries(request: web.Request, token: Secret) -> bool:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    offered, wanted = (text.strip().encode(errors="surrogateescape") for text in (given, token.reveal()))
    return scheme.lower() == "bearer" and bool(offered) and compare_digest(offered, wanted)


def _is_local(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


def _is_from_another_site(request: web.Request) -> bool:
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.host
