import pytest
from msgspec.structs import replace

from monitor.core.readings import Reading
from tests.pipeline.bench import POSITIONS, T0, Bench, heat, train_rounds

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
    assert Bench().hear(train_rounds(extra_k, seed=seed)).told(*PEER_RULES) == []


@pytest.mark.parametrize("every_s", [10, 60, 600])
@pytest.mark.parametrize("seed", range(3))
def test_one_hot_box_is_found_in_the_round_that_shows_it(every_s, seed):
    bench = Bench().hear(train_rounds(step_up(25, "2-3L"), rounds=11, every_s=every_s, seed=seed))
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

    assert set(Bench().hear(train_rounds(extra_k)).told("peers", "axle_mate")) == {
        ("2-3R", "peers", "warning"),
        ("2-3R", "axle_mate", "warning"),
    }


def rise_alarms(extra_k, rule="rise"):
    """Of a train that runs 30 K above ambient, and gains `extra_k` over half an hour."""
    rounds = train_rounds(lambda number, position: extra_k(10, position) * min(number / 30, 1), rounds=40)
    bench = Bench().hear([replace(reading, ambient_c=0.0) for reading in rounds])
    return {(position, severity) for position, _, severity in bench.told(rule)}


def test_sun_and_braking_excuse_a_rise_that_others_share_and_a_hot_bogie_is_told_at_once():
    bogie = ["2-1L", "2-1R", "2-2L", "2-2R"]
    assert rise_alarms(sun) == rise_alarms(step_up(25, *bogie)) == set()
    assert rise_alarms(step_up(40, *bogie), "brake") == {("2-bogie1", "warning")}
    assert ("2-bogie1", "critical") in rise_alarms(step_up(65, *bogie), "brake")
    assert rise_alarms(step_up(15, "2-1L", "2-1R")) == {("2-1L", "warning"), ("2-1R", "warning")}
    assert rise_alarms(step_up(15, "")) == set()
    assert len(rise_alarms(step_up(55, ""), "temperature")) == 32


def test_both_ends_of_one_axle_are_found_by_their_sides():
    bench = Bench().hear(train_rounds(step_up(38, "2-3")))
    assert set(bench.told("peers", "axle_mate")) == {
        ("2-3L", "peers", "critical"),
        ("2-3R", "peers", "critical"),
    }


def test_sensors_that_report_at_different_moments_are_compared_too():
    def extra_k(number, position):
        return min(number, 25) * position.endswith("L") + min(number, 25) * (position == "3-1R")

    bench = Bench().hear(train_rounds(extra_k, rounds=40, every_s=300, stagger=True))
    assert set(bench.told(*PEER_RULES)) == {("3-1R", "peers", "warning"), ("3-1R", "axle_mate", "warning")}


def test_a_dead_neighbour_does_not_hold_up_the_comparison():
    readings = train_rounds(step_up(25, "2-3L"), rounds=12)
    alive = [reading for i, reading in enumerate(readings) if reading.position != "2-3R" or i < 32 * 10]
    assert Bench().hear(alive).told("peers") == [("2-3L", "peers", "warning")]


def test_a_single_round_is_judged_once_it_has_settled():
    assert ("2-3L", "peers", "warning") in Bench().hear(
        train_rounds(step_up(25, "2-3L", at=0), 1)
    ).settle().told()


def test_the_alarm_clears_when_the_box_cools():
    bench = Bench().hear(
        train_rounds(lambda number, position: 25 * (10 <= number < 20 and position == "1-1L"))
    )
    assert bench.levels("peers") == ["warning", None]


def test_other_names_have_no_peers():
    readings = train_rounds(step_up(30, "gear"), positions=["gearbox", "fan", "pump", "motor"])
    assert Bench().hear(readings).told("peers", "axle_mate") == []


HOT = {("2-3L", "peers", "critical"), ("2-3L", "axle_mate", "critical")}


def raised(bench):
    return {told for told in bench.settle().told("peers", "axle_mate") if told[2]}


def test_a_pair_is_compared_even_if_the_mate_has_just_been_heard():
    sent = [("1-1R", 30.0, 0), ("1-1L", 30.0, 0.001), ("1-1R", 30.1, 3), ("1-1L", 70.0, 3.001)]
    bench = Bench()
    for position, value, second in sent:
        bench.hear([Reading("T", position, None, value)], T0 + second)
    bench.wait(3)
    assert bench.drain().told() == [("1-1L", "axle_mate", "critical")]


def test_a_hot_box_does_not_wait_for_neighbours_that_report_seldom():
    bench = Bench().hear(train_rounds(step_up(0), rounds=7, every_s=600))
    assert set(bench.hear(heat([68] * 9, 10, T0 + 3610, "2-3L")).told("peers", "axle_mate")) == HOT


def test_a_last_round_that_lacks_a_box_is_judged_even_after_a_restart():
    bench = Bench().take(train_rounds(step_up(38, "2-3L"), rounds=11, seed=1)[:-1])
    assert bench.told() == []
    assert raised(bench.restart()) == HOT


def in_arrays(readings, minutes):
    bench = Bench()
    for at in range(0, len(readings), 32 * minutes):
        some = readings[at : at + 32 * minutes]
        bench.hear(sorted(some, key=lambda reading: reading.position), arrival=some[-1].time + 30)
    return bench


@pytest.mark.parametrize("minutes", [2, 3, 5, 10, 30, 60])
def test_boxes_that_send_arrays_are_compared(minutes):
    assert raised(in_arrays(train_rounds(step_up(38, "2-3L", at=60), 60 + minutes), minutes)) == HOT

    def sun_and_braking(number, position):
        return min(number / 2, 23) * (position.endswith("L") + position.startswith(("2-1", "2-2")))

    told = in_arrays(train_rounds(sun_and_braking, 120), minutes).settle().told()
    assert set(told) == {("2-bogie1", "brake", "warning")}


@pytest.mark.parametrize("gap_min", [45, 400])
@pytest.mark.parametrize("order", [lambda r: r.time, lambda r: r.position], ids=["by time", "by box"])
def test_a_box_that_stood_out_in_a_backlog_is_told_once_as_past(order, gap_min):
    readings = train_rounds(lambda n, position: 38 * (35 <= n < 55 and position == "2-3L"), 35 + gap_min)
    backlog, now = sorted(readings[32 * 30 : -32 * 5], key=order), readings[-1].time
    bench = Bench().hear(readings[: 32 * 30] + readings[-32 * 5 :]).hear(backlog, now)
    bench.hear(backlog, now + 5)
    assert [(f.position, f.severity, f.past) for f in bench.findings if f.rule == "peers"] == [
        ("2-3L", "critical", True),
        ("2-3L", None, True),
    ]


@pytest.mark.parametrize("slow_s", [5, 90, 660, 1200, 5400])
def test_a_hot_box_with_a_slow_clock_is_compared(slow_s):
    assert raised(with_slow_clock(train_rounds(step_up(38, "2-3L", at=100), 110), slow_s)) == HOT


def test_a_long_brake_is_no_trend_but_one_box_that_does_the_same_is():
    def trends(*prefixes):
        readings = train_rounds(step_up(15, *prefixes, at=300), 330, every_s=300, positions=POSITIONS[:16])
        return {position for position, *_ in Bench().hear(readings).told("temperature_trend")}

    assert trends("2-1", "2-2") == set()
    assert trends("2-1L") == {"2-1L"}


def test_braking_is_known_with_one_of_the_bogies_thermometers_dead():
    readings = [r for r in train_rounds(step_up(25, "2-1", "2-2")) if r.position != "2-2R"]
    assert Bench().hear(readings).told(*PEER_RULES) == []


def test_a_stuck_thermometer_is_no_hot_box_when_the_train_cools():
    readings = train_rounds(lambda number, position: 25 - min(max(number - 120, 0) / 2, 45), 240)
    stuck = [r.position == "2-3L" and r.time > T0 + 1800 for r in readings]
    readings = [replace(r, temperature_c=55.0) if is_ else r for r, is_ in zip(readings, stuck, strict=True)]
    assert Bench().hear(readings).told() == [("2-3L", "temperature_sensor", "warning")]


@pytest.mark.parametrize("position", ["1-1L", "2-3L", "4-4R"])
def test_a_box_that_was_hot_only_inside_the_last_array_is_told(position):
    readings = train_rounds(lambda number, name: 45 * (21 <= number < 28 and name == position), 30)
    assert (position, "peers", "critical") in raised(in_arrays(readings, 10))


def with_slow_clock(readings, slow_s):
    bench = Bench()
    for one in readings:
        bench.take([replace(one, time=one.time - slow_s * (one.position == "2-3L"))], one.time)
    return bench.settle()


@pytest.mark.parametrize(("slow_s", "every_s"), [(1, 60), (120, 60), (540, 60), (1800, 60), (1800, 900)])
def test_a_slow_clock_neither_holds_an_alarm_nor_makes_it_flap(slow_s, every_s):
    readings = train_rounds(lambda n, position: 40 * (40 <= n < 60 and position == "2-3L"), 100, every_s)
    levels = with_slow_clock(readings, slow_s).levels("peers")
    assert [level for level in levels if level != "warning"] == ["critical", None]
    assert len(levels) <= 3


@pytest.mark.parametrize("ambient_c", [None, 30.0])
def test_a_slow_clock_does_not_make_a_warm_up_stand_out(ambient_c):
    readings = train_rounds(lambda number, position: min(max(number - 90, 0), 38), 200)
    assert with_slow_clock([replace(one, ambient_c=ambient_c) for one in readings], 3600).pages == []


def test_a_slow_clock_does_not_hide_a_box_that_heats_on_after_the_warm_up():
    readings = train_rounds(lambda n, position: min(max(n - 90, 0), 45 if position == "2-3L" else 20), 140)
    assert {page.position for page in with_slow_clock(readings, 3600).pages} == {"2-3L"}


@pytest.mark.parametrize("lost", [None, *range(32 * 8, 32 * 11, 7)])
@pytest.mark.parametrize("extra_k", [step_up(25, ""), step_up(-25, ""), step_up(25, "2-1", "2-2"), sun])
def test_a_round_does_not_straddle_a_shared_leap(extra_k, lost):
    readings = [replace(r, time=r.time + i % 32 / 100) for i, r in enumerate(train_rounds(extra_k, 15))]
    bench = Bench().hear([reading for i, reading in enumerate(readings) if i != lost])
    assert bench.settle().told("peers", "axle_mate") == []


def test_a_box_that_leaps_after_a_steady_day_is_not_taken_for_stuck():
    readings = [
        Reading("T", position, T0 + 600 * number, 75.0 if number >= 80 and position == "1-1L" else 30.0)
        for number in range(82)
        for position in ("1-1L", "1-1R")
    ]
    readings[160:162] = [replace(reading, time=reading.time - 590) for reading in readings[160:162]]
    assert Bench().hear(readings).levels("axle_mate") == ["critical"]


def test_a_backlog_sent_box_by_box_is_no_silence():
    readings = train_rounds(step_up(0), rounds=48, every_s=300, stagger=True)
    backlog = sorted(readings[32 * 24 :], key=lambda reading: reading.position)
    assert Bench().hear(readings[: 32 * 24]).hear(backlog, readings[-1].time).told() == []


@pytest.mark.parametrize("every_s", [240, 300, 420])
def test_a_slow_clock_is_no_silence(every_s):
    readings = train_rounds(step_up(0), 14, every_s, positions=POSITIONS[8:16])
    assert with_slow_clock(readings, 3600).told("silence") == []
