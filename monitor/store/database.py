"""The state file in use: one daemon, durable transactions, and a way through a full disk."""

import logging
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from monitor.errors import InputError, OperationError
from monitor.store import files
from monitor.store.migrations import migrate, newest_format
from monitor.store.reserve import RESERVE_BYTES, Reserve

log = logging.getLogger(__name__)

PAGE_BYTES = 4096
_NO_PAGE_LIMIT = 2**30
_LOOK_FOR_ROOM_S = 10.0


class DiskFull(OperationError):
    """A transaction found no room, and has been rolled back."""


class Database:
    """For use on one thread. The connection is in autocommit mode."""

    def __init__(self, path: Path, clock: Callable[[], float] = time.monotonic) -> None:
        self.path = path
        self._clock = clock
        self.connection = files.connect(path, "rw")
        self.connection.execute("PRAGMA synchronous = FULL")
        self.connection.execute("PRAGMA secure_delete = OFF")  # Debian's default writes deleted rows again
        self.connection.execute(f"PRAGMA journal_size_limit = {RESERVE_BYTES // 4}")
        self.after_rollback: list[Callable[[], None]] = []  # for those who mirror rows in memory
        self._lock: int | None = None  # held by the daemon only
        self._reserve = Reserve(path.parent)
        self._look_for_room_at: float | None = None

    @contextmanager
    def transaction(self, *, durable: bool = True) -> Iterator[None]:
        """All or nothing, and on disk when it ends. Inside another transaction, it is part of that one.

        One that is not `durable` skips the fsync, so a power cut may undo it until the next that is.
        """
        connection = self.connection
        if connection.in_transaction:
            yield
            return
        self.is_short_of_space()
        if not durable:
            connection.execute("PRAGMA synchronous = NORMAL")
        try:
            connection.execute("BEGIN IMMEDIATE")
            yield
            connection.execute("COMMIT")
        except BaseException as error:
            connection.rollback()
            for reload in self.after_rollback:
                reload()
            if files.error_code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_SHMSIZE):
                raise DiskFull(f"the disk that holds {self.path} is full") from None
            raise
        finally:
            if not durable:
                connection.execute("PRAGMA synchronous = FULL")

    def release_reserve(self) -> None:
        """Make room to commit on a full disk. The reserve comes back by itself when there is space."""
        if self._look_for_room_at is None:
            self._reserve.release()
            # A file left to grow would eat the freed space, and the next deletion could not commit.
            (pages,) = self.connection.execute("PRAGMA page_count").fetchone()
            growth_bytes = min(self._reserve.free_bytes(), RESERVE_BYTES) // 4
            self.connection.execute(f"PRAGMA max_page_count = {pages + growth_bytes // PAGE_BYTES}")
        self._look_for_room_at = self._clock() + _LOOK_FOR_ROOM_S
        with suppress(sqlite3.OperationalError):
            self.connection.execute("PRAGMA wal_checkpoint(PASSIVE)")  # so that the log's space is used again

    def is_short_of_space(self) -> bool:
        """True from the release of the reserve until it could be taken again."""
        if self._look_for_room_at is not None and self._clock() >= self._look_for_room_at:
            self._look_for_room_at = self._clock() + _LOOK_FOR_ROOM_S
            if self._reserve.hold():
                self.connection.execute(f"PRAGMA max_page_count = {_NO_PAGE_LIMIT}")
                self._look_for_room_at = None
        return self._look_for_room_at is not None

    def close(self) -> None:
        self.connection.close()
        if self._lock is not None:
            if self._look_for_room_at is not None:
                self._reserve.hold_for_next_start()
            os.close(self._lock)
            self._lock = None


def open_database(state_dir: Path, clock: Callable[[], float] = time.monotonic) -> Database:
    """Take the folder for this daemon, and create or upgrade its state file."""
    path = state_dir / files.STATE_FILE
    reserve = Reserve(state_dir)
    with ExitStack() as on_failure:
        lock = files.lock_folder(state_dir)
        on_failure.callback(os.close, lock)
        try:
            if reserve.free_bytes() < RESERVE_BYTES // 4:
                reserve.release()
            files.refuse_stray_log(path)
            if not path.exists():
                files.create(path)
            if not os.access(path, os.W_OK):
                raise InputError(f"{path} cannot be written. Give it to the user that runs the daemon.")
            version = files.inspect(path)
            db = Database(path, clock)
            on_failure.callback(db.close)
            _start_log(db.connection)
            if version < newest_format():
                _upgrade(db, version)
        except (sqlite3.Error, OSError) as error:
            raise OperationError(f"cannot open {path}: {error}") from None
        if not reserve.hold():
            db.release_reserve()
        db._lock = lock
        on_failure.pop_all()
    return db


def open_existing_database(state_dir: Path) -> Database:
    """Open an existing state file for a short command, whether or not its daemon is running."""
    path = existing_state_file(state_dir)
    if files.inspect(path) < newest_format():
        raise InputError(f"{path} is in an older format. Start this version's daemon once to upgrade it.")
    return Database(path)


def existing_state_file(state_dir: Path) -> Path:
    path = state_dir / files.STATE_FILE
    if not path.is_file():
        raise InputError(
            f"there is no state file at {path.absolute()}. Give the daemon's settings with --config."
        )
    files.refuse_stray_log(path)
    return path


def _start_log(connection: sqlite3.Connection) -> None:
    if connection.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
        # The switch changes only the header. A journal file left by a crash here would stop `inspect`.
        connection.execute("PRAGMA journal_mode = MEMORY")
        if connection.execute("PRAGMA journal_mode = WAL").fetchone()[0] != "wal":
            raise sqlite3.OperationalError("this file system cannot hold a write-ahead log")
    connection.execute("PRAGMA user_version")  # creates the log's files while there is room for them


def _upgrade(db: Database, version: int) -> None:
    copy = db.path.with_name(f"state.format-{version}.db")
    log.info("Upgrading %s to format %d; the old one is kept as %s", db.path, newest_format(), copy.name)
    files.back_up(db.path, copy)
    migrate(db.connection)
