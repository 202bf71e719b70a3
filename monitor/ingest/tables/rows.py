"""Tells the rows of data from the comments, units and totals that people put among them."""

import re
from collections.abc import Sequence
from itertools import pairwise
from operator import itemgetter

from monitor.ingest.tables.cells import shown, simplified, unit_fits, unit_of
from monitor.ingest.tables.headers import Header
from monitor.ingest.tables.sources import Blocks
from monitor.ingest.tables.table import Column

_SUMMARY = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt|average|mean|count|\(?\d+ (rows?|records?)\b.*")
_UNIT = re.compile(
    r"[\[(].*[\])]|(°|deg ?)?[cfk]|m?g|(m?m|in)/s.?.?|[kmµu]?m|km/h|mph|rpm|[mµu]?[sv]|min|h|hours|d|days|%"
)
_DIGIT = re.compile(r"\d")
_NO_DIGIT_FIRST = re.compile(r"\0(?![+-]?\d)")


def data_blocks(header: Header, columns: Sequence[Column]) -> Blocks:
    """The rows of data, each made as wide as the header."""
    width = len(header.titles)
    typed = [column for column in columns if column.kind in ("time", "number")]
    probe = itemgetter(header.places[(_always_filled(typed) or typed or columns)[0].name])
    started = full = False
    for lines, rows in header.grid.blocks_after(header.line):
        # Most blocks are seen to be all data from one column, which is far quicker than row by row.
        if (
            full
            and set(map(len, rows)) == {width}
            and not _NO_DIGIT_FIRST.search("\0" + "\0".join(map(probe, rows)))
        ):
            yield lines, rows
            continue
        kept_lines, kept_rows = [], []
        for line, row in zip(lines, rows, strict=True):
            if _is_filler(row, header, typed) or (not started and _gives_units(row, line, header, typed)):
                continue
            if len(row) != width:
                _check_width(row, line, header, columns, full)
            started, full = True, full or len(row) == width
            kept_lines.append(line)
            kept_rows.append((row + [""] * width)[:width])
        if kept_rows:
            yield kept_lines, kept_rows


def _always_filled(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.required and not column.blanks]


def _cell(row: list[str], header: Header, column: Column) -> str:
    place = header.places[column.name]
    return row[place].strip() if place < len(row) else ""


def _is_filler(row: list[str], header: Header, typed: Sequence[Column]) -> bool:
    filled = [cell for cell in map(str.strip, row) if cell]
    if not filled:
        return True
    alone = len(filled) == 1 and len(header.titles) > 1
    if filled[0].startswith("#"):  # a name may start with # too, but then its row is whole
        return alone or (filled[0][1:2] in " #" and (len(row) != len(header.titles) or len(row) == 1))
    if _SUMMARY.fullmatch(filled[0].lower().rstrip(":")):
        return alone or not all(_DIGIT.search(_cell(row, header, key)) for key in _always_filled(typed))
    if _NO_DIGIT_FIRST.match("\0" + filled[0]):
        return simplified("".join(row)) == simplified("".join(header.titles)) != ""
    return False


def _gives_units(row: list[str], line: int, header: Header, typed: Sequence[Column]) -> bool:
    if not "".join(row).strip("-–— "):  # a dash is the unit of a plain number
        return True
    cells = {column.name: _cell(row, header, column) for column in typed}
    if any(re.match(r"\W*\d(?!/min)", cell) for cell in cells.values()):
        return False
    units = {name: cell for name, cell in cells.items() if _UNIT.fullmatch(cell.lower())}
    for name, unit in units.items():
        if unit_of(name) and simplified(unit) and not unit_fits(unit, name):
            raise header.grid.error(
                line, f"{name} is given in {shown(unit)}; convert it to the unit in its name"
            )
    return bool(units)


def _check_width(row: list[str], line: int, header: Header, columns: Sequence[Column], full: bool) -> None:
    """Empty cells may be added to the end of a row, or left off it. `full`: earlier rows did neither."""
    grid, width = header.grid, len(header.titles)
    if grid.sheet:
        return
    count = f"the header has {width} cells, and this row has {len(row)}"
    if len(row) > width:
        split = grid.separator == "," and any(
            re.fullmatch(r"-?\d+", whole) and rest.isdigit() for whole, rest in pairwise(row)
        )
        if any(map(str.strip, row[width:])) or (split and full):
            raise grid.error(line, count + ("; a number with a comma needs quotes" if split else ""))
    elif full and line == grid.unfinished_line:
        raise grid.error(line, f"{count}; the file seems to be cut short")
    elif any(header.places[column.name] >= len(row) for column in _always_filled(columns)):
        raise grid.error(line, count)
