"""`import-fleet`: a fleet list, into a running daemon."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.options import AsJson, ConfigFiles
from monitor.cli.remote import Url, client_of, show
from monitor.cli.tables import reads_tables
from monitor.daemon.crew import wording
from monitor.daemon.crew.orders import HOURS_PER_DAY, MEAN_SPEED_KMH, FleetList
from monitor.ingest.tables import DEFAULT_OPTIONS, TableOptions

if TYPE_CHECKING:
    from monitor.daemon.web.client import Client


@reads_tables
def import_fleet(
    file: Annotated[
        Path, typer.Argument(help="train and position, then any of class, serial, fitted, mileage_km, age_h.")
    ],
    mean_speed_kmh: Annotated[
        float, typer.Option(min=1, max=500, help="Turns mileage into operating hours.")
    ] = MEAN_SPEED_KMH,
    hours_per_day: Annotated[
        float, typer.Option(min=0.1, max=24, help="Turns a fitting date into operating hours.")
    ] = HOURS_PER_DAY,
    correct_serials: Annotated[
        bool, typer.Option("--correct-serials", help="A serial number that differs is the same bearing.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the list, and change nothing.")] = False,
    config: ConfigFiles = None,
    url: Url = None,
    as_json: AsJson = False,
    table_options: TableOptions = DEFAULT_OPTIONS,
) -> None:
    """Give bearings their class, serial number and age from a fleet list: every row, or none."""
    from monitor.daemon.crew.fleet_file import near_misses, read_fleet_list

    order = FleetList(
        bearings=read_fleet_list(file, table_options),
        mean_speed_kmh=mean_speed_kmh,
        hours_per_day=hours_per_day,
        correct_serials=correct_serials,
        dry_run=dry_run,
    )
    client = client_of(config, url)
    trains = dict.fromkeys(row.train for row in order.bearings)
    known = {one["train"] for one in _all(client, "trains")}
    slips = [
        f"train {name!r} is new; is {alike!r} meant?" for name, alike in near_misses(trains, known).items()
    ]
    for train in filter(known.__contains__, trains):
        boxes = {one["position"] for one in _all(client, "bearings", train=train)}
        missed = near_misses((row.position for row in order.bearings if row.train == train), boxes)
        slips += [
            f"position {name!r} of {train!r} is new; is {alike!r} meant?" for name, alike in missed.items()
        ]
    for slip in slips:
        typer.echo(f"warning: {slip}", err=True)
    new = [train for train in trains if train not in known]
    done = client.post("/api/fleet", order) | {"new_trains": new}
    show(done, as_json, wording.imported(done, dry_run) + [f"New trains: {', '.join(new)}"] * bool(new))


def _all(client: "Client", name: str, **query: str) -> list[Any]:
    """A list of the API, page by page."""
    found: list[Any] = []
    while True:
        page = client.get(f"/api/{name}", offset=len(found), limit=1000, **query)
        found += page[name]
        if not page[name] or len(found) >= page["total"]:
            return found
