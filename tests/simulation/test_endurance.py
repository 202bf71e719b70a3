import numpy as np
import pytest

from monitor.simulation import run_to_failure
from monitor.times import HOUR


def declines(run):
    """ln RMS of each failing bearing, over its sound level, from its onset on."""
    levels = {life.train: [] for life in run.lives}
    for one in run.readings:
        levels[one.train].append(np.log(one.rms_g))
    for life in run.lives:
        onset = int((run.onsets[life.train] - life.start) / HOUR)
        yield np.array(levels[life.train][onset:]) - np.mean(levels[life.train][:onset])


def test_the_fleet_follows_its_stated_laws():
    run = run_to_failure(60, seed=1)
    assert np.median([len(one) for one in declines(run)]) == pytest.approx(600, rel=0.12)
    last = {one.train: one for one in run.readings}
    assert [last[life.train].time for life in run.lives] == [life.end for life in run.lives]
    noise = [
        np.std(one - np.polyval(np.polyfit(range(len(one)), one, 1), range(len(one))))
        for one in declines(run)
    ]
    assert np.mean(noise) == pytest.approx(0.12, rel=0.03)
    exact = {one.train: one.rms_g for one in run_to_failure(60, seed=1, noise=0).readings}
    assert np.log(list(exact.values())).std() == pytest.approx(0.12, rel=0.25)


@pytest.mark.parametrize(
    ("shape", "at_a_third", "at_two_thirds"),
    [
        ("straight", (0.32, 0.35), (0.65, 0.68)),
        ("bending", (0.05, 0.2), (0.35, 0.56)),
        ("late-knee", (0.03, 0.12), (0.07, 0.23)),
        ("plateau", (0.34, 0.55), (0.31, 0.52)),
        ("stepwise", (0.22, 0.45), (0.66, 0.67)),
        ("sudden", (-0.01, 0.01), (-0.01, 0.01)),
    ],
)
def test_each_shape(shape, at_a_third, at_two_thirds):
    for level in declines(run_to_failure(6, shape, noise=0)):
        assert at_a_third[0] < level[len(level) // 3] / level[-1] < at_a_third[1]
        assert at_two_thirds[0] < level[2 * len(level) // 3] / level[-1] < at_two_thirds[1]


def test_peers_stay_sound_and_leave_the_failures_as_they_were():
    alone, joined = run_to_failure(3), run_to_failure(3, peers=3)
    assert [one for one in joined.readings if one.position == "1-1L"] == alone.readings
    assert [life.outcome for life in joined.lives] == ["failed", "removed", "removed", "removed"] * 3
    assert max(one.rms_g for one in joined.readings if one.position != "1-1L") < 1.2
