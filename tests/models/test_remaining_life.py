"""Remaining lives of many units at once, against simulation."""

import numpy as np
import pytest
from scipy import stats

from monitor.models.log_logistic import LOGISTIC
from monitor.models.parabola import Parabola
from monitor.models.remaining_life import (
    KNOTS,
    SoundLife,
    declining_life,
    gaps,
    mixed_log_quantiles,
    mixed_risk,
)

SHARES = np.array([0.02, 0.1, 0.5, 0.9])
DRAWS = 400_000


def drawn(random, median, spread, above=0.0):
    law = stats.fisk(LOGISTIC / spread, scale=median)
    return law.isf(law.sf(above) * random.random(DRAWS)) - above


def sound_life(notice=0.0, unseen=1.0):
    return SoundLife(2000.0, 0.4, *(np.array([[value]]) for value in (1800.0, 1.0, notice, unseen)))


@pytest.mark.parametrize("weight", [0.01, 0.3, 0.95, 1.0])
@pytest.mark.parametrize("level, spread, error", [(0.8, 0.07, 0.2), (1.9, 0.07, 0.2), (1.0, 0.25, 1.0)])
def test_a_mixture_agrees_with_simulated_lives(weight, level, spread, error):
    random = np.random.default_rng(0)
    declines = drawn(random, 2.0, spread, level) / drawn(random, 0.01, error)
    lives = np.where(random.random(DRAWS) < weight, declines, drawn(random, 2000.0, 0.4, 1800.0))
    life = declining_life(gaps(np.array([level]), 2.0, spread, KNOTS), np.log([0.01]), np.array([error]))
    mixture = sound_life(), life, np.array([weight])
    for share, hours in zip(SHARES, np.exp(mixed_log_quantiles(*mixture, SHARES))[0], strict=True):
        failed = np.mean(lives < hours)
        assert abs(failed - share) < 0.2 * min(share, 1 - share)
        assert mixed_risk(*mixture, hours)[0] == pytest.approx(share, rel=0.06)


def test_within_its_notice_a_sound_unit_fails_only_by_what_gives_no_sign():
    plain, watched = sound_life(), sound_life(notice=300.0, unseen=0.1)
    assert 1 - watched.risk(200.0) == pytest.approx((1 - plain.risk(200.0)) ** 0.1)
    later = [(1 - one.risk(900.0)) / (1 - one.risk(300.0)) for one in (watched, plain)]
    assert later[0] == pytest.approx(later[1])
    assert watched.risk(np.exp(watched.log_quantiles(SHARES)))[0] == pytest.approx(SHARES)


@pytest.mark.parametrize("stiffness, degree", [(0.0, 2), (1.0, 1)])
@pytest.mark.parametrize("scale", [1e-3, 1e5])
def test_a_running_parabola_agrees_with_numpy(stiffness, degree, scale):
    random, fit = np.random.default_rng(1), Parabola()
    spans = random.exponential(scale, 200)
    times = spans.cumsum()
    values = (times / times[-1]) ** 2 + random.normal(0, 0.1, 200)
    for row in zip(times, values, spans, strict=True):
        fit.add(*row)
    expected = np.polynomial.Polynomial.fit(times, values, degree, w=np.sqrt(spans))
    assert fit.at(times[-1], stiffness) == pytest.approx((expected(times[-1]), expected.deriv()(times[-1])))
