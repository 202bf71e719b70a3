"""Finds the header: its row, its separator or sheet, and the place of each column in it."""

from collections.abc import Sequence
from itertools import islice

from msgspec import Struct
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.ingest.tables.cells import shown, simplified
from monitor.ingest.tables.options import TableOptions
from monitor.ingest.tables.sources import TOP_ROWS, Grid
from monitor.ingest.tables.table import Column
from monitor.ingest.tables.titles import nearest, other_unit, places_in, renaming, report_unused

_MOST_COLUMNS = 1000  # that are looked at for what they might be


class Header(Struct, frozen=True):
    grid: Grid
    line: int
    titles: list[str]
    places: dict[str, int]  # by column name
    unused: tuple[str, ...] = ()  # the titles that are neither read nor ignored


def find_header(grids: Sequence[Grid], columns: Sequence[Column], options: TableOptions) -> Header:
    required = {column.name for column in columns if column.required}

    def rank(header: Header) -> tuple[int, ...]:
        # A title such as "Life by condition" must not beat the header below it.
        spare = sum(bool(title.strip()) for title in header.titles) - len(header.places)
        found = len(required & header.places.keys())
        return found, header.grid.separator != " ", len(header.places), -spare, len(header.titles)

    candidates = [
        max(
            (Header(grid, line, row, places_in(options.retitled(row), columns)) for line, row in grid.top),
            key=rank,
        )
        for grid in grids
    ]
    header = max(candidates, key=lambda header: (bool(header.places), rank(header)))
    if not header.places:
        firsts = [Header(grid, *grid.top[0], {}) for grid in grids if grid.separator != " "]
        header = max(firsts, key=lambda header: len(header.titles))
    titles = options.retitled(header.titles)
    if not header.places or required - header.places.keys():
        raise _missing(header, titles, columns)
    sheets = [other.grid.sheet for other in candidates if other.places and required <= other.places.keys()]
    if header.grid.sheet and len(sheets) > 1:
        raise InputError(
            f"{header.grid.name}: the sheets {', '.join(map(repr, sheets))} all fit; choose one with --sheet"
        )
    _check_titles(header, titles, columns)
    report_unused(header.grid.name, unused := _unused(header, titles), columns, list(header.places))
    return replace(header, unused=tuple(title for title, _ in unused))


def _unused(header: Header, titles: Sequence[str | None]) -> list[tuple[str, list[str] | None]]:
    """Each title that is not read, with the first filled cells below it; None if it has none at all."""
    used = {*header.places.values(), date_place(header)}
    below = [row for line, row in header.grid.top if line > header.line]
    unused = []
    for place, title in islice(enumerate(titles), _MOST_COLUMNS):
        cells = [cell for row in below if place < len(row) and (cell := row[place].strip()[:100])]
        if title is not None and place not in used and (cells or title.strip()):
            is_empty = not cells and len(header.grid.top) < TOP_ROWS
            unused.append((title.strip() or f"column {place + 1}", None if is_empty else cells))
    return unused


def date_place(header: Header) -> int | None:
    """Loggers often give the date a column of its own, beside `time`."""
    titles = list(map(simplified, header.titles))
    return titles.index("date") if "date" in titles and "time" in header.places else None


def _missing(header: Header, titles: Sequence[str | None], columns: Sequence[Column]) -> InputError:
    wanted = [column for column in columns if column.required] or columns
    absent = [column for column in wanted if column.name not in header.places]
    cause = f"no column {' or '.join(repr(column.name) for column in absent)}"
    for title, cells in _unused(header, titles):
        if (alike := nearest(title, cells or (), columns)) in absent and alike:
            remedy = f"is {shown(title)} meant? Then give {renaming(title, alike)}"
            return header.grid.error(header.line, f"{cause}; {remedy}")
    needed, found = ",".join(column.name for column in wanted), ", ".join(map(shown, header.titles[:12]))
    return header.grid.error(
        header.line, f"{cause}; the header needs {needed}, and has {found}; see --rename"
    )


def _check_titles(header: Header, titles: Sequence[str | None], columns: Sequence[Column]) -> None:
    plain = [simplified(title or "") for title in titles]
    for column in columns:
        if (place := header.places.get(column.name)) is not None:
            if plain.count(plain[place]) > 1:
                raise header.grid.error(header.line, f"there are two columns named {column.name!r}")
            if complaint := other_unit(header.titles[place], column):
                raise header.grid.error(header.line, f"{shown(header.titles[place])}: {complaint}")
