import pytest

from tests.daemon.process import Daemon, publish
from tests.deploy.grafana import depot
from tests.servers import Influx, Mosquitto, wait_for


@pytest.fixture(scope="package")
def filled(tmp_path_factory):
    """An InfluxDB that two daemons have filled, and that no longer changes."""
    folder = tmp_path_factory.mktemp("grafana")
    # The worn train's forecasts are worse than the hot box's, whatever the model.
    old = [{"train": "T2", "age": "60000h"}]
    with (
        Influx(folder) as influx,
        Mosquitto(folder) as north_broker,
        Mosquitto(folder) as south_broker,
        Daemon(folder / "north", north_broker, influx, site=depot.NORTH, bearings=old) as north,
        Daemon(folder / "south", south_broker, influx, site=depot.SOUTH) as south,
    ):
        publish(north_broker, depot.north())
        publish(south_broker, depot.south())
        reports = f"SELECT * FROM monitor_status WHERE site = '{depot.NORTH}'"
        wait_for(lambda: len(influx.query(reports)) >= 2, 60, interval=0.2)  # a rate needs two
        for daemon in north, south:
            daemon.stop()
        yield influx
