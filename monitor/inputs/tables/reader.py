"""Reads the rows below a header into typed columns."""

import re
from array import array
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.inputs.tables.cells import CellError, Cells, StoredDate, StoredNumber, shown, unshield
from monitor.inputs.tables.headers import Header, find_header, simplified
from monitor.inputs.tables.numbers import COMMA, POINT, read_number_columns
from monitor.inputs.tables.options import DEFAULT_OPTIONS, TableOptions
from monitor.inputs.tables.sources import open_grids
from monitor.inputs.tables.table import Column, Numbers, Table
from monitor.inputs.tables.time_columns import read_time_columns

_BLOCK_ROWS = 2000


def read_table(path: Path, columns: Sequence[Column], options: TableOptions = DEFAULT_OPTIONS) -> Table:
    """The given columns of a file, which may have no rows. Raises InputError, naming the line at fault."""
    return read_body(find_header(open_grids(path, options), columns), columns, options)


def read_body(header: Header, columns: Sequence[Column], options: TableOptions) -> Table:
    present = [column for column in columns if column.name in header.places]
    lines = array("q")
    words = {column.name: _Words(column) for column in present if column.kind in ("text", "choice")}
    cells = {column.name: Cells(column.name) for column in present if column.name not in words}
    values: dict[str, Numbers | list[str | None]] = {name: column.values for name, column in words.items()}
    table = Table(header.grid.name, lines, columns, values, header.grid.unit)

    rows = _data_rows(header, present, lines)
    while block := list(zip(*islice(rows, _BLOCK_ROWS), strict=True)):
        for column in present:
            texts: Sequence[str] = block[header.places[column.name]]
            if column.name in words:
                words[column.name].extend(texts, table)
                continue
            if header.grid.sheet and column.kind == "number":
                texts = [text.unmarked() if isinstance(text, StoredNumber) else text for text in texts]
            cells[column.name].extend(texts)

    times, numbers = (
        [cells[column.name] for column in present if column.kind == kind] for kind in ("time", "number")
    )
    try:
        values |= read_time_columns(times, options, table.name)
        values |= read_number_columns(
            numbers, options.decimal, COMMA if header.grid.separator == ";" else POINT
        )
    except CellError as error:
        raise table.error(error.index, str(error)) from None
    for column in present:
        if column.required and not column.blanks:
            _check_filled(table, column.name, values[column.name])
    return table


def _check_filled(table: Table, name: str, values: Numbers | list[str | None]) -> None:
    if isinstance(values, list):
        if None in values:
            raise table.error(values.index(None), f"{name} is empty")
    elif np.isnan(values).any():
        raise table.error(int(np.isnan(values).argmax()), f"{name} is empty")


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

    def extend(self, cells: Sequence[str], table: Table) -> None:
        for cell in dict.fromkeys(cells):
            if cell not in self._known:
                try:
                    self._known[cell] = self._read(cell)
                except InputError as error:
                    index = len(self.values) + cells.index(cell)
                    raise table.error(index, f"{self._column.name} {shown(cell)} {error}") from None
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


def _data_rows(header: Header, columns: Sequence[Column], lines: "array[int]") -> Iterator[list[str]]:
    """Rows as wide as the header, without the empty ones, comments and repeats of the header."""
    width = len(header.titles)
    # Most rows are known to be data from one cell, which keeps the loop quick.
    probe = next((column for column in columns if column.kind in ("time", "number")), columns[0])
    place = header.places[probe.name]
    title = header.titles[place].strip()
    needed = max((header.places[column.name] + 1 for column in columns if column.required), default=1)
    for line, row in header.grid.rows_after(header.line):
        if len(row) != width or not row[place][:1].isdigit() or row[place] == title:
            if _is_filler(row, header):
                continue
            if len(row) != width:
                row = _fitted(row, line, header, needed)
        lines.append(line)
        yield row


def _is_filler(row: list[str], header: Header) -> bool:
    text = "".join(row).strip()
    if not text:
        return True
    if text[0] == "#" and (len(row) < len(header.titles) or re.match(r"#(\s|#|$)", text)):
        return True
    return not text[-1].isdigit() and simplified(text) == simplified("".join(header.titles))


def _fitted(row: list[str], line: int, header: Header, needed: int) -> list[str]:
    width = len(header.titles)
    count = f"{len(row)} cells, where the header has {width}"
    if any(map(str.strip, row[width:])):
        split = header.grid.separator == "," and any(
            a[-1:].isdigit() and b.isdigit() for a, b in pairwise(row)
        )
        raise header.grid.error(line, count + ("; a number with a comma needs quotes" if split else ""))
    if len(row) < needed and not header.grid.sheet:
        raise header.grid.error(line, f"only {count}")
    return (row + [""] * width)[:width]
