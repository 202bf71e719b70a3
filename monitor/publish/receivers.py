"""One attempt to hand one notice to a webhook or an Apprise service.

A URL may hold a secret, so no library's error text is passed on as it stands.
"""

import asyncio
import logging
import os
import re
import ssl
from typing import TYPE_CHECKING, Protocol
from urllib.parse import unquote

import aiohttp
from msgspec import json
from yarl import URL

from monitor.alarms.notices import Notice
from monitor.alarms.routes import scheme
from monitor.core.events import Severity
from monitor.core.settings.notify import Route
from monitor.errors import InputError
from monitor.publish import wording
from monitor.publish.threads import in_own_thread

if TYPE_CHECKING:
    from apprise import Apprise

# These blame the notice. Any other status blames the receiver or its settings, which someone can mend.
_REFUSALS = {400, 409, 413, 415, 422}
_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")


class Undelivered(Exception):
    def __init__(
        self, reason: str, *, answered: bool = False, refused: bool = False, wait_s: float = 0
    ) -> None:
        super().__init__(reason)
        self.answered = answered  # so the fault may lie with this one notice
        self.refused = refused
        self.wait_s = wait_s


class Receiver(Protocol):
    async def send(self, notice: Notice) -> None:
        """Return once the notice is accepted, or raise Undelivered."""


def receiver_for(route: Route) -> Receiver:
    """Raises InputError for a route that could never work."""
    if not scheme(route):
        raise InputError("url must begin with a scheme, such as https:// or mailtos://")
    if route.timeout <= 0:
        raise InputError("timeout must be more than 0s")
    return Webhook(route) if scheme(route) in ("http", "https") else AppriseService(route)


class Webhook:
    def __init__(self, route: Route) -> None:
        self._timeout_s = route.timeout
        try:
            self._url = URL(route.url.reveal())
            (self._url.raw_host or "").encode("idna")
        except ValueError:
            raise InputError("url is not a valid web address") from None
        if not self._url.host or " " in self._url.host:
            raise InputError("url has no valid host")
        self._headers = {name.title(): value.reveal() for name, value in route.headers.items()}
        for name, value in self._headers.items():
            if not (_HEADER_NAME.fullmatch(name) and value.isprintable()):
                raise InputError("headers need plain names, and values of one line")
        if "Authorization" in self._headers and (self._url.user or self._url.password):
            raise InputError("give a user in the url or an Authorization header, not both")
        try:
            self._tls = ssl.create_default_context(cafile=route.ca_file) if route.ca_file else True
        except OSError as error:
            raise InputError(f"cannot use ca_file {route.ca_file}: {error.strerror}") from None

    async def send(self, notice: Notice) -> None:
        headers = {"Content-Type": "application/json", "User-Agent": "bearing-monitor"} | self._headers
        body = json.encode(notice)
        try:
            # A new connection each time: alarms are rare, and an idle one may have died unnoticed.
            async with (
                asyncio.timeout(self._timeout_s),
                aiohttp.ClientSession(headers=headers) as session,
                # A redirect would turn the POST into a GET, and look like success.
                session.post(self._url, data=body, ssl=self._tls, allow_redirects=False) as reply,
            ):
                status, wait = reply.status, reply.headers.get("Retry-After", "")
        except TimeoutError:
            raise Undelivered(f"no answer in {self._timeout_s:g} s") from None
        except (aiohttp.ClientError, OSError) as error:
            raise Undelivered(_cause(error)) from None
        if not 200 <= status < 300:
            wait_s = float(wait) if wait.isdecimal() else 0
            raise Undelivered(f"HTTP {status}", answered=True, refused=status in _REFUSALS, wait_s=wait_s)


class AppriseService:
    def __init__(self, route: Route) -> None:
        if route.headers or route.ca_file:
            raise InputError("headers and ca_file are for http(s) routes only")
        self._route = route
        if len(self._load()) != 1:
            raise InputError(f"url is not one that Apprise can use; see its page on {scheme(route)}://")

    async def send(self, notice: Notice) -> None:
        # Several exchanges make one e-mail, and giving up too soon would send it twice.
        timeout_s = 3 * self._route.timeout
        try:
            async with asyncio.timeout(timeout_s):
                await in_own_thread("notify", lambda: self._send(notice))
        except TimeoutError:
            raise Undelivered(f"no answer in {timeout_s:g} s") from None

    def _load(self) -> "Apprise":
        """Loaded for each notice, so threads share nothing and Apprise's throttle holds back no critical."""
        import apprise

        logging.getLogger("apprise").propagate = False  # it logs parts of URLs, and every failed retry
        logging.getLogger("urllib3").setLevel(logging.ERROR)
        # These two keep the work in our thread, and out of a pool that all routes would share.
        asset = apprise.AppriseAsset(async_mode=False, service_timeout=0, app_id="bearing-monitor")
        services = apprise.Apprise(asset=asset)
        if service := apprise.Apprise.instantiate(self._route.url.reveal(), asset=asset):
            services.add(service)
        return services

    def _send(self, notice: Notice) -> None:
        tones = {Severity.ADVISORY: "info", Severity.WARNING: "warning", Severity.CRITICAL: "failure"}
        tone = "success" if notice.state == "cleared" else tones[notice.severity]
        result = self._load().notify(wording.body(notice), wording.title(notice), tone, body_format="text")
        if not result:
            said = self._without_secrets(" ".join(entry.message for entry in result.logs()))
            raise Undelivered(said[:200] or "the service did not accept it", answered=True)

    def _without_secrets(self, text: str) -> str:
        url = self._route.url.reveal().partition("://")[2]
        parts = {form for part in re.split(r"[/:@?&=,]", url) if part for form in (part, unquote(part))}
        for part in sorted(parts, key=len, reverse=True):
            pattern = re.escape(part)
            if len(part) < 6:  # only as a whole word, or it would blot out pieces of ordinary ones
                pattern = rf"(?<![^\W_]){pattern}(?![^\W_])"
            text = re.sub(pattern, "*", text)
        return " ".join(text.split())


def _cause(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return "its certificate is not trusted"
    if isinstance(error, aiohttp.ClientSSLError):
        return "TLS failed"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower() if error.errno > 0 else "its host name was not found"
    return f"the connection failed ({type(error).__name__})"
