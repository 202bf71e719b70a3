"""What the crew has recorded about bearings: where each has been, and what the fleet list said of it."""

from collections.abc import Iterable, Mapping
from sqlite3 import Connection
from typing import Literal

from msgspec import Struct, json, structs

from monitor.alarms.alarm import Place
from monitor.store import history
from monitor.store.history import PastStep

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


class Said(Struct, frozen=True):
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


def listed(connection: Connection) -> dict[Place, Said]:
    rows = connection.execute("SELECT train, position, said FROM listed")
    return {(train, position): json.decode(said, type=Said) for train, position, said in rows}


def save_listed(connection: Connection, rows: Mapping[Place, Said]) -> None:
    connection.executemany(
        "INSERT OR REPLACE INTO listed VALUES (?, ?, ?)",
        [(*place, json.encode(said)) for place, said in rows.items()],
    )


def steps_of(connection: Connection, life: int) -> list[PastStep]:
    """A life's stored steps, with their ages as corrected."""
    steps = history.of_life(connection, life)
    for until, hours in connection.execute("SELECT until, hours FROM age_shifts WHERE life = ?", (life,)):
        steps = [structs.replace(s, age_h=s.age_h + hours) if s.step.time <= until else s for s in steps]
    return steps


def add_age_shifts(connection: Connection, shifts: Iterable[tuple[int, float, float]]) -> None:
    """Each is a life, the time of its last step, and the hours to add."""
    connection.executemany("INSERT INTO age_shifts VALUES (?, ?, ?)", shifts)


def has_age_shifts(connection: Connection) -> bool:
    return connection.execute("SELECT 1 FROM age_shifts").fetchone() is not None


def apply_age_shifts(connection: Connection, most_steps: int) -> None:
    """A few at a time, since a whole depot has millions of steps."""
    shifts = connection.execute("SELECT rowid, life, until, hours FROM age_shifts LIMIT 500").fetchall()
    for row, life, until, hours in shifts:
        most_steps -= connection.execute(
            "UPDATE steps SET age_h = max(age_h + ?, 0) WHERE life = ? AND time <= ?", (hours, life, until)
        ).rowcount
        connection.execute("DELETE FROM age_shifts WHERE rowid = ?", (row,))
        if most_steps <= 0:
            return
