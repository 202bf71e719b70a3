"""Many rounds of faults. FAULT_ROUNDS and FAULT_SEED give a longer or another run."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from tests.daemon.service.disturbed import assert_disturbance_changes_nothing

pytestmark = pytest.mark.timeout(0)

ROUNDS, SEED = int(os.environ.get("FAULT_ROUNDS", 1000)), int(os.environ.get("FAULT_SEED", 1))
PAGE_BYTES = 4096


def test_kills_outages_and_shuffled_uploads_change_nothing(tmp_path):
    assert_disturbance_changes_nothing(tmp_path, ROUNDS, SEED)


def test_power_cuts_lose_nothing_that_was_acknowledged(tmp_path):
    """The broker has power of its own, and never sends again what was acknowledged."""
    synced, library = tmp_path / "synced", tmp_path / "synced.so"
    synced.mkdir()
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("synced.c")], check=True
    )
    dropped = []

    def cut(dice, number, daemon, _broker, influx):
        if number % 5 == 2:  # so that the points, too, are only in the state file
            influx.kill() if influx.process else influx.start()
        time.sleep(dice.choice([0.02, 0.3, 1, 6]) * dice.random())
        daemon.kill()
        dropped.append(drop_unsynced(daemon.folder / "state", synced, dice))
        daemon.start(until="/healthz")

    env = {"LD_PRELOAD": str(library), "SYNCED": str(synced)}
    assert_disturbance_changes_nothing(tmp_path, max(ROUNDS // 10, 9), SEED, cut, env)
    print(f"{len(dropped)} power cuts dropped {sum(dropped)} pages that were not synced.")
    assert any(dropped)


def drop_unsynced(folder, synced, dice):
    """In half of the cuts, the disk had also written some of the other pages. Returns how many were lost."""
    listing = synced / f"{folder.stat().st_ino}.names"
    inodes = dict(reversed(line.split(" ", 1)) for line in listing.read_text().splitlines())
    written_share, contents, lost = dice.choice([0, 0.5]), {}, 0
    for name in inodes.keys() - {".", "..", "reserve"}:
        copy, path = synced / inodes[name], folder / name
        durable = bytearray(copy.read_bytes() if copy.exists() else b"")
        latest = path.read_bytes() if path.is_file() and str(path.stat().st_ino) == inodes[name] else b""
        for at in range(0, len(latest), PAGE_BYTES):
            if durable[at : at + PAGE_BYTES] != (page := latest[at : at + PAGE_BYTES]):
                if dice.random() < written_share:
                    durable.extend(bytes(max(at - len(durable), 0)))
                    durable[at : at + len(page)] = page
                else:
                    lost += not name.endswith("-shm")
        if path.exists() or durable:
            contents[name] = durable

    for emptied in folder, synced:
        shutil.rmtree(emptied)
        emptied.mkdir()
    for name, content in contents.items():
        (folder / name).write_bytes(content)
        (synced / str((folder / name).stat().st_ino)).write_bytes(content)
    names = "".join(f"{path.stat().st_ino} {path.name}\n" for path in folder.iterdir())
    (synced / f"{folder.stat().st_ino}.names").write_text(names)
    return lost
