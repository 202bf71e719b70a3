"""`replay`: a file through the daemon's own engine, or to its broker."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.options import ConfigFiles
from monitor.cli.progress import progress
from monitor.cli.tables import reads_tables
from monitor.errors import InputError
from monitor.ingest.tables import DEFAULT_OPTIONS, TableOptions


@reads_tables
def replay(
    readings: Annotated[Path, typer.Argument(help="A table of readings, or a PRONOSTIA folder.")],
    out: Annotated[Path | None, typer.Option(help="Folder for health.csv and alarms.csv.")] = None,
    model: Annotated[Path | None, typer.Option(help="Model file, in place of the settings' own.")] = None,
    lives: Annotated[Path | None, typer.Option(help="Lives, where a position held several bearings.")] = None,
    publish: Annotated[
        bool, typer.Option("--publish", help="Send the readings to the broker instead.")
    ] = False,
    config: ConfigFiles = None,
    table_options: TableOptions = DEFAULT_OPTIONS,
) -> None:
    """Run recorded readings through the engine, and write the health and alarms that the daemon would."""
    from monitor.core.settings import load_settings
    from monitor.ingest.files import read_lives, read_readings

    if publish == (out is not None):
        raise InputError("give either --out DIR or --publish")
    settings = load_settings(config)
    if out is None:
        from monitor.ingest.mqtt.publisher import Publisher
        from monitor.ingest.payloads import encode

        rows = read_readings(readings, table_options)
        with Publisher(settings.mqtt) as publisher:
            # Context first, so that each temperature is stored with its rise.
            rows.sort(key=lambda row: (row.time, bool(row.position)))
            for row in progress(rows, "Publishing", len(rows), bar_only=True):
                for topic, payload in encode(row):
                    publisher.publish(topic, payload)
        print(f"Published {len(rows):,} readings.")
        return

    from monitor.health.model_file import FleetModel, load_model
    from monitor.health.prior import Priors
    from monitor.ingest.visits import read_visits
    from monitor.pipeline.replay import run_readings
    from monitor.publish.replay_files import write_replay

    model = model or settings.model
    fitted = load_model(model) if model else FleetModel()
    visits = read_visits(settings.planning)
    rows = read_readings(readings, table_options)
    known_lives = read_lives(lives, table_options) if lives else []
    trains = run_readings(rows, Priors(settings, fitted, visits), known_lives)
    counts = write_replay(out, progress(trains, "Replaying", len({row.train for row in rows}), bar_only=True))
    print(f"{len(rows):,} readings gave {counts.steps:,} steps and {counts.alarms:,} alarm changes, in {out}")
