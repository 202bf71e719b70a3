"""Blocking writes to InfluxDB 1.x, 2.x or 3.x, and what each answer means.

stored               the lines are done with
some lines are bad   split until they are found, and hand them back as refusals
too large            split, and send smaller requests for a while
anything else        `WriteFailed`: the caller keeps every line, and tries again later

InfluxDB 3 answers 400 for its own troubles too, and only the words tell those from a bad line. Where we
do not know the words, the lines are blamed only if the server takes others at that moment.
"""

import json
import logging
import math
import re
import time
from collections import defaultdict, deque
from contextlib import suppress
from email.utils import parsedate_to_datetime

from monitor.core.settings.loading import DEFAULT_DATABASE
from monitor.core.settings.schema import InfluxDb
from monitor.publish.influx_http import Answer, CutOff, InfluxHttp, TimedOut, WriteFailed
from monitor.store.refused import Refusal
from monitor.times import HOUR

log = logging.getLogger(__name__)

_BODY_BYTES = 2_000_000
_SMALL_BODY_BYTES = 64_000  # a request of this size did not fail because of its size
_SPLITS_PER_WRITE = 128  # so that a flood of bad points is no storm of requests
_REASON_CHARACTERS = 300
_BAD_LINES = re.compile(
    r"unable to parse|line protocol|partial write|(column|field) type|type conflict", re.I
)
_SERVER_TROUBLE = re.compile(
    r"\bwal\b|persister|object.?store|shut.?down|shutting down|read-only|compactor|internal error|overloaded",
    re.I,
)


class InfluxApi:
    def __init__(self, settings: InfluxDb) -> None:
        self._http = InfluxHttp(settings)
        self._request = self._http.request
        self.url = self._http.url
        self.database = settings.bucket or settings.database or DEFAULT_DATABASE
        if settings.bucket or settings.org:
            self._path, query = "/api/v2/write", {"org": settings.org, "bucket": self.database}
        else:
            self._path, query = "/write", {"db": self.database, "rp": settings.retention_policy}
        self._query = {name: value for name, value in query.items() if value} | {"precision": "ns"}
        self._body_bytes = _BODY_BYTES
        self._shrunk_at = -math.inf

    def write(self, lines: bytes) -> list[Refusal]:
        """Store the lines, and return those that InfluxDB will not take."""
        if time.monotonic() - self._shrunk_at > HOUR:
            self._body_bytes = _BODY_BYTES
        refusals = []
        splits = 0
        bodies = deque([lines] if lines else [])
        while bodies:
            body = bodies.popleft()
            points = body.count(b"\n")
            if len(body) > self._body_bytes and points > 1:
                bodies.extendleft(reversed(_halves(body)))
                continue
            answer = self._post_lines(body)
            if answer.stored:
                continue
            if answer.status == 413 and points > 1:
                self._shrink_below(body)
                bodies.appendleft(body)
            elif answer.status not in (400, 413, 422):
                raise self._failure(answer)
            elif answer.status == 400 and (
                failure := self._fault_beyond_the_lines(answer, lines, not splits)
            ):
                raise failure
            elif points == 1 or f"dropped={points}" in answer.text.split() or splits >= _SPLITS_PER_WRITE:
                reason = re.sub(r" dropped=\d+", "", answer.text)[:_REASON_CHARACTERS]
                refusals.append(Refusal(reason or f"HTTP {answer.status}", body.splitlines(keepends=True)))
            else:
                splits += 1
                bodies.extend(_by_measurement(body) or _halves(body))
        return refusals

    def probe(self) -> str:
        """Try a write that holds no points."""
        ping = self._request("GET", "/ping")
        in_body = re.search(r'"version": ?"([\w.-]+)"', ping.text)  # as early 3.x has it
        number = ping.headers.get("X-Influxdb-Version") or (in_body[1] if in_body else "")
        number = number.lstrip("v")
        version, caveat = f"InfluxDB {number}".strip(), ""
        if not number.startswith(("1.", "2.", "cloud")):  # to 3.x, even that write creates a database
            databases = self._influxql("SHOW DATABASES")
            if databases is None:
                caveat = "; its databases cannot be listed, and on 3.x this check has created a missing one"
            elif self.database not in databases:
                others = ", ".join(map(repr, databases[:10])) or "none"
                return (
                    f"{version} at {self.url}; database {self.database!r} does not exist (it has {others}), "
                    "and will be created by the first write"
                )
        answer = self._post()
        if _lacks_database(answer):
            if not self._may_create_database():
                raise self._failure(answer)
            return f"{version} at {self.url}; database {self.database!r} will be created by the first write"
        # 2.x and 3.x may object to the emptiness itself, once they have accepted the rest.
        only_empty = answer.status == 400 and re.search("empty|requires points", answer.text)
        if not answer.stored and not only_empty:
            raise self._failure(answer)
        if version.startswith("InfluxDB 1.") and (policy := self._query.get("rp")):
            found = self._influxql(f"SHOW RETENTION POLICIES ON {_identifier(self.database)}")
            if found is not None and policy not in found:
                raise self._failure(Answer(500, f"retention policy not found: {policy}", {}))
        return f"{version} at {self.url} accepts writes to {self.database!r}{caveat}"

    def _post(self, body: bytes = b"") -> Answer:
        return self._request("POST", self._path, self._query, body)

    def _post_lines(self, body: bytes) -> Answer:
        try:
            answer = self._post(body)
        except (CutOff, TimedOut) as error:
            if len(body) <= _SMALL_BODY_BYTES:
                raise
            if isinstance(error, TimedOut):
                self._shrink_below(body)  # a slow link may still carry less
                raise
            self._request("GET", "/ping")  # raises if the server has simply gone
            return Answer(413, "the connection was closed on a large request", {})
        if _lacks_database(answer) and self._create_database():
            log.info("Created database %r in InfluxDB", self.database)
            return self._post(body)
        return answer

    def _shrink_below(self, body: bytes) -> None:
        self._body_bytes, self._shrunk_at = len(body) // 2, time.monotonic()

    def _fault_beyond_the_lines(self, answer: Answer, batch: bytes, is_first: bool) -> WriteFailed | None:
        """For a 400: the failure, if it lies with the server or the request and so sets no point aside."""
        names_lines = _BAD_LINES.search(answer.text)
        if not names_lines and _SERVER_TROUBLE.search(answer.text):
            return WriteFailed(self._said(answer))
        if is_first and self._post().text == answer.text:
            return self._failure(answer)  # an empty write gets it too
        if names_lines:
            return None
        groups = [group.splitlines(keepends=True) for group in _by_measurement(batch) or [batch]]
        samples = dict.fromkeys(lines[end] for end in (0, -1) for lines in groups)
        if any(self._post(line).stored for line in samples):
            return None
        return WriteFailed(self._said(answer))

    def _create_database(self) -> bool:
        return self._influxql(f"CREATE DATABASE {_identifier(self.database)}") is not None

    def _may_create_database(self) -> bool:
        return self._influxql("SHOW USERS") is not None  # both are for admins only

    def _influxql(self, statement: str) -> list[str] | None:
        """The first column of a 1.x statement's result, or None if it failed."""
        answer = self._request("GET" if statement.startswith("SHOW") else "POST", "/query", {"q": statement})
        with suppress(ValueError, LookupError, TypeError):
            result = json.loads(answer.text)["results"][0]
            if "error" not in result:
                return [row[0] for series in result.get("series", []) for row in series.get("values", [])]
        return None

    def _said(self, answer: Answer) -> str:
        reason = answer.text[:_REASON_CHARACTERS] or "no reason given"
        return f"InfluxDB at {self.url} answered {answer.status} ({reason})"

    def _failure(self, answer: Answer) -> WriteFailed:
        said = self._said(answer)
        if "retention policy not found" in answer.text:
            advice = "Create that retention policy, or correct influxdb.retention_policy"
        elif answer.status in (408, 429) or answer.status >= 500:
            return WriteFailed(said, retry_after_s=_seconds_until(answer.headers.get("Retry-After", "")))
        elif answer.status in (401, 403):
            advice = (
                f"Check the token, or the username and password, and that they may write to {self.database!r}"
            )
        elif answer.status == 404:
            advice = (
                f"Check influxdb.url, and create {self.database!r} if it is missing. "
                "For 1.x set influxdb.database; for 2.x set org and bucket"
            )
        else:
            advice = "Check influxdb.url (http or https, port and path), and the database, org and bucket"
        return WriteFailed(f"{said}. {advice}", lasting=True)


def _lacks_database(answer: Answer) -> bool:
    return answer.status == 404 and answer.text.startswith("database not found")


def _identifier(name: str) -> str:
    return '"' + name.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n") + '"'


def _halves(body: bytes) -> list[bytes]:
    lines = body.splitlines(keepends=True)
    return [b"".join(lines[: len(lines) // 2]), b"".join(lines[len(lines) // 2 :])]


def _by_measurement(body: bytes) -> list[bytes]:
    """A type conflict spoils a whole measurement, so this is the first cut. Empty if there is only one."""
    groups = defaultdict(list)
    for line in body.splitlines(keepends=True):
        groups[line.partition(b",")[0]].append(line)
    return [b"".join(lines) for lines in groups.values()] if len(groups) > 1 else []


def _seconds_until(retry_after: str) -> float:
    """The header holds seconds or a date. No more than an hour is believed."""
    try:
        if retry_after.isdigit():
            seconds: float = int(retry_after)
        else:
            seconds = parsedate_to_datetime(retry_after).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), HOUR)
