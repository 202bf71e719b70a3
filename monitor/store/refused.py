"""Points that InfluxDB would not take, kept with its reason so that they can be sent again."""

import logging
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator

from msgspec import Struct

from monitor.core.events import Severity
from monitor.store.database import PAGE_BYTES, Database
from monitor.times import DAY

log = logging.getLogger(__name__)

LIMIT_BYTES = 64_000_000


class Refusal(Struct, frozen=True):
    reason: str
    lines: list[bytes]  # each ends in a newline


class KeptRefusal(Refusal, frozen=True):
    id: int
    time: float


class _Sums(Struct, frozen=True):
    points: int
    size: int
    latest: float
    dropped: int


class RefusedPoints:
    """Past `LIMIT_BYTES` the oldest are dropped, alarms excepted. Another process may remove some."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._cached: tuple[int, _Sums] | None = None
        db.after_rollback.append(self._forget_sums)

    @property
    def points(self) -> int:
        return self._sums().points

    @property
    def dropped_points(self) -> int:
        return self._sums().dropped

    def __iter__(self) -> Iterator[KeptRefusal]:
        """Oldest first. Rows are read one by one, so no lock is held while the caller works."""
        execute = self._db.connection.execute
        for (row_id,) in execute("SELECT id FROM refused ORDER BY id").fetchall():
            query = "SELECT time, reason, CAST(lines AS BLOB) FROM refused WHERE id = ?"
            for refused_at, reason, data in execute(query, (row_id,)).fetchall():
                try:
                    lines = zlib.decompress(data).splitlines(keepends=True)
                except zlib.error:
                    log.error("Skipped some refused points that are damaged in %s", self._db.path)
                else:
                    yield KeptRefusal(reason, lines, row_id, refused_at)

    def add(self, refusals: list[Refusal], refused_at: float | None = None) -> None:
        if not refusals:
            return
        groups = defaultdict(list)
        for refusal in refusals:
            for line in refusal.lines:
                groups[refusal.reason, line.startswith(b"bearing_alarm,")].append(line)
        with self._db.transaction():
            for (reason, alarms), lines in groups.items():
                data = zlib.compress(b"".join(lines), 1)
                size = max(len(data) + len(reason), PAGE_BYTES)  # the floor bounds the number of rows too
                self._db.connection.execute(
                    "INSERT INTO refused VALUES (NULL, ?, ?, ?, ?, ?, ?)",
                    (refused_at or time.time(), alarms, len(lines), size, reason, data),
                )
            self._keep_within_limit()

    def replace(self, kept: KeptRefusal, refused_again: list[Refusal]) -> None:
        with self._db.transaction():
            self._db.connection.execute("DELETE FROM refused WHERE id = ?", (kept.id,))
            self.add(refused_again, kept.time)
        self._forget_sums()

    def problems(self) -> dict[str, tuple[Severity, str]]:
        """Some points can never be sent, so the alarm also ends a day after the last refusal."""
        sums = self._sums()
        if not sums.points or time.time() - sums.latest > DAY:
            return {}
        return {
            "influxdb_refused": (
                Severity.WARNING if sums.size > LIMIT_BYTES / 10 else Severity.ADVISORY,
                "InfluxDB refused some points, which have been set aside. See why with "
                "`bearing-monitor refused list`, mend the cause, then run `bearing-monitor refused resend`.",
            )
        }

    def _keep_within_limit(self) -> None:
        execute = self._db.connection.execute
        self._forget_sums()
        excess = self._sums().size - LIMIT_BYTES
        last_id = dropped = 0
        query = "SELECT id, points, size FROM refused WHERE alarms = 0 ORDER BY id"
        for row_id, points, size in execute(query):
            if excess <= 0:
                break
            last_id, dropped, excess = row_id, dropped + points, excess - size
        if dropped:
            execute("DELETE FROM refused WHERE alarms = 0 AND id <= ?", (last_id,))
            execute("UPDATE refused_dropped SET points = points + ?", (dropped,))
            self._forget_sums()

    def _forget_sums(self) -> None:
        self._cached = None

    def _sums(self) -> _Sums:
        execute = self._db.connection.execute
        (version,) = execute("PRAGMA data_version").fetchone()  # moves when another process commits
        if self._cached is None or self._cached[0] != version:
            sums = execute(
                "SELECT sum(points), sum(size), max(time), (SELECT points FROM refused_dropped) FROM refused"
            ).fetchone()
            self._cached = version, _Sums(*(value or 0 for value in sums))
        return self._cached[1]
