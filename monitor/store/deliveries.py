"""The outbox of notices."""

from collections.abc import Collection, Iterable
from sqlite3 import Connection

from msgspec import Struct, json

from monitor.alarms.notices import Notice
from monitor.times import DAY

ORPHANS_KEPT = 7 * DAY  # a route that was left out by mistake may come back


class Delivery(Struct, frozen=True):
    route: str
    queued_at: float
    notice: Notice


def add(connection: Connection, deliveries: Iterable[Delivery]) -> None:
    connection.executemany(
        "INSERT INTO deliveries (route, queued_at, notice) VALUES (?, ?, ?)",
        [(delivery.route, delivery.queued_at, json.encode(delivery.notice)) for delivery in deliveries],
    )


def waiting(connection: Connection, route: str, after: int = 0) -> list[tuple[int, Notice]]:
    rows = connection.execute(
        "SELECT id, notice FROM deliveries WHERE route = ? AND id > ? ORDER BY id", (route, after)
    )
    return [(row, json.decode(notice, type=Notice)) for row, notice in rows]


def queues_like(connection: Connection, prefix: str) -> list[str]:
    rows = connection.execute("SELECT DISTINCT route FROM deliveries")
    return [name for (name,) in rows if name.startswith(prefix)]


def remove(connection: Connection, rows: Iterable[int]) -> None:
    connection.executemany("DELETE FROM deliveries WHERE id = ?", [(row,) for row in rows])


def set_overdue(connection: Connection, route: str, overdue: bool) -> None:
    connection.execute("UPDATE deliveries SET overdue = ? WHERE route = ?", (overdue, route))


def is_overdue(connection: Connection, route: str) -> bool:
    rows = connection.execute("SELECT 1 FROM deliveries WHERE route = ? AND overdue", (route,))
    return rows.fetchone() is not None


def forget_orphans(connection: Connection, routes: Collection[str], now: float) -> None:
    marks = ", ".join("?" * len(routes))
    connection.execute(
        f"DELETE FROM deliveries WHERE queued_at < ? AND route NOT IN ({marks})",
        (now - ORPHANS_KEPT, *routes),
    )
