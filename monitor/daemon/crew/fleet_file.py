"""Reads a fleet list: what the depot's own records say of each bearing."""

import re
from collections.abc import Collection, Iterable
from functools import partial
from pathlib import Path

from monitor.core.names import LONGEST_NAME
from monitor.daemon.crew.orders import Listing
from monitor.errors import InputError
from monitor.ingest.files import AGE_HINTS, POSITION, TRAIN
from monitor.ingest.tables import DEFAULT_OPTIONS, Column, ParsedRow, TableOptions, read_table
from monitor.times import iso

_KM_PER_MILE = 1.609344
_MOST = {"mileage_km": 1e8, "mileage_miles": 6e7, "age_h": 1e6}
_FITTED = (
    "fitting_date",
    "fitted_date",
    "date_fitted",
    "fitted_on",
    "fitted_at",
    "installed",
    "install_date",
)
_optional = partial(Column, required=False)
_FACTS = (
    _optional("class", aliases=("bearing_class",), hints="class|type"),
    _optional("serial", aliases=("serial_number", "serial_no"), hints=r"serial|^s ?n$"),
    _optional("fitted", "time", aliases=_FITTED, hints=r"\bfit|install|mount|einbau|^date$", vital=True),
    _optional(
        "mileage_km",
        "number",
        aliases=("mileage", "km", "distance_km"),
        hints=r"\bkms?\b|kilom|mileage|distan",
        vital=True,
    ),
    _optional("mileage_miles", "number", aliases=("miles", "mileage_mi"), hints=r"\bmi(les)?\b", vital=True),
    _optional("age_h", "number", aliases=("operating_hours",), hints=AGE_HINTS, vital=True),
)


def read_fleet_list(path: Path, options: TableOptions = DEFAULT_OPTIONS) -> list[Listing]:
    table = read_table(path, (TRAIN, POSITION, *_FACTS), options)
    if not table:
        raise InputError(f"{table.name} has a header, but no bearings")
    return [_listing(row) for row in table]


def near_misses(listed: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """New names that differ from an earlier one only in case, signs, leading zeros, or O for 0."""
    earlier = {_loosely(name): name for name in known}
    return {
        name: alike
        for name in dict.fromkeys(listed)
        if name not in known and (alike := earlier.setdefault(_loosely(name), name)) != name
    }


def _loosely(name: str) -> tuple[str, ...]:
    runs = re.findall(r"\d+|[^\W\d_]+", re.sub(r"o(?=\d)|(?<=\d)o", "0", name.casefold()))
    return tuple(run.lstrip("0") for run in runs)


def _listing(row: ParsedRow) -> Listing:
    for name in "train", "position", "class", "serial":
        if len(row[name] or "") > LONGEST_NAME:
            raise row.error(f"{name} is longer than {LONGEST_NAME} characters")
    for name, most in _MOST.items():
        if not 0 <= (row[name] or 0) <= most:
            raise row.error(f"{name} is {row[name]:g}, but must be between 0 and {most:,.0f}")
    km, miles = row["mileage_km"], row["mileage_miles"]
    return Listing(
        train=row["train"],
        position=row["position"],
        bearing_class=row["class"],
        serial=row["serial"],
        fitted=None if row["fitted"] is None else iso(row["fitted"]),
        mileage_km=miles * _KM_PER_MILE if km is None and miles is not None else km,
        age_h=row["age_h"],
        origin=f"{row.table.name[-900:]}, {row.table.place(row.index)}".encode(errors="replace").decode(),
    )
