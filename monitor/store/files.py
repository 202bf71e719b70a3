"""The state file as a whole: creating it, judging it without touching it, and copying it."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from monitor.core.atomic import replacing_files
from monitor.errors import InputError, OperationError
from monitor.store.migrations import APPLICATION_ID, format_of, migrate, newest_format

STATE_FILE = "state.db"

# Start-up checks every page of a small file. In a large one it leaves out the outbox, whose rows
# carry checksums, and gives the rest a time limit.
_SMALL_FILE_BYTES = 64_000_000
_CHECK_LIMIT_S = 2.0


def connect(path: Path, mode: str) -> sqlite3.Connection:
    """A connection in autocommit mode, `ro` or `rw`. It never creates the file."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode={mode}", uri=True, isolation_level=None)


def error_code(error: BaseException) -> int:
    """SQLite's code, or 0. Errors of Python's own, as for text that is not UTF-8, have none."""
    return getattr(error, "sqlite_errorcode", 0)


def create(path: Path) -> None:
    with _appearing_whole(path) as connection:
        migrate(connection)


def inspect(path: Path) -> int:
    """The format of a sound state file. Any other file is refused, and only ever read."""
    try:
        with closing(connect(path, "ro")) as connection:
            version = _known_format(connection, path)
            if path.stat().st_size <= _SMALL_FILE_BYTES:
                _check(connection, "quick_check")
            else:
                _check_briefly(connection)
            return version
    except sqlite3.OperationalError as error:
        raise InputError(f"cannot read {path}: {error}. Check its owner, its folder and the disk.") from None
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise _damaged(path, error) from None


def refuse_stray_log(path: Path) -> None:
    """SQLite would play the write-ahead log of an earlier file into a restored or new one, and ruin it."""
    log = path.with_name(f"{path.name}-wal")
    if log.exists() and log.stat().st_size and (not path.exists() or is_backup(path)):
        raise InputError(f"{log} is left over from an earlier state file. Move it away, and start again.")


def is_backup(path: Path) -> bool:
    """True for a file of ours that no daemon has opened, which would switch it to write-ahead logging."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        header = file.read(72)
    return header[18:20] == b"\1\1" and header[68:] == APPLICATION_ID.to_bytes(4)


def back_up(path: Path, destination: Path) -> None:
    """Write a checked, self-contained copy of one moment. A running daemon is not held up."""
    try:
        with closing(connect(path, "ro")) as source, _appearing_whole(destination) as copy:
            _known_format(source, path)
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            _check(copy, "integrity_check")
    except sqlite3.OperationalError as error:
        raise OperationError(f"cannot copy {path} to {destination}: {error}") from None
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise _damaged(path, error) from None


def _known_format(connection: sqlite3.Connection, path: Path) -> int:
    if path.stat().st_size < 512:  # SQLite would take it for a new database
        raise sqlite3.DatabaseError("it is empty or cut short")
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path} belongs to another program. Move it away, or choose another state_dir.")
    version = format_of(connection)
    if version > newest_format():
        raise InputError(
            f"{path} was written by a newer bearing-monitor (format {version}; this one reads up to "
            f"{newest_format()}). Upgrade, or restore the copy kept from before the newer version ran."
        )
    return version


def _damaged(path: Path, cause: Exception) -> InputError:
    return InputError(
        f"{path} is damaged ({cause}), and has been left as it is. Move {path.name}* away, then put a "
        f"backup in its place or start afresh."
    )


def _check(connection: sqlite3.Connection, pragma: str) -> None:
    verdict = connection.execute(f"PRAGMA {pragma}").fetchall()[0][0]
    if verdict != "ok":
        raise sqlite3.DatabaseError(verdict.splitlines()[-1])


def _check_briefly(connection: sqlite3.Connection) -> None:
    tables = connection.execute(
        "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT IN ('outbox_raw', 'outbox_derived')"
    ).fetchall()
    timer = threading.Timer(_CHECK_LIMIT_S, connection.interrupt)
    timer.start()
    try:
        for (table,) in tables:
            if not timer.finished.is_set():
                _check(connection, f'quick_check("{table}")')
    except sqlite3.OperationalError as error:
        if error_code(error) != sqlite3.SQLITE_INTERRUPT:
            raise
    finally:
        timer.cancel()
        timer.join()


@contextmanager
def _appearing_whole(path: Path) -> Iterator[sqlite3.Connection]:
    """A new database that takes its name only once it is complete and on disk."""
    with replacing_files(path.parent) as drafts:
        (draft := drafts / path.name).touch()
        with closing(connect(draft, "rw")) as connection:
            yield connection
