import pytest

from tests.health.cases import CASES, SENSINGS, sensings_of


@pytest.mark.parametrize("seed", range(3, 6))
@pytest.mark.parametrize(("case", "sensing"), [(case, name) for case in CASES for name in sensings_of(case)])
def test_the_crew_is_told_what_they_must_be(case, sensing, seed):
    case(seed, SENSINGS[sensing])
