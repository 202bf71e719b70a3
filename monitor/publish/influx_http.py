"""One HTTP exchange with InfluxDB: address, login and TLS in; a status and a reason, safe to show, out."""

import base64
import json
import logging
import re
from contextlib import suppress
from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

from msgspec import Struct

from monitor.core.settings.schema import InfluxDb
from monitor.errors import InputError, OperationError

log = logging.getLogger(__name__)


class WriteFailed(OperationError):
    """`lasting` says that waiting will not help: a setting or the server must change."""

    def __init__(self, message: str, *, lasting: bool = False, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.lasting = lasting
        self.retry_after_s = retry_after_s


class CutOff(WriteFailed):
    """The server closed the connection, which is also how 1.x may turn down a large body."""


class TimedOut(WriteFailed):
    """The server was reached, but did not answer in time."""


class Answer(Struct, frozen=True):
    status: int
    text: str
    headers: Any

    @property
    def stored(self) -> bool:
        """A 200 with a page in it comes from something else, such as a proxy's login form."""
        return 200 <= self.status < 300 and not self.text


class InfluxHttp:
    def __init__(self, settings: InfluxDb) -> None:
        self._settings = settings
        self.url = _address(settings.url)
        self._authorization, self._secrets = _credentials(settings)
        for name in "ca_file", "cert_file", "key_file":
            if (file := getattr(settings.tls, name)) and not file.is_file():
                raise InputError(f"influxdb.tls.{name}: there is no file {file}")

    @cached_property
    def _client(self) -> Any:
        # The import takes a quarter of a second, so it is left to the worker thread's first write.
        from influxdb_client import InfluxDBClient
        from urllib3 import disable_warnings, exceptions

        tls = self._settings.tls
        if not tls.verify and self.url.startswith("https"):
            log.warning("InfluxDB's certificate is not checked, because influxdb.tls.verify is off")
            disable_warnings(exceptions.InsecureRequestWarning)  # it would say so at every write
        return InfluxDBClient(
            self.url,
            timeout=self._settings.timeout * 1000,
            verify_ssl=tls.verify,
            ssl_ca_cert=tls.ca_file,
            cert_file=tls.cert_file,
            cert_key_file=tls.key_file,
        )

    def request(
        self, method: str, path: str, query: dict[str, str] | None = None, body: bytes = b""
    ) -> Answer:
        from influxdb_client.rest import ApiException
        from urllib3 import exceptions

        try:
            # Not `write_api`, which knows only the 2.x path.
            response = self._client.api_client.call_api(
                path,
                method,
                query_params=list((query or {}).items()),
                header_params={"Content-Type": "text/plain; charset=utf-8", **self._authorization},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            return Answer(response.status, self._reason(response.data), response.headers)
        except ApiException as error:
            if error.status:
                return Answer(error.status, self._reason(error.body), error.headers)
            cause = " ".join(error.reason.split()[1:])
            if "EOF" in cause:
                raise CutOff(f"InfluxDB at {self.url} closed the connection") from None
            raise WriteFailed(
                f"No secure connection to InfluxDB at {self.url} ({cause}). "
                "Check influxdb.url and influxdb.tls",
                lasting=True,
            ) from None
        except exceptions.ProtocolError:
            raise CutOff(f"InfluxDB at {self.url} closed the connection") from None
        except exceptions.NewConnectionError as error:
            cause = getattr(error.__cause__, "strerror", None) or "no connection"
            raise WriteFailed(f"Cannot reach InfluxDB at {self.url} ({cause})") from None
        except exceptions.ConnectTimeoutError:
            raise WriteFailed(f"Cannot reach InfluxDB at {self.url} (timed out)") from None
        except exceptions.TimeoutError:
            raise TimedOut(
                f"InfluxDB at {self.url} did not answer within {self._settings.timeout:g} s"
            ) from None
        except (exceptions.HTTPError, OSError) as error:
            raise WriteFailed(f"Cannot reach InfluxDB at {self.url} ({type(error).__name__})") from None

    def _reason(self, body: bytes | None) -> str:
        """The server's words on one line, with no secret that a proxy may have echoed."""
        text = (body or b"").decode(errors="replace")
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            document = json.loads(text)
            details = document.get("data") or {}  # 3.x: about one line, or a list of them
            details = details[0] if isinstance(details, list) else details
            text = str(details.get("error_message") or document.get("message") or document["error"])
        for secret in self._secrets:
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "<secret>", text)
        return " ".join(re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", " ", text).split())


def _address(url: str) -> str:
    """Messages show it, so it may hold neither a login nor a query."""
    with suppress(ValueError):
        parts = urlsplit(url)
        if (
            parts.scheme in ("http", "https")
            and parts.hostname
            and parts.port != 0
            and not set("@?#") & set(url)
        ):
            return url.rstrip("/")
    raise InputError("influxdb.url must look like http://host:8086 or https://host:8086")


def _credentials(settings: InfluxDb) -> tuple[dict[str, str], list[str]]:
    """The Authorization header, and the texts that must never be shown."""
    if settings.token and (token := settings.token.reveal().strip()):
        if not (token.isascii() and token.isprintable()):
            raise InputError("influxdb.token holds a line break or another character that no token has")
        return {"Authorization": f"Token {token}"}, [token]
    username = settings.username or ""
    password = settings.password.reveal() if settings.password else ""
    if not username and not password:
        return {}, []
    encoded = base64.b64encode(f"{username}:{password}".encode()).decode()
    return {"Authorization": f"Basic {encoded}"}, [secret for secret in (encoded, password) if secret]
