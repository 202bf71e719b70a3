"""Finds the header: its row, its separator or sheet, and the place of each column in it."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

from msgspec import Struct

from monitor.errors import InputError
from monitor.inputs.tables.cells import shown
from monitor.inputs.tables.sources import Grid
from monitor.inputs.tables.table import Column

log = logging.getLogger(__name__)


class Header(Struct, frozen=True):
    grid: Grid
    line: int
    titles: list[str]
    places: dict[str, int]  # by column name


def simplified(title: str) -> str:
    """`Speed (km/h)` and `speed_kmh` come out the same."""
    return re.sub(r"[\W_º]", "", unicodedata.normalize("NFKC", title.replace("º", "")).casefold())


def find_header(grids: Sequence[Grid], columns: Sequence[Column]) -> Header:
    required = {column.name for column in columns if column.required}

    def merit(header: Header) -> tuple[int, int, bool]:
        return len(required & header.places.keys()), len(header.places), header.grid.separator != " "

    candidates = [
        max((Header(grid, line, row, _places(row, columns)) for line, row in grid.top), key=merit)
        for grid in grids
    ]
    header = max(candidates, key=merit)
    if not header.places:
        header = max(candidates, key=lambda header: len(header.titles) * (header.grid.separator != " "))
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
