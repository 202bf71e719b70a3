"""Writes CSV that is safe to open in a spreadsheet, and that our own reader gives back exactly."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TextIO

from monitor.core.features import FEATURES
from monitor.core.readings import LifeRecord, Reading
from monitor.ingest.tables.cells import shield
from monitor.times import iso

CsvValue = str | float | None

_RELEASED_COLUMNS = (
    *("time", "train", "position", "class", "channel", "rms_g", "kurtosis", "temperature_c", "ambient_c"),
    *("speed_kmh", "speed_rpm", "odometer_km", "peak_g", "crest", "age_h"),
)
READING_COLUMNS = (*_RELEASED_COLUMNS, *(name for name in FEATURES if name not in _RELEASED_COLUMNS))
LIFE_COLUMNS = ("train", "position", "start", "end", "outcome", "start_age_h")


class CsvWriter:
    """Writes the header at once, then a line for each call. Open a file with `encoding="utf-8", newline=""`.

    None, NaN and infinity become empty cells, and booleans `true` and `false`. Numbers in the columns
    named by `times` are seconds since the epoch, and are written in ISO 8601.
    """

    def __init__(self, stream: TextIO, columns: Sequence[str], times: Sequence[str] = ("time",)) -> None:
        self._stream = stream
        self._columns = columns
        self._is_time = [column in times for column in columns]
        self.write(columns)

    def write(self, row: Sequence[CsvValue] | Mapping[str, CsvValue]) -> None:
        """Takes values in the order of the columns, or by name. A name that is left out is an empty cell."""
        values = [row.get(column) for column in self._columns] if isinstance(row, Mapping) else row
        cells = [_cell(value, is_time) for value, is_time in zip(values, self._is_time, strict=True)]
        self._stream.write(",".join(cells) + "\n")


def _cell(value: CsvValue, is_time: bool) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if not math.isfinite(value):
        return ""
    return iso(value) if is_time else str(value)


@lru_cache(maxsize=4096)
def text_cell(text: str) -> str:
    # The csv module of Python 3.11 would leave a lone carriage return unquoted.
    cell = shield(str(text))
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', cell) else cell


def write_readings(stream: TextIO, readings: Iterable[Reading]) -> None:
    writer = CsvWriter(stream, READING_COLUMNS)
    fields = ["bearing_class" if column == "class" else column for column in READING_COLUMNS]
    for reading in readings:
        writer.write([getattr(reading, field) for field in fields])


def write_lives(stream: TextIO, lives: Iterable[LifeRecord]) -> None:
    writer = CsvWriter(stream, LIFE_COLUMNS, times=("start", "end"))
    for life in lives:
        writer.write([getattr(life, column) for column in LIFE_COLUMNS])
