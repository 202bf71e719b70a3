"""Stands in for InfluxDB 2.x and 3.x, which cannot be installed here. It follows their docs and source."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

TOKEN = "s3cr3t-t0ken=="


class StandIn(ThreadingHTTPServer):
    """A line that holds `malformed` cannot be parsed; one that holds `conflict` has the wrong type.

    One that holds `odd` is refused in words that the monitor does not know.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.version = 2
        self.body_limit = 10_000_000
        self.oversized = 0
        self.databases = ["bearings"]
        self.lists_databases = True
        self.trouble = None  # the words with which it turns down every write that has points, as a 400
        self.script = []  # (status, body, headers) to answer with first
        self.delay_s = 0
        self.write_times = []
        self.lines = {}  # a set, in order of arrival

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01]).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """Clients that give up are part of the tests."""

    def write(self, path, query, authorization, body):
        self.write_times.append(time.monotonic())
        time.sleep(self.delay_s)
        if self.script:
            return self.script.pop(0)
        if authorization != f"Token {TOKEN}":
            return self._error(401, "unauthorized access")
        if self.version == 2 and path == "/api/v2/write" and "org" not in query:
            return self._error(400, "Please provide either orgID or org")
        name = query.get("bucket" if path == "/api/v2/write" else "db")
        if self.version == 3 and name not in self.databases:
            self.databases.append(name)
        if name not in self.databases:
            return self._error(404, f'bucket "{name}" not found')
        if query.get("precision") != "ns":
            return self._error(400, "invalid precision")
        if len(body) > self.body_limit:
            self.oversized += 1
            return self._error(413, "request too large")
        if not body:
            return self._error(
                400, "writing requires points" if self.version == 2 else "incoming write was empty"
            )
        if self.trouble:
            return 400, json.dumps({"code": "invalid", "message": self.trouble}), {}
        return self._store(body.decode().splitlines(keepends=True))

    def _store(self, lines):
        if self.version == 2 and any("malformed" in line for line in lines):
            return self._error(400, "unable to parse: invalid field format")
        bad = [n for n, line in enumerate(lines) if "malformed" in line or "conflict" in line]
        if any("odd" in line for line in lines):
            return self._error(400, "that will never do")
        if bad and self.version == 3:  # it stores none of the batch, and names the first bad line
            data = {"line_number": bad[0] + 1, "error_message": "invalid column type"}
            return 400, json.dumps({"error": "parsing failed for write_lp endpoint", "data": data}), {}
        self.lines |= dict.fromkeys(line for n, line in enumerate(lines) if n not in bad)
        if bad:
            return self._error(422, f"partial write: field type conflict dropped={len(bad)}")
        return 204, "", {}

    def query(self, authorization):
        if authorization != f"Token {TOKEN}" or not self.lists_databases:
            return self._error(403, "forbidden")
        series = {"name": "databases", "columns": ["name"], "values": [[name] for name in self.databases]}
        return 200, json.dumps({"results": [{"statement_id": 0, "series": [series]}]}), {}

    def _error(self, status, message):
        return status, json.dumps({"message" if self.version == 2 else "error": message}), {}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path.startswith("/query?q=SHOW"):
            self._answer(*self.server.query(self.headers["Authorization"]))
            return
        self._answer(204, "", {"X-Influxdb-Version": "v2.7.11" if self.server.version == 2 else "3.2.0"})

    def do_POST(self):
        url = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        query = dict(parse_qsl(url.query))
        self._answer(*self.server.write(url.path, query, self.headers["Authorization"], body))

    def _answer(self, status, text, headers):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(text.encode())}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass
