import pytest

from tests.publish.influx.depot import readings, stored
from tests.support import cli


@pytest.fixture
def refused(depot, influx, tmp_path):
    """Runs the command, after a type conflict has set three points aside."""
    influx.write("bearing_temperature temperature_c=20i 0")
    depot.add(readings([1, 2, 3]))
    assert depot.flush(influx.url)
    config = tmp_path / "monitor.yaml"
    config.write_text(
        f"state_dir: {depot.db.path.parent}\ninfluxdb: {{url: '{influx.url}', database: bearings}}"
    )
    return lambda *arguments: cli("refused", *arguments, "--config", config)


def test_list_mend_and_resend_beside_a_running_daemon(refused, depot, influx):
    listing = refused("list").stdout
    assert listing.startswith("3 points, last refused at ")
    assert "field type conflict" in listing
    assert "influxdb_refused" in depot.outbox.problems()
    influx.query("DROP MEASUREMENT bearing_temperature")
    done = refused("resend")
    assert (done.returncode, done.stdout) == (0, "Stored 3 points.\n")
    assert stored(influx) == [1, 2, 3]
    assert depot.outbox.problems() == {}
    assert refused("list").stdout == "No points are set aside.\n"


def test_a_resend_that_fails_keeps_the_points(refused, depot, influx):
    depot.db.close()
    done = refused("resend")
    assert (done.returncode, "still refuses 3 points" in done.stderr) == (1, True)
    influx.kill()
    done = refused("resend")
    assert (done.returncode, "Cannot reach InfluxDB" in done.stderr) == (1, True)
    assert refused("list", "--lines").stdout == readings([1, 2, 3])
