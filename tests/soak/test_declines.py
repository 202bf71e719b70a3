"""What docs/figures.md claims of the fleet with steady declines must stay true."""

import numpy as np
import pytest

from benchmarks.declines import SEEDS, compared, second_half, tried
from monitor.analysis.backtest.policies import PLAN
from monitor.analysis.backtest.scores import score_moments


def fleet(is_fitted):
    return [one for seed in SEEDS for one in tried("steady", seed, is_fitted)]


@pytest.mark.parametrize("is_fitted, widest, most_covered", [(True, 3, 0.9), (False, 10, 0.95)])
def test_the_band_is_tight_and_holds_in_the_second_half_of_a_decline(is_fitted, widest, most_covered):
    table = np.vstack([second_half(one) for one in fleet(is_fitted)])
    _, covered, factors, bands = score_moments(table[:, :3], table[:, 4])
    assert np.median(bands) < widest
    assert np.median(factors) < 1.5
    assert 0.7 < covered.mean() < most_covered


def test_with_weekly_visits_the_plan_has_no_failure_and_throws_little_away():
    outcome = compared(fleet(True)).outcomes[PLAN]
    assert outcome.failures == 0
    assert outcome.thrown_away_h <= 250
