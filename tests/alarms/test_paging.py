"""Timelines: each line is something that happens, and what the crew is told of it."""

import pytest

from monitor.core.events import Kind, Severity
from monitor.core.rules import HEAT_RULES
from tests.alarms.shift import BOX, OTHER, START, finding, route


def test_the_crew_hears_of_each_rise_and_of_the_clear(shift):
    assert shift.finds(rise="warning", axle_mate="warning") == ["raised warning rise"]
    assert shift.finds(peers="warning") == []
    assert shift.finds(temperature="critical", rise="critical") == ["raised critical temperature"]
    assert shift.finds(axle_mate="critical") == []
    assert shift.finds(temperature=None, rise="warning", axle_mate=None) == []
    assert shift.finds(peers=None) == []
    assert shift.finds(rise=None) == ["cleared critical rise"]
    assert [notice.also for notice in shift.notices] == [("axle_mate",), ("rise",), ()]
    assert len({notice.id for notice in shift.notices}) == 3
    assert shift.notices[-1].needs_ack


def test_a_second_rise_is_news_again(shift):
    assert shift.finds(rms="critical") == ["raised critical rms"]
    assert shift.acknowledge() == []
    assert shift.finds(rms="warning") == []
    assert shift.finds(rms="critical") == ["raised critical rms"]


def test_one_rule_taking_over_from_another_is_no_news(shift):
    shift.finds(rise_rate="warning")
    assert shift.finds(rise_rate=None, rise="warning") == []
    assert shift.finds(rise=None) == ["cleared warning rise"]


@pytest.mark.parametrize("rule", sorted(HEAT_RULES))
@pytest.mark.parametrize("crew", [lambda s: None, lambda s: s.acknowledge(), lambda s: s.shelve(600)])
def test_a_first_critical_on_temperature_always_pages(shift, rule, crew):
    shift.finds(rms="critical", stuck="critical", **{rule: "warning"})
    crew(shift)
    assert shift.finds(**{rule: "critical"}) == [f"raised critical {rule}"]
    assert shift.notices[-1].is_urgent


ANSWERS = [lambda s: s.acknowledge(), lambda s: s.shelve(600)]


@pytest.mark.parametrize("crew", [lambda s: None, *ANSWERS])
def test_one_incident_pages_once_as_a_warning_and_once_as_critical(shift, crew):
    assert shift.finds(temperature_trend="warning") == ["raised warning temperature_trend"]
    assert shift.finds(axle_mate="warning", rise_rate="warning") == []
    assert shift.finds(rise_rate="critical") + shift.reads(85) == ["raised critical rise_rate"]
    crew(shift)
    for rule, temperature_c in ("temperature_trend", 90), ("axle_mate", 95), ("temperature", 101):
        assert shift.finds(**{rule: "critical"}) + shift.reads(temperature_c) == []


@pytest.mark.parametrize("crew", ANSWERS)
def test_a_rule_that_joins_an_answered_critical_is_not_chased(shift, crew):
    shift.finds(temperature="critical"), shift.reads(104)
    crew(shift)
    assert shift.finds(rise="critical") + shift.reads(106) + shift.wait(60) == []
    assert len({line.split()[0] for line in shift.work_list}) == 1
    shift.finds(rms="critical")  # another sign is another fault, for all the crew knows
    assert "raised critical rms" in shift.work_list


@pytest.mark.parametrize("first", sorted(HEAT_RULES))
@pytest.mark.parametrize("crew", ANSWERS)
def test_a_box_20_k_hotter_than_the_crew_saw_it_pages_again_once(shift, crew, first):
    shift.finds(**{first: "critical"}), shift.reads(104), shift.reads(60)  # it has cooled at a stop
    crew(shift)
    assert shift.restart() + shift.finds(peers="critical") + shift.reads(123.9) == []
    (page,) = shift.reads(124)
    assert page.startswith("raised critical") and "from 104.0 °C to 124.0 °C" in shift.notices[-1].message
    assert shift.reads(130) == []
    crew(shift)
    assert shift.reads(149) == []
    assert len(shift.reads(150)) == 1


@pytest.mark.parametrize("rule", ["temperature", "rise"])
@pytest.mark.parametrize("crew", [lambda s: None, lambda s: s.acknowledge()])
def test_a_past_critical_does_not_cover_a_live_one(shift, crew, rule):
    shift.finds(temperature="critical", past=True)
    crew(shift)
    assert shift.finds(**{rule: "critical"}, message="hot now") == [f"raised critical {rule}"]
    assert shift.wait(15) == [f"reminder critical {rule}"]


def test_a_sensor_alarm_masks_no_condition(shift):
    assert shift.finds(stuck="critical") == ["raised critical stuck"]
    assert shift.finds(rms="warning") == ["raised warning rms"]
    assert shift.finds(rms=None) == ["cleared warning rms"]
    assert shift.finds(stuck=None) == ["cleared critical stuck"]


def test_a_sensor_alarm_behind_a_condition_is_told_when_it_is_left_alone(shift):
    assert shift.finds(rms="warning", stuck="warning") == ["raised warning rms"]
    assert shift.finds(rms=None) == ["cleared warning rms", "raised warning stuck"]


def test_a_lasting_advisory_does_not_hold_back_the_clear(shift):
    assert shift.finds(rul="advisory") == []
    assert shift.finds(rise="warning") == ["raised warning rise"]
    assert shift.finds(rise=None) == ["cleared warning rise"]
    assert shift.finds(rul=None) == []


def test_a_backlog_pages_once_and_is_reminded_from_its_arrival(shift):
    assert shift.finds(rise="critical", past=True) == ["raised critical rise"]
    assert shift.notices[0].past and "backlog" in shift.notices[0].message
    assert shift.wait(14) == []
    assert shift.finds(rise="critical", message="still hot", caught_up=True) == []
    assert shift.wait(1) == ["reminder critical rise"]
    first, reminder = shift.notices
    assert (reminder.id, reminder.message, reminder.past) == (first.id, "still hot", False)


def test_a_backlogs_clear_is_not_mistaken_for_an_earlier_live_one(shift):
    shift.finds(rms="warning"), shift.finds(rms=None)
    assert shift.finds(rise="warning", past=True) == ["raised warning rise"]
    assert shift.finds(rise=None, past=True) == ["cleared warning rise"]
    assert len({notice.id for notice in shift.notices}) == 4


def test_batching_changes_no_notice(start):
    story = [("rise", "warning", 0), ("peers", "warning", 0), ("rise", "critical", 1), ("rise", None, 2)]
    findings = [
        finding(rule, severity, START + time) for rule, severity, time in [*story, ("peers", None, 2)]
    ]
    at_once, one_by_one = start(), start()
    at_once.alarms.report(findings, START + 900)
    assert at_once.commit() == ["raised warning rise", "raised critical rise", "cleared critical rise"]
    for reading in (findings[:2], findings[2:3], findings[3:]):
        one_by_one.alarms.report(reading, reading[0].time)
        one_by_one.commit()
        one_by_one.restart()
    assert one_by_one.notices == at_once.notices


def test_reminders_and_escalation_run_until_someone_acknowledges(start):
    shift = start(route(name="crew"), route(name="control", escalate_after=1200.0, remind=None))
    assert shift.finds(rise="warning") == ["crew: raised warning rise"]
    assert shift.wait(600) == []
    assert shift.finds(rise="critical") == ["crew: raised critical rise"]
    assert shift.wait(14) == []
    assert shift.restart() == []
    assert shift.finds(peers="critical") == []
    assert shift.wait(1) == ["crew: reminder critical rise"]
    assert shift.wait(5) == ["control: raised critical rise"]
    assert shift.restart() == []
    assert shift.wait(600) == ["crew: reminder critical rise"]
    assert len({notice.id for notice in shift.notices[1:]}) == 1
    assert [(n.reminder, n.escalated) for n in shift.notices[2:]] == [(1, False), (0, True), (2, False)]
    assert shift.acknowledge() == []
    assert shift.wait(600) == []
    assert shift.finds(rise=None, peers=None) == [
        "crew: cleared critical rise",
        "control: cleared critical rise",
    ]


def test_a_prompt_acknowledgement_spares_the_escalation_route(start):
    shift = start(route(escalate_after=600.0))
    assert shift.finds(rise="critical") + shift.wait(9) + shift.acknowledge() + shift.wait(60) == []
    assert shift.finds(rise=None) == []


def test_a_critical_that_cools_unseen_is_escalated_once(start):
    shift = start(route(name="crew"), route(name="control", escalate_after=600.0))
    shift.finds(rise="critical")
    assert shift.finds(rise=None) == ["crew: cleared critical rise"]
    assert shift.wait(10) == ["control: cleared critical rise"]
    assert shift.notices[-1].needs_ack
    assert shift.wait(600) == []
    assert shift.work_list == ["cooled critical rise"]
    assert shift.finds(rise="critical") == ["crew: raised critical rise", "control: raised critical rise"]
    assert shift.wait(15) == ["crew: reminder critical rise", "control: reminder critical rise"]


def test_a_shelf_keeps_a_chattering_alarm_quiet_until_it_ends(shift):
    shift.finds(rms="critical")
    assert shift.shelve(60) == []
    assert shift.finds(rms=None) == ["cleared critical rms"]
    assert shift.finds(rms="critical") + shift.finds(rms=None) + shift.finds(rms="critical") == []
    assert shift.wait(50) + shift.restart() == []
    assert shift.wait(10) == ["raised critical rms"]
    assert shift.wait(15) == ["reminder critical rms"]


def test_the_end_of_a_shelf_is_one_notice_and_none_beside_something_worse(shift):
    shift.finds(rms="warning", kurtosis="warning")
    shift.shelve(60)
    assert shift.wait(60) == ["raised warning rms"]
    shift.shelve(60)
    shift.finds(rise="critical")
    shift.acknowledge(rule="rise")
    assert shift.wait(60) == []


def test_routes_choose_by_severity_kind_and_train(start):
    shift = start(
        route(name="pager", severity=Severity.CRITICAL),
        route(name="electrician", kinds=(Kind.SENSOR,)),
        route(name="intercity", trains=("IC*",), severity=Severity.ADVISORY),
    )
    assert shift.finds(rise="warning") == []
    assert shift.finds(rise=None) == []
    assert shift.finds(rise="critical", peers="warning") == ["pager: raised critical rise"]
    assert shift.finds(stuck="warning") == ["electrician: raised warning stuck"]
    assert shift.finds(rise=None) == []
    assert shift.finds(peers=None) == ["pager: cleared critical rise"]
    assert shift.finds(("IC7", "1-1L"), rul="advisory") == ["intercity: raised advisory rul"]
    assert shift.finds(("monitor", "depot"), influxdb="warning") == ["intercity: raised warning influxdb"]


def test_a_new_route_is_told_what_stands_unacknowledged(start):
    crew = route("http://127.0.0.1/crew", name="crew")
    shift = start(crew)
    shift.finds(rise="warning")
    shift.finds(OTHER, rms="warning")
    shift.acknowledge(OTHER)
    assert shift.restart(route(name="new"), crew) == ["new: raised warning rise"]


def test_a_replaced_bearing_starts_clean(shift):
    shift.finds(rise="critical", rms="warning", peers="critical")
    shift.finds(rise=None)
    shift.shelve(600, rule="rms")
    shift.alarms.retire(*BOX, "workshop", shift.now)
    assert shift.commit() == ["cleared critical rise"]
    assert shift.work_list == []
    assert shift.restart() + shift.wait(60) == []
    assert shift.finds(rms="warning") == ["raised warning rms"]


def test_alarms_follow_swapped_wheelsets_without_a_page(shift):
    shift.finds(BOX, rms="critical")
    shift.finds(OTHER, rms="warning", kurtosis="warning")
    shift.acknowledge(OTHER)
    shift.alarms.move({BOX: OTHER, OTHER: BOX}, shift.now)
    assert shift.commit() + shift.restart() == []
    assert [(alarm.rule, alarm.phase) for alarm in shift.alarms.registry.on(*OTHER)] == [("rms", "raised")]
    assert [alarm.phase for alarm in shift.alarms.registry.on(*BOX)] == ["acknowledged"] * 2
    assert shift.wait(15) == ["reminder critical rms"]
    assert (shift.notices[-1].id, shift.notices[-1].bearing) == (shift.notices[0].id, OTHER)


def test_a_moved_bearing_retires_the_one_it_displaces_and_leaves_a_clean_position(shift):
    shift.finds(BOX, rms="warning")
    shift.finds(OTHER, rise="critical")
    shift.alarms.move({BOX: OTHER}, shift.now)
    assert shift.commit() == ["cleared critical rise"]
    assert shift.work_list == ["raised warning rms"]
    assert shift.finds(BOX, rms="warning") == ["raised warning rms"]
    assert shift.finds(OTHER, rms=None) == ["cleared warning rms"]
