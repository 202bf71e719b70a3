"""The checksum of the last retained payload on each topic, among the state file's notes."""

from sqlite3 import Connection

_PREFIX = "retained "


def load(connection: Connection) -> dict[str, int]:
    rows = connection.execute("SELECT name, value FROM notes WHERE name GLOB ?", (f"{_PREFIX}*",))
    return {name.removeprefix(_PREFIX): int.from_bytes(value) for name, value in rows}


def save(connection: Connection, checksums: dict[str, int]) -> None:
    rows = [(_PREFIX + topic, checksum.to_bytes(4)) for topic, checksum in checksums.items()]
    connection.executemany("INSERT OR REPLACE INTO notes VALUES (?, ?)", rows)
