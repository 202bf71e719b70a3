"""The engine's blocks on disk."""

from collections.abc import Iterable
from sqlite3 import Connection

from monitor.pipeline.blocks import BlockChanges


class SavedBlocks:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def times(self, train: str, kind: str, after: float) -> Iterable[float]:
        query = "SELECT time FROM blocks WHERE train = ? AND kind = ? AND time > ?"
        return [time for (time,) in self._connection.execute(query, (train, kind, after))]

    def get(self, train: str, kind: str, time: float) -> bytes | None:
        query = "SELECT content FROM blocks WHERE train = ? AND kind = ? AND time = ?"
        row = self._connection.execute(query, (train, kind, time)).fetchone()
        return bytes(row[0]) if row else None


def save_blocks(connection: Connection, train: str, changes: BlockChanges) -> None:
    rows = [(train, kind, time, content) for kind, own in changes.items() for time, content in own.items()]
    connection.executemany(
        "DELETE FROM blocks WHERE train = ? AND kind = ? AND time = ?",
        [row[:3] for row in rows if row[3] is None],
    )
    connection.executemany(
        "INSERT INTO blocks (train, kind, time, content) VALUES (?, ?, ?, ?)"
        " ON CONFLICT (train, kind, time) DO UPDATE SET content = excluded.content",
        [row for row in rows if row[3] is not None],
    )
