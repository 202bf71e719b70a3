"""Turns InfluxDB's exports into one plain table.

They hold several tables, each with a header of its own. 2.x adds `#` annotations, and may give each field
a row; 1.x puts the tags in one cell.
"""

import logging
import re
from collections.abc import Iterator
from itertools import islice

from msgspec.structs import replace

from monitor.ingest.tables.sources import BLOCK_ROWS, TOP_ROWS, Grid, RowBlocks

log = logging.getLogger(__name__)

_BOOKKEEPING = ("", "result", "table", "_start", "_stop")
_ANNOTATIONS = {"#group", "#datatype", "#default"}
_UNNAMED_FIELDS = ("value", "mean", "median", "max", "last")
_NOT_READINGS = ("bearing_model", "bearing_health", "bearing_alarm", "monitor_status")
_TAG = re.compile(r"((?:\\.|[^,=\\])+)=((?:\\.|[^,\\])*)")


def plain_table(grid: Grid) -> Grid | None:
    """None if it is no such export."""
    start, header = next(((line, found) for line, row in grid.top if (found := _header(row))), (0, []))
    first = ",".join(next((row[:2] for line, row in grid.top if line > start), []))
    # With only `name` and `time` to go by, it may be anybody's table.
    if not header or not ({"_time", "tags"} & {*header} or re.fullmatch(r"bearing_.*|.*,\d{19}", first)):
        return None
    points: dict[object, tuple[int, dict[str, str]]] = {}
    titles: dict[str, None] = {}
    passed_over = set()
    for line, cells in _rows(grid):
        measurement = cells.pop("_measurement", None) or cells.pop("name", "")
        if measurement in _NOT_READINGS:
            passed_over.add(measurement)
            continue
        if cells.get("time") == "":
            cells["time"] = measurement  # which may be the label of a row of totals
        tags = _TAG.findall(cells.pop("tags", ""))
        cells |= {re.sub(r"\\(.)", r"\1", key): re.sub(r"\\(.)", r"\1", value) for key, value in tags}
        key: object = line
        if "_value" in cells:  # the fields of a point are in rows that are otherwise equal
            field, value = cells.pop("_field", "value"), cells.pop("_value")
            key, cells[field] = (measurement, *cells.items()), value
        cells = {f"{measurement}.{one}" if one in _UNNAMED_FIELDS else one: cells[one] for one in cells}
        point = points.setdefault(key, (line, cells))[1]
        if any(point.setdefault(title, cell) != cell for title, cell in cells.items()):
            points[line] = line, cells  # a second value for the same time
        titles |= dict.fromkeys(cells)
    if passed_over:
        log.warning("%s: not readings, so not read: %s", grid.name, ", ".join(sorted(passed_over)))
    if not points:
        raise grid.error(start, "there are no readings below this header")

    def blocks_after(_line: int) -> RowBlocks:
        remaining = iter(points.values())
        while block := list(islice(remaining, BLOCK_ROWS)):
            yield [line for line, _ in block], [[row.get(one, "") for one in titles] for _, row in block]

    top = [(start, list(titles)), *zip(*next(blocks_after(0)), strict=True)][:TOP_ROWS]
    return replace(grid, top=top, blocks_after=blocks_after, unfinished_line=None)


def _header(row: list[str]) -> list[str] | None:
    """The titles, if the row is a header."""
    if "time" not in "".join(row).lower():
        return None
    titles = [title.strip().lower() for title in row]
    is_flux = "_time" in titles and {"table", "_value", "_measurement"} & {*titles}
    return (
        titles if is_flux or {"name", "tags", "time"} <= {*titles} or titles[:2] == ["name", "time"] else None
    )


def _rows(grid: Grid) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row by the titles of its own table."""
    header: list[str] = []
    defaults: list[str] = []
    for lines, rows in grid.blocks_after(0):
        for line, row in zip(lines, rows, strict=True):
            if not any(row) or row[0].startswith("#") or not _ANNOTATIONS.isdisjoint(row):
                defaults = row if row[:1] == ["#default"] else defaults
            elif titles := _header(row):
                header = titles
            elif header:
                if any(row[len(header) :]) or (len(row) < len(header) and not grid.sheet):
                    raise grid.error(line, f"the header has {len(header)} cells, and this row has {len(row)}")
                if any(defaults[2:]):
                    row = [
                        cell or default
                        for cell, default in zip(row, defaults + [""] * len(row), strict=False)
                    ]
                cells = zip(header, row, strict=False)
                yield line, {key: cell for key, cell in cells if key not in _BOOKKEEPING}
