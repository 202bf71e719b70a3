"""What the crew has recorded about bearings: where each has been, and what the fleet list said of it."""

from collections.abc import Iterable, Mapping
from sqlite3 import Connection
from typing import Literal

from msgspec import Struct, json, structs

from monitor.alarms.alarm import Place

Ending = Literal["failed", "removed", "moved"]


class Stay(Struct, frozen=True):
    """One bearing's time at one position. Stored by field name: a new field needs a default."""

    life: int
    train: str
    position: str
    start: float
    end: float
    last_step: float  # parts its steps from those of the life's next stay, whatever the clocks said
    age_h: float  # at the end
    outcome: Ending | Literal["running"]
    bearing_class: str | None = None
    serial: str | None = None
    by: str | None = None
    note: str | None = None
    # What it takes to undo the order.
    ordered_with: tuple[Place, ...] = ()  # every position that it changed
    fitted: float | None = None
    stated_class: str | None = None
    damaged_part: str | None = None


class ListedFacts(Struct, frozen=True):
    """A row of the fleet list, and the life that it was applied to. Stored by field name."""

    life: int
    bearing_class: str | None
    serial: str | None
    fitted: float | None
    age_h: float | None  # given, or from the mileage


def add_stays(connection: Connection, stays: Iterable[Stay]) -> None:
    connection.executemany(
        "INSERT INTO stays (life, train, position, serial, stay) VALUES (?, ?, ?, ?, ?)",
        [(stay.life, stay.train, stay.position, stay.serial, json.encode(stay)) for stay in stays],
    )


def drop_last_stays(connection: Connection, places: Iterable[Place]) -> None:
    connection.executemany(
        "DELETE FROM stays WHERE id = (SELECT max(id) FROM stays WHERE train = ? AND position = ?)", places
    )


def correct_age(connection: Connection, stay: tuple[int, Place, float], age_h: float) -> None:
    """Late readings can add to a stay's hours. It is named by its life, its place and its start."""
    life, place, since = stay
    query = "SELECT id, stay FROM stays WHERE life = ? AND train = ? AND position = ? ORDER BY id"
    for row, text in connection.execute(query, (life, *place)).fetchall():
        if (stored := json.decode(text, type=Stay)).end >= since:
            corrected = json.encode(structs.replace(stored, age_h=age_h))
            connection.execute("UPDATE stays SET stay = ? WHERE id = ?", (corrected, row))
            return


def stays_at(connection: Connection, place: Place) -> list[Stay]:
    return _stays(connection, "train = ? AND position = ?", *place)


def stays_of_life(connection: Connection, life: int) -> list[Stay]:
    return _stays(connection, "life = ?", life)


def stays_of_serial(connection: Connection, serial: str) -> list[Stay]:
    return _stays(connection, "serial = ?", serial)


def places_with_stays(connection: Connection) -> list[Place]:
    return connection.execute("SELECT DISTINCT train, position FROM stays").fetchall()


def _stays(connection: Connection, where: str, *values: object) -> list[Stay]:
    rows = connection.execute(f"SELECT stay FROM stays WHERE {where} ORDER BY id", values)
    return [json.decode(stay, type=Stay) for (stay,) in rows]


def listed(connection: Connection) -> dict[Place, ListedFacts]:
    rows = connection.execute("SELECT train, position, said FROM listed")
    return {(train, position): json.decode(facts, type=ListedFacts) for train, position, facts in rows}


def save_listed(connection: Connection, rows: Mapping[Place, ListedFacts]) -> None:
    connection.executemany(
        "INSERT OR REPLACE INTO listed VALUES (?, ?, ?)",
        [(*place, json.encode(facts)) for place, facts in rows.items()],
    )
