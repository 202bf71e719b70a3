"""One fleet through the real daemon twice: in peace and in order, then with kills, outages and shuffling."""

import random
import time
from functools import partial
from itertools import pairwise

from monitor.core.events import Severity, rank
from monitor.simulation import Fault, Scenario, simulate
from monitor.times import HOUR
from tests.daemon.process import Daemon, publish
from tests.daemon.service.sensors import count, saved_trains, temperature
from tests.servers import Influx, Mosquitto, wait_for

_LONGEST_H = 24 * 10


def kills_and_outages(dice, number, daemon, broker, influx):
    time.sleep(dice.choice([0, 0.01, 0.05, 0.3, 8 if number % 4 == 0 else 0]) * dice.random())
    if number % 3 == 1:
        broker.stop()
        broker.start()
    if number % 4 == 2:
        influx.kill() if influx.process else influx.start()
    if number % 3 != 1 or dice.random() < 0.3:
        daemon.kill()
        if dice.random() < 0.3:  # and again, somewhere in its recovery
            daemon.start(until=None)
            time.sleep(dice.uniform(0.3, 1.2))
            daemon.kill()
        daemon.start(until="/healthz")


def assert_disturbance_changes_nothing(folder, rounds, seed, disturb=kills_and_outages, env=None):
    dice, readings = random.Random(seed), _readings(min(max(rounds, 9), _LONGEST_H), seed)
    edges = [len(readings) * number // rounds for number in range(rounds + 1)]
    uploads = [readings[first:last] for first, last in pairwise(edges)]
    # Each upload is shuffled, and may be overtaken by the next few.
    late = sorted(range(rounds), key=lambda number: number + dice.uniform(0, 4))
    shuffled = [dice.sample(uploads[number], len(uploads[number])) for number in late]

    calm = _outcome(folder / "calm", [readings], readings[-1].time, lambda *_: None, None)
    disturbed = _outcome(folder / "disturbed", shuffled, readings[-1].time, partial(disturb, dice), env)
    assert len(calm["temperature"]) == 1 + sum(reading.temperature_c is not None for reading in readings)
    assert calm["worst"]["T01", "1-2L"] == "critical"
    differences = {name: _difference(disturbed[name], calm[name]) for name in calm}
    assert not any(differences.values()), differences


def _difference(got, wanted):
    """A few entries that only one has. pytest would take hours to explain two long lists."""
    if got == wanted:
        return []
    got, wanted = ({str(one) for one in (x.items() if isinstance(x, dict) else x)} for x in (got, wanted))
    return [len(got ^ wanted), sorted(got - wanted)[:3], sorted(wanted - got)[:3]]


def _readings(hours, seed):
    faults = (
        Fault("hot-box", "T01", "1-2L", 2 * HOUR),
        Fault("wear", "T02", "1-3R", HOUR, 0.7 * hours * HOUR),
        Fault("open-circuit", "T02", "1-1L", 3 * HOUR, HOUR),
    )
    scenario = Scenario(
        seed=seed,
        duration_s=hours * HOUR,
        cars=1,
        temperature_every_s=120,
        vibration_every_s=300,
        faults=faults,
    )
    return [reading for tick in simulate(scenario) for reading in tick.readings]


def _outcome(folder, uploads, end, disturb, env):
    with (
        Mosquitto(folder) as broker,
        Influx(folder) as influx,
        Daemon(folder, broker, influx, env=env) as daemon,
    ):
        for number, upload in enumerate(uploads):
            publish(broker, upload)
            disturb(number, daemon, broker, influx)
        influx.start()
        publish(broker, [temperature(20, train="last", time=end)])
        wait_for(lambda: count(influx, "bearing_health", "age_h", "WHERE train = 'last'"), 300)
        wait_for(daemon.has_finished, 600)
        daemon.stop()
        series = {
            name: influx.query(f"SELECT * FROM bearing_{name} WHERE train != 'monitor' GROUP BY *")
            for name in ("temperature", "vibration", "health", "model", "alarm")
        }
    told = sorted(series.pop("alarm"), key=lambda row: rank(Severity(row["severity"])))
    trains = saved_trains(daemon).values()
    return series | {
        "worst": {(row["train"], row["position"]): row["severity"] for row in told},
        "latest": {(b.train, b.position): b.health for train in trains for b in train.bearings.values()},
        "standing": {
            (train.name, position, rule): told.severity
            for train in trains
            for position in train.told
            for rule, told in train.standing_at(position).items()
        },
    }
