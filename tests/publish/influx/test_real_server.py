"""The sender against a real InfluxDB 1.x."""

import asyncio
import logging
import time

import pytest

from monitor.core.events import Severity
from monitor.core.settings.kinds import Secret
from monitor.core.settings.schema import InfluxDb, Tls
from monitor.errors import OperationError
from monitor.publish.influx import probe
from monitor.store.outbox import OutboxLane
from tests.publish.influx.depot import readings, stored, until
from tests.servers import Influx

ADMIN = ("admin", "pa55:w0rd é")
LOGIN = {"username": ADMIN[0], "password": Secret(ADMIN[1])}


def test_a_clean_stop_sends_what_is_queued(depot, influx):
    for start in range(0, 12_000, 100):
        depot.add(readings(range(start, start + 100)))
    assert depot.flush(influx.url)
    assert stored(influx) == list(range(12_000))
    assert (depot.sender.written_points, depot.outbox.backlog_bytes) == (12_000, 0)


def test_outages_at_boot_and_later_lose_nothing_and_stay_quiet(depot, influx, caplog):
    caplog.set_level(logging.INFO)

    async def story():
        influx.stop()
        async with depot.sending(influx.url) as sender:
            for outage in range(2):
                depot.add(readings([outage]))
                await until(lambda: sender.is_failing)
                await asyncio.sleep(0.2)
                assert sender.problems() == {}
                influx.start()
                await until(depot.is_drained)
                influx.kill()

    asyncio.run(story())
    assert stored(influx.start()) == [0, 1]
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]


def test_a_long_outage_is_advisory_then_a_warning_then_over(depot, influx):
    influx.kill()
    depot.add(readings([1]))
    assert not depot.flush(influx.url)
    for depot.skipped_s, severity in (2 * 60, Severity.ADVISORY), (30 * 60, Severity.WARNING):
        assert depot.sender.problems()["influxdb"][0] is severity
    assert "Connection refused" in depot.problem()
    influx.start()
    assert asyncio.run(depot.sender.flush(10))
    assert depot.sender.problems() == {}


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        ("bearing_temperature,train=T1 temperature_c=NaN 5\n", "unable to parse"),
        ('bearing_temperature,train=T1 temperature_c="unbalanced 5\n', "unable to parse"),
        ('bearing_temperature,train=T1 temperature_c="text" 5\n', "field type conflict"),
    ],
)
def test_one_refused_point_is_set_aside_and_blocks_nothing(depot, influx, bad, reason):
    influx.write(readings([0]))
    depot.add(readings(range(1, 300)) + bad + readings(range(300, 1000)))
    assert depot.flush(influx.url)
    assert stored(influx) == list(range(1000))
    assert depot.refused() == bad
    assert reason in next(iter(depot.outbox.refused)).reason
    assert (depot.sender.written_points, depot.sender.refused_points) == (999, 1)
    assert depot.outbox.problems()["influxdb_refused"][0] is Severity.ADVISORY


def test_a_conflict_on_a_whole_measurement_spares_the_others(depot, influx):
    influx.write("bearing_temperature temperature_c=20i 0")
    depot.add(readings(range(1, 3000)))
    depot.add('bearing_alarm,rule=rise message="hot" 1\n', OutboxLane.ALARMS)
    assert depot.flush(influx.url)
    assert [len(kept.lines) for kept in depot.outbox.refused] == [2999]
    assert influx.query("SELECT message FROM bearing_alarm") == [{"time": 1, "message": "hot"}]


def test_points_beyond_retention_are_set_aside(depot, influx):
    influx.query('CREATE RETENTION POLICY "week" ON bearings DURATION 7d REPLICATION 1')
    now = int(time.time())
    depot.add(readings(range(500)) + readings([now]))
    assert depot.flush(influx.url, retention_policy="week")
    assert sorted(depot.refused().splitlines()) == sorted(readings(range(500)).splitlines())
    assert [row["temperature_c"] for row in influx.query('SELECT * FROM "week".bearing_temperature')] == [now]


def test_a_missing_retention_policy_is_an_alarm_and_the_points_are_kept(depot, influx):
    depot.add(readings([1]))
    assert not depot.flush(influx.url, retention_policy="year")
    assert "influxdb.retention_policy" in depot.problem()
    with pytest.raises(OperationError, match="retention policy not found: year"):
        probe(InfluxDb(url=influx.url, retention_policy="year"))
    influx.query('CREATE RETENTION POLICY "year" ON bearings DURATION INF REPLICATION 1 DEFAULT')
    assert "accepts writes" in probe(InfluxDb(url=influx.url, retention_policy="year"))
    assert depot.flush(influx.url, retention_policy="year")
    assert stored(influx) == [1]


@pytest.mark.parametrize("tls", [False, True])
def test_a_body_over_the_limit_is_split(depot, tmp_path, tls):
    giant = f'bearing_temperature note="{"x" * 30_000}" 1\n'
    depot.add(giant + readings(range(6000), train="T" * 250))
    with Influx(tmp_path, max_body_size=20_000, tls=tls) as influx:
        assert depot.flush(influx.url, tls=Tls(ca_file=influx.ca_file))
        assert stored(influx) == list(range(6000))
    assert depot.refused() == giant


def test_a_missing_database_is_created_by_a_write_but_not_by_a_probe(depot, influx):
    name = 'depot "north"; x'
    assert "will be created" in probe(InfluxDb(url=influx.url, database=name))
    assert influx.query("SHOW DATABASES") == [{"name": "bearings"}]
    depot.add(readings([7]))
    assert depot.flush(influx.url, database=name)
    assert influx.query("SELECT temperature_c FROM bearing_temperature", name)[0]["temperature_c"] == 7


def test_a_probe_names_the_version_and_stores_nothing(influx):
    assert probe(InfluxDb(url=influx.url)).startswith("InfluxDB 1.")
    assert influx.query("SHOW MEASUREMENTS") == []


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Influx(tmp_path_factory.getbasetemp(), tls=True, admin=ADMIN) as server:
        for user, right in ("reader", "READ"), ("writer", "WRITE"):
            server.query(f"CREATE USER {user} WITH PASSWORD 'hunter2'; GRANT {right} ON bearings TO {user}")
        yield server


def test_https_with_a_password(depot, guarded):
    tls = Tls(ca_file=guarded.ca_file)
    depot.add(readings([1]))
    assert depot.flush(guarded.url, tls=tls, **LOGIN)
    depot.add(readings([2]))
    writer = {"username": "writer", "password": Secret("hunter2")}
    assert depot.flush(guarded.url, tls=tls, **writer)
    assert stored(guarded) == [1, 2]
    assert probe(InfluxDb(url=guarded.url, tls=tls, retention_policy="autogen", **writer)).endswith(
        f" at {guarded.url} accepts writes to 'bearings'"
    )


def test_verification_can_be_turned_off_with_one_warning(guarded, caplog, recwarn):
    assert "accepts writes" in probe(InfluxDb(url=guarded.url, tls=Tls(verify=False), **LOGIN))
    assert caplog.text.count("certificate is not checked") == 1
    assert not [warning for warning in recwarn if "Unverified" in str(warning.message)]


@pytest.mark.parametrize("name", ["ca_file", "cert_file"])
def test_a_file_that_is_no_certificate_is_an_alarm(depot, guarded, tmp_path, name):
    (tmp_path / "wrong.pem").write_text("not a certificate")
    depot.add(readings([1]))
    tls = Tls(**{"ca_file": guarded.ca_file, name: tmp_path / "wrong.pem"})
    assert not depot.flush(guarded.url, tls=tls, **LOGIN)
    assert "influxdb.tls" in depot.problem()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"username": None, "password": None}, "401"),
        ({"username": "admin"}, "401"),
        ({"username": "reader"}, "403"),
        ({"database": "absent"}, "create 'absent'"),
        ({"org": "rail", "bucket": "bearings"}, "For 1.x set influxdb.database"),
        ({"tls": Tls()}, "certificate verify failed"),
        ({"scheme": "http"}, "http or https|closed the connection"),
    ],
)
def test_a_wrong_setting_is_named_and_the_points_are_kept(depot, guarded, caplog, change, cause):
    settings = {
        "username": "writer",
        "password": Secret("hunter2"),
        "tls": Tls(ca_file=guarded.ca_file),
    } | change
    url = guarded.url.replace("https", settings.pop("scheme", "https"))
    caplog.set_level(logging.DEBUG)
    depot.add(readings([1, 2]))
    assert not depot.flush(url, **settings)
    assert (depot.outbox.backlog_points, depot.refused()) == (2, "")
    with pytest.raises(OperationError, match=cause) as raised:
        probe(InfluxDb(url=url, **settings))
    assert str(raised.value) in depot.problem()
    assert "hunter2" not in caplog.text + depot.problem()
