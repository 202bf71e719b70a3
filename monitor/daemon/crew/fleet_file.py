"""Reads a fleet list: what the depot's own records say of each bearing."""

from pathlib import Path

from monitor.core.names import LONGEST_NAME
from monitor.daemon.crew.orders import Listing
from monitor.errors import InputError
from monitor.ingest.tables import DEFAULT_OPTIONS, Column, Row, TableOptions, read_table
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
_FACTS = (
    Column("class", required=False, aliases=("bearing_class",)),
    Column("serial", required=False, aliases=("serial_number", "serial_no")),
    Column("fitted", "time", required=False, aliases=_FITTED),
    Column("mileage_km", "number", required=False, aliases=("mileage", "km", "distance_km")),
    Column("mileage_miles", "number", required=False, aliases=("miles", "mileage_mi")),
    Column("age_h", "number", required=False, aliases=("operating_hours",)),
)


def read_fleet_list(path: Path, options: TableOptions = DEFAULT_OPTIONS) -> list[Listing]:
    table = read_table(path, (Column("train"), Column("position"), *_FACTS), options)
    if not table:
        raise InputError(f"{table.name} has a header, but no bearings")
    return [_listing(row) for row in table]


def _listing(row: Row) -> Listing:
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
