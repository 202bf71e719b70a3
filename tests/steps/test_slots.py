"""Which samples a step keeps, against a plain reading of the rule."""

import math
import random

import numpy as np
import pytest

from monitor.steps.samples import Collector, merge, pack, unpack
from monitor.steps.slots import slot_ends, thin

T0, STEP_S = 1_790_000_400.0, 600.0
SERIES = ("temperature_c", "1-1L", ""), ("rms_g", "1-1L", "x"), ("speed_kmh", "", "")


def rows_of(seed):
    dice = random.Random(seed)
    return [
        (series, T0 + second, dice.randrange(1000) / 8)
        for series in SERIES
        for second in dice.sample(range(1, 1801), 300)
    ]


def samples_of(rows):
    collector = Collector()
    for row in rows:
        collector.add(*row)
    return collector.samples()


def listed(samples):
    series = [samples.series[number] for number in samples.ids]
    return list(zip(series, samples.times.tolist(), samples.values.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_a_step_keeps_the_first_of_each_tenth_the_latest_and_the_hottest(seed):
    rows, expected = sorted(rows_of(seed)), set()
    for series, latest in zip(SERIES, (1, 5, 1), strict=True):
        for slot in (1, 2, 3):
            own = [row for row in rows if row[0] == series and math.ceil((row[1] - T0) / STEP_S) == slot]
            expected |= {*own[-latest:], *{math.ceil(row[1] / 60): row for row in reversed(own)}.values()}
            if series[0] == "temperature_c":
                expected.add(max(own, key=lambda row: row[2]))
    assert set(listed(thin(samples_of(rows), STEP_S))) == expected


@pytest.mark.parametrize("seed", range(5))
def test_storing_samples_in_any_order_and_twice_keeps_the_same_ones(seed):
    rows = rows_of(seed)
    mixed, kept = random.Random(seed).sample(rows * 2, 2 * len(rows)), samples_of([])
    for at in range(0, len(mixed), 97):
        kept = unpack(pack(thin(merge([kept, samples_of(mixed[at : at + 97])]), STEP_S)))
    assert listed(kept) == listed(thin(samples_of(rows), STEP_S))


def test_a_replacement_ends_its_step_early():
    ends = slot_ends(T0 + np.array([0.0, 1.0, 200.0, 201.0, 601.0]), STEP_S, [T0 + 200])
    assert (ends - T0).tolist() == [0, 200, 200, 600, 1200]
