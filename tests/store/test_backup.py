import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from monitor.store.database import open_database
from monitor.store.outbox import Lane, Outbox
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
                outbox.add(Lane.RAW, "reading\n")
                outbox.add(Lane.ALARMS, "alarm\n")
    assert running.result().returncode == 0, running.result().stderr
    assert {path.name for path in tmp_path.iterdir()} == {"state", "copy.db"}
    (tmp_path / "restored").mkdir()
    shutil.copy(tmp_path / "copy.db", tmp_path / "restored" / "state.db")
    with closing(open_database(tmp_path / "restored")) as restored:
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
