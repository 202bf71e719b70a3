"""Moving a train between two state files."""

import sqlite3
from contextlib import closing

import pytest

from monitor.core.readings import Reading
from monitor.core.settings import Settings
from monitor.core.settings.schema import Capacity
from monitor.core.settings.wear import WearSettings
from monitor.daemon.crew.handing_over import hand_over, take_over
from monitor.errors import InputError, OperationError
from monitor.store import deliveries
from monitor.store.hand_over_file import unpack_hand_over
from monitor.store.whole_train import handed_over
from monitor.times import DAY, HOUR
from tests.alarms.shift import route
from tests.daemon.crew.yard import POSITIONS, Yard
from tests.health.declines import T0, service

HOT = "T1 1-2L"


@pytest.fixture
def open_yard(tmp_path):
    opened = []

    def start(site, **settings):
        opened.append(Yard(tmp_path / site, Settings(site=site, notify=(route(name=site),), **settings)))
        return opened[-1]

    yield start
    for yard in opened:
        yard.close()


@pytest.fixture
def yards(open_yard):
    """The old depot, the new one, and one that hears everything."""
    return [open_yard(site, wear=WearSettings(backlog=DAY)) for site in ("old", "new", "all")]


def run(yards, first_h, last_h, hot=(), train="T1"):
    for yard in yards:
        for step in range(round(first_h * 6), round(last_h * 6)):
            yard.now, wobble = 1_767_571_200.0 + step * 600, step % 5 / 10
            readings = [
                Reading(
                    train,
                    at,
                    yard.now,
                    temperature_c=(105.0 if f"{train} {at}" in hot else 35.0) + wobble,
                    speed_kmh=100.0,
                    rms_g=0.5 + wobble / 20,
                )
                for at in POSITIONS
            ]
            yard.depot.take(readings, yard.now)
            if step % 36 == 0:
                yard.commit()
        yard.commit()


def give(yard):
    hand_over(yard.depot, "T1", yard.now)
    return handed_over(yard.depot.database.connection, "T1")


def take(yard, content, now=0.0):
    yard.now = max(yard.now, now, unpack_hand_over(content).time)
    done = take_over(yard.depot, unpack_hand_over(content), yard.now)
    yard.depot.alarms.tick(yard.now)
    yard.commit()
    return done


def pages(yard):
    waiting = deliveries.waiting(yard.depot.database.connection, yard.settings.site)
    return [(notice.position, notice.state, notice.reminder) for _, notice in waiting]


def story(yard):
    places = [f"T1 {position}" for position in POSITIONS]
    return [
        (yard.bearing(at).health, yard.bearing(at).serial, yard.steps(at), yard.stays(at)) for at in places
    ]


def dump(yard):
    return list(yard.depot.database.connection.iterdump())


def test_the_new_depot_goes_on_as_one_that_heard_everything_through_kills_on_both_sides(yards):
    old, new, everything = yards
    run([old], 0, 1, train="T2")
    run([old, everything], 0, 30)
    for yard in old, everything:
        yard.replace("T1 1-1L", outcome="failed", serial="N1")
        yard.import_fleet({"T1 1-1R": {"age_h": 9000, "serial": "S2"}})
    run([old, everything], 30, 80)
    assert old.depot.fleet.trains["T1"].sealed > 0
    old.depot.take([Reading("T1", "1-1L", old.now + 1, 35.5)], old.now + 1)  # in no snapshot yet
    everything.depot.take([Reading("T1", "1-1L", old.now + 1, 35.5)], old.now + 1)
    content = give(old)
    old.crash()
    assert (list(old.depot.fleet.trains), give(old)) == (["T2"], content)

    take_over(new.depot, unpack_hand_over(content), old.now)
    new.crash()
    run([new, everything], 80, 90)
    assert story(new) == story(everything)
    assert new.import_fleet({"T1 1-1R": {"age_h": 9000, "serial": "S2"}}).updated == 0
    assert new.export()[1] == everything.export()[1]


def test_a_decline_goes_on_with_its_advice_and_is_not_told_again(yards):
    old, new, everything = yards
    readings = service(56, {"1-1L": 8}, train="T1")
    for day in range(0, 56, 2):
        if day == 52:
            assert {"replace", "withdraw"} & {alarm.rule for alarm in old.depot.alarms.registry.work_list()}
            take(new, give(old))
            earlier = len(pages(everything))
        for yard in old if day < 52 else new, everything:
            yard.now = T0 + (day + 2) * DAY
            yard.depot.take([one for one in readings if 0 < yard.now - one.time <= 2 * DAY], yard.now)
            yard.commit()
    assert new.bearing("T1 1-1L").health == everything.bearing("T1 1-1L").health
    assert pages(new) == pages(everything)[earlier:]


def test_no_table_keeps_a_row_of_the_train(yards):
    old = yards[0]
    run([old], 0, 3, hot=[HOT])
    old.replace("T1 1-1L", outcome="removed")
    old.import_fleet({"T1 1-1R": {"serial": "S2"}})
    give(old)
    old.depot.alarms.tick(old.now)
    old.commit()
    assert {line.split('"')[1] for line in dump(old) if "'T1'" in line} == {"hand_overs"}
    assert all(b'"cleared"' in one.payload for one in old.depot.alarms.retained())


@pytest.mark.parametrize("is_acknowledged", [True, False])
def test_an_alarm_goes_on_without_a_page_and_an_unanswered_one_is_still_chased(yards, is_acknowledged):
    old, new, _ = yards
    run([old], 0, 3)
    run([old], 3, 5, hot=[HOT])
    if is_acknowledged:
        old.depot.alarms.acknowledge(*HOT.split(), None, "night shift", "seen", old.now)
    old.commit()
    paged, alarms, history = (
        pages(old),
        old.depot.alarms.registry.work_list(),
        old.depot.alarms.history(*HOT.split()),
    )
    take(new, give(old))
    new.crash()
    assert (new.depot.alarms.registry.work_list(), new.depot.alarms.history(*HOT.split())) == (
        alarms,
        history,
    )
    run([new], 5, 5.2, hot=[HOT])
    new.depot.alarms.tick(new.now)
    for yard in old, new:
        yard.commit()
    assert (pages(new), pages(old), old.work_list()) == ([], paged, set())
    new.check_alarms_match_verdicts()
    new.depot.alarms.tick(new.now + HOUR)
    new.commit()
    assert pages(new) == [("1-2L", "raised", 1)] * (not is_acknowledged)


def test_a_visitor_is_joined_with_its_record_and_its_hot_box_is_paged_once(yards):
    old, new, everything = yards
    run([old, everything], 0, 40)
    run(yards, 40, 42)
    run([new, everything], 42, 44)
    for yard in new, everything:
        yard.replace("T1 1-1L", outcome="failed", serial="N1")
    run([new, everything], 44, 48, hot=[HOT])
    paged = pages(new)
    take(new, give(old))
    run([new, everything], 48, 50, hot=[HOT])
    assert story(new) == story(everything)
    assert pages(new) == paged != []
    new.check_alarms_match_verdicts()


def test_bearings_that_were_swapped_on_a_visit_keep_their_ages_and_serials(yards):
    old, new, everything = yards
    run([old, everything], 0, 5)
    for yard in old, everything:
        yard.replace("T1 1-2L", outcome="removed", serial="B-2")
        yard.import_fleet({"T1 1-1L": {"age_h": 5000, "serial": "B-1"}})
    run([old, everything], 5, 40)
    run([new, everything], 40, 44)
    for yard in new, everything:
        yard.replace("T1 1-1L", source="T1 1-2L", swap=True)
    run([new, everything], 44, 46)
    take(new, give(old))
    run([new, everything], 46, 48)
    assert [new.bearing(at).serial for at in ("T1 1-1L", "T1 1-2L")] == ["B-2", "B-1"]
    assert [new.age_h(at) for at in ("T1 1-1L", "T1 1-2L")] == [43, 5043]
    assert story(new) == story(everything)


def test_a_change_that_both_depots_recorded_counts_once(yards):
    old, new, _ = yards
    run([old], 0, 30)
    for yard, hours in (old, 32), (new, 33):
        run([yard], 30, hours)
        yard.replace("T1 1-1L", outcome="failed")
    assert len(take(new, give(old)).notes) == 1
    assert [outcome for outcome, _ in new.stays("T1 1-1L")] == ["failed"]


def test_no_file_counts_twice_wherever_the_train_has_been_since(yards):
    first, second, third = yards
    run([first], 0, 2)
    take(second, oldest := give(first))
    run([second], 2, 4)
    take(third, newer := give(second))
    for yard, content in (second, oldest), (third, oldest), (third, newer):
        before = dump(yard)
        assert not take_over(yard.depot, unpack_hand_over(content), yard.now).changed
        assert dump(yard) == before
    take(first, give(third))
    assert (take(first, oldest).changed, first.age_h("T1 1-1L")) == (False, 3.833)
    assert give(first) != oldest


def test_the_old_depot_still_pages_for_a_visit_and_can_take_the_train_back(yards):
    old, _, everything = yards
    run([old, everything], 0, 3)
    content = give(old)
    run([old, everything], 3, 4, hot=[HOT])
    assert pages(old) == [("1-2L", "raised", 0)]
    assert (give(old), old.work_list()) == (content, {HOT})
    take(old, content)
    assert story(old) == story(everything)


def test_what_the_daemon_could_not_watch_or_would_lose_is_refused(yards, open_yard):
    home, visited, _ = yards
    run([home], 0, 80)
    run([visited], 79, 80)
    content = give(visited)
    for yard, cause in (
        (home, "goes back further"),
        (open_yard("sharded", trains=("T2",)), "`trains`"),
        (open_yard("small", capacity=Capacity(bearings=3)), "capacity.bearings"),
    ):
        ages_h = [bearing.age_h for bearing in yard.depot.fleet.bearings()]
        with pytest.raises(InputError, match=cause):
            take(yard, content)
        assert [bearing.age_h for bearing in yard.depot.fleet.bearings()] == ages_h


def test_a_write_that_fails_half_way_changes_nothing(yards):
    old, new, _ = yards
    run([old], 0, 3, hot=[HOT])

    def fails(yard, order):
        yard.depot.commit(yard.now, everything=True)
        with closing(sqlite3.connect(yard.depot.database.path, isolation_level=None)) as other:
            other.execute(
                "CREATE TRIGGER full BEFORE INSERT ON hand_overs BEGIN SELECT RAISE(FAIL, 'no'); END"
            )
            before, work = dump(yard), yard.work_list()
            with pytest.raises(OperationError, match="nothing was changed"):
                order()
            assert (dump(yard), yard.work_list()) == (before, work)
            other.execute("DROP TRIGGER full")

    fails(old, lambda: give(old))
    content = give(old)
    fails(new, lambda: take(new, content))
    assert (take(new, content).changed, new.work_list()) == (True, {HOT})
