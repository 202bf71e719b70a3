"""Waveforms through the depot's analyses, with no network."""

import asyncio
import math
import random
from contextlib import closing

import numpy as np
import pytest

from monitor.core.readings import Reading, Waveform
from monitor.core.settings import Settings
from monitor.daemon.crew.orders import Rebasing
from monitor.daemon.crew.rebasing import rebase
from monitor.daemon.diagnoses import Diagnoses
from monitor.daemon.web.views import detail_view
from monitor.health.vibration.defect_lines import SLOT_S, Analysis, kept
from monitor.simulation import Sampling
from monitor.simulation.impacts import defect_impacts
from tests.daemon.crew.yard import START, Yard

AXLE_BOX, WORN_M, KMH = Sampling(), 0.87, 120.0
RPM = KMH / 3.6 / (math.pi * WORN_M) * 60


@pytest.fixture
def yard(tmp_path):
    with closing(Yard(tmp_path, Settings(geometry=AXLE_BOX.geometry))) as yard:
        yield yard


def waveform(position, slot, defect=0.0, late_s=60):
    """`defect` is its RMS over that of the noise."""
    dice, seconds = np.random.default_rng([slot, late_s, *position.encode()]), np.arange(12_800) / 12_800
    impacts = defect_impacts(dice, "outer", RPM, AXLE_BOX, 3000)
    shaft = sum(0.4 * np.sin(2 * math.pi * order * RPM / 60 * seconds + order) for order in (1, 2, 3, 4))
    samples = 0.3 * (defect * impacts / impacts.std() + shaft + dice.normal(size=12_800))
    return Waveform(Reading("T", position, START + slot * SLOT_S + late_s), 12_800, samples)


def upload(yard, waveforms):
    """The speeds come last, on the train's own topic."""
    diagnoses, yard.now = Diagnoses(yard.depot), max(yard.now, *(one.source.time for one in waveforms))
    for one in waveforms:
        yard.depot.take(yard.depot.windower.cut(one, yard.now), yard.now)
        diagnoses.offer(one, yard.now)
    yard.depot.take([Reading("T", "", one.source.time, speed_kmh=KMH) for one in waveforms], yard.now)
    yard.commit()
    asyncio.run(diagnoses.work(cpu_share=1.0))
    yard.depot.commit(yard.now, everything=True)
    return diagnoses.count


def alarms(yard):
    return {(a.position, a.rule): a.message for a in yard.depot.alarms.registry.work_list() if a.stands}


def shown(yard, position):
    return detail_view(yard.depot, yard.bearing(f"T {position}"))["diagnosis"]


def test_a_rising_line_warns_with_no_rise_in_rms_and_its_weaker_copy_does_not(yard):
    upload(yard, [waveform(box, slot) for slot in range(8) for box in ("1-1L", "1-1R")])
    assert not alarms(yard)
    damaged = {"1-1L": 0.55, "1-1R": 0.33}  # RMS rises by a tenth
    upload(yard, [waveform(box, slot, size) for slot in range(8, 13) for box, size in damaged.items()])
    yard.crash()
    yard.run(1, trains=["T"], positions=[])
    assert list(alarms(yard)) == [("1-1L", "defect_frequency")]
    assert alarms(yard)["1-1L", "defect_frequency"].endswith("points to the outer race.")
    view = shown(yard, "1-1L")
    assert view["wheel_diameter_m"] == pytest.approx(WORN_M, abs=0.005)
    assert np.argmax(view["amplitudes_g"][20:]) + 20 == view["frequencies_hz"]["outer"] // view["step_hz"]
    assert [one["outer"] > 2 for one in view["trend"]] == [False] * 8 + [True] * 5

    rebase(yard.depot, Rebasing(train="T", position="1-1L"), yard.now)
    yard.commit()
    assert not alarms(yard)
    assert shown(yard, "1-1L") is None


def test_one_waveform_in_six_hours_is_analysed_and_the_same_one_in_any_order(yard, tmp_path):
    waveforms = [waveform("a", slot, late_s=late_s) for slot in range(3) for late_s in (60, 900, 9000)]
    assert upload(yard, waveforms) == 3
    with closing(Yard(tmp_path / "other", yard.settings, yard.now)) as other:
        for one in reversed(waveforms):
            upload(other, [one])
        assert shown(other, "a")["trend"] == shown(yard, "a")["trend"]


def test_years_of_analyses_are_bounded_and_keep_the_baseline_in_any_order():
    years = [Analysis(START + n * SLOT_S, "main", 600, "none", (1,) * 4, (1.3,) * 4) for n in range(3000)]
    some = []
    for one in random.Random(0).sample(years, len(years)):
        some = kept([*some, one])
    assert some == kept(years)
    assert some[:12] == years[:12]
    assert len(some) <= 120
