"""Kills, outages and redeliveries. `make soak` has the long form."""

import resource

import pytest

from tests.daemon.process import Daemon, publish
from tests.daemon.service.disturbed import assert_disturbance_changes_nothing
from tests.daemon.service.proxy import PUBACK, Proxy
from tests.daemon.service.sensors import count, publish_retained, temperature
from tests.receivers import Webhook
from tests.servers import wait_for


@pytest.mark.timeout(400)
def test_a_disturbed_run_with_shuffled_uploads_ends_equal_to_an_undisturbed_one(tmp_path):
    assert_disturbance_changes_nothing(tmp_path, rounds=9, seed=1)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_an_untimed_reading_counts_once_when_redelivered_and_twice_when_sent_twice(
    tmp_path, broker, influx, protocol
):
    with Proxy(broker) as network, Daemon(tmp_path, network, influx, mqtt={"protocol": protocol}) as daemon:
        network.drops_up.add(PUBACK)
        publish(broker, [temperature(30)] * 5)
        wait_for(lambda: count(influx) == 5)
        for end in daemon.kill, daemon.stop:
            end()
            network.cut()
            daemon.start()
            wait_for(lambda: daemon.metric("messages_total") == 5)
        publish(broker, [temperature(30)] * 2)
        wait_for(lambda: daemon.metric("messages_total") == 7)
        daemon.stop()
    assert count(influx) == 7


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_retained_reading_counts_once(tmp_path, broker, influx, protocol):
    publish_retained(broker, *temperature(30))
    daemon = Daemon(tmp_path, broker, influx, mqtt={"protocol": protocol, "client_id": "first"})
    with daemon:
        wait_for(lambda: count(influx) == 1)
        for client_id in "first", "a new session":
            daemon.stop()
            daemon.configure(mqtt=daemon.settings["mqtt"] | {"client_id": client_id})
            daemon.start()
        publish(broker, [temperature(31)])
        wait_for(lambda: count(influx, where="WHERE temperature_c = 31"))
    assert count(influx) == 2


def test_a_disk_that_refuses_writes_holds_readings_at_the_broker_and_still_pages(tmp_path, broker, influx):
    with Webhook() as hook, Daemon(tmp_path, broker, influx, notify=[{"url": hook.url}]) as daemon:
        unlimited = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (4096, unlimited[1]))
        publish(broker, [temperature(30, "cool"), temperature(105, "hot")])
        assert {notice["rule"] for notice in hook.wait(2)} == {"temperature", "storage"}
        assert count(influx) == 0
        daemon.kill()
        daemon.start()
        wait_for(lambda: count(influx) == 2)

        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (4096, unlimited[1]))
        publish(broker, [temperature(31, "cool")])
        wait_for(lambda: [notice["rule"] for notice in hook.wait(2)].count("storage") == 2)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, unlimited)
        wait_for(lambda: count(influx) == 3)
