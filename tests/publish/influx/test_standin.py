"""The sender against the documented answers of InfluxDB 2.x and 3.x, and of proxies."""

import asyncio
import time
from email.utils import formatdate
from itertools import pairwise
from pathlib import Path

import pytest

from monitor.core.settings.kinds import Secret
from monitor.core.settings.schema import InfluxDb, Tls
from monitor.errors import InputError, OperationError
from monitor.publish.influx import probe
from monitor.publish.influx_api import InfluxApi
from monitor.publish.influx_http import WriteFailed
from monitor.store.outbox import OutboxLane
from tests.publish.influx.depot import readings, until
from tests.publish.influx.standin import TOKEN

V2 = {"org": "rail", "bucket": "bearings", "token": Secret(TOKEN)}
ALARM = 'bearing_alarm,rule=rise message="hot" 1\n'


@pytest.mark.parametrize(
    ("version", "names"),
    [(2, {"org": "rail", "bucket": "bearings"}), (3, {"bucket": "bearings"}), (3, {"database": "bearings"})],
)
def test_good_lines_are_stored_and_bad_ones_set_aside(depot, standin, version, names):
    standin.version = version
    settings = {"token": Secret(f"{TOKEN}\n"), **names}
    assert probe(InfluxDb(url=standin.url, **settings)).startswith(f"InfluxDB {version}.")
    bad = [readings([1], "conflict"), readings([2], "malformed")]
    depot.add(readings(range(40)) + bad[0] + readings(range(40, 99)) + bad[1])
    assert depot.flush(standin.url, **settings)
    assert set(standin.lines) == set(readings(range(99)).splitlines(keepends=True))
    assert sorted(depot.refused().splitlines(keepends=True)) == bad
    assert all("type" in kept.reason or "parse" in kept.reason for kept in depot.outbox.refused)


@pytest.mark.parametrize(
    "trouble",
    [
        "write buffer error: error from wal: wal is shutdown and not accepting writes",
        "write buffer error: error from wal: wal buffer full with 100000 ops",
        "write buffer error: cannot write to a read-only server",
        "words that no release has used yet",
    ],
)
def test_a_400_for_the_servers_own_trouble_sets_nothing_aside(depot, standin, trouble):
    standin.version, standin.trouble = 3, trouble
    depot.add(readings(range(1000)))
    assert not depot.flush(standin.url, **V2)
    assert (depot.outbox.backlog_points, depot.refused(), depot.sender.problems()) == (1000, "", {})
    assert len(standin.write_times) <= 4
    standin.trouble = None
    assert depot.flush(standin.url, **V2)
    assert "".join(standin.lines) == readings(range(1000))


def test_a_line_refused_in_unknown_words_blocks_no_other(depot, standin):
    standin.version = 3
    depot.add(readings([0], "odd") + readings(range(1, 100)))
    assert depot.flush(standin.url, **V2)
    assert (len(standin.lines), depot.refused()) == (99, readings([0], "odd"))


def test_a_probe_of_3_x_creates_no_mistyped_database_unless_it_says_so(standin):
    standin.version = 3
    settings = InfluxDb(url=standin.url, **V2 | {"bucket": "baerings"})
    assert "'baerings' does not exist (it has 'bearings')" in probe(settings)
    assert standin.databases == ["bearings"]
    standin.lists_databases = False
    assert "this check has created" in probe(settings)
    with pytest.raises(OperationError, match="401"):
        probe(InfluxDb(url=standin.url, **V2 | {"token": Secret("wrong")}))


def test_413_splits_in_order_and_the_limit_is_remembered(depot, standin):
    standin.body_limit = 5000
    depot.add(readings(range(1000)))
    assert depot.flush(standin.url, **V2)
    assert "".join(standin.lines) == readings(range(1000))
    assert standin.oversized <= 4  # halvings from 60 kB


@pytest.mark.parametrize(("version", "most_requests"), [(2, 1), (3, 260)])
def test_a_flood_of_bad_points_is_no_storm_of_requests(depot, standin, version, most_requests):
    standin.version = version
    depot.add(readings(range(2000), "conflict"))
    assert depot.flush(standin.url, **V2)
    assert depot.outbox.refused.points == 2000
    assert len(standin.write_times) <= most_requests


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"token": Secret("wrong")}, "401"), ({"bucket": "absent"}, "404"), ({"org": None}, "orgID or org")],
)
def test_a_wrong_setting_is_named_and_the_points_are_kept(depot, standin, change, cause):
    depot.add(readings([1, 2]))
    assert not depot.flush(standin.url, **V2 | change)
    assert cause in depot.problem()
    assert (depot.outbox.backlog_points, depot.refused()) == (2, "")
    with pytest.raises(OperationError, match=cause):
        probe(InfluxDb(url=standin.url, **V2 | change))


@pytest.mark.parametrize(
    "answer",
    [
        (200, "<html>Please log in</html>", {}),
        (302, "", {"Location": "/login"}),
        (403, f"Denied:\nAuthorization: Token {TOKEN}", {}),
        (403, '{"data": [], "error": null}', {}),
    ],
)
def test_a_proxy_in_the_way_loses_no_points_and_leaks_no_token(depot, standin, caplog, answer):
    standin.script = [answer]
    depot.add(readings([1]))
    assert not depot.flush(standin.url, **V2)
    assert str(answer[0]) in depot.problem()
    assert TOKEN not in depot.problem() + caplog.text


def test_retries_back_off_whatever_arrives_and_honour_retry_after(depot, standin):
    standin.script = [(429, "", {"Retry-After": "1"}), (500, "", {}), (503, "", {})]

    async def story():
        depot.add(ALARM, OutboxLane.ALARMS)
        async with depot.sending(standin.url, **V2) as sender:
            await until(lambda: sender.wake() or sender.problems() or depot.is_drained())

    asyncio.run(story())
    assert list(standin.lines) == [ALARM]
    gaps = [later - earlier for earlier, later in pairwise(standin.write_times)]
    assert all(gap >= least for gap, least in zip(gaps, [1, 0.8, 1.6], strict=True))


@pytest.mark.parametrize(("header", "seconds"), [("7", 7), (None, 600), ("soon", 0), ("9" * 30, 3600)])
def test_the_forms_of_retry_after(standin, header, seconds):
    standin.script = [(503, "", {"Retry-After": header or formatdate(time.time() + 600, usegmt=True)})]
    with pytest.raises(WriteFailed) as raised:
        InfluxApi(InfluxDb(url=standin.url, **V2)).write(b"m v=1\n")
    assert raised.value.retry_after_s == pytest.approx(seconds, rel=0.05)


def test_readings_wait_for_company_and_an_alarm_does_not(depot, standin):
    async def story():
        async with depot.sending(standin.url, **V2) as sender:
            await asyncio.sleep(0.02)
            for n in range(5):
                depot.add(readings([n]))
                sender.wake()
                for _ in range(10):  # turns of the loop, which take no time that a slow machine could stretch
                    await asyncio.sleep(0)
            depot.add(ALARM, OutboxLane.ALARMS)
            sender.wake()
            await until(depot.is_drained)

    asyncio.run(story())
    assert "".join(standin.lines) == ALARM + readings(range(5))
    assert len(standin.write_times) == 1


def test_a_hung_server_holds_up_neither_the_loop_nor_the_stop(depot, standin):
    standin.delay_s = 60
    depot.add(readings([1]))

    async def story():
        async with depot.sending(standin.url, timeout=60, **V2) as sender:
            await until(lambda: standin.write_times)
        return await sender.flush(0.05)

    assert not asyncio.run(story())
    assert not depot.sender.is_failing  # it did not wait for the timeout
    assert depot.outbox.backlog_points == 1


def test_requests_get_smaller_after_a_timeout(standin):
    api = InfluxApi(InfluxDb(url=standin.url, timeout=0.5, **V2))
    lines = readings(range(1500)).encode()
    standin.delay_s = 2
    with pytest.raises(WriteFailed, match=r"did not answer within 0\.5 s"):
        api.write(lines)
    standin.delay_s = 0
    assert api.write(lines) == []
    assert len(standin.write_times) > 2


@pytest.mark.parametrize(
    "harm", ["DROP TABLE outbox_raw", "UPDATE outbox_raw SET points = CAST(x'ff' AS TEXT)"]
)
def test_a_damaged_queue_is_an_alarm_and_not_a_crash(depot, standin, harm):
    depot.add(readings([1]))
    depot.db.connection.execute(harm)
    assert not depot.flush(standin.url, **V2)
    assert "Cannot use the queue" in depot.problem()


@pytest.mark.parametrize(
    "settings",
    [
        {"url": "127.0.0.1:8086"},
        {"url": "http://me:hunter2@127.0.0.1:8086"},
        {"url": "http://127.0.0.1:hunter2"},
        {"url": "http://127.0.0.1:8086/?p=hunter2"},
        {"token": Secret("hunter2\nmore")},
        {"tls": Tls(ca_file=Path("absent.pem"))},
    ],
)
def test_unusable_settings_are_refused_at_the_start(settings):
    with pytest.raises(InputError, match=r"^influxdb\.") as raised:
        InfluxApi(InfluxDb(**settings))
    assert "hunter2" not in str(raised.value)
