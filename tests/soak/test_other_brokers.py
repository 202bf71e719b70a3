"""The daemon on NATS and RabbitMQ: MQTT in; InfluxDB, the webhook and the status topics out."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

from monitor.errors import OperationError
from tests.daemon.fleet import fleet_readings, hot_box_pages, measured, stored
from tests.daemon.process import Daemon, publish
from tests.daemon.service.sensors import retained
from tests.receivers import Webhook
from tests.servers import free_port, wait_for
from tests.soak.brokers import Balancer, Epmd, Nats, RabbitMq
from tests.support import cli

pytestmark = pytest.mark.timeout(1800)


@pytest.fixture
def stack():
    with ExitStack() as servers:
        yield servers


def in_parts(readings, count):
    size = len(readings) // count + 1
    return [readings[at : at + size] for at in range(0, len(readings), size)]


def upload(broker, readings):
    """As a gateway does: again, until the broker has confirmed it all."""

    def is_confirmed():
        with suppress(OperationError):
            publish(broker, readings)
            return True

    wait_for(is_confirmed, 180, interval=0.5)


def assert_all_stored(influx, readings):
    wanted = measured(readings)
    with suppress(TimeoutError):
        wait_for(lambda: stored(influx) == wanted, 180, interval=3)
    found = stored(influx)
    assert (len(wanted.keys() - found.keys()), found == wanted) == (0, True), f"of {len(wanted)}"


def assert_states(broker, **states):
    wanted = {f"monitor/status/{site}": {"site": site, "state": state} for site, state in states.items()}
    # One by one, since RabbitMQ gives no retained messages for a wildcard.
    wait_for(lambda: all(retained(broker, topic) == {topic: wanted[topic]} for topic in wanted), 60)


@pytest.mark.parametrize("kind", ["nats", "rabbitmq"])
def test_kills_of_the_daemon_lose_nothing(tmp_path, stack, influx, kind):
    start = stack.enter_context
    broker = start(Nats(tmp_path) if kind == "nats" else RabbitMq(tmp_path, start(Epmd(tmp_path))))
    hook, dice, readings = start(Webhook()), random.Random(1), fleet_readings(trains=2, hours=12)
    daemon = start(Daemon(tmp_path, broker, influx, notify=[{"url": hook.url}]))
    assert cli("check", *daemon.options).returncode == 0
    with ThreadPoolExecutor() as gateway:
        for part in in_parts(readings, 30):
            sending = gateway.submit(publish, broker, part)
            time.sleep(dice.uniform(0, 0.4))
            daemon.kill()
            sending.result()
            daemon.start(until=dice.choice(["/healthz", "/readyz"]))
    assert_all_stored(influx, readings)
    assert hot_box_pages(hook)
    assert "forgotten" not in daemon.log()
    assert_states(broker, depot="online")
    daemon.kill()
    assert_states(broker, depot="offline")


@pytest.mark.parametrize("victim", range(3))
def test_daemons_sharded_by_train_outlive_a_node_of_a_nats_cluster(tmp_path, stack, influx, victim):
    """Each daemon prefers another node, and the gateway the first. So each run hits other roles."""
    start, routes = stack.enter_context, [free_port() for _ in range(3)]
    nodes = [start(Nats(tmp_path, number, routes)) for number in range(3)]
    doors = [start(Balancer(tmp_path, nodes[first:] + nodes[:first])) for first in range(3)]
    hook, readings = start(Webhook()), fleet_readings(trains=6, hours=3)
    shards = {"a": ["T01", "T02"], "b": ["T03", "T04"], "c": ["T05", "T06"]}
    daemons = [
        start(Daemon(tmp_path / site, door, influx, site=site, trains=trains, notify=[{"url": hook.url}]))
        for (site, trains), door in zip(shards.items(), doors, strict=True)
    ]
    with ThreadPoolExecutor() as gateway:
        for number, part in enumerate(in_parts(readings, 12)):
            sending = gateway.submit(upload, doors[0], part)
            if number == 4:
                time.sleep(0.05)
                assert not sending.done()
                nodes[victim].kill()
            sending.result()
    assert_all_stored(influx, readings)
    assert hot_box_pages(hook)
    rows = influx.query("SELECT count(temperature_c) FROM bearing_temperature GROUP BY site, train")
    assert {(row["site"], row["train"]) for row in rows} == {(s, t) for s in shards for t in shards[s]}
    assert_states(doors[0], a="online", b="online", c="online")
    daemons[1].kill()
    assert_states(doors[0], a="online", b="offline", c="online")
