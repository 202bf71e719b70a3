import pytest

from tests.alarms.shift import Shift


@pytest.fixture
def start(tmp_path):
    """Starts a shift with the given routes."""
    shifts = []

    def start(*routes):
        shifts.append(Shift(tmp_path / f"state-{len(shifts)}", *routes))
        return shifts[-1]

    yield start
    for shift in shifts:
        shift.database.close()


@pytest.fixture
def shift(start):
    return start()
