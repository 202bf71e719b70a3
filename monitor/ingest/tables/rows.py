"""Tells the rows of data from the comments, units and totals that people put among them."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import pairwise
from operator import itemgetter

from monitor.ingest.tables.cells import shown, simplified, unit_fits, unit_of
from monitor.ingest.tables.headers import Header
from monitor.ingest.tables.sources import RowBlocks
from monitor.ingest.tables.table import Column

log = logging.getLogger(__name__)

_SUMMARY_STEMS = (
    "tota",
    "sum",
    "somme",
    "gesamt",
    "ergebnis",
    "row",
    "record",
    "av",
    "me",
    "mi",
    "max",
    "std",
    "count",
)
_TOTAL = re.compile(
    r"(.* |sub-?)?(total[es]?|totaal|sum|summe|somme|ergebnis)|gesamt\w*|\(?\d+ (row|record)s?\b.*"
)
_STATISTIC = re.compile(r"average|avg|mean|mittelwert|median|min(imum)?|max(imum)?|stde?v?|count")
_UNIT = re.compile(
    r"[\[(].*[\])]|(°|deg ?)?[cfk]|m?g|(m?m|in)/s.?.?|[kmµu]?m|km/h|mph|rpm|[mµu]?[sv]|min|h|hours|d|days|%"
)
_DIGIT = re.compile(r"\d")
_NO_DIGIT_FIRST = re.compile(r"\0(?![+-]?\d)")


def data_blocks(header: Header, columns: Sequence[Column]) -> RowBlocks:
    """The rows of data, each made as wide as the header."""
    width = len(header.titles)
    typed = [column for column in columns if column.kind in ("time", "number")]
    probed = (_always_filled(typed) or typed or columns)[0]
    probe, dated = itemgetter(header.places[probed.name]), probed.kind == "time" and probed.required
    labels = cache(partial(_labels, header))
    started = full = has_units = False
    totals = []
    for lines, rows in header.grid.blocks_after(header.line):
        # Most blocks are seen to be all data from one column, which is far quicker than row by row.
        if (
            full
            and set(map(len, rows)) == {width}
            and not _NO_DIGIT_FIRST.search("\0" + "\0".join(map(probe, rows)))
            and (dated or not any(map("".join(map("".join, rows)).lower().__contains__, _SUMMARY_STEMS)))
        ):
            yield lines, rows
            continue
        kept_lines, kept_rows = [], []
        for line, row in zip(lines, rows, strict=True):
            if _is_filler(row, header):
                continue
            if not started and _gives_units(row, line, header, typed, has_units):
                has_units = True
                continue
            if _is_totals(row, header, columns, dated, labels):
                totals.append(line)
                continue
            if len(row) != width:
                _check_width(row, line, header, columns, full)
            started, full = True, full or len(row) == width
            kept_lines.append(line)
            kept_rows.append((row + [""] * width)[:width])
        if kept_rows:
            yield kept_lines, kept_rows
    if totals:
        first = ", ".join(map(str, totals[:10])) + (", …" if len(totals) > 10 else "")
        log.warning("%s, %s %s: skipped as totals", header.grid.name, header.grid.unit, first)


def _always_filled(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.required and not column.blanks]


def _cell(row: list[str], header: Header, column: Column) -> str:
    place = header.places[column.name]
    return row[place].strip() if place < len(row) else ""


def _is_filler(row: list[str], header: Header) -> bool:
    filled = [cell for cell in map(str.strip, row) if cell]
    if not filled:
        return True
    alone = len(filled) == 1 and len(header.titles) > 1
    if filled[0].startswith("#"):  # a name may start with # too, but then its row is whole
        return alone or (filled[0][1:2] in " #" and (len(row) != len(header.titles) or len(row) == 1))
    if _NO_DIGIT_FIRST.match("\0" + filled[0]):
        return simplified("".join(row)) == simplified("".join(header.titles)) != ""
    return False


def _label(row: list[str]) -> str:
    return next(filter(None, map(str.strip, row)), "")[:100].lower().rstrip(":. ")


def _labels(header: Header) -> Counter[str]:
    return Counter(_label(row) for _, rows in header.grid.blocks_after(header.line) for row in rows)


def _is_totals(
    row: list[str], header: Header, columns: Sequence[Column], dated: bool, labels: Callable[[], Counter[str]]
) -> bool:
    """A train may be called Total, and a condition Average. Then its rows have times, or are several."""
    label = _label(row)
    if not (_TOTAL.fullmatch(label) or _STATISTIC.fullmatch(label) or label.startswith("total ")):
        return False
    for column in _always_filled(columns):
        cell = _cell(row, header, column)
        if not (
            cell if column.kind in ("text", "choice") else _DIGIT.search(cell) and _label([cell]) != label
        ):
            return True
    return not dated and bool(
        _TOTAL.fullmatch(label) or (_STATISTIC.fullmatch(label) and labels()[label] == 1)
    )


def _gives_units(row: list[str], line: int, header: Header, typed: Sequence[Column], has_units: bool) -> bool:
    if has_units and _always_filled(typed) and not _DIGIT.search("".join(row)):
        return True  # a logger's row of Avg, Max and Smp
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
