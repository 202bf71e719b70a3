"""What the titles of a header mean, and what to say of those that mean nothing to us."""

import logging
import re
import shlex
from collections.abc import Sequence
from difflib import SequenceMatcher

from monitor.core.text import printable
from monitor.core.units import UNITS
from monitor.errors import InputError
from monitor.ingest.tables.cells import shown, simplified, unit_of
from monitor.ingest.tables.dates import ZONE_IN_TITLE
from monitor.ingest.tables.table import Column

log = logging.getLogger(__name__)

_LONGEST = 100
_WITH_UNIT = re.compile(r"(.+?)[\[(][^\[(,;]*[\])]")
# What loggers and databases add: serial numbers, the measurement, and how a column was aggregated.
_ADDED = re.compile(
    r"\(LGR S/N.*|^bearing_\w+\.(?!(mean|median|max|last|value)$)|^(mean|median|last)_"
    r"|[._](mean|avg|median|max|last|value)$",
    re.IGNORECASE,
)
_OTHER_UNITS = {
    simplified(ours): set(map(simplified, others)) for ours, *others in filter(None, UNITS.values())
}
_OTHER_UNITS["h"] = {"days", "weeks", "months", "years"}
_MOST_NAMED = 12


def places_in(row: Sequence[str | None], columns: Sequence[Column]) -> dict[str, int]:
    """A column's own name goes before its aliases, and a plain title before one that has more to it."""
    titles = [title.strip() if title and len(title) < _LONGEST else "" for title in row]
    plain = list(map(simplified, titles))
    bare = [simplified(_ADDED.sub("", ZONE_IN_TITLE.sub("", title))) for title in titles]
    places: dict[str, int] = {}
    for spelt, with_aliases in (plain, False), (plain, True), (bare, True):
        for column in columns:
            for name in _spellings(column) if with_aliases else [simplified(column.name)]:
                if name in spelt and spelt.index(name) not in places.values():
                    places.setdefault(column.name, spelt.index(name))
    for column in columns:
        if column.kind == "number" and "_" not in column.name:  # its name leaves the unit open: `Life (h)`
            for place, title in enumerate(titles):
                if (unit := _WITH_UNIT.fullmatch(title)) and simplified(unit[1]) == column.name:
                    places.setdefault(column.name, place)
    return places


def _spellings(column: Column) -> list[str]:
    names = [simplified(name) for name in (column.name, *column.aliases)]
    return names + [name + unit for name in names[1:] if (unit := unit_of(column.name))]


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:_LONGEST])
    return [word for word in map(simplified, re.split(r"[\s_,.()\[\]-]+", spaced)) if word]


def other_unit(title: str, column: Column) -> str | None:
    """The complaint, if the title gives a unit that is not the column's."""
    units = {word.removeprefix("deg") for word in _words(_ADDED.sub("", title))[1:]}
    if units & _OTHER_UNITS.get(unit_of(column.name), set()):
        return f"its unit is not that of {column.name}; convert it"
    return None


def nearest(title: str, cells: Sequence[str], columns: Sequence[Column]) -> Column | None:
    """The column that a title, or the words below it, seem to stand for."""

    def likeness(column: Column) -> float:
        plain, words = simplified(title[:_LONGEST]), " ".join(_words(title))
        ratio = max(SequenceMatcher(None, plain, name).ratio() for name in _spellings(column))
        found, choices = set(map(simplified, cells)), set(map(simplified, column.choices))
        has_choices = (len(found) > 1 and found <= choices) or any(len(word) > 5 for word in found & choices)
        return ratio + bool(has_choices or (column.hints and re.search(column.hints, words)))

    best = max(columns, key=likeness)
    return best if likeness(best) >= 0.8 else None


def renaming(title: str, column: Column) -> str:
    return f"--rename {_quoted(f'{title}={column.name}')}"


def _quoted(text: str) -> str:
    """For a shell, and harmless on a terminal."""
    return shlex.quote(printable(text.strip()[-2 * _LONGEST :]))


def report_unused(
    name: str, unused: Sequence[tuple[str, list[str] | None]], columns: Sequence[Column], found: Sequence[str]
) -> None:
    """Takes each unused title with its first cells. Refuses if the result would be wrong without one."""
    notes = []
    for title, cells in unused:
        column = nearest(title, cells or (), columns)
        if column is None or column.name in found:
            notes.append(shown(title))
            continue
        remedy = other_unit(title, column) or f"if it is {column.name}, give {renaming(title, column)}"
        could_be = column.kind in ("text", "choice") or not cells or re.search(r"\d", "".join(cells))
        if column.vital and cells is not None and could_be:
            raise InputError(
                f"{name}: the column {shown(title)} is not read, and that may change the result: {remedy};"
                f" to go without it, give --ignore {_quoted(title)}"
            )
        notes.append(f"{shown(title)} ({remedy})")
    if notes:
        more = f" and {len(notes) - _MOST_NAMED} more" if len(notes) > _MOST_NAMED else ""
        log.warning("%s: columns not read: %s%s", name, ", ".join(notes[:_MOST_NAMED]), more)
