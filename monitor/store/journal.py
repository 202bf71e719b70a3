"""The engine on disk: a snapshot of each train, and a journal of the readings since.

Saving a bearing at every reading would wear out the flash. So a commit appends its readings, and a
train is saved with its blocks every few minutes, or at once when an alarm of it changes.
A restart replays the rest.
"""

import time
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from sqlite3 import Connection
from typing import TypeVar

from msgspec import DecodeError, Struct, msgpack

from monitor.core.readings import Reading
from monitor.errors import InputError
from monitor.pipeline.train import Train
from monitor.store.database import Database
from monitor.times import MINUTE

_SAVE_EVERY_S = 10 * MINUTE
_READINGS_TO_REPLAY = 60  # for each bearing, at most, which bounds the time of a restart
_FEWEST_READINGS_TO_REPLAY = 200_000
_BEARINGS_PER_COMMIT = 512

_Stored = TypeVar("_Stored")


class Entry(Struct, array_like=True):
    """One commit's input."""

    arrivals: list[tuple[float, list[Reading]]] = []
    receipts: list[int] = []


class _FirstChange(Struct):
    """When a train first differed from its snapshot."""

    entry: int
    clock_s: float
    readings: int


class Journal:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._connection = database.connection
        self.saved_at: dict[str, int] = dict(self._connection.execute("SELECT name, entry FROM trains"))
        (newest,) = self._connection.execute("SELECT max(entry) FROM journal").fetchone()
        self._entry: int = max([newest or 0, *self.saved_at.values()])
        self._readings = 0
        self._changed: dict[str, _FirstChange] = {}  # the longest unsaved first

    def trains(self) -> Iterator[Train]:
        for name, state in self._connection.execute("SELECT name, state FROM trains ORDER BY name"):
            yield self._unpack(state, Train, f"train {name!r}")

    def entries(self) -> Iterator[tuple[int, Entry]]:
        for number, content in self._connection.execute("SELECT entry, content FROM journal ORDER BY entry"):
            yield number, self._unpack(content, Entry, f"journal entry {number}")

    def touch(self, names: Iterable[str], readings: int = 0, entry: int | None = None) -> None:
        """These trains have changed, by the given entry or the one about to be written."""
        since = _FirstChange(entry or self._entry + 1, time.monotonic(), self._readings)
        for name in names:
            self._changed.setdefault(name, since)
        self._readings += readings

    def due(self, trains: Mapping[str, Train], bearings: int, everything: bool = False) -> list[str]:
        """The trains whose turn has come; a few at a time, so that no commit is slow."""
        most_readings = max(_READINGS_TO_REPLAY * bearings, _FEWEST_READINGS_TO_REPLAY)
        names, size, now = [], 0, time.monotonic()
        for name, since in self._changed.items():
            waited = now - since.clock_s > _SAVE_EVERY_S or self._readings - since.readings > most_readings
            if not everything and (not waited or size >= _BEARINGS_PER_COMMIT):
                break
            names.append(name)
            size += len(trains[name].bearings) if name in trains else 0
        return names

    def write(self, entry: Entry, names: Collection[str], trains: Mapping[str, Train]) -> None:
        """Inside the caller's transaction: append the entry, and save the named trains as of it."""
        number = self._entry + 1
        if entry.arrivals or entry.receipts:
            self._connection.execute("INSERT INTO journal VALUES (?, ?)", (number, _pack(entry)))
        self._connection.executemany(
            "INSERT OR REPLACE INTO trains VALUES (?, ?, ?)",
            ((name, number, _pack(trains[name])) for name in names if name in trains),
        )

    def trim(self, saved: Collection[str]) -> None:
        """Inside the same transaction: drop the entries that no train needs."""
        needed = next((s.entry for name, s in self._changed.items() if name not in saved), self._entry + 2)
        self._connection.execute("DELETE FROM journal WHERE entry < ?", (needed,))

    def written(self, saved: Iterable[str]) -> None:
        """The transaction is committed."""
        self._entry += 1
        for name in saved:
            self._changed.pop(name, None)

    def _unpack(self, blob: bytes, kind: type[_Stored], what: str) -> _Stored:
        try:
            return msgpack.decode(zlib.decompress(blob), type=kind)
        except (zlib.error, DecodeError, TypeError) as error:
            path = self._database.path
            raise InputError(
                f"{path} is damaged at {what} ({error}). Restore a backup, or move it away."
            ) from None


def _pack(value: object) -> bytes:
    return zlib.compress(msgpack.encode(value), 1)


def saved_train(connection: Connection, name: str) -> Train | None:
    row = connection.execute("SELECT state FROM trains WHERE name = ?", (name,)).fetchone()
    return msgpack.decode(zlib.decompress(row[0]), type=Train) if row else None


def add_train(connection: Connection, train: Train) -> None:
    """As of before any entry, so the journal must be empty."""
    connection.execute("INSERT INTO trains VALUES (?, 0, ?)", (train.name, _pack(train)))


def note(connection: Connection, name: str) -> bytes | None:
    row = connection.execute("SELECT value FROM notes WHERE name = ?", (name,)).fetchone()
    return bytes(row[0]) if row else None


def save_note(connection: Connection, name: str, value: bytes) -> None:
    connection.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", (name, value))


def windows(connection: Connection) -> Iterable[tuple[str, bytes]]:
    return connection.execute("SELECT stream, state FROM windows")


def save_windows(connection: Connection, changes: Mapping[str, bytes]) -> None:
    for stream, state in changes.items():
        if state:
            connection.execute("INSERT OR REPLACE INTO windows VALUES (?, ?)", (stream, state))
        else:
            connection.execute("DELETE FROM windows WHERE stream = ?", (stream,))
