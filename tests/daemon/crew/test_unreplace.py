"""A replacement that is undone leaves the depot as if it had never been recorded."""

from contextlib import closing

import pytest

from monitor.daemon.crew.orders import Conflict, Unreplacing
from monitor.daemon.crew.unreplacing import unreplace
from monitor.errors import InputError
from tests.daemon.crew.yard import POSITIONS, Yard, hour

PLACES = [f"{train} {position}" for train in ("T1", "T2") for position in POSITIONS]
HOT = ["T1 1-1L"]


def undo(yard, place="T1 1-1L", **order):
    train, position = place.split()
    unreplace(yard.depot, Unreplacing(train=train, position=position, by="foreman", **order), yard.now)
    yard.commit()


def begin(yard):
    yard.run(2)
    yard.import_fleet({place: {"serial": place, "age_h": 100 * at} for at, place in enumerate(PLACES)})
    yard.run(1, hot=HOT)


def everything(yard):
    bearings = {place: yard.bearing(place) for place in PLACES}
    return yard.work_list(), {
        place: (one.life, one.serial, one.fitted, one.age_h, one.health, yard.steps(place), yard.stays(place))
        for place, one in bearings.items()
    }


@pytest.mark.parametrize("hours_later", [0, 2])
@pytest.mark.parametrize(
    "order",
    [
        {"outcome": "failed", "serial": "new", "wheelset": True},
        {"outcome": "removed", "at": hour(1)},
        {"outcome": "removed", "source": "T2 1-2R"},
        {"source": "T2 1-2L", "swap": True, "wheelset": True},
        {"outcome": "removed", "leave_empty": True},
    ],
    ids=str,
)
def test_it_equals_a_depot_where_the_mistake_was_not_made(tmp_path, order, hours_later):
    with closing(Yard(tmp_path / "untouched")) as untouched, closing(Yard(tmp_path / "mistaken")) as yard:
        begin(untouched), begin(yard)
        yard.replace("T1 1-1L", **order)
        untouched.run(hours_later, hot=HOT), yard.run(hours_later, hot=HOT)
        undo(yard)
        yard.crash()
        yard.commit()
        assert everything(yard) == everything(untouched)
        assert yard.work_list() == set(HOT)
        yard.check_alarms_match_verdicts()
        assert "unreplaced" in [entry.action for entry in yard.depot.alarms.history("T1", "1-1L")]


def test_only_the_latest_order_can_be_undone_and_only_once(yard):
    begin(yard)
    first = yard.bearing("T1 1-1L").life
    yard.replace("T1 1-1L", outcome="removed", wheelset=True)
    yard.run(1)
    yard.replace("T2 1-1L", outcome="removed", spare="T1 1-1R")
    with pytest.raises(InputError, match="first undo the later replacement at train 'T2'"):
        undo(yard)
    undo(yard, "T2 1-1L")
    with pytest.raises(Conflict):
        undo(yard, life=first)
    undo(yard, "T1 1-1R")
    assert yard.bearing("T1 1-1L").life == first
    with pytest.raises(InputError, match="no replacement is recorded"):
        undo(yard)
