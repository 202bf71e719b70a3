"""The file that each study reads."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from monitor.analysis.assess.hazards import UnitHistory
from monitor.errors import InputError
from monitor.ingest.tables import Column, ParsedTable, TableOptions, read_table
from monitor.ingest.tables.cells import simplified
from monitor.models.checks import Flags, Floats

_UNIT = Column("unit", aliases=("bearing",))
_TIME = Column("time", "number", aliases=("age", "hours", "time_h", "time_s", "time_min", "time_d", "age_h"))
_LIFE = Column("life", "number", aliases=("lifetime", "life_h", "life_s", "life_d", "life_km"))
_OUTCOMES = {
    **dict.fromkeys(("failed", "failure", "1", "true", "yes"), "failed"),
    **dict.fromkeys(("removed", "censored", "suspended"), "removed"),
    **dict.fromkeys(("running", "0", "false", "no"), "running"),
}
_OUTCOME_TITLES = ("status", "failed", "event")
_OUTCOME = Column(
    "outcome",
    "choice",
    aliases=_OUTCOME_TITLES,
    choices=_OUTCOMES,
    hints="^(?!.*(mode|cause|type|time|date)).*(result|outcome|stat(e|us)|fail|event)",
    vital=True,
)
_CENSORED = ("is_censored", "censor", "censoring", "suspended", "suspension", "survived")
_USUAL_COVARIATES = (
    Column("rms_g", "number", required=False, aliases=("rms",), hints=r"\b.?rms", vital=True),
    Column("kurtosis", "number", required=False, hints="kurt", vital=True),
)


def read_paths(path: Path, options: TableOptions) -> dict[str, tuple[Floats, Floats]]:
    table = _read(path, [_UNIT, _TIME, Column("value", "number", blanks=True)], options)
    times, values = table.numbers("time"), table.numbers("value")
    paths = {}
    for unit, rows in _rows_by_unit(table).items():
        measured = ~np.isnan(values[rows])
        paths[unit] = times[rows][measured], values[rows][measured]
    return paths


def read_lifetimes(path: Path, options: TableOptions) -> tuple[Floats, Flags, list[str]]:
    """Lives, whether each ended in failure, and their conditions."""
    optional = [
        Column("condition", required=False, hints=r"\bcond|group", vital=True),
        replace(_OUTCOME, required=False),
        Column("censored", required=False, aliases=_CENSORED, hints="censor|suspen|surviv", vital=True),
    ]
    table = _read(path, [_LIFE, *optional], options)
    lives = table.numbers("life")
    _refuse(table, lives <= 0, "life must be above 0")
    failed = np.ones(len(table), np.bool_)
    if table.has("outcome"):
        outcomes = np.array([word or "" for word in table.values("outcome")])
        _refuse(table, outcomes == "", "outcome is empty; write failed, removed or running")
        failed = outcomes == "failed"
    elif table.has("censored"):  # ignoring it would count every life as a failure
        raise InputError(f"{table.name}: in place of 'censored', give 'outcome': failed, removed or running")
    return lives, failed, [name or "" for name in table.values("condition")]


def read_stops(path: Path, options: TableOptions) -> tuple[Floats, Floats]:
    """Stopping times, and the number of units stopped at each."""
    failures = Column(
        "failures", required=False, aliases=("outcome", *_OUTCOME_TITLES), hints="fail", vital=True
    )
    table = _read(
        path, [_TIME, Column("units", "number", aliases=("count", "units_stopped")), failures], options
    )
    words = [simplified(word or "") for word in table.values("failures")]
    failed = [
        _OUTCOMES.get(word) == "failed" or (word.isdecimal() and word.strip("0") != "") for word in words
    ]
    _refuse(
        table, np.array(failed), "a unit has failed, so this is no zero-failure test; use `assess lifetimes`"
    )
    times, units = table.numbers("time"), table.numbers("units")
    _refuse(table, times <= 0, "time must be above 0")
    _refuse(table, (units < 1) | (units % 1 != 0), "units must be a whole number above 0")
    return times, units


def read_histories(
    path: Path, covariates: Sequence[str], options: TableOptions
) -> tuple[dict[str, UnitHistory], list[str]]:
    """Each unit's steps, and the names of the covariates."""
    fixed = [
        _UNIT,
        _TIME,
        replace(_OUTCOME, blanks=True),
        Column("start", "number", required=False, hints="start|entry|begin", vital=True),
    ]
    readings = [Column(name, "number") for name in covariates] or _USUAL_COVARIATES
    if len({simplified(column.name) for column in (*fixed, *readings)}) < len(fixed) + len(readings):
        raise InputError("each --covariate must be another column, and not unit, start, time or outcome")
    table = _read(path, [*fixed, *readings], options)
    names = [column.name for column in readings if table.has(column.name)]
    if not names:
        raise InputError(f"{table.name}: no column rms_g or kurtosis; name the readings with --covariate")
    for name in names:
        _refuse(table, np.isnan(table.numbers(name)), f"{name} has no value")
    values = np.column_stack([table.numbers(name) for name in names])

    units = _rows_by_unit(table)
    ends, given = table.numbers("time"), table.numbers("start")
    failed = np.array([word == "failed" for word in table.values("outcome")])
    reached, last = np.zeros(len(table)), np.zeros(len(table), np.bool_)
    for rows in units.values():
        reached[rows[1:]] = ends[rows[:-1]]
        last[rows[-1]] = True
    starts = np.where(np.isnan(given), reached, given)
    _refuse(table, failed & ~last, "the unit has failed, yet has later rows; put the outcome on its last")
    _refuse(table, starts < reached, "start is below 0, or before the time of the unit's previous row")
    _refuse(
        table, ends <= starts, "time is the age at the end of a step, so it must be above 0 and above start"
    )
    histories = {
        unit: UnitHistory(starts[rows], ends[rows], values[rows], bool(failed[rows[-1]]))
        for unit, rows in units.items()
    }
    return histories, names


def _read(path: Path, columns: Sequence[Column], options: TableOptions) -> ParsedTable:
    table = read_table(path, columns, options)
    if not len(table):
        raise InputError(f"{table.name}: there are no rows below the header")
    return table


def _refuse(table: ParsedTable, bad: Flags, cause: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise table.error(row, f"unit {table.values('unit')[row]!r}: {cause}" if table.has("unit") else cause)


def _rows_by_unit(table: ParsedTable) -> dict[str, list[int]]:
    """Units may be interleaved, but the time of each must rise."""
    times = table.values("time")
    units: dict[str, list[int]] = defaultdict(list)
    for row, unit in enumerate(table.values("unit")):
        rows = units[unit]
        if rows and times[row] <= (before := times[rows[-1]]):
            fault = "repeats" if times[row] == before else f"runs backwards to {times[row]:.12g}"
            raise table.error(
                row, f"unit {unit!r}: time {fault}, after {before:.12g} on {table.place(rows[-1])}"
            )
        rows.append(row)
    return units
