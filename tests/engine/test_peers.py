import pytest
from msgspec.structs import replace

from tests.engine.bench import Bench, train_rounds

PEER_RULES = ("peers", "axle_mate", "rise_rate")


def step_up(kelvin, *prefixes, at=10):
    return lambda number, position: kelvin * (number >= at and position.startswith(prefixes))


def sun(number, position):
    return 25 * (number >= 10 and position.endswith("L"))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "extra_k",
    [
        sun,
        lambda number, position: 25 * position.endswith("L"),
        step_up(30, "2-1", "2-2"),
        lambda number, position: sun(number, position) + step_up(22, "2-3", "2-4")(number, position),
        step_up(30, ""),
        step_up(-25, "1-1R"),
    ],
    ids=["sun", "sun from the start", "braking", "sun and braking", "whole train", "thermometer off its box"],
)
def test_what_is_no_bearing_fault_raises_nothing(extra_k, seed):
    assert Bench().take(train_rounds(extra_k, seed=seed)).settle().told(*PEER_RULES) == []


@pytest.mark.parametrize("every_s", [10, 60, 600])
@pytest.mark.parametrize("seed", range(3))
def test_one_hot_box_is_found_in_the_round_that_shows_it(every_s, seed):
    bench = Bench().take(train_rounds(step_up(25, "2-3L"), rounds=11, every_s=every_s, seed=seed))
    assert set(bench.told("peers", "axle_mate")) == {
        ("2-3L", "peers", "warning"),
        ("2-3L", "axle_mate", "warning"),
    }


def test_a_hot_box_is_found_on_the_shaded_side_and_in_a_braking_bogie():
    def extra_k(number, position):
        return (
            sun(number, position)
            + step_up(15, "2-3", "2-4")(number, position)
            + step_up(24, "2-3R")(number, position)
        )

    assert set(Bench().take(train_rounds(extra_k)).told("peers", "axle_mate")) == {
        ("2-3R", "peers", "warning"),
        ("2-3R", "axle_mate", "warning"),
    }


def rise_alarms(extra_k):
    """Of a train that runs 30 K above ambient, and gains `extra_k` over half an hour."""
    rounds = train_rounds(lambda number, position: extra_k(10, position) * min(number / 30, 1), rounds=40)
    bench = Bench().take([replace(reading, ambient_c=0.0) for reading in rounds])
    return {(position, severity) for position, _, severity in bench.told("rise")}


def test_sun_and_braking_excuse_a_warning_on_rise_but_no_critical():
    bogie = ["2-1L", "2-1R", "2-2L", "2-2R"]
    assert rise_alarms(sun) == rise_alarms(step_up(25, *bogie)) == set()
    assert {position for position, level in rise_alarms(step_up(35, *bogie)) if level == "critical"} == {
        *bogie
    }
    assert rise_alarms(step_up(15, "2-1L", "2-1R")) == {("2-1L", "warning"), ("2-1R", "warning")}
    assert len(rise_alarms(step_up(15, ""))) == 32


def test_both_ends_of_one_axle_are_found_by_their_sides():
    bench = Bench().take(train_rounds(step_up(38, "2-3")))
    assert set(bench.told("peers", "axle_mate")) == {
        ("2-3L", "peers", "critical"),
        ("2-3R", "peers", "critical"),
    }


def test_sensors_that_report_at_different_moments_are_compared_too():
    def extra_k(number, position):
        return min(number, 25) * position.endswith("L") + min(number, 25) * (position == "3-1R")

    bench = Bench().take(train_rounds(extra_k, rounds=40, every_s=300, stagger=True))
    assert set(bench.told(*PEER_RULES)) == {("3-1R", "peers", "warning"), ("3-1R", "axle_mate", "warning")}


def test_a_dead_neighbour_does_not_hold_up_the_comparison():
    readings = train_rounds(step_up(25, "2-3L"), rounds=12)
    alive = [reading for i, reading in enumerate(readings) if reading.position != "2-3R" or i < 32 * 10]
    assert Bench().take(alive).told("peers") == [("2-3L", "peers", "warning")]


def test_a_single_round_is_judged_once_it_has_settled():
    assert ("2-3L", "peers", "warning") in Bench().take(
        train_rounds(step_up(25, "2-3L", at=0), 1)
    ).settle().told()


def test_the_alarm_clears_when_the_box_cools():
    bench = Bench().take(
        train_rounds(lambda number, position: 25 * (10 <= number < 20 and position == "1-1L"))
    )
    assert bench.levels("peers") == ["warning", None]


def test_other_names_have_no_peers():
    readings = train_rounds(step_up(30, "gear"), positions=["gearbox", "fan", "pump", "motor"])
    assert Bench().take(readings).told("peers", "axle_mate") == []
