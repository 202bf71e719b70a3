"""Finds the header: its row, its separator or sheet, and the place of each column in it."""

import logging
import re
from collections.abc import Sequence
from difflib import get_close_matches

from msgspec import Struct

from monitor.errors import InputError
from monitor.ingest.tables.cells import shown, simplified
from monitor.ingest.tables.sources import Grid
from monitor.ingest.tables.table import Column

log = logging.getLogger(__name__)

_WITH_UNIT = re.compile(r"(.+?)[\[(][^\[(,;]*[\])]")


class Header(Struct, frozen=True):
    grid: Grid
    line: int
    titles: list[str]
    places: dict[str, int]  # by column name


def find_header(grids: Sequence[Grid], columns: Sequence[Column]) -> Header:
    required = {column.name for column in columns if column.required}

    def merit(header: Header) -> tuple[int, ...]:
        # A title such as "Life by condition" must not beat the header below it.
        spare = sum(bool(title.strip()) for title in header.titles) - len(header.places)
        found = len(required & header.places.keys())
        return found, header.grid.separator != " ", len(header.places), -spare, len(header.titles)

    candidates = [
        max((Header(grid, line, row, _places(row, columns)) for line, row in grid.top), key=merit)
        for grid in grids
    ]
    header = max(candidates, key=lambda header: (bool(header.places), merit(header)))
    if not header.places:
        firsts = [Header(grid, *grid.top[0], {}) for grid in grids if grid.separator != " "]
        header = max(firsts, key=lambda header: len(header.titles))
    if not header.places or required - header.places.keys():
        raise _missing(header, columns)
    sheets = [other.grid.sheet for other in candidates if other.places and required <= other.places.keys()]
    if header.grid.sheet and len(sheets) > 1:
        raise InputError(
            f"{header.grid.name}: the sheets {', '.join(map(repr, sheets))} all fit; choose one with --sheet"
        )
    _check_titles(header, columns)
    return header


def _places(row: list[str], columns: Sequence[Column]) -> dict[str, int]:
    """A column's own name goes before its aliases."""
    titles = [simplified(title) if len(title) < 100 else "" for title in row]
    places = {
        column.name: titles.index(name) for column in columns if (name := simplified(column.name)) in titles
    }
    for column in columns:
        for alias in map(simplified, column.aliases):
            if alias in titles and titles.index(alias) not in places.values():
                places.setdefault(column.name, titles.index(alias))
    for column in columns:
        if column.kind == "number" and "_" not in column.name:  # its name leaves the unit open: `Life (h)`
            for place, title in enumerate(row):
                if (unit := _WITH_UNIT.fullmatch(title.strip()[:100])) and simplified(unit[1]) == column.name:
                    places.setdefault(column.name, place)
    return places


def _look_alike(header: Header, column: Column) -> str | None:
    spare = {
        simplified(title): title
        for place, title in enumerate(header.titles)
        if place not in header.places.values()
    }
    name = simplified(column.name)
    close = get_close_matches(name, spare, 1, 0.75) or [
        title for title in spare if title.startswith(name[:4])
    ]
    return spare[close[0]] if close else None


def _missing(header: Header, columns: Sequence[Column]) -> InputError:
    wanted = [column for column in columns if column.required] or columns
    absent = [column for column in wanted if column.name not in header.places]
    cause = f"no column {' or '.join(repr(column.name) for column in absent)}"
    if header.places and (alike := _look_alike(header, absent[0])):
        return header.grid.error(header.line, f"{cause}; is {shown(alike)} meant? Then rename it")
    found = ", ".join(map(shown, header.titles[:12]))
    return header.grid.error(
        header.line,
        f"{cause}; the header needs {','.join(column.name for column in wanted)}, and has {found}",
    )


def _check_titles(header: Header, columns: Sequence[Column]) -> None:
    titles = [simplified(title) for title in header.titles]
    for column in columns:
        if column.name in header.places:
            if titles.count(titles[header.places[column.name]]) > 1:
                raise header.grid.error(header.line, f"there are two columns named {column.name!r}")
        elif alike := _look_alike(header, column):
            log.warning(
                "%s: the column %s is not read; is %r meant?", header.grid.name, shown(alike), column.name
            )
