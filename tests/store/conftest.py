from contextlib import closing

import pytest

from monitor.store.database import open_database


@pytest.fixture
def db(tmp_path):
    with closing(open_database(tmp_path / "state")) as database:
        yield database
