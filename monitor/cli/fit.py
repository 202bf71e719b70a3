"""`fit`: from readings and lives to the model file."""

import hashlib
from importlib import metadata
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from monitor.cli.histories import LivesFile, ReadingsFile, check_output
from monitor.cli.options import AsJson, ConfigFiles
from monitor.cli.progress import progress
from monitor.cli.tables import reads_tables
from monitor.ingest.tables import DEFAULT_OPTIONS, TableOptions


@reads_tables
def fit(
    readings: ReadingsFile,
    lives: LivesFile,
    out: Annotated[Path, typer.Option(metavar="MODEL.json", help="The model file to write.")],
    config: ConfigFiles = None,
    as_json: AsJson = False,
    table_options: TableOptions = DEFAULT_OPTIONS,
) -> None:
    """Fit the fleet's models, and write the model file that `run` and `replay` load."""
    from monitor.analysis.fit import fit_fleet, history_of, study_lives
    from monitor.analysis.fit.report import fit_report
    from monitor.analysis.reports import print_report
    from monitor.core.settings import load_settings
    from monitor.health.model_file import File, Source, save_model
    from monitor.ingest.files import read_lives, read_readings
    from monitor.times import HOUR, iso

    check_output(out, readings, lives, *config or ())
    settings = load_settings(config)
    listed, rows = read_lives(lives, table_options), read_readings(readings, table_options)
    notes: list[str] = []
    histories = study_lives(rows, listed, settings, history_of, notes)
    model = fit_fleet(list(progress(histories, "Following lives", len(listed))), settings)
    source = Source(
        readings=File(readings.name, _digest(readings)),
        lives=File(lives.name, _digest(lives)),
        first_reading=iso(rows[0].time or 0.0),
        last_reading=iso(rows[-1].time or 0.0),
        step_s=settings.wear.step,
        release=metadata.version("bearing-monitor"),
    )
    model = msgspec.structs.replace(model, fitted_on=source)
    save_model(model, out)
    if (life_h := model.fleet.life_h) and life_h.median < 3 * settings.wear.mission / HOUR:
        notes.append(
            "The median life is short beside `wear.mission`, so sound bearings will alarm. Shorten it."
        )
    report = fit_report(model, str(out), notes)
    if as_json:
        said = [*report.warnings, *(f"{one.label}: {one.value}" for one in report.conclusions)]
        print(msgspec.json.encode(msgspec.to_builtins(model) | {"notes": said}).decode())
    else:
        print_report(report)


def _digest(path: Path) -> str | None:
    if not path.is_file():  # a folder, or a pipe that has been read
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
