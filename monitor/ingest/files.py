"""Reads files of readings and of lives."""

import math
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from monitor.core.features import FEATURES, MODELLED
from monitor.core.names import check_name
from monitor.core.readings import DEFAULT_CHANNEL, LifeRecord, Reading
from monitor.errors import InputError
from monitor.ingest.tables import DEFAULT_OPTIONS, Column, ParsedRow, ParsedTable, TableOptions, read_table
from monitor.times import iso

TRAIN = Column("train", hints="train|unit|vehicle")
POSITION = Column("position", hints=r"\bpos|\bbox$|location")
AGE_HINTS = r"hour|\bhrs?\b|\bage\b|stunden|heures"

_number = partial(Column, kind="number", required=False)
_AIR = "amb|air|outside|outdoor|au[sß]+en"

# An alias keeps its unit, or has only one in use: a bare `speed` could be km/h or rpm.
_OF_A_BEARING = (
    _number(
        "temperature_c",
        aliases=("temperature", "temp", "temp_c", "temperature_deg_c", "bearing_temperature"),
        hints=rf"^(?!.*\b({_AIR})).*((?<!at)te?mp(?![lo])|^t [a-z]| (deg)?c$|celsius)",
        vital=True,
    ),
    *(
        _number(
            name,
            aliases=feature.aliases,
            hints=rf"\b.?{name.partition('_')[0][:4]}"
            + (r"|vib|\bacc(el|\b)" if name == MODELLED[0] else ""),
            vital=name in MODELLED,
        )
        for name, feature in FEATURES.items()
    ),
)
_MEASURES = (
    *_OF_A_BEARING,
    _number(
        "ambient_c",
        aliases=("ambient", "ambient_temperature", "ambient_temperature_c", "ambient_temp_c"),
        hints=rf"\b({_AIR})",
    ),
    _number("speed_kmh", aliases=("speed_kph",), hints=r"speed|km ?h"),
    _number("speed_rpm", aliases=("rpm",), hints="rpm|shaft|rotat"),
    _number("odometer_km", hints=r"odo|mileage|distance|\bkm$"),
    _number("age_h", hints=AGE_HINTS),
)
_READING_COLUMNS = (
    Column(
        "time", "time", aliases=("timestamp", "date_time", "time_utc", "timestamp_utc"), hints="time|date"
    ),
    TRAIN,
    replace(POSITION, blanks=True),
    Column("class", required=False, aliases=("bearing_class",)),
    Column("channel", required=False, hints="axis|channel", vital=True),
    *_MEASURES,
)
_LIFE_COLUMNS = (
    TRAIN,
    POSITION,
    Column("start", "time", aliases=("start_time", "start_date", "start_utc"), hints="from|fitted|install"),
    Column(
        "end", "time", blanks=True, aliases=("end_time", "end_date", "end_utc"), hints=r"\bto\b|until|remov"
    ),
    Column("outcome", "choice", choices=("failed", "removed", "running")),
    _number(
        "start_age_h", hints=rf"^(?=.*(start|initial|prior|before)).*({AGE_HINTS})|^age( h)?$", vital=True
    ),
)
_BLOCK_ROWS = 50_000


def read_readings(path: Path, options: TableOptions = DEFAULT_OPTIONS) -> list[Reading]:
    """A table of readings or a PRONOSTIA folder, in time order. Rows that share a time keep their order."""
    if path.is_dir():
        from monitor.ingest.pronostia import read_pronostia

        return read_pronostia(path)
    table = read_table(path, _READING_COLUMNS, options)
    _check_readings(table)
    order = np.argsort(table.numbers("time"), kind="stable")
    readings: list[Reading] = []
    for start in range(0, len(order), _BLOCK_ROWS):
        rows = order[start : start + _BLOCK_ROWS]
        fields = {column.name: table.values(column.name, rows) for column in _READING_COLUMNS}
        fields["position"] = [position or "" for position in fields["position"]]
        fields["channel"] = [channel or DEFAULT_CHANNEL for channel in fields["channel"]]
        fields["bearing_class"] = fields["class"]
        defaults = Reading("", "")
        columns = [
            fields.get(name) or [getattr(defaults, name)] * len(rows) for name in Reading.__struct_fields__
        ]
        readings += map(Reading, *columns)
    return readings


def _check_readings(table: ParsedTable) -> None:
    of_a_bearing = [column.name for column in _OF_A_BEARING if table.has(column.name)]
    may_be_unread = not of_a_bearing and table.unused and any(table.values("position"))
    if may_be_unread or not any(table.has(column.name) for column in _MEASURES):
        wanted = ", ".join(column.name for column in (_OF_A_BEARING if may_be_unread else _MEASURES))
        raise InputError(f"{table.name} has no column of measurements: {wanted}; see --rename and --ignore")
    if not table:
        raise InputError(f"{table.name} has a header, but no readings")
    for column in ("train", "position", "channel"):
        names = table.values(column)
        for name in filter(None, dict.fromkeys(names)):
            try:
                check_name(column, name)
            except InputError as error:
                raise table.error(names.index(name), str(error)) from None
    context = np.array([position is None for position in table.values("position")])
    for name in of_a_bearing:
        without_position = context & ~np.isnan(table.numbers(name))
        if without_position.any():
            raise table.error(
                int(without_position.argmax()), f"position is empty, but {name} belongs to a bearing"
            )
    if (negative := table.numbers("age_h") < 0).any():
        raise table.error(int(negative.argmax()), "age_h is negative")


def read_lives(path: Path, options: TableOptions = DEFAULT_OPTIONS) -> list[LifeRecord]:
    """The lives in a table, in the order of its rows."""
    lives = [(_life(row), row) for row in read_table(path, _LIFE_COLUMNS, options)]
    in_turn = sorted(lives, key=lambda pair: (pair[0].train, pair[0].position, pair[0].start, _end(pair[0])))
    for (earlier, earlier_row), (life, row) in pairwise(in_turn):
        if (earlier.train, earlier.position) == (life.train, life.position) and life.start < _end(earlier):
            other = earlier_row.table.place(earlier_row.index)
            raise row.error(f"this life of {life.train!r} {life.position!r} overlaps the one on {other}")
    return [life for life, _ in lives]


def _end(life: LifeRecord) -> float:
    return math.inf if life.end is None else life.end


def _life(row: ParsedRow) -> LifeRecord:
    life = LifeRecord(
        row["train"], row["position"], row["start"], row["end"], row["outcome"], row["start_age_h"] or 0.0
    )
    if life.end is None and life.outcome != "running":
        raise row.error(f"end is empty, but the outcome is {life.outcome}; only a running life has no end")
    if _end(life) < life.start:
        raise row.error(f"the end, {iso(_end(life))}, is before the start, {iso(life.start)}")
    if life.start_age_h < 0:
        raise row.error("start_age_h is negative")
    return life
