"""Each case on two seeds, and on a third with other sensors. tests/soak has every sensing on more seeds."""

import pytest

from tests.health.cases import CASES, SENSINGS, sensings_of


def _runs():
    for number, case in enumerate(CASES):
        others = [name for name in sensings_of(case) if name not in ("usual", "every minute")]
        for seed, sensing in enumerate(("usual", "usual", others[number % len(others)])):
            yield pytest.param(case, seed, sensing, id=f"{case.__name__}, {sensing}, {seed}")


@pytest.mark.parametrize(("case", "seed", "sensing"), list(_runs()))
def test_the_crew_is_told_what_they_must_be(case, seed, sensing):
    case(seed, SENSINGS[sensing])
