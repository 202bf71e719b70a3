"""Reads one column of numbers, such as a waveform, from a table that may have no header."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from statistics import mode

import numpy as np
from msgspec.structs import replace

from monitor.core.arrays import Floats
from monitor.errors import InputError
from monitor.ingest.tables.cells import shown, simplified
from monitor.ingest.tables.headers import Header
from monitor.ingest.tables.numbers import COMMA, POINT, is_number, number, rough_numbers
from monitor.ingest.tables.options import DEFAULT_OPTIONS, TableOptions
from monitor.ingest.tables.reader import read_body
from monitor.ingest.tables.sources import UNSPLIT, Grid, open_grids
from monitor.ingest.tables.table import Column, ParsedTable

_SPOILT = re.compile(r"[+-]?inf(inity)?|#[A-Z/0]+[!?]", re.IGNORECASE)
_MOST_CHANNELS = 16
_AXIS = re.compile(r"(t|time|timestamp|zeit|seconds?|index|n)(s|sec|ms|us)?")


def read_numbers(path: Path, options: TableOptions = DEFAULT_OPTIONS, column: str | None = None) -> Floats:
    """The column with this title or number (from 1), or else the only one that is not a time or a count."""
    grid = best_grid(open_grids(path, options), options)
    start = first_data_row(grid)
    if start is None:
        raise InputError(f"{grid.name} has no column of numbers")
    body = [row for _, row in grid.top[start:]]
    line = grid.top[start][0]
    if len(body) == 1 and len(body[0]) > _MOST_CHANNELS:
        header = Header(_transposed(grid, line), 0, [""], {"a value": 0})
        return read_body(header, [Column("a value", "number")], options).numbers("a value")
    titles = titles_from(grid.top[start - 1][1] if start else [], body[0], len(body[0]))
    place = named_place(grid, titles, column) if column else _only_signal(grid, titles, body)
    table, name = read_column(grid, line, titles, place, options)
    return table.numbers(name)


def read_column(
    grid: Grid, line: int, titles: list[str], place: int, options: TableOptions, as_text: bool = False
) -> tuple[ParsedTable, str]:
    """From this line on, with the name that the column has in the table."""
    name = titles[place].strip() or "the value"
    header = Header(grid, line - 1, titles, {name: place})
    return read_body(header, [Column(name, "text" if as_text else "number")], options), name


def titles_from(above: list[str], first_row: list[str], width: int) -> list[str]:
    """They are all empty if the row above is too short to be a header."""
    titled = len(above) >= len([cell for cell in first_row if cell.strip()])
    return ((above if titled else []) + [""] * width)[:width]


def _transposed(grid: Grid, line: int) -> Grid:
    """A waveform saved as one long row, as a column."""
    _, rows = next(grid.blocks_after(line - 1))
    column = [[cell] for cell in rows[0]]
    return replace(grid, blocks_after=lambda _: iter([([line] * len(column), column)]))


def _is_data(row: list[str]) -> bool:
    return any(map(is_number, row))


def _shape(row: list[str]) -> tuple[bool, ...]:
    """Which cells hold text. A spoilt sample is not text, so that it is refused, not taken for a title."""
    texts = [
        number(cell, POINT) is None and number(cell, COMMA) is None and not _SPOILT.fullmatch(cell.strip())
        for cell in row
    ]
    while texts and not texts[-1] and not row[len(texts) - 1].strip():
        texts.pop()
    return tuple(texts)


def first_data_row(grid: Grid) -> int | None:
    """The first row that looks like those further down, which `Rate,25600` above a waveform does not."""
    shapes = [_shape(row) for _, row in grid.top if _is_data(row)]
    if not shapes:
        return None
    usual = mode(reversed(shapes[-10:]))
    return next(index for index, (_, row) in enumerate(grid.top) if _shape(row) == usual)


def best_grid(grids: Sequence[Grid], options: TableOptions) -> Grid:
    counts = [sum(_is_data(row) for _, row in grid.top) for grid in grids]
    fitting = [grid for grid, count in zip(grids, counts, strict=True) if count > max(counts) / 2]
    if not fitting:
        return grids[0]
    if fitting[0].sheet and len(fitting) > 1:
        sheets = ", ".join(repr(grid.sheet) for grid in fitting)
        raise InputError(f"{fitting[0].name}: the sheets {sheets} all hold numbers; choose one with --sheet")
    by_separator = {grid.separator: grid for grid in fitting}
    if UNSPLIT in by_separator and "," in by_separator and _has_two_columns(by_separator[","], options):
        return by_separator[","]
    return next(
        (by_separator[mark] for mark in (UNSPLIT, ";", "\t", "|", ",") if mark in by_separator), fitting[0]
    )


def _has_two_columns(grid: Grid, options: TableOptions) -> bool:
    """Whether `1,512` is two whole numbers rather than one with a decimal comma."""
    start = first_data_row(grid) or 0
    body = [row for _, row in grid.top[start:]]
    if options.decimal is COMMA or any(len(row) != 2 for row in body):
        return False
    titled = start > 0 and len(grid.top[start - 1][1]) == 2
    return titled or options.decimal is POINT or _counts_up([row[0] for row in body])


def _counts_up(cells: list[str]) -> bool:
    steps = np.diff(rough_numbers(cells))
    return len(steps) > 1 and bool(steps.min() > 0 and steps.max() < 1.5 * steps.min())


def named_place(grid: Grid, titles: list[str], column: str) -> int:
    for place, title in enumerate(titles):
        if title.strip() and simplified(title) == simplified(column):
            return place
    if column.isdecimal() and 1 <= int(column) <= len(titles):
        return int(column) - 1
    raise InputError(f"{grid.name} has no column {column!r}; it has {_listed(titles, range(len(titles)))}")


def _only_signal(grid: Grid, titles: list[str], body: list[list[str]]) -> int:
    places = [place for place, cells in enumerate(zip_longest(*body, fillvalue="")) if _is_data(list(cells))]
    places = [
        place for place in places if place < len(titles) and not _AXIS.fullmatch(simplified(titles[place]))
    ]
    if not places:
        raise InputError(f"{grid.name} has no column of numbers other than times")
    signals = [
        place for place in places if not _counts_up([row[place] for row in body if place < len(row)])
    ] or places
    return only_place(grid, titles, signals)


def only_place(grid: Grid, titles: list[str], places: list[int]) -> int:
    if len(places) > 1:
        listed = _listed(titles, places)
        raise InputError(f"{grid.name} has several columns of numbers; choose with --column: {listed}")
    return places[0]


def _listed(titles: list[str], places: Sequence[int]) -> str:
    names = [shown(titles[place]) if titles[place].strip() else str(place + 1) for place in places[:12]]
    return ", ".join(names) + (", …" if len(places) > 12 else "")
