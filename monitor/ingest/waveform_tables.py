"""A waveform in a table: which column is the vibration, and what rate its times give."""

import logging
import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from monitor.core.arrays import Floats
from monitor.errors import InputError
from monitor.ingest.tables import ParsedTable, TableOptions, series, simplified
from monitor.ingest.tables.numbers import is_number, rough_numbers
from monitor.ingest.tables.sources import Grid, RowBlocks, open_grids

log = logging.getLogger(__name__)

_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_TIME = re.compile(
    rf"(t|(?:date|elapsed|rel)?time(?:stamp)?|zeit|temps|(?=seconds))(?:in)?({'|'.join(_SECONDS)})?"
)
_COUNTER = re.compile(r"index|n|no|nr|row|id")
_UNIT = r"m?g|mm/s|m/s(?:\^?2|²)|m?v|[mnuµμ]?s"
_VALUE = re.compile(rf"\s*([+−-]?)\s*([\d.,]+(?:e[+-]?\d+)?)\s*({_UNIT})?\s*", re.IGNORECASE)
_LIKE_A_VALUE = re.compile(r"\W*\d[\d.,' ]*(?:e[+-]?\d+)?\D*", re.IGNORECASE)
_UNIT_ALONE = re.compile(rf"\W*({_UNIT}|units?)?\W*", re.IGNORECASE)
_CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_USUAL_HZ = 500.0, 500_000.0  # a thousandfold, so only one unit of time fits
_AGREE_WITHIN = 0.01


def read_table_waveform(
    path: Path, options: TableOptions, column: str | None, rate_hz: float | None
) -> tuple[Floats, float | None]:
    """The samples, and the rate that is given or else the one that a column of times shows."""
    grids = open_grids(path, options)
    grid = series.best_grid([_with_plain_numbers(one) for one in grids], options)
    start = series.first_data_row(grid)
    if start is None or start == len(grid.top) - 1:  # no numbers, or one long row of them
        return series.read_numbers(path, options, column), rate_hz
    line, titles, columns = _layout(grid, start)
    place = series.named_place(grid, titles, column) if column else _vibration_place(grid, titles, columns)
    table, name = series.read_column(grid, line, titles, place, options)
    samples = table.numbers(name)
    times = [at for at in range(len(titles)) if at != place and _is_time(titles[at], columns[at])]
    if not times:
        return samples, rate_hz
    at = times[0]
    is_clock = bool(_CLOCK.search(columns[at][0]))
    stated = _TIME.fullmatch(simplified(titles[at]))
    unit = "s" if is_clock else stated and stated[2]
    try:
        table, name = series.read_column(grid, line, titles, at, options, as_text=is_clock)
        values = _clock_s(table, name) if is_clock else table.numbers(name)
        rates_hz, within = _rates_hz(table, values, _SECONDS.get(unit or ""))
    except InputError as error:
        if rate_hz is None:
            raise InputError(f"{error}. To go without the times, give --rate-hz") from None
        log.warning("%s; going by --rate-hz alone", error)
        return samples, rate_hz
    usual = [hz for hz in rates_hz if len(rates_hz) == 1 or _USUAL_HZ[0] <= hz < _USUAL_HZ[1]]
    if rate_hz and rates_hz and all(abs(rate_hz / hz - 1) > _AGREE_WITHIN + within for hz in rates_hz):
        raise InputError(
            f"--rate-hz is {rate_hz:g}, but the times in {path} give {(usual or rates_hz)[0]:g} Hz. "
            "Leave out --rate-hz, or correct the times"
        )
    return samples, rate_hz or (usual[0] if usual and within < _AGREE_WITHIN else None)


def _layout(grid: Grid, start: int) -> tuple[int, list[str], list[tuple[str, ...]]]:
    """The line of the first sample, the titles, and the first cells of each column."""
    rows = [row for _, row in grid.top]
    width = len(rows[start])
    # A row whose time or count runs on is a spoilt sample, to be refused, and not a title.
    while start and any(
        is_number(cells[0]) and _is_even(cells) for cells in zip(*rows[start - 1 : start + 5], strict=False)
    ):
        start -= 1
    above = rows[start - 1] if start else []
    if start > 1 and len(rows[start - 2]) == len(above) and all(map(_UNIT_ALONE.fullmatch, above)):
        above = [  # of a row of units, only that of the time matters
            f"{title} {unit}" if _TIME.fullmatch(simplified(title + unit)) else title
            for title, unit in zip(rows[start - 2], above, strict=True)
        ]
    titles = series.titles_from(above, rows[start], width)
    return grid.top[start][0], titles, list(zip_longest(*rows[start:], fillvalue=""))[:width]


def _with_plain_numbers(grid: Grid) -> Grid:
    """`+ 0.608` and `0.608 g` become numbers. A second unit in a column stays, and is refused."""
    units: dict[int, str] = {}
    for _, row in reversed(grid.top[len(grid.top) // 2 :]):
        for place, match in enumerate(map(_VALUE.fullmatch, row)):
            if match and match[0].strip() != match[1] + match[2]:
                units[place] = units.get(place) or match[3] or ""
    if not units:
        return grid

    def plain(row: list[str]) -> list[str]:
        matches = [place in units and _VALUE.fullmatch(cell) for place, cell in enumerate(row)]
        return [
            match[1] + match[2] if match and match[3] in (None, units[place]) else cell
            for place, (cell, match) in enumerate(zip(row, matches, strict=True))
        ]

    def blocks_after(line: int) -> RowBlocks:
        return ((lines, list(map(plain, rows))) for lines, rows in grid.blocks_after(line))

    return replace(grid, top=[(line, plain(row)) for line, row in grid.top], blocks_after=blocks_after)


def _vibration_place(grid: Grid, titles: list[str], columns: Sequence[Sequence[str]]) -> int:
    """Values that cannot be read still count, so that they are refused and no other column stands in."""
    places = [
        place
        for place, (title, cells) in enumerate(zip(titles, columns, strict=True))
        if any(map(_LIKE_A_VALUE.fullmatch, cells))
        and not (_TIME.fullmatch(simplified(title)) or _COUNTER.fullmatch(simplified(title)))
        and not (_is_even(cells) if len(titles) == 1 else _steps(cells) is not None)
    ]
    if not places:
        raise InputError(f"{grid.name} has no column of numbers other than times and counts")
    return series.only_place(grid, titles, places)


def _steps(cells: Sequence[str]) -> Floats | None:
    """Those of a column that only ever rises, as times and counts do."""
    values = rough_numbers(cells)
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 2 or steps.min() < 0:
        return None
    # Rounded times stand still for some rows. It takes many rows to tell that from a slow swing.
    is_steady = steps.max() < 1.5 * steps.min() or (len(steps) >= 50 and np.count_nonzero(steps) > 1)
    return steps if is_steady else None


def _is_even(cells: Sequence[str]) -> bool:
    steps = _steps(cells)
    return steps is not None and bool(steps.max() < 1.5 * steps.min())


def _is_time(title: str, cells: Sequence[str]) -> bool:
    if _CLOCK.search(cells[0]) or _TIME.fullmatch(simplified(title)):
        return True
    steps = _steps(cells)
    return not title.strip() and steps is not None and bool((steps % 1).any())


def _clock_s(table: ParsedTable, name: str) -> Floats:
    """The date does not matter, so its order need not be known."""
    seconds = []
    for index, text in enumerate(table.values(name)):
        if not (match := _CLOCK.search(text)):
            raise table.error(index, f"{name} is not a time")
        seconds.append(3600 * int(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", ".")))
    return np.asarray(np.unwrap(seconds, period=86_400), float)


def _rates_hz(table: ParsedTable, times: Floats, unit_s: float | None) -> tuple[list[float], float]:
    """The rate for each unit that the times may be in, and how far their rounding may have put it out."""
    steps, span = np.diff(times), float(times[-1] - times[0])
    if not steps.any() or (unit_s is None and (steps == 1).all()):  # one stamp for all, or a count
        return [], 0.0
    step, rising = span / len(steps), steps[steps > 0]
    rounding = float(rising.min()) if len(rising) else 0.0
    if (uneven := (steps < 0) | (steps > step + 1.5 * rounding)).any():
        raise table.error(int(uneven.argmax()) + 1, "the time jumps, so samples are missing or out of order")
    units_s = [unit_s] if unit_s else dict.fromkeys(_SECONDS.values())
    return [float(f"{1 / (step * one):.6g}") for one in units_s], float(np.ptp(steps)) / span
