"""Rows per second of `replay`, beside a loop that only parses the same CSV."""

import csv
import tempfile
import time
from pathlib import Path

from monitor.publish.csv_files import write_readings
from monitor.simulation import Scenario, simulate
from tests.support import cli


def replay(_repeats):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "readings.csv"
        with path.open("w", newline="") as file:
            write_readings(
                file, (reading for tick in simulate(Scenario(trains=8)) for reading in tick.readings)
            )
        began = time.monotonic()
        with path.open(newline="") as file:
            rows = sum(1 for _ in csv.DictReader(file))
        parsed = time.monotonic()
        cli("replay", path, "--out", folder, check=True)
        replay_s, parse_s = time.monotonic() - parsed, parsed - began
    yield (
        "`replay`",
        f"{rows / replay_s:,.0f} rows/s",
        f"{replay_s / parse_s:.1f} times `csv.DictReader`, on {rows:,} rows",
    )
