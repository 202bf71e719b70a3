"""A real webhook and a real mail server on loopback, which record what they get.

with Webhook() as hook, Mailbox() as mail:
    ...  # route to hook.url and mail.url
    assert hook.wait(1)[0]["severity"] == "critical"
    assert "CRITICAL" in mail.wait(1)[0]["Subject"]

Both run in threads of their own, and keep their port across `stop()` and `start()`.
"""

import json
import threading
import time
from contextlib import suppress
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.servers import HOST, free_port, wait_for


class Request(NamedTuple):
    at: float  # time.monotonic()
    path: str
    headers: dict
    body: dict
    status: int


class _Receiver:
    def __init__(self):
        self.port = free_port()
        self.received = []  # only what was accepted
        self._server = None

    def wait(self, count, timeout=20.0):
        """Everything received, once that is at least `count`."""
        wait_for(lambda: len(self.received) >= count, timeout, interval=0.005)
        return list(self.received)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class _HttpServer(ThreadingHTTPServer):
    request_queue_size = 128


class Webhook(_Receiver):
    """`status` is the reply, or a function from the JSON to the reply. `tls` is a server's SSLContext."""

    def __init__(self, status=200, tls=None):
        super().__init__()
        self.url = f"http{'s' if tls else ''}://{HOST}:{self.port}/hook"
        self.status = status
        self.reply_headers = {}
        self.requests = []  # every attempt
        self._tls = tls
        self._stopped = threading.Event()

    def hang(self, _body=None):
        """A `status` that does not answer until the server stops."""
        self._stopped.wait()
        return 503

    def start(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                at = time.monotonic()
                status = hook.status(body) if callable(hook.status) else hook.status
                hook.requests.append(Request(at, self.path, dict(self.headers), body, status))
                if 200 <= status < 300:
                    hook.received.append(body)
                with suppress(OSError):
                    self.send_response(status)
                    for name, value in {"Content-Length": "0", **hook.reply_headers}.items():
                        self.send_header(name, value)
                    self.end_headers()

            def log_message(self, *_):
                pass

        self._stopped.clear()
        self._server = _HttpServer((HOST, self.port), Handler)
        if self._tls:
            self._server.socket = self._tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self._stopped.set()
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None


class Mailbox(_Receiver):
    """Receives `email.message.EmailMessage`s, but not for the addresses in `refuses`.

    `security` is `starttls` or `ssl`. Either needs a login, and a server's SSLContext in `tls`.
    """

    def __init__(self, security=None, tls=None):
        super().__init__()
        self.url = f"mailto://{HOST}:{self.port}?from=monitor@depot.example&to=crew@depot.example"
        self.recipients = []
        self.refuses = set()
        self._options = {}
        if security:
            self.url = self.url.replace("mailto://", "mailtos://monitor:sesame@") + f"&mode={security}"
            self._options = {"authenticator": self._log_in, "auth_required": True}
            if security == "ssl":  # aiosmtpd does not know that such a connection is encrypted
                self._options |= {"ssl_context": tls, "auth_require_tls": False}
            else:
                self._options |= {"tls_context": tls, "require_starttls": True}

    def subjects(self, address):
        return [mail["Subject"] for mail in self.received if mail["To"] == address]

    def _log_in(self, _server, _session, _envelope, _mechanism, login):
        return AuthResult(success=(login.login, login.password) == (b"monitor", b"sesame"), handled=False)

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address in self.refuses:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        self.recipients += envelope.rcpt_tos
        self.received.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    def start(self):
        self._server = Controller(
            self, hostname=HOST, port=self.port, server_hostname="depot.example", **self._options
        )
        self._server.start()

    def stop(self):
        if self._server:
            self._server.stop()
            self._server = None


def text_of(mail):
    return mail.get_body(("plain",)).get_content()
