"""Reads columns of times: settles the order of day and month, and places local times in their zone."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from operator import attrgetter

import numpy as np

from monitor.core.arrays import Floats
from monitor.ingest.tables.cells import MISSING, Cells, shown
from monitor.ingest.tables.dates import UnknownZoneError, read_date, zone_in
from monitor.ingest.tables.options import DateOrder, TableOptions
from monitor.times import DAY

log = logging.getLogger(__name__)

DMY, MDY, YMD = DateOrder.DMY, DateOrder.MDY, DateOrder.YMD

_YEAR_NOT_FIRST = re.compile(r"(?<![\d:./-])\d\d?([./ -]) ?\d\d?\1 ?(\d{4}|\d\d)(?![\d:])")
_MAY_NEED_ORDER = re.compile(r"\0(?!\d{4}|\0)")
_COUNT = re.compile(r"\d+(?:[.,]\d+)?|\d+(?:[.,]\d+)?e[+-]?\d+", re.IGNORECASE)
_EPOCH_COUNTS = re.compile(r"(?:[1-3]\d{9}(?:\d{3}){0,3}(?:,|$))+", re.ASCII)
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001
_SPREADSHEET_EPOCH_DAY = 25569
_SPREADSHEET_DAYS = (32874, 73051)  # 1990 to 2100
_EPOCH_SECONDS = (3e8, 5e9)  # 1979 to 2128
_WRITABLE_SECONDS = (-62135510400, 253402214400)  # the years 1 to 9999


def read_time_columns(
    columns: Sequence[Cells], titles: Mapping[str, str], options: TableOptions, name: str
) -> dict[str, Floats]:
    zone = options.zone()
    order = options.date_order or _proven_order(columns, zone)
    return {cells.name: _read(cells, order, zone_in(titles[cells.name]) or zone, name) for cells in columns}


def _date(cells: Cells, cell: str, order: DateOrder, zone: tzinfo) -> datetime | None:
    try:
        return read_date(cell, order, zone)
    except UnknownZoneError:
        raise cells.error(
            cell, "names a zone that is not certain; give --timezone, such as Europe/London"
        ) from None


def _proven_order(columns: Sequence[Cells], zone: tzinfo) -> DateOrder:
    """The one order that makes a date of every cell."""
    orders = [DMY, MDY, YMD]
    ambiguous: dict[str, tuple[Cells, str]] = {}
    for cells in columns:
        for cell in cells.distinct(_MAY_NEED_ORDER):
            match = _YEAR_NOT_FIRST.search(cell)
            if not match or match[0] in ambiguous:
                continue
            ambiguous[match[0]] = cells, cell
            # Nobody puts the month first with dots, and a short year comes first only with dashes.
            customary = {".": [DMY], "-": [DMY, MDY, YMD]}.get(match[1], [DMY, MDY])
            fitting = [order for order in orders if order in customary and read_date(match[0], order, zone)]
            if len(fitting) == 1:
                return fitting[0]
            orders = fitting or orders
    for date, (cells, cell) in ambiguous.items():
        days = {order: day for order in orders if (day := read_date(date, order, zone))}
        if len(set(days.values())) > 1:
            ways = " or ".join(f"{day.day} {day:%B %Y} (--date-order {order})" for order, day in days.items())
            raise cells.error(cell, f"could be {ways}")
    return orders[0]


def _read(cells: Cells, order: DateOrder, zone: tzinfo, name: str) -> Floats:
    blocks, repeated = [np.empty(0)], []
    start = 0
    for block in cells.blocks:
        texts = block.split("\0")
        if (plain := _plain_times(texts, zone)) is not None:
            blocks.append(plain)
            start += len(texts)
            continue
        known = {cell: _seconds(cells, cell, order, zone) for cell in dict.fromkeys(texts)}
        blocks.append(np.array([known[cell][0] for cell in texts]))
        if any(later > first for first, later in known.values()):
            repeated += [
                (row, cell, known[cell][1])
                for row, cell in enumerate(texts, start)
                if known[cell][1] > known[cell][0]
            ]
        start += len(texts)
    times = np.concatenate(blocks)
    if repeated:
        _place_repeated_hour(times, {row: later for row, _, later in repeated})
        log.warning(
            "%s: %s comes twice, as the clocks go back; the order of the rows decided",
            name,
            shown(repeated[0][1]),
        )
    return times


def _plain_times(texts: list[str], zone: tzinfo) -> Floats | None:
    """The quick way, for ISO 8601 and for whole counts since the epoch."""
    with suppress(ValueError):
        if _EPOCH_COUNTS.fullmatch(",".join(texts)):
            counts = np.array(texts, float)
            counts /= 1000.0 ** (np.log10(counts) // 3 - 3)
            return counts.round(6)
        moments = list(map(datetime.fromisoformat, texts))
        if min(years := set(map(attrgetter("year"), moments))) > 1 and max(years) < 9999:
            zones = set(map(attrgetter("tzinfo"), moments))
            if None not in zones:
                return np.fromiter(map(datetime.timestamp, moments), float)
            if zones == {None} and zone is UTC and all(text[4] == "-" for text in texts):
                return np.fromiter(((moment - _EPOCH).total_seconds() for moment in moments), float)
    return None


def _place_repeated_hour(times: Floats, second_pass: dict[int, float]) -> None:
    """Within a run of rows in the repeated hour, a step back in time starts the second pass."""
    for row, later in second_pass.items():
        if row - 1 in second_pass and times[row] < times[row - 1] <= later:
            times[row] = later


def _seconds(cells: Cells, cell: str, order: DateOrder, zone: tzinfo) -> tuple[float, float]:
    """The first and the last moment that the cell can mean. They differ only when the clocks go back."""
    try:
        if cell[4:5] != "-":
            raise ValueError  # fromisoformat would take some epoch counts for compact dates
        moment: datetime | None = datetime.fromisoformat(cell)
    except ValueError:
        text = cell.strip().removeprefix("'")
        if text.lower() in MISSING:
            return math.nan, math.nan
        moment = _counted(cells, cell, text) if _COUNT.fullmatch(text) else _date(cells, cell, order, zone)
    if moment is None:
        if _YEAR_NOT_FIRST.search(cell) and any(_date(cells, cell, other, zone) for other in (DMY, MDY)):
            raise cells.error(
                cell, f"is not a date in the order {order}, which this file uses (see --date-order)"
            )
        raise cells.error(cell, "is not a date and time; write it like 2026-01-05T08:30:00Z")
    if moment.tzinfo:
        first = last = moment.timestamp()
    elif zone is UTC:
        first = last = (moment - _EPOCH).total_seconds()
    else:
        first, last = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    if first > last:
        raise cells.error(cell, f"was skipped when the clocks went forward in {zone}; check --timezone")
    if not _WRITABLE_SECONDS[0] < first < _WRITABLE_SECONDS[1]:
        raise cells.error(cell, "is out of range")
    return first, last


def _counted(cells: Cells, cell: str, text: str) -> datetime | None:
    """A time in digits alone: 20260105, a spreadsheet's day number, or s, ms, µs or ns since the epoch."""
    if text.isdigit() and len(text) in (8, 12, 14) and text.startswith(("19", "20")):
        with suppress(ValueError):
            return datetime.fromisoformat(f"{text[:8]}T{text[8:] or '00'}")
    if re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", text):
        raise cells.error(cell, "has lost its last digits in a spreadsheet; export the column in full")
    count = float(text.replace(",", "."))
    if _SPREADSHEET_DAYS[0] <= count < _SPREADSHEET_DAYS[1]:
        seconds = (count - _SPREADSHEET_EPOCH_DAY) * DAY
        # A day number is often cut to a few decimals, which must not show as stray milliseconds.
        precision = max(0.001, DAY * 10.0 ** -len(text.replace(",", ".").partition(".")[2]))
        seconds = round(seconds) if abs(seconds - round(seconds)) <= precision else round(seconds, 3)
        return datetime.fromtimestamp(seconds, UTC).replace(tzinfo=None)
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EPOCH_SECONDS[0] <= count / per_second < _EPOCH_SECONDS[1]:
            return datetime.fromtimestamp(count / per_second, UTC)
    return None
