import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import json

from monitor.alarms.alarm import Alarm
from monitor.alarms.registry import AlarmRegistry
from monitor.core.events import rank
from monitor.errors import InputError
from tests.alarms.shift import BOX, OTHER, START, finding

SEVERITIES = [None, "advisory", "warning", "critical"]


def said(events):
    return [f"{event.state} {event.severity}" for event in events]


def book_with(*findings):
    registry = AlarmRegistry()
    for each in findings:
        registry.report(each, START)
    return registry


def test_a_life_from_raise_to_clear():
    registry = AlarmRegistry()
    assert registry.report(finding("rise", None), START) == []
    assert said(registry.report(finding("rise", "warning"), START)) == ["raised warning"]
    assert registry.report(finding("rise", "warning"), START) == []
    (event,) = registry.acknowledge(*BOX, None, "night shift", "on my way", START + 5)
    assert (event.state, event.by, event.note, event.time) == (
        "acknowledged",
        "night shift",
        "on my way",
        START + 5,
    )
    assert registry.acknowledge(*BOX, "rise", "day shift", None, START + 6) == []
    assert said(registry.report(finding("rise", "advisory"), START)) == ["raised advisory"]
    assert said(registry.report(finding("rise", None), START)) == ["cleared warning"]
    assert registry.work_list() == []
    assert registry.report(finding("rise", None), START) == []


@pytest.mark.parametrize("way_down", [[None], ["warning", None], [None, "warning", None]])
def test_a_critical_that_cools_waits_for_an_acknowledgement(way_down):
    registry = book_with(*(finding("rise", severity) for severity in ["critical", *way_down]))
    assert said(alarm.event for alarm in registry.work_list()) == ["cleared critical"]
    assert said(registry.acknowledge(*BOX, None, "night shift", None, START)) == ["cleared critical"]
    assert registry.work_list() == []


def test_a_refresh_keeps_the_id_and_the_state():
    registry = book_with(finding("rms", "warning", past=True))
    (acknowledged,) = registry.acknowledge(*BOX, None, "night shift", None, START)
    assert acknowledged.past and "backlog" in acknowledged.message
    (event,) = registry.report(finding("rms", "warning", START + 9, message="outer race"), START + 9)
    assert (event.id, event.state, event.message, event.past) == (
        acknowledged.id,
        "acknowledged",
        "outer race",
        False,
    )
    assert registry.report(finding("rms", "warning", START - 9, past=True), START + 10) == []


def test_a_shelf_runs_on_the_clock_and_not_on_the_readings():
    registry = book_with(finding("rms", "warning", time=1e9))
    registry.shelve(*BOX, None, START + 100, None, None, START)
    registry.report(finding("rms", None, time=1e9 + 1), START + 1)
    assert said(registry.report(finding("rms", "warning", time=1e9 + 2), START + 2)) == ["shelved warning"]
    assert registry.tick(START + 99) == []
    assert said(registry.tick(START + 500)) == ["raised warning"]
    assert registry.tick(START + 501) == []


def test_a_shelf_can_be_ended_while_its_alarm_is_clear():
    registry = book_with(finding("rms", "warning"))
    registry.shelve(*BOX, None, START + 100, None, None, START)
    registry.report(finding("rms", None), START)
    assert registry.unshelve(*BOX, None, None, None, START) == []
    assert said(registry.report(finding("rms", "warning"), START)) == ["raised warning"]


def test_any_id_of_an_alarm_finds_it():
    registry = AlarmRegistry()
    events = registry.report(finding("rise", "warning"), START) + registry.report(
        finding("rise", "critical"), START
    )
    events += registry.acknowledge(*BOX, None, None, None, START)
    assert [registry.find(event.id).severity for event in events] == ["critical"] * 3


def test_ids_depend_on_neither_the_clock_nor_the_crew():
    def ids(now, busy):
        registry, seen = AlarmRegistry(), []
        for step, severity in enumerate(["warning", "critical", None, "warning"]):
            seen += registry.report(finding("rise", severity, START + step), now)
            if busy and severity:
                registry.acknowledge(*BOX, None, "night shift", None, now)
                registry.report(finding("rise", severity, START + step, message="diagnosed"), now)
        return [event.id for event in seen]

    assert ids(START, busy=False) == ids(START + 1e6, busy=True)


def test_the_work_list_is_by_urgency():
    registry = book_with(
        finding("rul", "advisory", bearing=("T", "advisory")),
        finding("stuck", "warning", bearing=("T", "sensor")),
        *(finding("rms", "warning", bearing=("T", name)) for name in ("acknowledged", "warning")),
        *(finding("rms", "critical", bearing=("T", name)) for name in ("shelved", "cooled", "critical")),
        finding("rms", None, bearing=("T", "cooled")),
        finding("rise", "critical", bearing=("T", "hot")),
    )
    registry.acknowledge("T", "acknowledged", None, None, None, START)
    registry.shelve("T", "shelved", None, START + 60, None, None, START)
    order = ["hot", "critical", "cooled", "warning", "sensor", "acknowledged", "advisory", "shelved"]
    assert [alarm.position for alarm in registry.work_list()] == order


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda registry: registry.acknowledge("T9", "1-1L", None, None, None, START), "'T9'.*no alarm"),
        (lambda registry: registry.acknowledge(*BOX, "rsm", None, None, START), "'rsm'.*has rise, rms"),
        (lambda registry: registry.shelve(*BOX, None, START, None, None, START), "future"),
        (lambda registry: registry.shelve(*BOX, None, math.inf, None, None, START), "within a year"),
        (lambda registry: registry.shelve(*BOX, None, math.nan, None, None, START), "future"),
        (lambda registry: registry.shelve(*BOX, "rise", START + 1, None, None, START), "acknowledge it"),
        (lambda registry: registry.unshelve(*BOX, None, None, None, START), "no shelved"),
        (lambda registry: registry.move({BOX: ("T2", "x"), OTHER: ("T2", "x")}, START), "same position"),
        (lambda registry: registry.find("nonsense"), "'nonsense'"),
    ],
)
def test_a_bad_request_changes_nothing(action, message):
    registry = book_with(finding("rms", "warning"), finding("rise", "critical"), finding("rise", None))
    before = registry.work_list()
    with pytest.raises(InputError, match=message):
        action(registry)
    assert registry.work_list() == before


STEPS = st.sampled_from([*SEVERITIES, "acknowledge", "shelve", "expire", "retire", "reload"])


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(STEPS, max_size=25))
def test_the_table_agrees_with_three_plain_variables(steps):
    """Every finding has the same time, which is the hardest case for ids."""
    registry, now, ids = AlarmRegistry(), START, []
    severity, owed, shelf = None, False, None
    for step in steps:
        events = []
        with suppress(InputError):
            match step:
                case "acknowledge":
                    owed = False
                    events = registry.acknowledge(*BOX, None, None, None, now)
                case "shelve":
                    shelf = severity or shelf
                    events = registry.shelve(*BOX, None, now + 10, None, None, now)
                case "expire":
                    shelf, now = None, now + 10
                    events = registry.tick(now)
                case "retire":
                    severity, owed, shelf = None, False, None
                    events = registry.retire(*BOX, None, now)
                case "reload":
                    registry = AlarmRegistry(json.decode(json.encode(registry.kept(BOX)), type=list[Alarm]))
                case _:
                    owed |= step == "critical" and severity != "critical"
                    severity, shelf = step, shelf if rank(step) <= rank(shelf) else None
                    events = registry.report(finding("rise", step), now)
        ids += [event.id for event in events]
        listed = registry.work_list()
        assert bool(listed) == bool(severity or owed)
        assert [a.severity for a in listed if a.stands] == ([severity] if severity else [])
        assert any(alarm.phase == "shelved" for alarm in listed) == bool(severity and shelf)
    assert len(set(ids)) == len(ids)
