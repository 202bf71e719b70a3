"""Line protocol that is committed, and waits for InfluxDB.

A batch takes alarms first, then what is new since the last batch, then the oldest of the rest. So a
backlog drains in order, and live points do not wait behind it. Past the limit the oldest raw points go,
then the oldest derived ones, and never an alarm.
"""

import logging
import math
import time
import zlib
from enum import StrEnum

from msgspec import Struct
from msgspec.structs import astuple

from monitor.core.events import Severity
from monitor.store.database import PAGE_BYTES, Database, DiskFull
from monitor.store.refused import Refusal, RefusedPoints
from monitor.times import HOUR

log = logging.getLogger(__name__)

BATCH_POINTS = 5000
_SHED_BYTES = 4_000_000  # the most that is shed beyond what is needed
_ROWS_PER_TOTAL = 1000  # start-up has at most this many rows to add up
_NEARLY_FULL, _ROOMY = 0.8, 0.7
_PAST_ANY_ID = 2**62


class OutboxLane(StrEnum):
    ALARMS = "alarms"
    DERIVED = "derived"  # health, models and status
    RAW = "raw"  # temperature and vibration


class IdRange(Struct, frozen=True):
    lane: OutboxLane
    first_id: int
    last_id: int


class Unsent(Struct, frozen=True):
    ranges: list[IdRange]
    lines: bytes
    points: int
    damaged: int  # points in rows that fail their checksum


class _Totals(Struct):
    last_id: int
    points: int
    size: int
    shed: int


class Outbox:
    def __init__(self, db: Database, limit_bytes: int) -> None:
        self.limit_bytes = limit_bytes
        self.refused = RefusedPoints(db)
        self._db = db
        self._totals: dict[OutboxLane, _Totals] = {}
        self._newest_sent = dict.fromkeys(OutboxLane, 0)
        self._nearly_full = False
        self._shed_at = -math.inf
        self._load_totals()
        db.after_rollback.append(self._load_totals)

    @property
    def backlog_bytes(self) -> int:
        return sum(totals.size for totals in self._totals.values())

    @property
    def backlog_points(self) -> int:
        return sum(totals.points for totals in self._totals.values())

    @property
    def shed_points(self) -> int:
        """All that this state file has ever given up."""
        return sum(totals.shed for totals in self._totals.values()) + self.refused.dropped_points

    @property
    def holds_alarms(self) -> bool:
        return self._totals[OutboxLane.ALARMS].points > 0

    def add(self, lane: OutboxLane, text: str) -> None:
        """Queue whole lines, as part of the caller's transaction."""
        if not text:
            return
        data = text.encode()
        lines = zlib.compress(data, 1)
        points, size = data.count(b"\n"), _footprint(len(lines))
        totals = self._totals[lane]
        self._db.connection.execute(
            f"INSERT INTO outbox_{lane} VALUES (?, ?, ?, ?)", (totals.last_id + 1, points, size, lines)
        )
        totals.last_id += 1
        totals.points += points
        totals.size += size
        if totals.last_id % _ROWS_PER_TOTAL == 0:
            self._save_totals(lane)
        if (excess := self.backlog_bytes - self.limit_bytes) > 0:
            # A little extra spares the next commits; a cap spreads a lowered limit over many of them.
            self._shed(min(excess + self.limit_bytes // 1000, size + _SHED_BYTES))

    def shed_for_space(self) -> bool:
        """Answer `DiskFull`, outside any transaction. True if the transaction is worth trying again."""
        had_reserve = not self._db.is_short_of_space()
        self._db.release_reserve()
        if had_reserve:
            return True
        try:
            with self._db.transaction():
                return self._shed(_SHED_BYTES)
        except DiskFull:
            return False

    def next_batch(self, size: int = BATCH_POINTS) -> Unsent:
        """What to send now. It stays queued until it is settled."""
        parts = [self._read(OutboxLane.ALARMS, size // 2)]
        # Derived points may fill only half of the room, or a long backlog of them would stop the raw.
        for lane, share in (OutboxLane.DERIVED, size // 2), (OutboxLane.RAW, size):
            if self._totals[lane].points <= share:
                parts.append(self._read(lane, share))
            else:
                live = self._start_of_live(lane, share // 2)
                parts += [self._read(lane, share // 2, before=live), self._read(lane, share, start=live)]
        return Unsent(
            [ids for part in parts for ids in part.ranges],
            b"".join(part.lines for part in parts),
            sum(part.points for part in parts),
            sum(part.damaged for part in parts),
        )

    def settle(self, batch: Unsent, refusals: list[Refusal]) -> None:
        """InfluxDB has answered for every line. Should a power cut undo this, they are only sent twice."""
        with self._db.transaction(durable=False):
            for ids in batch.ranges:
                self._delete(ids)
            self.refused.add(refusals)
            if batch.damaged:
                log.error("Lost %d queued points to damage in %s", batch.damaged, self._db.path)
                self._count_shed(OutboxLane.RAW, batch.damaged)
        for ids in batch.ranges:
            self._newest_sent[ids.lane] = max(self._newest_sent[ids.lane], ids.last_id)

    def problems(self) -> dict[str, tuple[Severity, str]]:
        problems = self.refused.problems()
        fill = self.backlog_bytes / self.limit_bytes
        self._nearly_full = fill >= (_ROOMY if self._nearly_full else _NEARLY_FULL)
        shedding = time.monotonic() - self._shed_at < HOUR
        if self._nearly_full:
            state = "is full, and its oldest readings are being dropped" if shedding else "is nearly full"
            problems["outbox_full"] = (
                Severity.CRITICAL if shedding else Severity.WARNING,
                f"The queue for InfluxDB {state}. Alarms are kept. "
                f"Bring InfluxDB back, or raise storage.outbox_limit ({self.limit_bytes / 1e6:g} MB).",
            )
        if self._db.is_short_of_space():
            problems["disk_full"] = (
                Severity.CRITICAL,
                f"The disk that holds {self._db.path.parent} is full. The oldest readings queued for "
                "InfluxDB are dropped to make room. Free at least 100 MB.",
            )
        return problems

    def _start_of_live(self, lane: OutboxLane, points: int) -> int:
        """The id at which the newest `points` begin, among the rows added since the last batch."""
        start = self._totals[lane].last_id + 1
        for row_id, row_points in self._db.connection.execute(
            f"SELECT id, points FROM outbox_{lane} WHERE id > ? ORDER BY id DESC", (self._newest_sent[lane],)
        ):
            start = row_id
            points -= row_points
            if points <= 0:
                break
        return start

    def _read(self, lane: OutboxLane, most: int, start: int = 0, before: int = _PAST_ANY_ID) -> Unsent:
        ids, texts, points, damaged = [], [], 0, 0
        # The cast leaves a blob that damage has turned into text to be judged by its checksum.
        query = f"SELECT id, points, CAST(lines AS BLOB) FROM outbox_{lane} WHERE id >= ? AND id < ?"
        for row_id, row_points, lines in self._db.connection.execute(f"{query} ORDER BY id", (start, before)):
            ids.append(row_id)
            try:
                texts.append(zlib.decompress(lines))
                points += row_points
            except zlib.error:
                damaged += row_points
            if points + damaged >= most:
                break
        return Unsent([IdRange(lane, ids[0], ids[-1])] if ids else [], b"".join(texts), points, damaged)

    def _shed(self, size: int) -> bool:
        shed = False
        for lane in OutboxLane.RAW, OutboxLane.DERIVED:
            last_id = 0
            query = f"SELECT id, size FROM outbox_{lane} ORDER BY id"
            for row_id, row_size in self._db.connection.execute(query):
                if size <= 0:
                    break
                last_id = row_id
                size -= row_size
            if last_id:
                self._count_shed(lane, self._delete(IdRange(lane, 0, last_id)))
                self._shed_at = time.monotonic()
                shed = True
        return shed

    def _count_shed(self, lane: OutboxLane, points: int) -> None:
        self._totals[lane].shed += points
        self._save_totals(lane)

    def _delete(self, ids: IdRange) -> int:
        """Counts from the table, because part of a batch may have been shed while it was being sent."""
        points, size, _ = self._add_up(ids)
        self._db.connection.execute(
            f"DELETE FROM outbox_{ids.lane} WHERE id BETWEEN ? AND ?", (ids.first_id, ids.last_id)
        )
        self._totals[ids.lane].points -= points
        self._totals[ids.lane].size -= size
        self._save_totals(ids.lane)
        return points

    def _add_up(self, ids: IdRange) -> tuple[int, int, int | None]:
        points, size, last_id = self._db.connection.execute(
            f"SELECT sum(points), sum(size), max(id) FROM outbox_{ids.lane} WHERE id BETWEEN ? AND ?",
            (ids.first_id, ids.last_id),
        ).fetchone()
        return points or 0, size or 0, last_id

    def _save_totals(self, lane: OutboxLane) -> None:
        self._db.connection.execute(
            "UPDATE outbox_totals SET last_id = ?, points = ?, size = ?, shed = ? WHERE lane = ?",
            (*astuple(self._totals[lane]), lane.value),
        )

    def _load_totals(self) -> None:
        for lane in OutboxLane:
            last_id, points, size, shed = self._db.connection.execute(
                "SELECT last_id, points, size, shed FROM outbox_totals WHERE lane = ?", (lane.value,)
            ).fetchone()
            more_points, more_size, newest_id = self._add_up(IdRange(lane, last_id + 1, _PAST_ANY_ID))
            self._totals[lane] = _Totals(newest_id or last_id, points + more_points, size + more_size, shed)


def _footprint(length: int) -> int:
    """About what a row takes in the file, where a small one cannot straddle two pages."""
    length += 24
    if length < PAGE_BYTES:
        return PAGE_BYTES // (PAGE_BYTES // length)
    return math.ceil(length / PAGE_BYTES) * PAGE_BYTES
