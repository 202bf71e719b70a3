from contextlib import closing

import pytest

from tests.daemon.crew.yard import Yard


@pytest.fixture
def yard(tmp_path):
    """Two trains of four bearings, which have run for four hours."""
    with closing(Yard(tmp_path)) as yard:
        yard.run(4)
        yield yard
