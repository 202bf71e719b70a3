"""Reads the rows below a header into typed columns."""

import re
from array import array
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from monitor.core.arrays import Floats
from monitor.errors import InputError
from monitor.ingest.tables.cells import (
    CellError,
    Cells,
    StoredDate,
    StoredNumber,
    shown,
    simplified,
    unshield,
)
from monitor.ingest.tables.headers import Header, date_place, find_header
from monitor.ingest.tables.influx import plain_table
from monitor.ingest.tables.numbers import COMMA, POINT, read_number_columns
from monitor.ingest.tables.options import DEFAULT_OPTIONS, TableOptions
from monitor.ingest.tables.rows import data_blocks
from monitor.ingest.tables.sources import open_grids
from monitor.ingest.tables.table import Column, ParsedTable
from monitor.ingest.tables.time_columns import read_time_columns

_CLOCK_ALONE = re.compile(r"\s*\d\d?:\d\d[^/]*$")


def read_table(path: Path, columns: Sequence[Column], options: TableOptions = DEFAULT_OPTIONS) -> ParsedTable:
    """The given columns of a file, which may have no rows. Raises InputError, naming the line at fault."""
    grids = open_grids(path, options)
    if any(column.name == column.kind == "time" for column in columns):
        grids = [plain_table(grid) or grid for grid in grids]
    return read_body(find_header(grids, columns, options), columns, options)


def read_body(header: Header, columns: Sequence[Column], options: TableOptions) -> ParsedTable:
    present = [column for column in columns if column.name in header.places]
    lines = array("q")
    words = {column.name: _Words(column) for column in present if column.kind in ("text", "choice")}
    cells = {column.name: Cells(column.name) for column in present if column.name not in words}
    times, numbers = (
        [cells[column.name] for column in present if column.kind == kind] for kind in ("time", "number")
    )
    grid, titles = header.grid, {name: header.titles[place] for name, place in header.places.items()}
    values: dict[str, Floats | list[str | None]] = {}
    try:
        for block_lines, block_rows in data_blocks(header, present):
            lines.extend(block_lines)
            block = list(zip(*block_rows, strict=True))
            for column in present:
                (words if column.name in words else cells)[column.name].extend(_texts(block, header, column))
        values |= {name: column.values for name, column in words.items()}
        values |= read_time_columns(times, titles, options, grid.name)
        values |= read_number_columns(numbers, options.decimal, COMMA if grid.separator == ";" else POINT)
    except CellError as error:
        raise grid.error(lines[error.index], str(error)) from None
    table = ParsedTable(grid.name, lines, columns, values, grid.unit, header.unused)
    for column in present:
        if column.required and not column.blanks:
            _check_filled(table, column.name, cells.get(column.name))
    return table


def _texts(block: Sequence[Sequence[str]], header: Header, column: Column) -> Sequence[str]:
    texts = block[header.places[column.name]]
    if column.kind == "number" and header.grid.sheet:
        return [text.unmarked() if isinstance(text, StoredNumber) else text for text in texts]
    if column.name == column.kind == "time" and (place := date_place(header)) is not None:
        return [
            f"{date.removesuffix('T00:00:00')} {text.strip()}" if _CLOCK_ALONE.match(text) else text
            for date, text in zip(block[place], texts, strict=True)
        ]
    return texts


def _check_filled(table: ParsedTable, name: str, cells: Cells | None) -> None:
    """`cells` is the text of a column of numbers or times."""
    if cells is None:
        if None in (words := table.values(name)):
            raise table.error(words.index(None), f"{name} is empty")
    elif (missing := np.isnan(table.numbers(name))).any():
        row = int(missing.argmax())
        cell = next(islice(cells, row, None)).strip()
        cause = f"{shown(cell)} stands for no value, but every row needs one" if cell else "is empty"
        raise table.error(row, f"{name} {cause}")


class _Words:
    """A column of text or choices. Equal cells share one string."""

    def __init__(self, column: Column) -> None:
        self.values: list[str | None] = []
        self._column = column
        self._known: dict[str, str | None] = {}
        choices = column.choices
        spellings = choices if isinstance(choices, Mapping) else dict(zip(choices, choices, strict=True))
        self._meanings = {simplified(word): word for word in spellings.values()}
        self._meanings |= {simplified(spelling): word for spelling, word in spellings.items()}

    def extend(self, cells: Sequence[str]) -> None:
        for cell in dict.fromkeys(cells):
            if cell not in self._known:
                try:
                    self._known[cell] = self._read(cell)
                except InputError as error:
                    index = len(self.values) + cells.index(cell)
                    raise CellError(self._column.name, index, cell, str(error)) from None
        self.values += map(self._known.__getitem__, cells)

    def _read(self, cell: str) -> str | None:
        if isinstance(cell, StoredDate):
            raise InputError("was turned into a date by the spreadsheet; format the column as text")
        text = unshield(cell)
        if not text or self._column.kind == "text":
            return text or None
        if simplified(text) not in self._meanings:
            raise InputError(f"is not one of {', '.join(dict.fromkeys(self._meanings.values()))}")
        return self._meanings[simplified(text)]
