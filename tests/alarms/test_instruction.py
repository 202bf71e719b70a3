"""One instruction for a bearing, in the work list and in a page."""

import pytest

from monitor.alarms.instruction import instruction_of
from monitor.core.events import Severity, Verdict
from monitor.core.rules import RULES, finding_of
from monitor.publish.wording import body, title
from tests.alarms.shift import BOX, START


def finds(shift, rule, severity, value=None, position=BOX[1]):
    """As the engine words it, a minute after the last."""
    shift.now += 60
    severity = severity and Severity(severity)
    message = f"{rule} is high. {RULES[rule].action(severity)}" if severity else f"{rule} is well."
    verdict = Verdict(shift.now, position, rule, severity, message, value)
    shift.alarms.report([finding_of(BOX[0], verdict)], shift.now)
    shift.commit()


def told(shift):
    return instruction_of(shift.alarms.registry.on(*BOX))


@pytest.mark.parametrize(
    ("alarms", "rule", "deadline"),
    [
        ({"rms": "warning", "silence": "warning"}, "rms", "at the next depot visit"),
        ({"rms": "critical", "rul": "critical"}, "rul", "before the next run"),
        ({"rms": "critical", "peers": "warning"}, "peers", "at the next stop"),
        ({"rise": "warning", "temperature_sensor": "critical"}, "temperature_sensor", "now"),
        ({"rise_rate": "critical", "temperature": "critical", "rms": "critical"}, "temperature", "now"),
    ],
)
def test_the_earliest_deadline_gives_the_instruction(shift, alarms, rule, deadline):
    for name, severity in alarms.items():
        finds(shift, name, severity)
    assert (told(shift).action, told(shift).deadline) == (
        RULES[rule].action(Severity(alarms[rule])),
        deadline,
    )
    assert told(shift).evidence.lower() == f"{rule} is high."


def test_a_page_gives_that_instruction_alone(shift):
    finds(shift, "peers", "warning", 22.0)
    finds(shift, "rms", "critical", 11.0)
    page = shift.notices[-1]
    assert title(page) == "CRITICAL: T1 1-1L vibration RMS"
    assert body(page).splitlines()[:3] == [
        "T1 1-1L: rms is high. Reduce speed and inspect the axle box at the next stop.",
        "Now 11.00 g, peak 11.00 g, raised at 11.00 g",
        "Likely cause: A failing bearing: it is both hot and rough.",
    ]


def test_the_figures_follow_the_box_and_the_time_follows_the_severity(shift):
    finds(shift, "temperature", "warning", 85.0)
    finds(shift, "temperature", "critical", 104.0)
    for value in 118.0, 110.0:
        shift.alarms.registry.measure(BOX, "temperature", value)
    finds(shift, "rise", "critical", 70.0)
    assert told(shift).figures == "Now 110.0 °C, peak 118.0 °C, raised at 104.0 °C"
    shift.wait(15)
    assert told(shift).figures in body(shift.notices[-1])

    finds(shift, "rise", None)
    finds(shift, "temperature", None, 60.0)
    assert (told(shift).deadline, told(shift).since) == ("now", START + 120)  # nobody has seen it
    assert told(shift).figures == "Now 60.0 °C, peak 118.0 °C"


def test_the_work_list_is_by_how_bad_it_is_now(shift):
    for position, value in ("seen", 104.0), ("new", 110.0), ("cooling", 130.0):
        finds(shift, "temperature", "critical", value, position)
    shift.acknowledge(("T1", "seen"))
    shift.alarms.registry.measure(("T1", "seen"), "temperature", 120.0)
    shift.alarms.registry.measure(("T1", "cooling"), "temperature", 101.0)
    assert [alarm.position for alarm in shift.alarms.registry.work_list()] == ["seen", "new", "cooling"]
