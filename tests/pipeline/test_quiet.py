"""Every page that the crew would get, advice included, on a train that runs from 06:00 to 22:00."""

import numpy as np
import pytest
from msgspec.structs import replace

from monitor.core.readings import Reading
from monitor.core.visits import Visit
from monitor.times import DAY, HOUR
from tests.pipeline.bench import POSITIONS, T0, Bench

MIDNIGHT, BOX = T0 - T0 % DAY, "1-2L"


def service(days, warmer_k=lambda hour: 0, louder=lambda hour: 1, first_day=0):
    """It has a speed and no ambient, and is parked until `first_day`. The changes are those of `BOX`."""
    dice, rise_k, readings = np.random.default_rng(0), 0.0, []
    for hour in np.arange(0, days * 24, 1 / 6).tolist():
        time, runs = MIDNIGHT + round(hour * HOUR), 6 <= hour % 24 < 22 and hour >= first_day * 24
        rise_k += (28 * runs - rise_k) / 3
        readings.append(Reading("T", "", time, speed_kmh=100.0 * runs))
        for position in POSITIONS[:8]:
            own = position == BOX and runs
            value_c = 10 + rise_k + own * warmer_k(hour) + dice.normal(0, 0.3)
            rms_g = (0.02 + 0.4 * runs) * (louder(hour) if own else 1) * dice.lognormal(0, 0.08)
            readings.append(Reading("T", position, time, value_c, rms_g=rms_g))
    return readings


def uploaded(readings, visits=None):
    bench = Bench(visits=visits and {"T": [Visit(MIDNIGHT + day * DAY) for day in visits]})
    return bench.hear(readings, readings[-1].time)


@pytest.mark.parametrize("ambient_c", [None, 10.0])
def test_a_clock_an_hour_slow_pages_nobody_in_an_upload(ambient_c):
    readings = [
        replace(one, time=one.time - HOUR) if one.position == BOX else replace(one, ambient_c=ambient_c)
        for one in service(4)
    ]
    assert [page.message for page in uploaded(readings).pages if page.time > "2026-09-22"] == []


@pytest.mark.parametrize("hot_h", [(36, 39), (44, 99)])
def test_a_slow_clock_does_not_hide_a_hot_box_that_has_cooled_by_the_upload(hot_h):
    readings = [
        replace(one, time=one.time - HOUR / 3) if one.position == BOX else replace(one, ambient_c=10.0)
        for one in service(2.1, warmer_k=lambda hour: 40 * (hot_h[0] < hour < hot_h[1]))
    ]
    assert (BOX, "critical") in {(page.position, page.severity) for page in uploaded(readings).pages}


def test_a_sensor_that_was_fitted_first_to_a_standing_train_pages_nobody():
    readings = [one for one in service(2) if one.position == BOX or one.time > MIDNIGHT + 2 * HOUR]
    assert uploaded(readings).pages == []


def test_a_remounted_sensor_is_one_page_and_its_unfounded_advice_is_advisory():
    bench = uploaded(service(9, louder=lambda hour: 2.8 if hour > 80 else 1))
    assert [page.rule for page in bench.pages] == ["vibration_trend"]
    assert set(bench.levels("withdraw")) == {"advisory", None}
    assert bench.standing() == set()


def test_advice_that_comes_with_the_first_warning_shares_its_page():
    readings = [
        replace(one, time=one.time + 17) for one in service(4, louder=lambda hour: 3.5 if hour > 80 else 1)
    ]
    (page,) = uploaded(readings, visits=[30]).pages
    assert (page.rule, page.also) == ("withdraw", ("vibration_trend",))


def test_a_box_that_sits_warm_is_one_page_and_steady_advice():
    bench = uploaded(service(10, warmer_k=lambda hour: 20 * (hour > 56)), visits=[5, 12, 19])
    assert len(bench.pages) == 1
    assert None not in bench.levels("withdraw") + bench.levels("temperature_trend")


@pytest.mark.parametrize(("extra_k", "allowed"), [(24, {"replace", "withdraw"}), (70, {"withdraw"})])
def test_a_hot_box_is_not_planned_for_later_on_a_train_that_has_hardly_run(extra_k, allowed):
    readings = service(12.32, warmer_k=lambda hour: extra_k * (hour > 12 * 24 + 7), first_day=12)
    advice = [health.advice for (position, _), health in uploaded(readings).health.items() if position == BOX]
    assert advice[-1] in allowed
    assert set(advice) <= {"run", *allowed}


def cut_off(readings):
    """The first day is known. Of the second, the last three boxes have yet to come."""
    known = [one for one in readings if one.time < MIDNIGHT + DAY]
    day = sorted(readings[len(known) :], key=lambda one: one.position)
    sent = [one for one in day if one.position < "1-3R"]
    return uploaded(known).take(sent, MIDNIGHT + 2 * DAY).wait(HOUR, 30), day[len(sent) :]


def test_an_upload_that_is_finished_an_hour_later_pages_no_silence():
    bench, rest = cut_off(service(2))
    assert bench.take(rest, bench.now + 1).wait(600, 30).pages == []


def test_an_upload_that_is_never_finished_tells_of_its_hot_box_and_later_of_its_silence():
    bench, _ = cut_off(service(2, warmer_k=lambda hour: 25 * (hour > 36)))
    assert {page.position for page in bench.pages} == {BOX}
    assert "silence" in {page.rule for page in bench.wait(2.2 * HOUR, 60).pages}


def test_the_channels_of_one_box_are_no_train_that_sets_off():
    dice = np.random.default_rng(0)
    readings = [
        Reading("T", "a", T0 + 600 * step, channel=channel, rms_g=dice.normal(1, 0.05) * (0.2, 3)[step > 80])
        for step in range(120)
        for channel in "wxyz"
    ]
    assert [page.rule for page in uploaded(readings).pages][:1] == ["vibration_trend"]


def test_hourly_uploads_do_not_put_off_the_silence_of_a_dead_car_for_ever():
    bench, dead = Bench(), set(POSITIONS[8:16])
    for hour in range(9):
        times = [T0 + hour * HOUR + 600 * step for step in range(6)]
        alive = POSITIONS[: 16 if hour < 3 else 8]
        readings = [Reading("T", at, t, 35 + t % 7 / 10, 10.0, 100.0) for t in times for at in alive]
        bench.take(readings, times[-1] + 600).wait(HOUR - 120, 120)
    assert {page.position for page in bench.pages if page.rule == "silence"} == dead


@pytest.mark.parametrize(("every_s", "slow_s"), [(300, 1200), (2 * HOUR, 12 * HOUR)])
def test_a_sensor_with_a_slow_clock_is_silent_when_it_stops_and_only_until_it_is_back(every_s, slow_s):
    bench = Bench()
    for numbers, is_alive, is_silent in (range(24), 1, 0), (range(24, 48), 0, 1), (range(48, 60), 1, 0):
        for time in (T0 + every_s * number for number in numbers):
            boxes = [at for at in POSITIONS[:8] if is_alive or at != BOX]
            value_c = 35 + time % 7 / 10
            bench.hear(
                [Reading("T", at, time - slow_s * (at == BOX), value_c, 10, 100) for at in boxes], time
            )
        assert bench.standing() == ({(BOX, "silence", "warning")} if is_silent else set())
    assert [page.rule for page in bench.pages] == ["silence"]
