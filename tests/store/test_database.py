import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest

from monitor.errors import InputError, OperationError
from monitor.store import files, migrations
from monitor.store.database import DiskFull, open_database, open_existing_database
from monitor.store.reserve import RESERVE_BYTES, Reserve
from tests.support import ROOT

KILLED_DAEMON = """
import os, pathlib, sys
from monitor.store.database import open_database
db = open_database(pathlib.Path(sys.argv[1]))
with db.transaction():
    db.connection.execute(sys.argv[2])
with db.transaction():
    db.connection.execute("CREATE TABLE unfinished (x)")
    os.kill(os.getpid(), 9)
"""


def commit_and_die(state_dir, statement):
    done = subprocess.run([sys.executable, "-c", KILLED_DAEMON, state_dir, statement], cwd=ROOT)
    assert done.returncode == -signal.SIGKILL


def value(db, query):
    return db.connection.execute(query).fetchone()[0]


def tables(connection):
    return {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}


def contents(folder):
    """SQLite's index of the log, `-shm`, holds no data."""
    found = {file.name: file.read_bytes() for file in folder.glob("state.db*") if file.suffix != ".db-shm"}
    return {name: data for name, data in found.items() if data or name == "state.db"}


def test_a_commit_outlives_a_kill_and_an_open_transaction_does_not(tmp_path):
    commit_and_die(tmp_path, "CREATE TABLE finished (x)")
    with closing(open_database(tmp_path)) as db:
        assert tables(db.connection) & {"finished", "unfinished"} == {"finished"}
        assert value(db, "PRAGMA journal_mode") == "wal"


def test_an_error_undoes_inner_transactions_too(db):
    with pytest.raises(KeyError), db.transaction():
        with db.transaction():
            db.connection.execute("CREATE TABLE undone (x)")
        raise KeyError
    assert "undone" not in tables(db.connection)


def test_only_the_transaction_that_asks_skips_the_fsync(db):
    with db.transaction(durable=False):
        assert value(db, "PRAGMA synchronous") == 1
    with db.transaction():
        assert value(db, "PRAGMA synchronous") == 2


def test_a_second_daemon_is_refused_until_the_first_has_gone(tmp_path):
    state_dir = tmp_path / "odd ?#%20 name"
    with closing(open_database(state_dir)), pytest.raises(InputError, match="in use"):
        open_database(state_dir)
    open_database(state_dir).close()


def test_a_state_dir_that_is_a_file_is_named(tmp_path):
    (tmp_path / "state").touch()
    with pytest.raises(InputError, match=r"cannot use .* as state_dir"):
        open_database(tmp_path / "state")


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("CREATE TABLE recipes (x)")


HARM = {
    "text": (lambda path: path.write_text("not a database\n" * 100), "damaged"),
    "one byte": (lambda path: path.write_text("x"), "damaged"),
    "emptied": (lambda path: path.write_bytes(b""), "damaged"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:-8192]), "damaged"),
    "bad page": (lambda path: overwrite(path, path.stat().st_size - 4096, b"\xff" * 64), "damaged"),
    "foreign": (foreign, "another program"),
    "newer, in the log": (lambda path: commit_and_die(path.parent, "PRAGMA user_version = 999"), "newer"),
}


@pytest.mark.parametrize("queued_bytes", [0, 65_000_000], ids=["small", "large"])
@pytest.mark.parametrize("harm", HARM)
def test_an_unusable_file_is_refused_and_left_untouched(tmp_path, harm, queued_bytes):
    with closing(open_database(tmp_path)) as db:
        db.connection.execute("INSERT INTO outbox_raw VALUES (1, 1, 1, zeroblob(?))", [queued_bytes])
        db.connection.execute("CREATE TABLE last AS SELECT 1")
    do_harm, cause = HARM[harm]
    do_harm(db.path)
    before = contents(tmp_path)
    for attempt in open_database, open_database, open_existing_database:
        with pytest.raises(InputError, match=f"{re.escape(str(db.path))} [a-z ]*{cause}"):
            attempt(tmp_path)
    assert contents(tmp_path) == before


def test_the_log_of_an_earlier_file_is_not_played_into_a_new_or_restored_one(tmp_path):
    state_dir, copy = tmp_path / "state", tmp_path / "copy.db"
    open_database(state_dir).close()
    files.back_up(state_dir / "state.db", copy)
    commit_and_die(state_dir, "CREATE TABLE later (x)")
    for replace in Path.unlink, lambda path: shutil.copy(copy, path):
        replace(state_dir / "state.db")
        with pytest.raises(InputError, match="left over"):
            open_database(state_dir)
    (state_dir / "state.db-wal").unlink()
    with closing(open_database(state_dir)) as db:
        assert "later" not in tables(db.connection)


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Adds a format, as a later release would."""
    formats = shutil.copytree(migrations.FORMATS, tmp_path / "formats")
    monkeypatch.setattr(migrations, "FORMATS", formats)

    def add(**scripts):
        folder = formats / str(migrations.newest_format() + 1)
        folder.mkdir()
        for name, script in scripts.items():
            (folder / f"{name}.sql").write_text(script)

    return add


def test_an_old_file_goes_through_each_later_format_and_a_copy_is_kept(tmp_path, release):
    old = migrations.newest_format()
    commit_and_die(tmp_path, "CREATE TABLE memos AS SELECT 'kept' AS text")
    release(b="UPDATE memos SET more = text || ' b' -- no semicolon", a="ALTER TABLE memos ADD more;")
    release(a="UPDATE memos SET more = more || ' c';")
    with pytest.raises(InputError, match="older format"):
        open_existing_database(tmp_path)
    with closing(open_database(tmp_path)) as db:
        assert value(db, "SELECT more FROM memos") == "kept b c"
        assert migrations.format_of(db.connection) == old + 2
    with closing(sqlite3.connect(tmp_path / f"state.format-{old}.db")) as copy:
        assert copy.execute("SELECT * FROM memos").fetchall() == [("kept",)]
        assert migrations.format_of(copy) == old


def test_a_migration_that_fails_changes_nothing(tmp_path, release):
    open_database(tmp_path).close()
    before = contents(tmp_path)
    release(a="CREATE TABLE half (x);", b="DROP TABLE absent;")
    with pytest.raises(OperationError, match="no such table: absent"):
        open_database(tmp_path)
    assert contents(tmp_path) == before


def test_a_first_start_that_fails_leaves_no_file(tmp_path, release):
    release(a="DROP TABLE absent;")
    with pytest.raises(OperationError):
        open_database(tmp_path / "state")
    assert list((tmp_path / "state").iterdir()) == []


def test_a_stop_on_a_full_disk_keeps_room_for_the_next_start(tmp_path, monkeypatch):
    monkeypatch.setattr(Reserve, "free_bytes", lambda _: 4_000_000)
    open_database(tmp_path).close()
    assert (tmp_path / "reserve").stat().st_size == 3_000_000
    with closing(open_database(tmp_path)) as db:
        assert db.is_short_of_space()
        assert not (tmp_path / "reserve").exists()


def test_on_a_full_disk_the_file_stops_growing_until_the_reserve_is_back(tmp_path, monkeypatch, request):
    db = open_database(tmp_path, clock=count(step=60.0).__next__)  # a minute later at every look
    request.addfinalizer(db.close)

    def grow():
        with db.transaction():
            db.connection.execute("CREATE TABLE big (x)")
            db.connection.execute("INSERT INTO big VALUES (zeroblob(?))", [RESERVE_BYTES // 2])

    reserve = db.path.parent / "reserve"
    assert reserve.stat().st_size == RESERVE_BYTES
    with monkeypatch.context() as full:
        full.setattr(Reserve, "free_bytes", lambda _: RESERVE_BYTES)
        db.release_reserve()
        with pytest.raises(DiskFull):
            grow()
        assert db.is_short_of_space()
        assert not reserve.exists()
    grow()
    assert not db.is_short_of_space()
    assert reserve.stat().st_size == RESERVE_BYTES
