import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from monitor.store import files
from monitor.store.database import open_database
from monitor.store.outbox import Outbox, OutboxLane
from tests.store.test_database import commit_and_die, contents, tables
from tests.support import cli


def backup(folder, destination):
    """Settings default to ./state, which is where the `db` fixture lives."""
    return cli("backup", destination, cwd=folder)


def test_a_backup_taken_during_commits_is_one_moment_and_can_be_restored(db, tmp_path):
    outbox = Outbox(db, 10**9)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(backup, tmp_path, "copy.db")
        while not running.done():
            with db.transaction():
                outbox.add(OutboxLane.RAW, "reading\n")
                outbox.add(OutboxLane.ALARMS, "alarm\n")
    assert running.result().returncode == 0, running.result().stderr
    assert {path.name for path in tmp_path.iterdir()} == {"state", "copy.db"}
    (tmp_path / "new-box").mkdir()
    assert cli("restore", tmp_path / "copy.db", cwd=tmp_path / "new-box").returncode == 0
    with closing(open_database(tmp_path / "new-box/state")) as restored:
        raw, alarms = restored.connection.execute(
            "SELECT (SELECT count(*) FROM outbox_raw), (SELECT count(*) FROM outbox_alarms)"
        ).fetchone()
        assert 0 < raw == alarms == Outbox(restored, 10**9).backlog_points / 2


def test_a_backup_replaces_an_earlier_one_unless_the_state_is_damaged(db, tmp_path):
    assert backup(tmp_path, ".").returncode == 0
    (copy,) = tmp_path.glob("state-2*Z.db")
    db.connection.execute("CREATE TABLE added_since AS SELECT 1")
    assert backup(tmp_path, copy).returncode == 0
    good = copy.read_bytes()
    assert b"added_since" in good
    db.close()
    db.path.write_bytes(db.path.read_bytes()[:-4096] + b"\xff" * 4096)
    done = backup(tmp_path, copy)
    assert (done.returncode, "is damaged" in done.stderr) == (2, True)
    assert copy.read_bytes() == good


@pytest.mark.parametrize(
    ("destination", "cause"),
    [
        ("state/state.db-journal", "part of the daemon's state"),
        ("notes", "not an earlier backup"),
        ("a/b.db", "no folder a"),
        ("usb", "no folder usb"),
        ("backups.d/", "no folder backups.d"),
    ],
)
def test_a_backup_overwrites_nothing_else(db, tmp_path, destination, cause):
    (tmp_path / "notes").write_text("mine")
    done = backup(tmp_path, destination)
    assert (done.returncode, cause in done.stderr) == (2, True)
    assert (tmp_path / "notes").read_text() == "mine"


def test_without_a_state_file_nothing_is_created(tmp_path):
    done = backup(tmp_path, "copy.db")
    assert (done.returncode, "no state file" in done.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_restore_takes_a_folders_newest_backup_and_keeps_what_it_replaces(db, tmp_path):
    for day in "01", "02":
        db.connection.execute(f"CREATE TABLE day{day} (x)")
        files.back_up(db.path, tmp_path / f"state-202701{day}T000000Z.db")
    busy = cli("restore", ".", cwd=tmp_path)
    assert (busy.returncode, "in use" in busy.stderr) == (2, True)
    db.close()
    commit_and_die(db.path.parent, "CREATE TABLE only_in_the_log (x)")
    owner = 4321 if os.getuid() == 0 else os.getuid()
    os.chown(db.path.parent, owner, -1)

    assert cli("restore", ".", cwd=tmp_path).returncode == 0
    assert db.path.stat().st_uid == owner
    (kept,) = db.path.parent.glob("replaced-*")
    for folder, has_the_last in (db.path.parent, False), (kept, True):
        with closing(open_database(folder)) as opened:
            assert "day02" in tables(opened.connection)
            assert ("only_in_the_log" in tables(opened.connection)) == has_the_last


def test_a_bad_backup_changes_nothing_and_a_good_one_mends_a_damaged_state(db, tmp_path):
    files.back_up(db.path, good := tmp_path / "good.db")
    db.close()
    db.path.write_bytes(b"\xff" * 8192)
    before = contents(db.path.parent)
    checked = cli("check", "--offline", cwd=tmp_path)
    assert (checked.returncode, "bearing-monitor restore" in checked.stderr) == (2, True)
    (tmp_path / "cut.db").write_bytes(good.read_bytes()[:-4096])
    for name, cause in ("cut.db", "Nothing was restored"), ("no.db", "no file"), (db.path, "itself"):
        done = cli("restore", name, cwd=tmp_path)
        assert (done.returncode, cause in done.stderr) == (2, True)
    assert contents(db.path.parent) == before
    files.restore(good, db.path.parent)
    open_database(db.path.parent).close()


def test_check_reads_the_state_file_and_leaves_the_folder_as_it_was(db, tmp_path):
    assert "state     ok" in cli("check", "--offline", cwd=tmp_path).stdout  # while it is in use
    db.close()
    before = {path: path.stat().st_mtime_ns for path in db.path.parent.iterdir()}
    assert "state     ok" in cli("check", "--offline", cwd=tmp_path).stdout
    assert {path: path.stat().st_mtime_ns for path in db.path.parent.iterdir()} == before
