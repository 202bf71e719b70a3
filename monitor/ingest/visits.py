"""Reads the table of depot visits."""

import re

from monitor.core.names import check_name
from monitor.core.settings.schema import Planning
from monitor.core.visits import Visit, Visits
from monitor.errors import InputError
from monitor.ingest.files import TRAIN
from monitor.ingest.tables import Column, DateOrder, TableOptions, read_table
from monitor.times import iso

_COLUMNS = (
    TRAIN,
    Column("time", "time", aliases=("timestamp", "date_time", "date", "visit", "arrival"), hints="time|date"),
    Column("slots", "number", required=False, hints="slot|wheelset|capacity", vital=True),
)


def read_visits(planning: Planning) -> Visits:
    if planning.visits is None:
        return {}
    order = DateOrder(planning.date_order) if planning.date_order else None
    options = TableOptions(timezone=planning.timezone, date_order=order)
    trains: dict[str, dict[float, Visit]] = {}
    try:
        for row in read_table(planning.visits, _COLUMNS, options):
            train, time, slots = row["train"], row["time"], row["slots"]
            try:
                check_name("train", train)
            except InputError as error:
                raise row.error(str(error)) from None
            if slots is not None and (slots < 0 or slots % 1):
                raise row.error(f"slots is {slots:g}, but it counts wheelsets: 0, 1, 2 and so on")
            visit = Visit(time, None if slots is None else int(slots))
            if trains.setdefault(train, {}).setdefault(time, visit) != visit:
                raise row.error(f"the visit of {train!r} at {iso(time)} is listed twice, with other slots")
    except InputError as error:
        raise InputError(f"planning.visits: {_without_flags(str(error))}") from None
    return {train: [own[time] for time in sorted(own)] for train, own in trains.items()}


def _without_flags(cause: str) -> str:
    """The reader points to a command's flags, but this table is named in the settings."""
    cause = cause.replace("--date-order", "planning.date_order").replace("--timezone", "planning.timezone")
    advice = "; save it as CSV in UTF-8, with the columns train, time and slots"
    return re.sub(r"[;,?] [^;,?]*? --(sheet|rename|decimal|encoding|ignore)\b.*", advice, cause)
