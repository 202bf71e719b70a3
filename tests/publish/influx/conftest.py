from contextlib import closing

import pytest

from monitor.store.database import open_database
from tests.publish.influx.depot import Depot
from tests.publish.influx.standin import StandIn


@pytest.fixture
def depot(tmp_path):
    with closing(open_database(tmp_path / "state")) as db:
        yield Depot(db)


@pytest.fixture
def standin():
    with StandIn() as server:
        yield server
