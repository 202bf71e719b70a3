"""Age, steps, duplicates, backlogs and wrong clocks."""

import random

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from monitor.core.readings import Reading
from monitor.core.settings import Settings
from monitor.core.settings.schema import Assignment
from monitor.core.settings.wear import WearSettings
from monitor.health.model_file import FleetModel
from monitor.health.prior import Priors
from monitor.pipeline.checkpoints import CHECKPOINTS
from monitor.pipeline.replay import run_readings
from monitor.pipeline.sample_blocks import SAMPLES
from tests.pipeline.bench import T0, Bench, heat, noisy, shake

HOUR = 3600
EVERY_READING = Settings(wear=WearSettings(step=0.0))


def age_h(bench):
    return bench.settle().bearing().health.age_h


def test_a_step_comes_with_the_first_reading_and_then_every_ten_minutes_of_operation():
    bench = Bench().take(heat(noisy(30, 361), every_s=10)).settle()
    assert [time - T0 for _, time in bench.health] == [600 * step for step in range(7)]
    assert age_h(bench) == pytest.approx(1)


def test_a_step_is_a_median_so_a_spike_is_not_in_it():
    bench = Bench().take(shake([1, 1.1, 0.9, 30, 1, 1.05, 0.95, 1, 1.1, 0.9, 1])).settle()
    assert bench.steps().column("rms_g/main")[-1] == pytest.approx(1, abs=0.06)


def test_age_stands_still_at_a_stop_and_across_a_gap():
    readings = [
        *heat(noisy(30, 60), speed_kmh=100.0),
        *heat(noisy(30, 120), start=T0 + HOUR, speed_kmh=0.0),
        *heat(noisy(30, 61), start=T0 + 3 * HOUR, speed_kmh=100.0),
        *heat(noisy(30, 61), start=T0 + 30 * HOUR, speed_kmh=100.0),
    ]
    bench = Bench().take(readings)
    assert age_h(bench) == pytest.approx(3, abs=0.05)


def test_a_sensor_that_always_reports_seldom_still_ages_its_bearing():
    assert age_h(Bench().take(heat(noisy(30, 12), every_s=2 * HOUR))) == pytest.approx(20)


def test_an_odometer_alone_tells_running_from_standing():
    km = [min(minute, 120) * 1.5 for minute in range(300)]
    bench = Bench().take([replace(r, odometer_km=km[i]) for i, r in enumerate(heat(noisy(30, 300)))])
    assert age_h(bench) == pytest.approx(2, abs=0.2)


def test_a_bearing_can_be_given_its_age():
    assert age_h(Bench(Settings(bearings=(Assignment(age=5000.0 * HOUR),))).take(heat([30]))) == 5000
    sparse = [replace(r, age_h=40.0 * i) for i, r in enumerate(heat(noisy(30, 5), every_s=100 * HOUR))]
    (run,) = run_readings(sparse, Priors(Settings(), FleetModel()))
    assert run.points[-1].healths()[-1].age_h == pytest.approx(160)


def test_channels_of_one_time_form_one_step_however_late_the_second_comes():
    prompt, slow = Bench(EVERY_READING), Bench(EVERY_READING)
    for y, z in zip(shake(noisy(1, 40, 1), channel="y"), shake(noisy(2, 40, 2), channel="z"), strict=True):
        prompt.take([y, z])
        slow.take([y]).take([z], arrival=z.time + 20).settle()
    assert len(prompt.settle().health) == 40
    assert slow.health == prompt.health


def test_sending_everything_again_changes_nothing():
    readings = heat([*noisy(60, 100), *noisy(85, 30), *noisy(60, 100)])
    bench = Bench().take(readings).settle()
    health, findings = dict(bench.health), list(bench.findings)
    for again in readings, readings[::-1], random.Random(1).sample(readings, 230):
        bench.take(again, arrival=readings[-1].time + 5).settle()
    assert (bench.health, bench.findings) == (health, findings)
    assert len({point.time for point in bench.temperatures}) == 230


@pytest.mark.parametrize("times", [[None] * 6, [0.0] * 6, [None, 0.0] * 3, [None, None, 0.0, 0.0, None, 0.0]])
def test_readings_with_no_usable_time_are_each_stored_even_if_they_arrive_together(times):
    bench = Bench().take([Reading("T", "a", time, 30.0) for time in times], arrival=T0)
    assert len({round(point.time * 1e6) for point in bench.temperatures}) == 6


def test_an_impossible_time_is_stored_at_its_arrival_even_after_one_that_was_a_little_ahead():
    bench = Bench().take(heat([30], start=T0 + 240) + heat([31], start=T0 + 86_400), arrival=T0)
    assert [point.time for point in bench.temperatures] == [T0 + 240, T0]


def test_an_overheat_in_a_backlog_is_told_once_as_past():
    backlog = heat([*noisy(70, 20), 85, 105, 106, 85, *noisy(70, 20)], every_s=600, start=T0 + 600)
    now = T0 + 10 * HOUR
    bench = Bench().take(heat([70])).take(heat([70.1], start=now)).take(backlog * 2, arrival=now + 1).wait(30)
    told = [(f.severity, f.past) for f in bench.findings if f.rule == "temperature"]
    assert told[:3] == [("warning", True), ("critical", True), ("warning", True)]
    bench.take(heat(noisy(70, 72, seed=1), every_s=600, start=now + 600)).settle()
    assert [(page.severity, page.past) for page in bench.pages] == [("warning", True), ("critical", True)]
    assert bench.levels("temperature")[-1] is None


def test_a_cool_backlog_does_not_clear_a_live_alarm():
    now = T0 + 10 * HOUR
    bench = Bench().take(heat([30])).take(heat([105], start=now))
    assert bench.take(heat(noisy(30, 50), start=T0 + 60), arrival=now).levels("temperature") == ["critical"]


def test_a_backlog_that_ends_hot_clears_once_live_readings_have_gone_on():
    now = T0 + 10 * HOUR
    bench = Bench().take(heat([30], start=now)).take(heat([105]), arrival=now)
    assert bench.take(heat(noisy(30, 90), start=now + 60)).settle().levels("temperature")[-1] is None
    assert len(bench.pages) == 1


@pytest.mark.parametrize("wrong", [0.0, 86_400.0, T0 + HOUR, T0 + 1e8])
def test_a_wrong_time_is_checked_at_arrival_and_harms_no_other_reading(wrong):
    good = heat(noisy(30, 121))
    bench = Bench().take(good[:20]).take([Reading("T", "a", wrong, 105.0)], arrival=T0 + 1150).take(good[20:])
    critical = next(finding for finding in bench.findings if finding.rule == "temperature")
    assert (critical.severity, critical.time, critical.past) == ("critical", T0 + 1150, False)
    assert bench.levels("clock") == ["advisory", None]
    assert bench.settle().health == Bench().take(good).settle().health


def test_a_reading_older_than_the_backlog_is_stored_and_checked_and_harms_no_other():
    good, old = heat(noisy(30, 121)), Reading("T", "a", T0 - 1e7, 105.0)
    bench = Bench().take(good[:20]).take([old], arrival=T0 + 1150).take(good[20:]).settle()
    assert [(page.severity, page.past) for page in bench.pages] == [("critical", True)]
    assert old.time in {point.time for point in bench.temperatures}
    assert bench.health == Bench().take(good).settle().health


@pytest.mark.parametrize("stamp", [lambda minute: 60.0 * minute, lambda minute: T0], ids=["1970", "stopped"])
def test_a_clock_that_stays_wrong_is_replaced_by_arrival(stamp):
    bench = Bench()
    for minute, value in enumerate([*noisy(30, 120), 105]):
        bench.take([Reading("T", "a", stamp(minute), float(value))], arrival=T0 + 60 * minute)
    assert age_h(bench) == pytest.approx(2, abs=0.2)
    assert [(f.severity, f.past) for f in bench.findings if f.rule == "temperature"] == [("critical", False)]


def test_a_clock_that_is_put_back_an_hour_gives_one_standing_alarm():
    bench = Bench()
    for minute, value in enumerate([*noisy(30, 120), *range(30, 110, 2), *noisy(110, 40)]):
        now = T0 + 60 * minute
        stamp = now - HOUR * (minute >= 118)
        bench.take([Reading("T", "", stamp, ambient_c=5.0), Reading("T", "a", stamp, float(value))], now)
    assert bench.settle().levels("temperature") == ["warning", "critical"]
    assert not any(page.past for page in bench.pages)
    assert bench.levels("clock") == ["advisory"]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_late_temperature_gets_its_rise_from_the_nearest_ambient_however_long_ago_that_came(restarts):
    ambients = [Reading("T", "", T0 + 60 * minute, ambient_c=minute / 10) for minute in range(100)]
    bench = Bench().take(ambients[1:] + heat([30], start=T0 + 6000)).settle()
    bench = (bench.restart() if restarts else bench).take(ambients[:1], T0 + 6010).wait(30)
    bench.take(heat([30], start=T0 + 60 * 50), T0 + 6050).settle()
    rises = {point.time: point.rise_k for point in bench.temperatures}
    assert rises[T0 + 60 * 50] == 25


def test_a_train_that_wakes_in_1970_after_a_week_is_watched_again():
    bench = Bench().take(heat([30]))
    for minute, value in enumerate(noisy(30, 121)):
        bench.take([Reading("T", "a", 60.0 * minute, value)], arrival=T0 + 170 * HOUR + 60 * minute)
    assert age_h(bench) == pytest.approx(2, abs=0.2)


def test_old_readings_stamped_to_the_minute_are_no_stopped_clock():
    readings = [replace(r, time=r.time - (r.time - T0) % 60) for r in heat(noisy(30, 90), every_s=20)]
    bench = Bench().take(readings, arrival=T0 + 3 * HOUR)
    assert bench.told() == []
    assert [point.time for point in bench.temperatures] == [reading.time for reading in readings]


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("jump_s", [-86_400 * 365, -HOUR, 86_400, -T0])
def test_a_jump_of_our_own_clock_and_back_costs_no_reading(timed, jump_s):
    bench = Bench()
    for minute, value in enumerate([*noisy(30, 180), 105]):
        time = T0 + 60 * minute
        arrival = time + jump_s * (60 <= minute < 120)
        bench.take([Reading("T", "a", time if timed else None, float(value))], arrival=arrival)
    assert len(bench.temperatures) == 181
    assert [(f.severity, f.past) for f in bench.findings if f.rule == "temperature"] == [("critical", False)]
    assert age_h(bench) == pytest.approx(3, abs=0.01 if timed else 0.2)
    assert not timed or [point.time for point in bench.temperatures] == [T0 + 60 * m for m in range(181)]


numbers = st.none() | st.sampled_from([0.0, 1.0, 30.0, 90.0, -127.0, 1e300, -1e300]) | st.floats(-50, 300)
any_reading = st.builds(
    Reading,
    st.just("T"),
    st.sampled_from(["1-1L", "1-1R", "1-2L", "a"]),
    st.none() | st.sampled_from([0.0, 3e9]) | st.integers(0, 40).map(lambda n: T0 + 900.0 * n),
    *[numbers] * 5,
    channel=st.sampled_from("xy"),
    rms_g=numbers,
    kurtosis=numbers,
    clipped=st.booleans(),
)


@settings(derandomize=True, deadline=None, max_examples=40, database=None, phases=[Phase.generate])
@given(st.lists(st.tuples(any_reading, st.integers(0, 50)), min_size=8, max_size=40))
def test_any_readings_are_all_stored_and_saving_the_state_between_them_changes_nothing(arrivals):
    steady, saved = Bench(), Bench()
    for reading, when in arrivals:
        steady.take([reading], T0 + 900.0 * when).settle()
        saved.restart().take([reading], T0 + 900.0 * when).settle()
    assert sum(point.temperature_c is not None for point in steady.temperatures) == sum(
        reading.temperature_c is not None for reading, _ in arrivals
    )
    assert (saved.health, saved.findings) == (steady.health, steady.findings)


@pytest.mark.parametrize("behind_s", [2 * HOUR, T0 - 1000])
def test_hours_run_before_our_clock_fell_behind_outlast_the_checkpoints(behind_s):
    bench = Bench()
    for step, value in enumerate(noisy(30, 37)):
        arrival = T0 + 600 * step - behind_s * (step in (25, 26))
        bench.hear([Reading("T", "a", None, float(value), speed_kmh=100.0)], arrival=arrival)
    before_h, blocks = age_h(bench), bench.fleet.blocks("T")
    blocks.delete(CHECKPOINTS, blocks.times(CHECKPOINTS))
    bench.hear([Reading("T", "a", None, 30.0, speed_kmh=100.0)], arrival=T0 + 600 * 37)
    assert before_h > 5
    assert age_h(bench) == pytest.approx(before_h + 1 / 6, abs=0.2)


@pytest.mark.parametrize("position", ["a", ""])
def test_boxes_that_have_stopped_for_good_do_not_keep_samples_for_ever(position):
    bench = Bench(Settings(wear=WearSettings(backlog=24 * HOUR)))
    bench.hear([Reading("T", at, T0, 30.0) for at in "abc"])
    for first in range(1, 1800, 150):
        times = [T0 + 600 * step for step in range(first, first + 150)]
        heat_c = 30.0 if position else None
        bench.hear([Reading("T", position, time, heat_c, speed_kmh=80.0) for time in times], times[-1])
    assert 24 <= len(bench.fleet.blocks("T").times(SAMPLES)) < 72
    assert not position or age_h(bench) == pytest.approx(300, abs=0.2)
