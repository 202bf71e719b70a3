"""All that the state file holds of one train, as one value, and the record of its hand-overs.

The journal must be empty: it could hold newer readings, and would bring a deleted train back.
"""

from collections.abc import Iterable
from sqlite3 import Connection
from typing import Any

from msgspec import Struct, json

from monitor.alarms.alarm import Alarm
from monitor.alarms.paging import RouteMemory
from monitor.pipeline.blocks import BlockChanges
from monitor.pipeline.train import Train
from monitor.store import alarms, journal, lives
from monitor.store.alarms import HistoryEntry
from monitor.store.blocks import save_blocks
from monitor.store.lives import ListedFacts, Stay

_TABLES = ("blocks", "stays", "listed", "alarms", "alarm_history")


class HistoryRow(Struct, frozen=True):
    position: str
    is_retired: bool
    entry: HistoryEntry


class WholeTrain(Struct):
    """Stored by field name, in a hand-over file."""

    train: Train
    blocks: BlockChanges = {}
    stays: list[Stay] = []
    listed: dict[str, ListedFacts] = {}  # by position
    alarms: list[Alarm] = []
    history: list[HistoryRow] = []


def read_train(connection: Connection, name: str) -> WholeTrain | None:
    def rows(columns: str, table: str) -> Iterable[tuple[Any, ...]]:
        return connection.execute(f"SELECT {columns} FROM {table} WHERE train = ? ORDER BY rowid", (name,))

    if (train := journal.saved_train(connection, name)) is None:
        return None
    whole = WholeTrain(train)
    for kind, time, content in rows("kind, time, content", "blocks"):
        whole.blocks.setdefault(kind, {})[time] = content
    whole.stays = [json.decode(stay, type=Stay) for (stay,) in rows("stay", "stays")]
    whole.listed = {
        at: json.decode(facts, type=ListedFacts) for at, facts in rows("position, said", "listed")
    }
    whole.alarms = [
        one for (kept,) in rows("alarms", "alarms") for one in json.decode(kept, type=list[Alarm])
    ]
    whole.history = [
        HistoryRow(position, bool(retired), json.decode(entry, type=HistoryEntry))
        for position, retired, entry in rows("position, retired, entry", "alarm_history")
    ]
    return whole


def delete_train(connection: Connection, name: str) -> None:
    connection.execute("DELETE FROM trains WHERE name = ?", (name,))
    for table in _TABLES:
        connection.execute(f"DELETE FROM {table} WHERE train = ?", (name,))


def write_train(connection: Connection, whole: WholeTrain, heard: dict[str, dict[str, RouteMemory]]) -> None:
    """In place of any of that name. `heard` is by position, and then by route."""
    name = whole.train.name
    delete_train(connection, name)
    journal.add_train(connection, whole.train)
    save_blocks(connection, name, whole.blocks)
    lives.add_stays(connection, whole.stays)
    lives.save_listed(connection, {(name, position): facts for position, facts in whole.listed.items()})
    for position in dict.fromkeys(alarm.position for alarm in whole.alarms):
        own = [alarm for alarm in whole.alarms if alarm.position == position]
        alarms.save(connection, (name, position), own, heard.get(position, {}))
    connection.executemany(
        "INSERT INTO alarm_history (train, position, retired, by_crew, entry) VALUES (?, ?, ?, ?, ?)",
        [
            (name, row.position, row.is_retired, row.entry.event.by is not None, json.encode(row.entry))
            for row in whole.history
        ],
    )


def handed_over(connection: Connection, train: str) -> bytes | None:
    """The file by which the train left, unless it has been taken over since."""
    query = "SELECT content FROM hand_overs WHERE train = ? AND content IS NOT NULL"
    return next((bytes(content) for (content,) in connection.execute(query, (train,))), None)


def finished_hand_overs(connection: Connection, train: str) -> list[str]:
    query = "SELECT id FROM hand_overs WHERE train = ? AND content IS NULL ORDER BY id"
    return [one for (one,) in connection.execute(query, (train,))]


def note_handed_over(connection: Connection, train: str, hand_over_id: str, content: bytes) -> None:
    connection.execute("INSERT INTO hand_overs VALUES (?, ?, ?)", (hand_over_id, train, content))


def note_taken_over(connection: Connection, train: str, ids: Iterable[str]) -> None:
    connection.execute("UPDATE hand_overs SET content = NULL WHERE train = ?", (train,))
    connection.executemany("INSERT OR IGNORE INTO hand_overs VALUES (?, ?, NULL)", [(i, train) for i in ids])
