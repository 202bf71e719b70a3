"""Reads the folders that the PRONOSTIA rig of the FEMTO-ST Institute writes.

A folder holds one bearing's run: `acc_00001.csv` onwards, a tenth of a second of two channels every 10 s,
and `temp_00001.csv` onwards, ten temperatures a second. Each line starts with the time of day.
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.charsets import to_utf8
from monitor.core.readings import Reading, Waveform
from monitor.errors import InputError
from monitor.ingest.moments import measure
from monitor.times import DAY, HOUR, MINUTE

START = datetime(2026, 1, 5, tzinfo=UTC).timestamp()  # the files hold no date, so every run starts here
POSITION = "rig"
RATE_HZ = 25_600.0
INTERVAL_S = 10.0
CHANNELS = ("horizontal", "vertical")
SPEED_RPM = {"1": 1800.0, "2": 1650.0, "3": 1500.0}  # by operating condition, the 1 of Bearing1_4


def read_pronostia(folder: Path) -> list[Reading]:
    """The runs in a folder and those below it, in time order. Each train is named after its folder."""
    runs: dict[str, Path] = {}
    for run in sorted({file.parent for file in folder.resolve().rglob("*") if _number(file, "acc")}):
        if runs.setdefault(run.name, run) != run:
            raise InputError(f"{runs[run.name]} and {run} are the same bearing; give a folder with only one")
    if not runs:
        raise InputError(f"{folder} has no PRONOSTIA files such as acc_00001.csv; give one file of readings")
    readings = [reading for run in runs.values() for reading in _read_run(run)]
    return sorted(readings, key=lambda reading: reading.time or 0.0)


def _number(file: Path, prefix: str) -> int | None:
    match = re.fullmatch(rf"{prefix}_(\d{{1,6}})\.csv", file.name.lower())
    return int(match[1]) if match else None


def _files(run: Path, prefix: str) -> list[tuple[int, Path]]:
    return sorted((number, file) for file in run.iterdir() if (number := _number(file, prefix)))


def _reading(run: Path, interval: int) -> Reading:
    reading = Reading(run.name, POSITION, START + interval * INTERVAL_S)
    if condition := re.fullmatch(r"bearing([123])_\d+", run.name.lower()):
        reading.bearing_class, reading.speed_rpm = f"femto-{condition[1]}", SPEED_RPM[condition[1]]
    return reading


def _read_run(run: Path) -> Iterator[Reading]:
    windows = _files(run, "acc")
    for number, file in windows:  # the numbers keep time, even where the rig's clock has jumped
        for channel, samples in zip(CHANNELS, _read_file(file, width=6)[:, 4:].T, strict=True):
            source = _reading(run, number)
            source.channel = channel
            yield measure(Waveform(source, RATE_HZ, samples))
    if files := _files(run, "temp"):
        number, file = windows[0]
        origin_s = _clock_s(_read_file(file, width=6))[0] - number * INTERVAL_S
        yield from _temperatures(
            run, np.concatenate([_read_file(file, width=5) for _, file in files]), origin_s
        )


def _temperatures(run: Path, rows: Floats, origin_s: float) -> Iterator[Reading]:
    """The median of each interval, at the time of the window that ends it."""
    elapsed_s = np.unwrap(np.concatenate([[origin_s], _clock_s(rows)]), period=DAY)[1:] - origin_s
    intervals = np.ceil(elapsed_s / INTERVAL_S).astype(int)
    order = np.argsort(intervals, kind="stable")
    numbers, starts = np.unique(intervals[order], return_index=True)
    for number, values in zip(numbers.tolist(), np.split(rows[order, 4], starts[1:]), strict=True):
        reading = _reading(run, number)
        reading.temperature_c = float(np.median(values))
        yield reading


def _clock_s(rows: Floats) -> Floats:
    return rows[:, 0] * HOUR + rows[:, 1] * MINUTE + rows[:, 2]


def _read_file(file: Path, width: int) -> Floats:
    """The rig's layout is fixed, and a run has thousands of files, so NumPy reads them directly."""
    try:
        text = to_utf8(file.read_bytes(), str(file), "save it as UTF-8").decode()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    if ";" in text:
        text = text.replace(",", ".").replace(";", ",")
    lines = text.splitlines()
    filled = [line for line in lines if line.strip(", \t")]
    if not filled:
        raise InputError(f"{file} is empty")
    rows = _parse(filled, width)
    if rows is None:
        bad = next(line for line in filled if _parse([line], width) is None)
        raise InputError(
            f"{file}, line {lines.index(bad) + 1}: expected {width} numbers, as the rig writes them"
        )
    return rows


def _parse(lines: list[str], width: int) -> Floats | None:
    try:
        rows = np.loadtxt(lines, delimiter=",", comments=None, ndmin=2)
    except ValueError:
        return None
    return rows if rows.shape[1] == width and (np.abs(rows) < 1e9).all() else None
