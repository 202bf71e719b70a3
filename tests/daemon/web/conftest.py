"""A file's tests share one daemon, and each keeps to trains of its own."""

import pytest

from tests.daemon.process import Daemon
from tests.daemon.web.crew import Api, chromium
from tests.servers import Mosquitto


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.getbasetemp()) as server:
        yield server


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, broker):
    with Daemon(tmp_path_factory.mktemp("daemon"), broker) as daemon:
        yield daemon


@pytest.fixture
def api(daemon):
    return Api(daemon)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser
