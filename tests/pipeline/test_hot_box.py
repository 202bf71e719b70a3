"""Heat that must be neither explained away nor kept waiting for the end of a step."""

import random

import pytest
from msgspec.structs import replace

from monitor.alarms.told import Told
from monitor.core.events import Severity
from monitor.core.readings import Reading
from monitor.core.settings import Settings
from monitor.core.settings.schema import Limit, Limits
from tests.pipeline.bench import POSITIONS, T0, Bench, heat, train_rounds


def live(readings, settings=None, slow_s=0, wait_s=6):
    """Nothing is folded but what the engine itself finds due."""
    bench = Bench(settings)
    for one in readings:
        bench.take([replace(one, time=one.time - slow_s)], one.time)
    return bench.wait(wait_s)


def rounds(kelvin, hot, boxes, ambient_c, count):
    """The boxes are at 30 °C, and the hot ones step up in the last round."""
    readings = train_rounds(
        lambda number, name: kelvin * (number == count - 1 and name in hot),
        count,
        positions=POSITIONS[:boxes],
    )
    return [replace(one, ambient_c=ambient_c) for one in readings]


@pytest.mark.parametrize(
    ("boxes", "hot"),
    [(4, {"1-1L", "1-2L"}), (4, set(POSITIONS[:3])), (4, set(POSITIONS[:4])), (8, {"1-1L", "1-2L", "1-3L"})],
)
def test_no_weather_explains_a_critical_rise_on_boxes_that_are_hot_to_the_touch(boxes, hot):
    told = Bench().hear(rounds(45, hot, boxes, 5.0, 12)).told("rise")
    assert set(told) == {(position, "rise", "critical") for position in hot}


def test_an_ambient_thermometer_that_fails_to_zero_in_summer_stops_no_train():
    readings = train_rounds(lambda number, position: 35, 20, positions=POSITIONS[:8])
    failing = [replace(one, ambient_c=33.0 * (one.time < T0 + 600)) for one in readings]
    assert Bench().hear(failing).pages == []


def test_a_train_that_has_just_left_a_warm_shed_in_hard_frost_is_not_hot():
    assert Bench().hear(rounds(0, (), 8, -35.0, 12)).told("rise") == []


@pytest.mark.parametrize(("every_s", "count"), [(60, 2), (60, 3), (10, 2)])
def test_a_limit_that_asks_for_several_readings_waits_for_those_alone(every_s, count):
    settings = Settings(limits=Limits(temperature=Limit(80, 100, readings=count)))
    cool, hot = [40] * (660 // every_s), [105 - n / 100 for n in range((count - 1) * 60 // every_s + 1)]
    assert live(heat(cool + hot[:1], every_s), settings).levels("temperature") == []
    assert live(heat(cool + hot, every_s), settings).levels("temperature") == ["critical"]


def test_a_box_under_a_warning_is_critical_as_soon_as_it_passes_the_limit():
    readings = heat([40] * 22 + [41, 43], ambient_c=-18.0)
    assert live(readings).levels("rise") == ["warning", "critical"]


def test_a_train_whose_clock_is_an_hour_slow_is_compared_at_once():
    def extra_k(number, position):
        return 40 * (number >= 66 and position == "1-1L")

    readings = train_rounds(extra_k, 68, 10, stagger=True, positions=POSITIONS[:8])
    assert live(readings, slow_s=3600, wait_s=0).levels("peers") == ["critical"]


@pytest.mark.parametrize("ambient_is_lost", [True, False])
def test_a_thermometer_that_was_shorted_is_believed_again_once_it_shows_heat(ambient_is_lost):
    """Whether the air is no longer measured, or the other boxes have cooled to it."""
    readings = []
    for number in range(50):
        sound_c = 30 if ambient_is_lost or number < 10 else 10
        boxes = dict.fromkeys(POSITIONS[:8], sound_c) | {
            "1-1L": 30 if number < 5 else 5 if number < 48 else 75
        }
        ambient_c = None if ambient_is_lost and number > 6 else 5.0
        readings += [
            Reading("T", position, T0 + 600 * number, value + number % 3 / 10, ambient_c, 100.0)
            for position, value in boxes.items()
        ]
    bench = Bench().hear(readings)
    assert bench.levels("temperature_sensor") == ["warning"]
    assert bench.told("peers") == [("1-1L", "peers", "critical")]


def test_a_cold_snap_with_no_ambient_is_not_taken_for_snow_that_spared_the_hot_box():
    dice, readings, rise_k, air_c = random.Random(0), [], 0.0, 20.0
    for step in range(92 * 6):
        hour, time = step / 6, T0 - T0 % 86_400 + 600 * step
        runs = 6 <= hour % 24 < 22
        rise_k += (28 * runs - rise_k) / 3
        air_c += ((20 if hour < 54 else -5) - air_c) / 40
        hot_k = min(max(hour - 80, 0) * 12, 36) * rise_k / 28
        readings.append(Reading("T", "", time, speed_kmh=100.0 * runs))
        readings += [
            Reading("T", name, time, air_c + rise_k + dice.gauss(0, 0.3) + hot_k * (name == "1-2L"))
            for name in POSITIONS[:8]
        ]
    pages = Bench().hear(readings, readings[-1].time).pages
    assert {page.position for page in pages} == {"1-2L"}
    assert pages[-1].severity == "critical"


@pytest.mark.parametrize(
    "told", [Told(Severity.WARNING), Told(spells=[(2, T0, T0)])], ids=["stands", "cleared"]
)
def test_a_stored_alarm_of_an_unknown_rule_hides_no_hot_box(told):
    readings = rounds(45, ["1-2L"], 8, 15.0, 4)
    bench = Bench().hear(readings[:8])
    bench.fleet.trains["T"].told["1-1R"] = {"a rule of another release": told}
    assert ("1-2L", "peers", "critical") in bench.restart().hear(readings[8:]).standing()
