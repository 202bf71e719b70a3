"""Kills, outages and redeliveries. `FAULT_ROUNDS=200 FAULT_SEED=7 pytest -k disturbed` is the long form."""

import os
import random
import resource
import time

import pytest

from monitor.simulation import Fault, Scenario, simulate
from tests.daemon.process import Daemon, publish
from tests.daemon.service.proxy import PUBACK, Proxy
from tests.daemon.service.sensors import count, publish_retained, saved_trains, temperature
from tests.receivers import Webhook
from tests.servers import Influx, Mosquitto, wait_for

ROUNDS = int(os.environ.get("FAULT_ROUNDS", 9))
SEED = int(os.environ.get("FAULT_SEED", 1))
HOUR = 3600


def fleet_readings():
    hours = max(ROUNDS, 9)
    faults = (
        Fault("hot-box", "T01", "1-2L", 2 * HOUR),
        Fault("wear", "T02", "1-3R", HOUR, 0.7 * hours * HOUR),
        Fault("open-circuit", "T02", "1-1L", 3 * HOUR, HOUR),
    )
    start = 1_767_250_800.0
    scenario = Scenario(
        seed=SEED, start=start, duration_s=hours * HOUR, cars=1, vibration_every_s=300, faults=faults
    )
    return [reading for tick in simulate(scenario) for reading in tick.readings]


def outcome(folder, readings, disturb):
    with Mosquitto(folder) as broker, Influx(folder) as influx, Daemon(folder, broker, influx) as daemon:
        size = len(readings) // ROUNDS + 1
        for number, at in enumerate(range(0, len(readings), size)):
            publish(broker, readings[at : at + size])
            disturb(number, daemon, broker, influx)
        influx.start()
        publish(broker, [temperature(20, train="last", time=readings[-1].time)])
        wait_for(lambda: count(influx, "bearing_health", "age_h", "WHERE train = 'last'"), 120)
        wait_for(lambda: daemon.metric("backlog_points") == 0, 120)
        daemon.stop()
        series = {
            name: influx.query(f"SELECT * FROM bearing_{name} WHERE train != 'monitor' GROUP BY *")
            for name in ("temperature", "vibration", "health", "model", "alarm")
        }
    bearings = [bearing for train in saved_trains(daemon).values() for bearing in train.bearings.values()]
    return series | {"state": {(b.train, b.position): (b.wear, b.health, b.verdicts) for b in bearings}}


@pytest.mark.timeout(240 + 20 * ROUNDS)
def test_a_disturbed_run_ends_equal_to_an_undisturbed_one(tmp_path):
    rng, readings = random.Random(SEED), fleet_readings()

    def disturb(number, daemon, broker, influx):
        time.sleep(rng.choice([0, 0.01, 0.05, 0.3]) * rng.random())
        if number % 3 == 1:
            broker.stop()
            broker.start()
        if number % 4 == 2:
            influx.kill() if influx.process else influx.start()
        if number % 3 != 1 or rng.random() < 0.3:
            daemon.kill()
            if rng.random() < 0.3:  # and again, somewhere in its recovery
                daemon.start(until=None)
                time.sleep(rng.uniform(0.3, 1.2))
                daemon.kill()
            daemon.start(until="/healthz")

    calm = outcome(tmp_path / "calm", readings, lambda *_: None)
    disturbed = outcome(tmp_path / "disturbed", readings, disturb)
    assert len(calm["temperature"]) == 1 + sum(reading.temperature_c is not None for reading in readings)
    assert {"temperature", "peers", "temperature_sensor"} <= {row["rule"] for row in calm["alarm"]}
    for name in calm:
        assert disturbed[name] == calm[name], name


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
