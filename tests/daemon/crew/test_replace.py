import random
from contextlib import closing, suppress

import pytest
from msgspec import msgpack

from monitor.analysis.fit import history_of, study_lives
from monitor.core.readings import Reading
from monitor.core.settings import Settings
from monitor.core.settings.wear import WearSettings
from monitor.errors import InputError
from monitor.times import HOUR, iso
from tests.daemon.crew.yard import POSITIONS, START, Yard, hour


@pytest.mark.parametrize("outcome", ["failed", "removed"])
def test_the_new_bearing_starts_clean_and_the_old_life_is_on_record(yard, outcome):
    yard.run(1, hot=["T1 1-1L"])
    assert yard.work_list() == {"T1 1-1L"}
    yard.replace("T1 1-1L", outcome=outcome, serial="B-2", by="night shift")
    yard.crash()

    new = yard.bearing("T1 1-1L")
    assert (new.serial, new.health, yard.age_h("T1 1-1L"), yard.steps("T1 1-1L")) == ("B-2", None, 0, [])
    assert yard.stays("T1 1-1L") == [(outcome, 5)]
    last = yard.depot.alarms.history("T1", "1-1L")[0]
    assert (last.action, last.event.by) == ("replaced", "night shift")
    yard.run(1)
    assert not yard.work_list()
    assert (yard.age_h("T1 1-1L"), yard.age_h("T1 1-1R")) == (1, 6)


def test_a_new_bearing_that_runs_hot_alarms_at_its_first_reading(yard):
    yard.run(1, hot=["T1 1-1L"])
    yard.depot.alarms.shelve("T1", "1-1L", None, yard.now + 24 * HOUR, None, None, yard.now)
    yard.replace("T1 1-1L", outcome="failed")
    yard.run(1 / 6, hot=["T1 1-1L"])
    alarm = yard.depot.alarms.registry.on("T1", "1-1L")[0]
    assert (alarm.rule, alarm.severity, alarm.phase) == ("temperature", "critical", "raised")


def test_a_new_sensor_with_a_slow_clock_is_checked_but_old_news_is_not_repeated(yard):
    yard.run(2, hot=["T1 1-1L"])
    yard.replace("T1 1-1L", outcome="failed")
    yard.replace("T2 1-1L", outcome="removed")
    yard.depot.take([Reading(train, "1-1L", yard.now - 3000, 105.0) for train in ("T1", "T2")], yard.now)
    yard.commit()
    assert yard.work_list() == {"T2 1-1L"}


def test_the_mate_of_a_failed_bearing_has_not_failed(yard):
    yard.replace("T1 1-1L", outcome="failed", wheelset=True)
    assert [yard.stays(f"T1 {at}") for at in POSITIONS] == [[("failed", 4)], [("removed", 4)], [], []]


def test_backdating_gives_the_later_hours_to_the_new_bearing(yard):
    yard.replace("T1 1-1L", outcome="failed", at=hour(3))
    yard.crash()
    assert yard.stays("T1 1-1L") == [("failed", 3)]
    assert (yard.age_h("T1 1-1L"), len(yard.steps("T1 1-1L"))) == (1, 6)
    yard.run(1)
    assert yard.age_h("T1 1-1L") == 2


@pytest.mark.parametrize(("at_hour", "listed"), [(3, {"T1 1-1L"}), (4.5, set())])
def test_backdating_keeps_an_alarm_that_came_after_the_fitting(yard, at_hour, listed):
    yard.run(1, hot=["T1 1-1L"])
    yard.run(1)  # it has cooled, and nobody has seen it
    yard.replace("T1 1-1L", outcome="removed", at=hour(at_hour))
    yard.crash()
    assert yard.work_list() == listed


def test_a_wheelset_moves_with_its_age_serial_steps_and_alarms(yard):
    yard.import_fleet({"T1 1-1L": {"serial": "B-1", "class": "motor"}})
    yard.run(2, trains=["T1"], hot=["T1 1-1L"])
    yard.depot.alarms.acknowledge("T1", "1-1L", None, "day shift", "to be moved", yard.now)
    steps = yard.steps("T1 1-1L")
    yard.replace("T2 1-2R", source="T1 1-1L", wheelset=True, outcome="removed")
    yard.crash()

    moved = yard.bearing("T2 1-2R")
    assert (moved.serial, moved.bearing_class, yard.steps("T2 1-2R")) == ("B-1", "motor", steps)
    assert [yard.age_h(f"T2 {at}") for at in POSITIONS] == [4, 4, 6, 6]
    assert [yard.age_h(f"T1 {at}") for at in POSITIONS] == [0, 0, 6, 6]
    assert (yard.stays("T1 1-1R"), yard.stays("T2 1-2L")) == ([("moved", 6)], [("removed", 4)])
    assert yard.work_list() == {"T2 1-2R"}
    alarm = yard.depot.alarms.registry.on("T2", "1-2R")[0]
    assert (alarm.phase, alarm.message[:8]) == ("acknowledged", "T2 1-2R:")
    assert "to be moved" in [entry.event.note for entry in yard.depot.alarms.history("T2", "1-2R")]


def test_a_backdated_swap_counts_each_hour_where_it_was_run(yard):
    yard.import_fleet({"T1 1-1L": {"age_h": 1004}})
    yard.run(2, trains=["T1"], hot=["T1 1-1L"])
    yard.replace("T2 1-1L", source="T1 1-1L", swap=True, at=hour(4))
    assert (yard.age_h("T1 1-1L"), yard.age_h("T2 1-1L")) == (6, 1004)
    assert yard.work_list() == {"T1 1-1L"}
    yard.check_alarms_match_verdicts()


def test_a_spare_comes_back_with_its_age(yard):
    yard.import_fleet({"T1 1-1L": {"serial": "B-1"}, "T1 1-2L": {"serial": "B-2"}})
    yard.replace("T1 1-1L", outcome="removed")
    yard.replace("T1 1-2L", outcome="failed")
    yard.run(2)
    yard.crash()
    yard.replace("T2 1-1L", outcome="removed", spare="B-1")
    assert (yard.bearing("T2 1-1L").serial, yard.age_h("T2 1-1L")) == ("B-1", 4)
    for serial, cause in ("B-1", "is at train 'T2'"), ("B-2", "no spare"), ("B-3", "no bearing"):
        with pytest.raises(InputError, match=cause):
            yard.replace("T2 1-2L", outcome="removed", spare=serial)


def test_a_position_that_is_left_empty_is_not_missed(yard):
    yard.replace("T1 1-1L", outcome="removed", leave_empty=True)
    yard.crash()
    yard.run(3, positions=POSITIONS[1:], trains=["T1"])
    assert (yard.bearing("T1 1-1L"), yard.depot.fleet.bearing_count, yard.work_list()) == (None, 7, set())


def test_a_failure_sent_twice_is_one_failure(yard):
    yard.replace("T1 1-1L", outcome="failed")
    with pytest.raises(InputError, match="has not run yet"):
        yard.replace("T1 1-1L", outcome="failed")


def test_a_refused_order_names_its_cause_and_changes_nothing(yard):
    before = msgpack.encode(yard.depot.fleet.trains)
    for order, cause in [
        ({"outcome": None}, "say why"),
        ({"at": hour(-1)}, "before 2026-01-05"),
        ({"at": hour(5)}, "in the future"),
        ({"at": "yesterday"}, "not a time"),
        ({"source": "T1 1-1L"}, "where it is"),
        ({"source": "t2 1-1L"}, "is 'T2' meant"),
        ({"source": "T2 1-1L", "serial": "B-1"}, "not both"),
        ({"source": "T2 rig", "wheelset": True}, "no axle mate"),
        ({"source": "T2 1-1L", "swap": True}, "takes no outcome"),
        ({"swap": True}, "needs the other position"),
        ({"life": 1}, "in the meantime"),
    ]:
        with pytest.raises(InputError, match=cause):
            yard.replace("T1 1-1L", **{"outcome": "failed"} | order)
    assert msgpack.encode(yard.depot.fleet.trains) == before
    assert not yard.stays("T1 1-1L")


@pytest.mark.parametrize("seed", range(8))
def test_any_run_of_orders_loses_no_alarm_and_exports_what_fit_takes(yard, seed):
    dice = random.Random(seed)
    places = [f"{train} {position}" for train in ("T1", "T2") for position in POSITIONS]
    for turn in range(14):
        trains = dice.choice([["T1"], ["T2"], ["T1", "T2"]])
        yard.run(dice.choice([0, 1 / 6, 1]), trains, hot=dice.sample(places, 2))
        yard.now += dice.choice([0, 7, HOUR])
        outcome = {"outcome": dice.choice(["failed", "removed"])}
        order = dice.choice(
            [
                outcome | {"serial": f"B-{turn}"},
                outcome | {"source": dice.choice(places)},
                outcome | {"spare": f"B-{dice.randrange(turn + 1)}"},
                outcome | {"leave_empty": True},
                {"source": dice.choice(places), "swap": True},
            ]
        )
        at = dice.choice([None, iso(yard.now - dice.uniform(0, 2 * HOUR))])
        with suppress(InputError):
            yard.replace(dice.choice(places), at=at, wheelset=dice.random() < 0.3, **order)
        if dice.random() < 0.2:
            yard.crash()
        yard.check_alarms_match_verdicts()

    readings, lives = yard.export()
    fitted = list(study_lives(readings, lives, yard.settings, history_of, []))
    assert len(fitted) > len(places)
    assert sum(one.failed for one in fitted) == sum(life.outcome == "failed" for life in lives)


@pytest.mark.parametrize("source", ["T1 1-2L", "T2 1-2L"])
def test_a_swap_dated_before_the_backlog_counts_each_hour_once(tmp_path, source):
    with closing(Yard(tmp_path, Settings(wear=WearSettings(backlog=6 * HOUR)))) as yard:
        yard.run(2)
        yard.replace(source, outcome="removed")
        yard.run(80)
        assert yard.depot.fleet.trains["T1"].sealed > START + 10 * HOUR
        yard.replace("T1 1-1L", source=source, swap=True, at=hour(5))
        yard.crash()
        yard.run(1)
        assert (yard.age_h("T1 1-1L"), yard.age_h(source)) == (81, 83)
        assert (yard.stays("T1 1-1L")[-1], yard.stays(source)[-1]) == (("moved", 5), ("moved", 3))
        for place, start_h in ("T1 1-1L", 2), (source, 0):
            times, ages_h, _ = zip(*yard.steps(place), strict=True)
            assert ages_h == pytest.approx([(time - START) / HOUR - start_h for time in times], abs=0.01)
            assert len(set(times)) == len(times) >= 6 * (83 - start_h) - 1


def test_a_bearing_that_is_moved_twice_at_one_moment_keeps_its_age(yard):
    yard.replace("T2 1-1L", source="T1 1-1L", outcome="removed", at=hour(3))
    yard.replace("T2 1-2L", source="T2 1-1L", outcome="removed", at=hour(3))
    yard.run(1)
    assert yard.age_h("T2 1-2L") == pytest.approx(5, abs=0.01)
