"""Measures InfluxDB's disk for a bearing and a year: `python -m scripts.influx_disk`.

A simulated week goes through the engine into a real server, which then compacts it as it would any old shard.
"""

import os
import random
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from monitor.core.settings import Settings
from monitor.health.model_file import FleetModel
from monitor.pipeline.fleet import Fleet
from monitor.publish.lines import Lines
from monitor.simulation import Scenario, simulate
from monitor.times import DAY, MINUTE
from tests.servers import Influx, wait_for

MONDAY = 1_767_571_200.0  # where a week-long shard begins
WEEK_S = 7 * DAY
PARTS = "temperature", "vibration", "health"


def week_of_lines(scenario: Scenario) -> Iterator[tuple[str, str, str]]:
    fleet, lines, jitter = Fleet(Settings(), FleetModel()), Lines("depot"), random.Random(0)
    for number, tick in enumerate(simulate(scenario), 1):
        stamp = tick.time + jitter.randrange(500) / 1000  # perfectly even times would take no room at all
        for reading in tick.readings:
            reading.time = stamp
        fleet.take(tick.readings, stamp)
        if number % 360 == 0:
            fleet.settle(stamp)
            out = fleet.drain(stamp)
            yield (
                lines.temperature(out.temperatures),
                lines.vibration(out.vibrations),
                "".join(lines.health(*points) for points in out.health),
            )


def settled_bytes(influx: Influx, database: str) -> int:
    def files(folder: str, pattern: str) -> list[Path]:
        return list((influx.folder / folder / database).rglob(pattern))

    def settled() -> bool:
        return not any(map(os.path.getsize, files("wal", "*.wal"))) and len(files("data", "*.tsm")) == 1

    time.sleep(5)
    wait_for(settled, 300, interval=1)
    return files("data", "*.tsm")[0].stat().st_size


def measure(temperature_every_s: float) -> list[float]:
    """Megabytes for each part. The series index is left out, since it does not grow with time."""
    scenario = Scenario(
        start=MONDAY, duration_s=WEEK_S, start_hour=0, cars=1, temperature_every_s=temperature_every_s
    )
    bearing_years = scenario.trains * len(scenario.positions) * WEEK_S / (365 * DAY)
    with tempfile.TemporaryDirectory() as folder, Influx(folder, database=None) as influx:
        for part in PARTS:
            influx.query(f'CREATE DATABASE "{part}"')
        for texts in week_of_lines(scenario):
            for influx.database, text in zip(PARTS, texts, strict=True):
                influx.write(text)
        return [settled_bytes(influx, part) / 1e6 / bearing_years for part in PARTS]


if __name__ == "__main__":
    os.environ["INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION"] = "10s"
    os.environ["INFLUXDB_DATA_COMPACT_FULL_WRITE_COLD_DURATION"] = "10s"
    print("MB per bearing and year:", *PARTS, "all", sep="\t")
    for every_s in MINUTE, 10.0:
        sizes = measure(every_s)
        print(f"a temperature every {every_s:.0f} s", *(f"{mb:.1f}" for mb in [*sizes, sum(sizes)]), sep="\t")
