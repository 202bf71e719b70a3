"""One attempt to hand one notice to a receiver, and the simplest receiver: a webhook.

A URL may hold a secret, so no library's error text is passed on as it stands.
"""

import asyncio
import os
import re
import ssl
from collections.abc import Callable
from typing import Protocol

import aiohttp
from msgspec import Struct, json
from yarl import URL

from monitor.alarms.notices import Notice
from monitor.core.settings.notify import Route
from monitor.errors import InputError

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


class Missed(Struct, frozen=True):
    """One of a URL's several targets that does not have the notice."""

    id: str
    label: str
    error: Undelivered | None  # None if it was skipped


def nobody(_target: str) -> bool:
    return False


class Receiver(Protocol):
    async def send(self, notice: Notice, skips: Callable[[str], bool] = nobody) -> list[Missed]:
        """Return once the notice is accepted, but for the targets listed. If it is not, raise Undelivered."""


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

    async def send(self, notice: Notice, skips: Callable[[str], bool] = nobody) -> list[Missed]:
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
        return []


def _cause(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return "its certificate is not trusted"
    if isinstance(error, aiohttp.ClientSSLError):
        return "TLS failed"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower() if error.errno > 0 else "its host name was not found"
    return f"the connection failed ({type(error).__name__})"
