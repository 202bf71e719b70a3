"""The API from the other side, for the crew's commands."""

import ssl
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPException, HTTPResponse
from typing import Any
from urllib.parse import urlencode, urlsplit

from msgspec import DecodeError, json

from monitor.core.settings import Settings, listen_address
from monitor.errors import InputError, OperationError

TOKEN_VARIABLE = "BEARING_MONITOR_TOKEN"

_JSON = "application/json"
_TIMEOUT_S = 120
_ON_THIS_BOX = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def url_of(settings: Settings) -> str:
    host, port = listen_address(settings.http)
    host = _ON_THIS_BOX.get(host, host)
    scheme = "https" if settings.http.tls else "http"
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object) -> None:
        """The token goes to the address that was given, and to no other."""


class Client:
    def __init__(self, url: str, token: str | None, tls: ssl.SSLContext | None = None) -> None:
        self.url = _checked(url)
        token = (token or "").strip()
        if not token.isprintable():
            raise InputError("the token has a line break or another control character in it")
        self._headers = {"Authorization": f"Bearer {token}".encode().decode("latin-1")} if token else {}
        secure = [urllib.request.HTTPSHandler(context=tls)] if tls else []
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), _NoRedirects, *secure)

    def get(self, path: str, **query: object) -> Any:
        return self._ask(_with_query(path, query), None)

    def post(self, path: str, order: object) -> Any:
        try:
            body = json.encode(order)
        except UnicodeError:
            raise InputError("a name or note is not valid UTF-8") from None
        return self._ask(path, body)

    def upload(self, path: str, content: bytes) -> Any:
        return self._ask(path, content, "application/octet-stream")

    def download(self, path: str, **query: object) -> Iterator[bytes]:
        with self._open(_with_query(path, query), None) as response:
            while piece := response.read(1 << 16):
                yield piece
            if response.length:
                raise OperationError(f"the answer from {self.url} was cut short")

    def _ask(self, path: str, body: bytes | None, content_type: str = _JSON) -> Any:
        with self._open(path, body, content_type) as response:
            try:
                return json.decode(response.read())
            except DecodeError:
                raise self._stranger() from None

    @contextmanager
    def _open(self, path: str, body: bytes | None, content_type: str = _JSON) -> Iterator[HTTPResponse]:
        request = urllib.request.Request(self.url + path, body, self._headers)
        request.add_header("Content-Type", content_type)
        try:
            with self._opener.open(request, timeout=_TIMEOUT_S) as response:
                # A proxy in front may rename the server, but passes this on.
                if "Bearing-Monitor-Api" not in response.headers:
                    raise self._stranger()
                yield response
        except urllib.error.HTTPError as error:
            raise self._refusal(error) from None
        except (OSError, HTTPException, UnicodeError) as error:
            cause = getattr(error, "reason", error)
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise OperationError(
                    f"the certificate at {self.url} is not trusted ({cause.verify_message})."
                    " Name its authority's file in SSL_CERT_FILE."
                ) from None
            raise OperationError(
                f"no answer from {self.url} ({getattr(cause, 'strerror', None) or cause}). Is the daemon"
                " running? Name it with --config or --url."
            ) from None

    def _refusal(self, error: urllib.error.HTTPError) -> Exception:
        try:
            cause = json.decode(error.read(), type=dict[str, str])["error"]
        except (DecodeError, KeyError, OSError, HTTPException):
            return OperationError(f"{self.url} answered with HTTP {error.code}; is it the daemon's address?")
        if error.code == 401:
            cause += f"; give it as http.token in --config, or in {TOKEN_VARIABLE}"
        return OperationError(cause) if error.code >= 500 else InputError(cause)

    def _stranger(self) -> OperationError:
        return OperationError(f"what answers at {self.url} is not a bearing-monitor")


def _with_query(path: str, query: dict[str, object]) -> str:
    given = {name: value for name, value in query.items() if value is not None}
    return f"{path}?{urlencode(given, errors='replace')}"


def _checked(url: str) -> str:
    url = url if "://" in url else f"http://{url}"
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or parts.username or parts.query or " " in url or not url.isascii():
        raise InputError("--url must look like http://127.0.0.1:8080")
    return url.partition("#")[0].rstrip("/")
