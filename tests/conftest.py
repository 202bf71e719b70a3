"""Real servers, new for each test. For TLS, passwords and the like, use the classes directly."""

import pytest

from tests.servers import Influx, Mosquitto


@pytest.fixture
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.getbasetemp()) as server:
        yield server


@pytest.fixture
def influx(tmp_path_factory):
    """Holds an empty database named `bearings`."""
    with Influx(tmp_path_factory.getbasetemp()) as server:
        yield server


@pytest.fixture(autouse=True)
def checkpoints_can_be_read(caplog):
    """One that cannot is built again, which would hide the fault from every other check."""
    yield
    assert not [one.message for one in caplog.get_records("call") if one.name == "monitor.health.state"]
