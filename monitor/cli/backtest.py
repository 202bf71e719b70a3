"""`backtest`: accuracy on bearings that the model has not seen."""

from pathlib import Path
from typing import Annotated

import msgspec
import typer

from monitor.cli.histories import LivesFile, ReadingsFile, check_output
from monitor.cli.options import AsJson, ConfigFiles
from monitor.cli.progress import progress
from monitor.cli.tables import reads_tables
from monitor.errors import InputError
from monitor.ingest.tables import DEFAULT_OPTIONS, TableOptions

_CHANGE_COST, _FAILURE_COST = 5000.0, 100_000.0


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
    policy: Annotated[
        bool,
        typer.Option("--policy", help="Also compare the plan's cost with other ways to replace bearings."),
    ] = False,
    change_cost: Annotated[
        float | None,
        typer.Option(help=f"Of a planned change, for --policy. {_CHANGE_COST:,.0f} if not given."),
    ] = None,
    failure_cost: Annotated[
        float | None, typer.Option(help=f"Of a failure in service. {_FAILURE_COST:,.0f} if not given.")
    ] = None,
) -> None:
    """Score remaining life and warnings, leaving out one bearing at a time, beside the baselines."""
    from monitor.analysis.backtest import leave_one_out
    from monitor.analysis.backtest.baselines import record_of
    from monitor.analysis.backtest.policies import Costs, compare_policies, replayed_lives
    from monitor.analysis.backtest.policy_report import policies_json, with_policies
    from monitor.analysis.backtest.report import backtest_json, backtest_report
    from monitor.analysis.fit import study_lives
    from monitor.analysis.reports import print_report, require_plots, write_report
    from monitor.core.settings import load_settings
    from monitor.ingest.files import read_lives, read_readings
    from monitor.ingest.visits import read_visits

    for flag, cost in ("--change-cost", change_cost), ("--failure-cost", failure_cost):
        if cost is not None and not policy:
            raise InputError(f"{flag} has no meaning without --policy")
        if cost is not None and not 0 < cost < 1e15:
            raise InputError(f"{flag} must be above 0 and below 1e15, not {cost:g}")
    if report:
        require_plots()
        check_output(report, readings, lives, *config or ())
    settings = load_settings(config)
    visits = read_visits(settings.planning)
    listed, rows = read_lives(lives, table_options), read_readings(readings, table_options)
    notes: list[str] = []
    studied = study_lives(rows, listed, settings, record_of, notes)
    records = list(progress(studied, "Following lives", len(listed)))
    failures = sum(one.history.failed for one in records)
    trials = list(progress(leave_one_out(rows, records, settings, visits), "Testing bearings", failures))

    result, printed = backtest_report(trials, notes), backtest_json(trials, notes)
    if policy:
        replayed = replayed_lives(rows, records, trials, settings, visits)
        compared = compare_policies(
            list(progress(replayed, "Playing policies", len(records))),
            settings,
            visits,
            Costs(change_cost or _CHANGE_COST, failure_cost or _FAILURE_COST),
        )
        result, printed = with_policies(result, compared), printed | policies_json(compared)
    if as_json:
        print(msgspec.json.encode(printed).decode())
    else:
        print_report(result)
    if report:
        write_report(result, report)
