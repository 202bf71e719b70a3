import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from msgspec import to_builtins
from scipy import signal, stats

from monitor.core.settings.schema import Geometry
from monitor.ingest.diagnosis import analyse
from monitor.ingest.diagnosis.combs import score
from monitor.ingest.diagnosis.kinematics import defect_frequencies_hz
from monitor.ingest.diagnosis.verdict import MOST_TURNS
from tests.ingest.diagnosis import signals
from tests.support import shared

SKF_6205 = Geometry(9, 7.94, 39.04)


def bench(geometry=SKF_6205, rpm=1500.0, length_s=1.0, rate_hz=20_000.0):
    clock_s = np.arange(round(length_s * rate_hz)) / rate_hz
    return signals.Rig(np.random.default_rng(5), rate_hz, rpm, rpm, geometry, clock_s)


def judge(rig, samples):
    return analyse(samples, rig.rate_hz, rig.stated_rpm, rig.geometry)


def test_defect_frequencies_match_the_published_orders_of_a_6205():
    orders = {"outer": 3.5848, "inner": 5.4152, "roller": 4.7135, "cage": 0.39828}
    assert defect_frequencies_hz(60, SKF_6205) == pytest.approx(orders, rel=2e-4)


def test_score_is_fishers_method():
    chances = np.array([0.3, 1e-4, 0.02])
    assert score(-np.log(chances)) == pytest.approx(-np.log10(stats.combine_pvalues(chances).pvalue))


def test_noise_scores_no_higher_than_it_claims():
    random = np.random.default_rng(0)
    noise = (random.normal(size=length) for length in [2000] * 30 + [20_000] * 10 + [120_000])
    scores = [one.score for samples in noise for one in analyse(samples, 20_000, 1500, SKF_6205).evidence]
    assert np.mean(np.array(scores) > 1) < 0.1
    assert max(scores) < 3


@pytest.mark.parametrize(("up", "error"), [(1, 0), (2, 0.03), (1, -0.08), (1, 0.08)])
def test_cwru_races_are_named_and_no_part_is_wrong(up, error):
    named = Counter()
    for path in shared("data/cwru").glob("*.npz"):
        record = np.load(path)
        samples, rpm = signal.resample_poly(record["samples_g"], up, 1), float(record["speed_rpm"])
        diagnosis = analyse(samples, up * float(record["rate_hz"]), rpm * (1 + error), SKF_6205)
        assert diagnosis.fault in (str(record["label"]), "none"), path.name
        assert diagnosis.speed_rpm == pytest.approx(rpm, rel=0.01), path.name
        named[diagnosis.fault] += 1
    assert named["inner"] == 6
    assert named["outer"] >= 11


@pytest.mark.parametrize("part", signals.PARTS)
def test_each_part_is_named_across_rigs(part):
    rigs = [signals.rig(seed, 1.0) for seed in range(8)]
    faults = Counter(judge(rig, signals.defect(rig, part)).fault for rig in rigs)
    assert set(faults) <= {part, "none"}
    assert faults[part] >= 6


@pytest.mark.parametrize("part", signals.PARTS)
def test_perfectly_regular_impacts_are_not_removed_as_tones(part):
    rig = bench(length_s=10, rate_hz=12_000.0)
    assert judge(rig, signals.defect(rig, part, slip=0, jitter=0)).fault == part


def test_regular_impacts_that_ring_long_are_named_but_a_beat_at_their_rate_is_not():
    rig = bench(Geometry(16, 8.4, 71.5, 15), rpm=2000.0)
    outer_hz = defect_frequencies_hz(rig.rpm, rig.geometry)["outer"]
    since_s = rig.clock_s % (1 / outer_hz)
    ringing = np.exp(-800 * since_s) * np.sin(2 * np.pi * 3500 * since_s)
    beat = sum(np.sin(2 * np.pi * hz * rig.clock_s) for hz in (3500, 3500 + outer_hz))
    assert judge(rig, ringing + 0.4 * signals.noise(rig)).fault == "outer"
    assert judge(rig, beat + 0.4 * signals.noise(rig)).fault == "none"


@pytest.mark.parametrize("part", ["outer", "inner"])
def test_a_race_close_to_a_shaft_harmonic_is_named(part):
    rig = bench(Geometry(8, 6.75, 28.55), length_s=4)  # a 6203: orders 3.05 and 4.95
    assert judge(rig, signals.defect(rig, part, slip=0.002, jitter=0.005)).fault == part


@pytest.mark.parametrize("part", ["outer", "roller"])
def test_sidebands_decide_between_parts_that_share_a_frequency(part):
    rig = bench(Geometry(19, 11.75, 100))
    expected = defect_frequencies_hz(rig.rpm, rig.geometry)
    assert expected["outer"] == pytest.approx(expected["roller"], rel=0.002)
    assert judge(rig, signals.defect(rig, part, jitter=0.003)).fault == part


@pytest.mark.parametrize(("part", "error"), [("inner", -0.07), ("roller", 0.07)])
def test_a_wrong_speed_does_not_turn_one_part_into_another(part, error):
    rig = bench(Geometry(8, 5.97, 31.62))._replace(stated_rpm=1500 * (1 + error))
    assert judge(rig, signals.defect(rig, part, 6, slip=0.002, jitter=0.002)).fault == part


def test_a_wrong_speed_does_not_turn_a_real_inner_race_into_a_roller():
    record = np.load(shared("data/cwru/1730_IR_7_DE12.npz"))
    assert analyse(record["samples_g"][:12_000], 12_000, 0.94 * 1730, SKF_6205).fault == "inner"


def test_an_inner_race_that_slips_onto_the_mains_is_told_by_its_sidebands():
    rig = bench(Geometry(8, 5.97, 31.62))  # 118.9 Hz without slip
    diagnosis = judge(rig, signals.defect(rig, "inner", slip=0.0139, jitter=0.001))
    assert (diagnosis.fault, diagnosis.evidence[1].found_hz) == ("inner", pytest.approx(120, abs=0.2))


@pytest.mark.parametrize("kind", signals.SOUND)
def test_a_sound_bearing_is_none(kind):
    for seed, length_s in enumerate((0.1, 0.5, 1.0)):
        rig = signals.rig(seed, length_s)
        assert judge(rig, signals.sound(rig, kind)).fault == "none"


def test_a_wheel_flat_is_the_wheel_though_its_harmonics_fall_on_both_races():
    rig = bench(Geometry(10, 20, 100))  # orders 4 and 6 exactly
    diagnosis = judge(rig, signals.flat(rig))
    assert diagnosis.fault == "wheel"
    assert diagnosis.evidence[0].score > 20


def test_scale_offset_and_a_few_missing_samples_change_nothing():
    rig = bench()
    samples = signals.defect(rig, "inner")
    holed = samples.copy()
    holed[[5, 900]] = np.nan, np.inf
    for changed in (
        samples * 1e-200,
        samples * 1e300,
        samples + 1e6,
        (samples * 500).astype(np.int16),
        holed,
    ):
        assert judge(rig, changed).fault == "inner"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("length", [0, 1, 127, 128, 131, 1000, 20_001])
def test_odd_signals_are_none(length):
    steps = np.arange(length)
    for samples in (
        steps * 0,
        steps,
        steps % 2,
        steps == length // 2,
        steps > 60,
        np.sin(steps),
        steps * np.nan,
    ):
        assert analyse(samples, 20_000, 1500, SKF_6205).fault == "none"


@pytest.mark.filterwarnings("error")
def test_odd_settings_are_none():
    noise = np.random.default_rng(0).normal(size=3000)
    for value in (0, 1e-300, 1e-3, 1e5, 1e300, np.inf, np.nan):
        assert analyse(noise, value, 1500, SKF_6205).fault == "none"
        assert analyse(noise, 20_000, value, SKF_6205).fault == "none"
        assert analyse(noise, 20_000, 1500, Geometry(9, value, 39)).fault == "none"


@pytest.mark.filterwarnings("error")
def test_any_record_at_any_settings_gives_finite_numbers():
    random = np.random.default_rng(0)
    for _ in range(150):
        length, rate_hz, rpm = np.exp(
            random.uniform(np.log([128, 200, 5]), np.log([20_000, 100_000, 20_000]))
        )
        geometry = Geometry(int(random.integers(3, 60)), random.uniform(1, 90), 100, random.uniform(0, 90))
        knocks = np.arange(int(length)) % random.integers(2, 500) == 0
        samples = knocks + random.choice([0, 0.01, 1]) * random.normal(size=len(knocks))
        diagnosis = analyse(samples, rate_hz, rpm, geometry)
        assert diagnosis.amplitudes or diagnosis.summary.startswith("Not judged")
        json.dumps(to_builtins(diagnosis), allow_nan=False)


def test_only_the_start_of_a_long_record_is_read():
    rig = bench(rpm=6000.0, length_s=MOST_TURNS / 100)
    samples = signals.defect(rig, "outer")
    assert judge(rig, np.append(samples, np.ones(5_000_000))) == judge(rig, samples)


def test_threads_agree_and_the_samples_are_left_alone():
    rig = bench()
    samples = signals.defect(rig, "outer")
    samples.flags.writeable = False
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: judge(rig, samples), range(4))) == [judge(rig, samples)] * 4
