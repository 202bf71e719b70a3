"""The formats of the state file.

Format N is what the SQL files in `formats/1` to `formats/N` build, each folder in name order.
A released folder never changes: a new table or column is a new folder. What SQL cannot convert has a
module of its own, such as `format_1.py`.
"""

import sqlite3
from pathlib import Path

APPLICATION_ID = int.from_bytes(b"BRNG")
FORMATS = Path(__file__).parent / "formats"


def newest_format() -> int:
    return max(int(folder.name) for folder in FORMATS.iterdir() if folder.name.isdigit())


def format_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def migrate(connection: sqlite3.Connection) -> None:
    """Bring a file to the newest format: all the way, or not at all."""
    oldest, newest = format_of(connection), newest_format()
    steps = [
        file.read_text(encoding="utf-8")
        for number in range(oldest + 1, newest + 1)
        for file in sorted((FORMATS / str(number)).glob("*.sql"))
    ]
    marks = [f"PRAGMA application_id = {APPLICATION_ID}", f"PRAGMA user_version = {newest}"]
    try:
        connection.executescript("\n;".join(["BEGIN IMMEDIATE", *steps, *marks]))
        if oldest < 2:
            from monitor.store.format_1 import upgrade

            upgrade(connection)
        connection.execute("COMMIT")
    finally:
        connection.rollback()
