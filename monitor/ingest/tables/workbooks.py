"""Reads the sheets of an .xlsx workbook as text."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial
from itertools import count, islice
from typing import Any

import openpyxl

from monitor.errors import InputError
from monitor.ingest.tables.cells import StoredDate, StoredNumber
from monitor.ingest.tables.sources import TOP_ROWS, Grid, RowBlocks


def open_sheets(data: bytes, name: str, chosen: str | None) -> list[Grid]:
    with _reading(name):
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    if chosen is None:
        wanted = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    else:
        wanted = [sheet for sheet in sheets if sheet.title.strip().casefold() == chosen.strip().casefold()]
        if not wanted:
            raise InputError(
                f"{name} has no sheet {chosen!r}; it has {', '.join(repr(sheet.title) for sheet in sheets)}"
            )
    grids = []
    for sheet in wanted:
        label = f"{name}, sheet {sheet.title!r}" if len(sheets) > 1 else name
        numbered = (pair for block in _blocks(sheet, label, 0) for pair in zip(*block, strict=True))
        filled = ((line, row) for line, row in numbered if any(map(str.strip, row)))
        if top := list(islice(filled, TOP_ROWS)):
            grids.append(Grid(label, top, partial(_blocks, sheet, label), sheet=sheet.title))
    if not grids:
        raise InputError(f"{name} is empty")
    return grids


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other things that hold no values
            yield
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{name} is damaged, or not an .xlsx workbook") from None


def _blocks(sheet: Any, name: str, after: int) -> RowBlocks:
    sheet.reset_dimensions()  # some programs record a wrong size, which would hide rows
    rows = sheet.iter_rows(min_row=after + 1)
    for first in count(after + 1, TOP_ROWS):
        with _reading(name):
            block = [[_text(cell) for cell in row] for row in islice(rows, TOP_ROWS)]
        if not block:
            return
        yield range(first, first + len(block)), block


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, date):
        return StoredDate(value.isoformat())
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if isinstance(value, float) and not value.is_integer():
        return StoredNumber(value)
    zeros = re.fullmatch("0+", cell.number_format or "")  # 12 that is shown as 0012
    return str(int(value)).zfill(len(zeros[0]) if zeros else 0)
