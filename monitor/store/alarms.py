"""Alarms on disk: the registry, its history, and the messages that the broker should retain."""

from collections.abc import Iterable, Mapping, Sequence
from sqlite3 import Connection

from msgspec import Struct, json

from monitor.alarms.alarm import Alarm, Place
from monitor.alarms.notices import Notice
from monitor.alarms.paging import RouteMemory
from monitor.core.events import AlarmEvent
from monitor.core.topics import segment
from monitor.times import DAY

# Per bearing, and counted apart for the crew, so a chattering rule cannot push out who did what.
HISTORY_KEPT = 200
# A broker that restarts from an old save brings back alarms that have cleared since.
CLEARED_TOPICS_KEPT = 1 * DAY


class HistoryEntry(Struct, frozen=True):
    action: str  # the event's state, or `updated`, `unshelved`, `replaced`, `moved` or `rebased`
    event: AlarmEvent


class Retained(Struct, frozen=True):
    id: int
    topic: str
    payload: bytes


def load(connection: Connection) -> tuple[list[Alarm], dict[Place, dict[str, RouteMemory]]]:
    alarms: list[Alarm] = []
    heard = {}
    rows = connection.execute("SELECT train, position, alarms, heard FROM alarms")
    for train, position, kept, known in rows:
        alarms += json.decode(kept, type=list[Alarm])
        if routes := json.decode(known, type=dict[str, RouteMemory]):
            heard[train, position] = routes
    return alarms, heard


def save(
    connection: Connection, bearing: Place, alarms: Sequence[Alarm], heard: Mapping[str, RouteMemory]
) -> None:
    connection.execute(
        "INSERT OR REPLACE INTO alarms VALUES (?, ?, ?, ?)",
        (*bearing, json.encode(alarms), json.encode(heard)),
    )


def add_history(connection: Connection, entry: HistoryEntry) -> None:
    place = (entry.event.train, entry.event.position, entry.event.by is not None)
    connection.execute(
        "INSERT INTO alarm_history (train, position, by_crew, entry) VALUES (?, ?, ?, ?)",
        (*place, json.encode(entry)),
    )
    connection.execute(
        "DELETE FROM alarm_history WHERE id IN (SELECT id FROM alarm_history"
        " WHERE train = ? AND position = ? AND by_crew = ? ORDER BY id DESC LIMIT -1 OFFSET ?)",
        (*place, HISTORY_KEPT),
    )


def retire_history(connection: Connection, bearing: Place) -> None:
    connection.execute("UPDATE alarm_history SET retired = 1 WHERE train = ? AND position = ?", bearing)


def move_history(connection: Connection, moves: Mapping[Place, Place]) -> None:
    query = "SELECT id FROM alarm_history WHERE train = ? AND position = ? AND NOT retired"
    rows = [(*new, row) for old, new in moves.items() for (row,) in connection.execute(query, old)]
    connection.executemany("UPDATE alarm_history SET train = ?, position = ? WHERE id = ?", rows)


def history(connection: Connection, bearing: Place, limit: int) -> list[HistoryEntry]:
    rows = connection.execute(
        "SELECT entry FROM alarm_history WHERE train = ? AND position = ? ORDER BY id DESC LIMIT ?",
        (*bearing, limit),
    )
    return [json.decode(entry, type=HistoryEntry) for (entry,) in rows]


def retain(connection: Connection, notice: Notice, now: float) -> None:
    topic = "/".join(["monitor/alarms", *map(segment, (notice.train, notice.position, notice.rule))])
    connection.execute(
        "INSERT OR REPLACE INTO alarm_topics (topic, payload, cleared_at) VALUES (?, ?, ?)",
        (topic, json.encode(notice), now if notice.state == "cleared" else None),
    )


def unpublished(connection: Connection, after: int, limit: int) -> list[Retained]:
    rows = connection.execute(
        "SELECT id, topic, payload FROM alarm_topics WHERE NOT published AND id > ? ORDER BY id LIMIT ?",
        (after, limit),
    )
    return [Retained(*row) for row in rows]


def retained(connection: Connection, after: int = 0) -> list[Retained]:
    rows = connection.execute(
        "SELECT id, topic, payload FROM alarm_topics WHERE id > ? ORDER BY id", (after,)
    )
    return [Retained(*row) for row in rows]


def mark_published(connection: Connection, messages: Iterable[Retained]) -> None:
    connection.executemany("UPDATE alarm_topics SET published = 1 WHERE id = ?", [(m.id,) for m in messages])


def forget_cleared_topics(connection: Connection, now: float) -> None:
    connection.execute(
        "DELETE FROM alarm_topics WHERE published AND cleared_at < ?", (now - CLEARED_TOPICS_KEPT,)
    )
