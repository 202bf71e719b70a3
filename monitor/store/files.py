"""The state file as a whole: creating it, judging it without touching it, backup and restore."""

import fcntl
import os
import shutil
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import mkdtemp

from monitor.core.atomic import replacing_files
from monitor.errors import InputError, OperationError
from monitor.store.migrations import APPLICATION_ID, format_of, migrate, newest_format

STATE_FILE = "state.db"

# Start-up checks every page of a small file. In a large one it leaves out the outbox, whose rows
# carry checksums, and gives the rest a time limit.
_SMALL_FILE_BYTES = 64_000_000
_CHECK_LIMIT_S = 2.0


class UnusableFile(InputError):
    """`fault` is the message without its advice, which is meant for the daemon's own state file."""

    def __init__(self, fault: str, advice: str) -> None:
        super().__init__(f"{fault}. {advice}")
        self.fault = fault


def lock_folder(state_dir: Path) -> int:
    """The lock is on the folder itself: it ends with the process, and leaves no file behind."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        lock = os.open(state_dir, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot use {state_dir} as state_dir: {error.strerror}") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(lock)
        raise InputError(
            f"{state_dir} is in use by another bearing-monitor. Stop that one, or choose another state_dir."
        ) from None
    return lock


def connect(path: Path, mode: str) -> sqlite3.Connection:
    """A connection in autocommit mode, `ro` or `rw`. It never creates the file."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode={mode}", uri=True, isolation_level=None)


def error_code(error: BaseException) -> int:
    """SQLite's code, or 0. Errors of Python's own, as for text that is not UTF-8, have none."""
    return getattr(error, "sqlite_errorcode", 0)


def create(path: Path) -> None:
    with _new_database(path) as connection:
        migrate(connection)


def inspect(path: Path) -> int:
    """The format of a sound state file. Any other file is refused, and only ever read."""
    # With no log beside it the file is whole and at rest, and SQLite need not leave new log files there.
    mode = "ro" if _logs(path) else "ro&immutable=1"
    try:
        with closing(connect(path, mode)) as connection:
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
        with closing(connect(path, "ro")) as source, _new_database(destination) as copy:
            _known_format(source, path)
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            _check(copy, "integrity_check")
    except sqlite3.OperationalError as error:
        raise OperationError(f"cannot copy {path} to {destination}: {error}") from None
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise _damaged(path, error) from None


def restore(backup: Path, state_dir: Path) -> Path | None:
    """Make a checked copy of the backup the state file. Returns the folder that keeps the one it replaced.

    At no moment is there no state file, which a daemon would take for a first start.
    """
    path, kept = state_dir / STATE_FILE, None
    lock = lock_folder(state_dir)
    try:
        with replacing_files(state_dir) as drafts:
            back_up(backup, drafts / STATE_FILE)
            with suppress(PermissionError):  # under sudo, the file must still be the daemon's
                os.chown(drafts / STATE_FILE, state_dir.stat().st_uid, state_dir.stat().st_gid)
            if earlier := [file for file in (path, *_logs(path)) if file.exists()]:
                kept = Path(mkdtemp(prefix=f"replaced-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-", dir=state_dir))
                with replacing_files(kept) as copies:
                    for file in earlier:
                        _link_or_copy(file, copies / file.name)
        for log in _logs(path):
            log.unlink()
    except UnusableFile as error:
        raise InputError(f"{error.fault}. Nothing was restored.") from None
    finally:
        os.close(lock)
    return kept


def _logs(path: Path) -> list[Path]:
    beside = (path.with_name(f"{path.name}-{ending}") for ending in ("wal", "shm", "journal"))
    return [file for file in beside if file.exists()]


def _link_or_copy(file: Path, destination: Path) -> None:
    try:
        destination.hardlink_to(file)  # takes no room on a disk that may be full
    except OSError:
        shutil.copy2(file, destination)


def _known_format(connection: sqlite3.Connection, path: Path) -> int:
    if path.stat().st_size < 512:  # SQLite would take it for a new database
        raise sqlite3.DatabaseError("it is empty or cut short")
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise UnusableFile(f"{path} belongs to another program", "Move it away, or choose another state_dir.")
    version = format_of(connection)
    if version > newest_format():
        raise UnusableFile(
            f"{path} was written by a newer bearing-monitor (format {version}; this one reads up to "
            f"{newest_format()})",
            "Upgrade, or restore the copy kept from before the newer version ran.",
        )
    return version


def _damaged(path: Path, cause: Exception) -> UnusableFile:
    return UnusableFile(
        f"{path} is damaged ({cause}), and has been left as it is",
        f"Run `bearing-monitor restore BACKUP`, or move {path.name}* away to start afresh.",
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
def _new_database(path: Path) -> Iterator[sqlite3.Connection]:
    """A new database that takes its name only once it is complete and on disk."""
    with replacing_files(path.parent) as drafts:
        (draft := drafts / path.name).touch()
        with closing(connect(draft, "rw")) as connection:
            yield connection
