"""`python -m tests.formats.make` stores a state file of the newest format, with something in every table.

It is run once for each format, before its release. The tests then open those files for ever.
"""

import gzip
import json
import tempfile
from pathlib import Path

import msgspec
import numpy as np

from monitor.core.readings import Reading, Waveform
from monitor.core.settings import Settings
from monitor.core.settings.kinds import Secret
from monitor.core.settings.notify import Route
from monitor.core.settings.schema import InfluxDb, Windows
from monitor.daemon.crew.handing_over import hand_over
from monitor.store import deliveries, files
from monitor.store.migrations import newest_format
from monitor.store.refused import Refusal
from monitor.times import DAY, HOUR
from tests.daemon.crew.yard import START, Yard, hour

HERE = Path(__file__).parent
# Nothing is sent: a Yard has no network.
SETTINGS = Settings(
    influxdb=InfluxDb(), windows=Windows(length=64), notify=(Route(Secret("http://127.0.0.1/"), "crew"),)
)
RECEIPTS = 1234 * 2**16 + 7, 5678 * 2**16 + 8


def half_a_window(yard, second):
    samples = np.sin(np.arange(32.0) + 32 * second)
    source = Reading("T1", "1-2R", START + DAY + second, channel="wave")
    return yard.depot.windower.cut(Waveform(source, 32.0, samples), yard.now)


def facts(yard):
    """What a user would miss. Forecasts are left out, since a later release may make better ones."""
    depot = yard.depot
    readings, lives = yard.export()
    waiting = deliveries.waiting(depot.database.connection, "crew")
    bearings = {
        f"{one.train} {one.position}": {
            "is": [one.life, one.serial, one.bearing_class, one.start, round(one.age_h, 6)],
            "last": [one.thermometer.time, one.thermometer.value],
            "stays": yard.stays(f"{one.train} {one.position}"),
            "history": depot.alarms.history(one.train, one.position),
        }
        for one in depot.fleet.bearings()
    }
    found = {
        "bearings": bearings,
        "work list": depot.alarms.registry.work_list(),
        "retained": {one.topic: json.loads(one.payload) for one in depot.alarms.retained()},
        "notices": [notice for _, notice in waiting],
        "refused": [one.reason for one in depot.outbox.refused],
        "readings": readings,
        "lives": lives,
    }
    return json.loads(msgspec.json.encode(found))


def queued(yard):
    return set(yard.depot.outbox.next_batch().lines.decode().splitlines())


def live(yard):
    alarms = yard.depot.alarms
    yard.run(5, hot=["T1 1-1L", "T2 1-1L", "T2 1-2R"])
    yard.import_fleet({"T1 1-1R": {"serial": "0012", "class": "motor", "fitted": hour(-500), "age_h": 300}})
    alarms.acknowledge("T1", "1-1L", None, "night shift", "Held at Köln", yard.now)
    alarms.shelve("T2", "1-2R", None, yard.now + 30 * DAY, "day shift", "Sensor on order", yard.now)
    yard.replace("T2 1-1L", outcome="failed", serial="B-902", by="fitter")
    yard.run(1, trains=["T3"])
    hand_over(yard.depot, "T3", yard.now)
    yard.now += 3 * HOUR
    yard.run(1, hot=["T1 1-1L", "T2 1-2R"])
    yard.depot.take([Reading("T1", "1-2L", START + 6 * HOUR, 90.0)], yard.now)  # a backlog
    yard.depot.fleet.settle(yard.now + 5)
    yard.depot.take([], yard.now, [RECEIPTS[0]])
    yard.depot.receipts.keep([RECEIPTS[0]])
    yard.depot.commit(yard.now, everything=True)
    with yard.depot.database.transaction():
        yard.depot.outbox.refused.add([Refusal("field type conflict", [b"m v=1i 1\n"])], yard.now)
    half_a_window(yard, 0)
    yard.now += 60
    # This one is in the journal only.
    yard.depot.take([Reading("T1", "1-1R", yard.now, 36.6)], yard.now, [RECEIPTS[1]])
    yard.depot.commit(yard.now)


def main():
    folder = HERE / f"state-{newest_format()}"
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        yard, copy = Yard(Path(scratch), SETTINGS), Path(scratch) / "copy.db"
        live(yard)
        files.back_up(yard.depot.database.path, copy)
        expected = {"now": yard.now, "queued": sorted(queued(yard)), "facts": facts(yard)}
        (folder / "state.db.gz").write_bytes(gzip.compress(copy.read_bytes(), mtime=0))
        (folder / "expected.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode(), mtime=0))


if __name__ == "__main__":
    main()
