"""`backtest`: accuracy on bearings that the model has not seen."""

from pathlib import Path
from typing import Annotated

import msgspec
import typer

from monitor.cli.histories import LivesFile, ReadingsFile, check_output, progress
from monitor.cli.options import AsJson, ConfigFiles
from monitor.cli.tables import reads_tables
from monitor.ingest.tables import DEFAULT_OPTIONS, TableOptions


@reads_tables
def backtest(
    readings: ReadingsFile,
    lives: LivesFile,
    config: ConfigFiles = None,
    report: Annotated[
        Path | None, typer.Option(metavar="F.html", help="Also plot each bearing's band against the truth.")
    ] = None,
    as_json: AsJson = False,
    table_options: TableOptions = DEFAULT_OPTIONS,
) -> None:
    """Score remaining life and warnings, leaving out one bearing at a time, beside the baselines."""
    from monitor.analysis.backtest import leave_one_out
    from monitor.analysis.backtest.baselines import record_of
    from monitor.analysis.backtest.report import backtest_json, backtest_report
    from monitor.analysis.fitting import study_lives
    from monitor.analysis.reports import print_report, require_plots, write_report
    from monitor.core.settings import load_settings
    from monitor.ingest.files import read_lives, read_readings

    if report:
        require_plots()
        check_output(report, readings, lives, *config or ())
    settings = load_settings(config)
    listed, rows = read_lives(lives, table_options), read_readings(readings, table_options)
    notes: list[str] = []
    studied = study_lives(rows, listed, settings, record_of, notes)
    records = list(progress(studied, "Following lives", len(listed)))
    failures = sum(one.history.failed for one in records)
    trials = list(progress(leave_one_out(rows, records, settings), "Testing bearings", failures))

    result = backtest_report(trials, notes)
    if as_json:
        print(msgspec.json.encode(backtest_json(trials, notes)).decode())
    else:
        print_report(result)
    if report:
        write_report(result, report)
