import pytest
from msgspec.structs import replace

from monitor.core.readings import Reading
from monitor.core.settings import Settings
from monitor.core.settings.schema import Assignment, BearingClass, Capacity, Limit, Limits
from monitor.health.limits import grade_of
from monitor.ingest.files import read_readings
from tests.pipeline.bench import T0, Bench, heat, noisy, shake
from tests.support import shared


@pytest.mark.parametrize(
    ("value", "level", "expected"),
    [(79.9, 0, 0), (80, 0, 1), (100, 0, 2), (76, 1, 1), (75, 1, 0), (96, 2, 2), (96, 1, 1), (77, 2, 1)],
)
def test_a_level_holds_until_the_hysteresis_is_passed(value, level, expected):
    assert grade_of(Limit(80, 100, 5), value, level) == expected
    assert grade_of(Limit(-80, -100, 5), -value, level, falling=True) == expected


def test_temperature_raises_escalates_eases_and_clears_without_chatter():
    bench = Bench().hear(heat([70, 79, 81, 79, 81, 78, 95, 101, 98, 101, 90, 76, 74, 79], every_s=1200))
    assert bench.levels("temperature") == ["warning", "critical", "warning", None]


def test_a_message_names_the_bearing_the_value_the_limit_and_the_action():
    (finding,) = Bench().hear(heat([104.5])).findings
    assert finding.message.startswith(
        "T a: temperature reached 104.5 °C; the critical limit is 100 °C. Stop the train"
    )


def test_the_east_palestine_readings_are_quiet_then_alarm_then_are_critical():
    readings = read_readings(shared("inputs/hot-box.csv"))
    bench = Bench()
    assert bench.hear(readings[:2]).told() == []
    assert ("23-1L", "rise", "warning") in bench.hear(readings[2:3]).told()
    assert ("23-1L", "temperature", "critical") in bench.hear(readings[3:5]).told()
    assert {finding.position for finding in bench.hear(readings[5:]).findings} == {"23-1L"}


def test_ambient_comes_from_the_train_and_rise_is_left_out_without_it():
    bench = (
        Bench().hear(heat([50])).hear([Reading("T", "", T0 + 30, ambient_c=5.0), *heat([50], start=T0 + 60)])
    )
    assert [point.rise_k for point in bench.temperatures] == [None, 45.0]
    assert bench.levels("rise") == ["warning"]


def test_a_broken_ambient_thermometer_is_no_hot_box():
    bench = (
        Bench().hear(heat([30, 30.1], ambient_c=10.0)).hear(heat([30.2], start=T0 + 120, ambient_c=-127.0))
    )
    assert bench.told() == [("all", "ambient_sensor", "warning")]


def test_rail_joints_raise_nothing_but_lasting_vibration_does():
    bench = Bench().hear(shake([1, 12, 1.1, 12, 13, 1.2], kurtosis=3.0))
    assert bench.levels("rms") == []
    assert bench.hear(shake([6, 14, 7], start=T0 + 600, kurtosis=3.0)).levels("rms") == ["warning"]


def test_neither_a_quiet_channel_nor_a_stop_clears_a_vibration_alarm():
    bench = Bench()
    for loud, quiet in zip(shake(noisy(7, 9), channel="z"), shake(noisy(1, 9), channel="y"), strict=True):
        bench.hear([replace(loud, speed_kmh=80.0), quiet])
    bench.hear(shake(noisy(0.1, 9, spread=0.01), start=T0 + 600, channel="z", speed_kmh=0.0))
    assert bench.levels("rms") == ["warning"]


def test_kurtosis_has_its_own_limit():
    assert Bench().hear(shake(noisy(1, 6), kurtosis=25.0)).levels("kurtosis") == ["critical"]


def test_each_class_has_its_own_limits_and_an_unknown_class_the_fleets():
    settings = Settings(
        classes={"motor": BearingClass(limits=Limits(temperature=Limit(110, 130)))},
        bearings=(Assignment(position="m*", bearing_class="motor"),),
    )
    readings = [*heat([105], position="m1"), *heat([105], position="x", bearing_class="novel")]
    assert Bench(settings).hear(readings).told() == [("x", "temperature", "critical")]


def test_life_alarms_stay_advisory_until_a_model_is_fitted():
    settings = Settings(limits=Limits(rul=Limit(1e9, 1e8), mission_reliability=Limit(1.0, None)))
    bench = Bench(settings).hear(heat(noisy(30, 30)))
    assert set(bench.told()) == {("a", "rul", "advisory"), ("a", "mission_reliability", "advisory")}


def test_a_fast_rise_warns_before_the_temperature_limit_but_a_warm_up_does_not():
    assert Bench().hear(heat([0 + 3 * minute for minute in range(10)], ambient_c=0.0)).told() == []
    bench = Bench().hear(heat([*noisy(45, 10), *(45 + 3 * minute for minute in range(9))]))
    assert bench.told() == [("a", "rise_rate", "warning")]


def test_past_the_capacity_the_refusal_is_named_and_the_rest_go_on():
    bench = Bench(Settings(capacity=Capacity(bearings=1, channels=1)))
    bench.hear([*heat([30]), *heat([30], position="b"), *shake([1], channel="x"), *shake([1], channel="y")])
    assert ["capacity.bearings" in bench.rejections[0], "capacity.channels" in bench.rejections[1]] == [
        True
    ] * 2
    assert len(bench.temperatures) == 1


def test_a_vibration_alarm_eases_only_at_the_speed_that_raised_it():
    def trip(top_g, start):
        speeds = [100] * 20 + [70, 50, 40, 30, 20, 10, 0, 0, 10, 20, 30, 40, 50, 70]
        return [
            Reading("T", "a", start + 10 * i, speed_kmh=float(kmh), rms_g=top_g * (kmh + i % 3 + 1) / 100)
            for i, kmh in enumerate(speeds)
        ]

    bench = Bench().hear([reading for number in range(5) for reading in trip(7, T0 + 340 * number)])
    assert bench.levels("rms") == ["warning"]
    assert bench.hear(trip(2, T0 + 1700)).levels("rms") == ["warning", None]


def test_a_reading_that_is_sent_again_adds_nothing_to_an_alarm():
    assert Bench().hear(shake([1, 1.1]) + shake([12], start=T0 + 120) * 5).told() == []
    history = shake([1, 6, 12, 12.1, 12.2, 12.3, 12.4, 6.1, 6.2, 6.3, 1.1, 1.2, 1.3] * 20)
    bench = Bench().hear(history)
    told = bench.told("rms")
    assert len(told) == 80
    assert bench.hear(history, history[-1].time).told("rms") == told
