"""What users stored with any release opens, whole, in this one."""

import csv
import gzip
import json
import sqlite3
import zlib
from contextlib import closing

import msgspec
import pytest
from msgspec import msgpack

from monitor.errors import InputError, OperationError
from monitor.health.model_file import VERSION, load_model
from monitor.pipeline.train import Train
from monitor.store.migrations import newest_format
from tests.daemon.crew.yard import Yard
from tests.formats.make import HERE, RECEIPTS, SETTINGS, facts, half_a_window, queued
from tests.support import cli

every_state = pytest.mark.parametrize("number", range(1, newest_format() + 1))


def assert_holds(now, then, place="it"):
    """`now` may have more keys, and more fields at the end of a list."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{place} has lost {key}"
            assert_holds(now[key], value, f"{place}.{key}")
    elif place.endswith((".awaited", ".rows_to_compare")):  # a set
        assert sorted(now) == sorted(then), place
    elif isinstance(then, list):
        assert len(now) >= len(then), f"{place} is shorter"
        for at, value in enumerate(then):
            assert_holds(now[at], value, f"{place}[{at}]")
    else:
        assert now == then, place


def restore(number, folder):
    stored, path = HERE / f"state-{number}", folder / "state" / "state.db"
    path.parent.mkdir()
    path.write_bytes(gzip.decompress((stored / "state.db.gz").read_bytes()))
    return path, json.loads(gzip.decompress((stored / "expected.json.gz").read_bytes()))


@every_state
def test_a_released_state_file_opens_whole_and_carries_on(tmp_path, number):
    _, expected = restore(number, tmp_path)
    with closing(Yard(tmp_path, SETTINGS, expected["now"])) as yard:
        assert_holds(facts(yard), expected["facts"])
        assert queued(yard) >= set(expected["queued"])
        assert all(map(yard.depot.receipts.is_known, RECEIPTS))
        assert len(half_a_window(yard, 1)) == 1

        alarms, age_h = yard.depot.alarms.registry.work_list(), yard.age_h("T1 1-1L")
        yard.run(2, hot=["T1 1-1L", "T2 1-2R"])
        assert yard.age_h("T1 1-1L") == pytest.approx(age_h + 2, abs=0.02)
        assert {a.id for a in alarms if a.by} <= {a.id for a in yard.depot.alarms.registry.work_list()}


@every_state
def test_opening_a_released_state_file_pages_nobody_again_and_clears_nothing(tmp_path, number):
    _, expected = restore(number, tmp_path)
    with closing(Yard(tmp_path, SETTINGS, expected["now"])) as yard:
        yard.commit()
        yard.crash()
        yard.commit()
        now, then = facts(yard), expected["facts"]
        assert len(now["notices"]) == len(then["notices"])
        assert [(a["key"], a["severity"]) for a in now["work list"]] == [
            (a["key"], a["severity"]) for a in then["work list"]
        ]


def test_a_migration_that_fails_half_way_leaves_the_file_as_it_was(tmp_path):
    path, expected = restore(1, tmp_path)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("CREATE TRIGGER cut BEFORE UPDATE ON trains BEGIN SELECT RAISE(FAIL, 'cut'); END")
    with pytest.raises((InputError, OperationError), match="cut"):
        Yard(tmp_path, SETTINGS, expected["now"])
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("DROP TRIGGER cut")
    with closing(Yard(tmp_path, SETTINGS, expected["now"])) as yard:
        assert_holds(facts(yard), expected["facts"])


@pytest.mark.parametrize("number", range(2, newest_format() + 1))  # format 1 is rewritten, not decoded
def test_no_field_of_a_stored_train_is_dropped(tmp_path, number):
    """A renamed field would take its default without a word."""
    path, _ = restore(number, tmp_path)
    with closing(sqlite3.connect(path)) as connection:
        trains = [zlib.decompress(state) for (state,) in connection.execute("SELECT state FROM trains")]
    assert trains
    for packed in trains:
        train = msgpack.decode(packed, type=Train)
        assert_holds(msgpack.decode(msgpack.encode(train)), msgpack.decode(packed))


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_released_model_file_opens_whole_and_calibrates(tmp_path, version):
    path = HERE / f"model-{version}.json"
    stored = json.loads(path.read_text())
    assert stored.pop("version") == version
    assert_holds(json.loads(msgspec.json.encode(load_model(path))), stored)

    (tmp_path / "one.csv").write_text("time,train,position,rms_g\n2026-01-05T00:00:00Z,T1,a,0.5\n")
    cli("replay", tmp_path / "one.csv", "--model", path, "--out", tmp_path, check=True)
    (row,) = csv.DictReader((tmp_path / "health.csv").read_text().splitlines())
    assert row["calibrated"] == "true"
