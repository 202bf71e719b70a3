"""Rows per second of `replay`, beside a loop that only parses the same CSV."""

import csv
import resource
import tempfile
import time
from pathlib import Path

from monitor.publish.csv_files import write_readings
from monitor.simulation import Scenario, simulate
from monitor.times import DAY, MINUTE
from tests.support import cli

_SCENARIOS = {
    "a temperature a minute": Scenario(trains=8),
    "every row a step": Scenario(
        trains=2, duration_s=30 * DAY, temperature_every_s=10 * MINUTE, vibration_every_s=None
    ),
}


def replay(_repeats):
    for name, scenario in _SCENARIOS.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "readings.csv"
            with path.open("w", newline="") as file:
                write_readings(file, (reading for tick in simulate(scenario) for reading in tick.readings))
            began = time.process_time()
            with path.open(newline="") as file:
                rows = sum(1 for _ in csv.DictReader(file))
            parse_s, before_s = time.process_time() - began, _children_cpu_s()
            cli("replay", path, "--out", folder, check=True)
            replay_s = _children_cpu_s() - before_s
        yield (
            f"`replay`, {name}",
            f"{rows / replay_s:,.0f} rows per CPU-second",
            f"{replay_s / parse_s:.1f} times `csv.DictReader`, on {rows:,} rows",
        )


def _children_cpu_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
