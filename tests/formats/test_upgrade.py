"""Format 1 files of depots where something unusual had happened."""

import gzip
from contextlib import closing

import pytest

from monitor.times import HOUR
from tests.daemon.crew.yard import POSITIONS, START, Yard, hour
from tests.formats.make import HERE


def upgraded(folder, name, now_h):
    (folder / "state").mkdir()
    (folder / "state/state.db").write_bytes(gzip.decompress((HERE / f"state-1/{name}.db.gz").read_bytes()))
    yard = Yard(folder, now=START + now_h * HOUR)
    yard.commit()
    return closing(yard)


@pytest.fixture
def yard(tmp_path):
    """After 2 hours, T1 1-2R went to 1-2L and at once on to 1-1R. Then T1 1-1L and T2 1-2L ran hot.

    An hour after their last reading, the first was moved to T2 1-1L, and the second swapped with T2 1-1R.
    """
    with upgraded(tmp_path, "moved", 4) as yard:
        yield yard


def test_alarms_stay_with_the_bearings_that_were_moved(yard):
    alarms = yard.depot.alarms.registry.work_list()
    assert {(one.train, one.position, one.stands) for one in alarms} == {
        ("T2", "1-1L", True),
        ("T2", "1-1R", True),
    }
    yard.check_alarms_match_verdicts()


def test_every_bearing_keeps_its_age(yard):
    ages_h = [yard.age_h(f"{train} {position}") for train in ("T1", "T2") for position in POSITIONS]
    assert ages_h == pytest.approx([0, 3, 0.83, 0.83, 3, 3, 3, 3], abs=0.2)


def test_a_swap_can_be_dated_before_the_upgrade(yard):
    yard.replace("T1 1-2L", source="T2 1-2R", swap=True, at=hour(2.5))
    assert [yard.age_h("T1 1-2L"), yard.age_h("T2 1-2R")] == pytest.approx([3, 0.83], abs=0.2)


def test_a_train_whose_clock_was_once_ahead_is_still_modelled(tmp_path):
    """From hour 2 to hour 3.5 the clock was 400 days ahead, and T1 1-2L was replaced in that time."""
    with upgraded(tmp_path, "clock-put-back", 5.5) as yard:
        assert (yard.age_h("T1 1-1L"), yard.age_h("T1 1-2L")) == (5.167, 2.167)
        assert len(yard.steps("T1 1-1L")) == 32
        yard.run(2, trains=["T1"])
        assert (yard.age_h("T1 1-1L"), yard.age_h("T1 1-2L")) == (7.167, 4.167)
        assert yard.stays("T1 1-2L") == [("removed", 2.833)]
