"""A format 1 file whose bearings had just been moved.

After 2 hours of running, T1 1-2R went to 1-2L and at once on to 1-1R. Then T1 1-1L and T2 1-2L ran hot for an
hour. An hour after their last reading, the first was moved to T2 1-1L, and the second swapped with T2 1-1R.
"""

import gzip
from contextlib import closing

import pytest

from monitor.times import HOUR
from tests.daemon.crew.yard import POSITIONS, START, Yard, hour
from tests.formats.make import HERE


@pytest.fixture
def yard(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/state.db").write_bytes(gzip.decompress((HERE / "state-1/moved.db.gz").read_bytes()))
    with closing(Yard(tmp_path, now=START + 4 * HOUR)) as yard:
        yard.commit()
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
