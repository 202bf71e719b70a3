"""`bearing-monitor refused`"""

from collections import defaultdict
from contextlib import closing
from typing import Annotated

import typer

from monitor.cli.options import ConfigFiles
from monitor.core.settings.loading import load_settings
from monitor.core.text import counted, printable
from monitor.errors import InputError, OperationError
from monitor.store.database import open_existing_database
from monitor.store.refused import RefusedPoints
from monitor.times import iso

app = typer.Typer(
    help="Points that InfluxDB would not take. Works whether or not the daemon runs.", no_args_is_help=True
)

_SHOWN_CHARACTERS = 300


@app.command("list")
def list_refused(
    config: ConfigFiles = None,
    lines: Annotated[bool, typer.Option("--lines", help="Print every point as line protocol.")] = False,
) -> None:
    """Show how many points were refused for each reason, with an example."""
    with closing(open_existing_database(load_settings(config).state_dir)) as db:
        refused = RefusedPoints(db)
        if lines:
            for kept in refused:
                typer.echo(b"".join(kept.lines), nl=False)
        else:
            _summarise(refused)


@app.command()
def resend(config: ConfigFiles = None) -> None:
    """Send the refused points to InfluxDB again. Those that it still refuses are kept."""
    from monitor.publish.influx_api import InfluxApi

    settings = load_settings(config)
    if settings.influxdb is None:
        raise InputError("influxdb is not set. Give the daemon's settings with --config.")
    api = InfluxApi(settings.influxdb)
    stored = left = 0
    with closing(open_existing_database(settings.state_dir)) as db:
        refused = RefusedPoints(db)
        try:
            for kept in refused:
                refusals = api.write(b"".join(kept.lines))
                refused.replace(kept, refusals)
                again = sum(len(refusal.lines) for refusal in refusals)
                stored += len(kept.lines) - again
                left += again
        finally:
            print(f"Stored {counted(stored, 'point')}.")
    if left:
        raise OperationError(f"InfluxDB still refuses {counted(left, 'point')}; `refused list` says why")


def _summarise(refused: RefusedPoints) -> None:
    counts: dict[str, int] = defaultdict(int)
    latest = {}
    for kept in refused:
        counts[kept.reason] += len(kept.lines)
        latest[kept.reason] = round(kept.time), kept.lines[-1].decode().rstrip()[:_SHOWN_CHARACTERS]
    for reason, (time, line) in latest.items():
        print(f"{counted(counts[reason], 'point')}, last refused at {iso(time)}")
        print(f"  reason:  {reason}\n  example: {printable(line, '?')}")
    if not counts:
        print("No points are set aside.")
    if refused.dropped_points:
        print(f"Dropped for lack of room: {counted(refused.dropped_points, 'point')}.")
