"""Reads numbers with either decimal mark, and with or without thousands marks.

`1.234` and `1,234` can each be read in two ways. A cell that cannot, such as `12,5`, settles its column,
and then the columns that have no such cell.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from monitor.core.arrays import Floats
from monitor.ingest.tables.cells import MISSING, Cells, unit_fits, unit_of
from monitor.ingest.tables.options import DecimalMark

POINT, COMMA = DecimalMark.POINT, DecimalMark.COMMA

_LETTER = re.compile("[a-zA-Z℃]")
_ANY_MARK = re.compile("[.,]")
_SPELLINGS = {
    mark: re.compile(
        rf"([+-]?)(\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
        rf"(?:{decimal}(\d*))?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, decimal, group in [(POINT, r"\.", ","), (COMMA, ",", r"\.")]
}
_TYPOGRAPHY = str.maketrans(
    "−–’\xa0\u202f\u2009０１２３４５６７８９．－", "--'   0123456789.-", "\u200b\u200e\u200f\ufeff"
)
_UNIT_AFTER = re.compile(r"(?<=\d)\s?([°ºa-zA-Z℃][a-zA-Z/]{0,5})(?=\s*(?:\0|$))")


def number(cell: str, mark: DecimalMark) -> float | None:
    """NaN for an empty cell, and None for one that is not a number with this decimal mark."""
    text = cell.translate(_TYPOGRAPHY).strip().removeprefix("'")
    if text.lower() in MISSING:
        return math.nan
    match = _SPELLINGS[mark].fullmatch(text)
    if not match or not (match[2] or match[3]):
        return None
    value = float(f"{match[1]}{re.sub(r'[^0-9]', '', match[2])}.{match[3] or 0}{match[4] or ''}")
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return any(
        value is not None and not math.isnan(value) for value in (number(cell, POINT), number(cell, COMMA))
    )


def rough_numbers(cells: Sequence[str]) -> Floats:
    """Enough to see how a column runs: any comma is a decimal one, and what is no number is NaN."""
    return np.array([number(cell, COMMA if "," in cell else POINT) for cell in cells], float)


def read_number_columns(
    columns: Sequence[Cells], chosen: DecimalMark | None, usual: DecimalMark
) -> dict[str, Floats]:
    """`usual` is the mark that goes with the file's separator."""
    columns = [_without_units(cells) if unit_of(cells.name) else cells for cells in columns]
    if chosen:
        return {cells.name: _read(cells, chosen) for cells in columns}
    proven = [_proven_mark(cells) for cells in columns]
    marks = {mark for mark in proven if mark}
    return {
        cells.name: _read(cells, mark or (min(marks) if len(marks) == 1 else _unproven_mark(cells, usual)))
        for cells, mark in zip(columns, proven, strict=True)
    }


def _without_units(cells: Cells) -> Cells:
    """`45.2 °C` is a temperature_c. `113 °F` stays as it is, to be refused."""
    drop = partial(_UNIT_AFTER.sub, lambda unit: "" if unit_fits(unit[1], cells.name) else unit[0])
    return Cells(cells.name, (drop(block) if _LETTER.search(block) else block for block in cells.blocks))


def _proven_mark(cells: Cells) -> DecimalMark | None:
    for cell in filter(_ANY_MARK.search, cells.distinct(_ANY_MARK)):
        fitting = [mark for mark in DecimalMark if number(cell, mark) is not None]
        if len(fitting) == 1:
            return fitting[0]
    return None


def _unproven_mark(cells: Cells, usual: DecimalMark) -> DecimalMark:
    unusual = re.compile("," if usual is POINT else r"\.")
    for cell in filter(unusual.search, cells.distinct(unusual)):
        if is_number(cell):
            readings = sorted(number(cell, mark) or 0 for mark in DecimalMark)
            cause = f"could be {readings[0]:g} or {readings[1]:g}; give --decimal point or --decimal comma"
            raise cells.error(cell, cause)
    return usual


def _read(cells: Cells, mark: DecimalMark) -> Floats:
    return np.concatenate([_read_block(cells, block, mark) for block in cells.blocks] or [np.empty(0)])


def _read_block(cells: Cells, block: str, mark: DecimalMark) -> Floats:
    if not block.strip("\0"):
        return np.full(len(block) + 1, math.nan)
    if "_" not in block and (mark is POINT or "." not in block):
        with suppress(ValueError):  # the quick way, for plain numbers
            plain = block if mark is POINT else block.replace(",", ".")
            values = np.array([float(cell) if cell else math.nan for cell in plain.split("\0")])
            if not np.isinf(values).any():
                return values
    texts = block.split("\0")
    known = {cell: number(cell, mark) for cell in dict.fromkeys(texts)}
    for cell, value in known.items():
        if value is None:
            other = f"is not a number with a decimal {mark}, which this column uses"
            raise cells.error(cell, other if is_number(cell) else "is not a number")
    return np.array([known[cell] for cell in texts], float)
