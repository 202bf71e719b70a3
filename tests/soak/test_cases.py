"""Every hard case with every kind of sensors. A few are missed where there is little to go on."""

from pathlib import Path

import pytest

from benchmarks.detection import cases


@pytest.mark.timeout(0)
def test_the_crew_is_told_what_they_must_be_in_97_runs_of_100():
    _, *rows = cases(Path())
    print(*rows, sep="\n")
    right, runs = map(sum, zip(*(map(int, row[1].split(" of ")) for row in rows), strict=True))
    assert right >= 0.97 * runs
