"""`assess`: reliability studies of test data."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import typer

from monitor.cli.options import AsJson
from monitor.cli.tables import reads_tables
from monitor.errors import InputError
from monitor.ingest.tables import DEFAULT_OPTIONS, TableOptions

if TYPE_CHECKING:
    from monitor.analysis.reports import Report

app = typer.Typer(help="Reliability studies of test data.", no_args_is_help=True)


class Preset(StrEnum):
    DESTRUCTIVE_TEST = "destructive-test"


def _number(text: str, need: str, allowed: Callable[[float], bool], *names: str) -> Any:
    """An option whose values must be finite, which Typer's own ranges do not check."""

    def check(given: float | list[float] | None) -> float | list[float] | None:
        for value in given if isinstance(given, list) else [given]:
            if value is not None and not (math.isfinite(value) and allowed(value)):
                raise typer.BadParameter(f"it must be {need}, not {value:g}")
        return given

    return typer.Option(*names, help=text, callback=check)


def _share(text: str) -> Any:
    return _number(text, "above 0 and below 1", lambda value: 0 < value < 1)


def _positive(text: str) -> Any:
    return _number(text, "above 0", lambda value: value > 0)


def _age(text: str) -> Any:
    return _number(text, "0 or more", lambda value: value >= 0)


Confidence = Annotated[float, _share("Confidence of intervals and bounds.")]
Reliabilities = Annotated[list[float] | None, _share("Also give the life at this reliability. Repeat it.")]
Ages = Annotated[list[float] | None, _age("Also give the reliability at this age. Repeat it.")]
Page = Annotated[Path | None, typer.Option(metavar="F.html", help="Also write one HTML page, with plots.")]


@app.command()
@reads_tables
def degradation(
    file: Annotated[Path, typer.Argument(help="Columns unit, time and value.")],
    threshold: Annotated[float, _number("The value at which a unit has failed.", "finite", math.isfinite)],
    reliability: Reliabilities = None,
    at: Ages = None,
    virtual_units: Annotated[
        int,
        typer.Option(min=0, max=10_000, help="Also grow the sample to this many units.", show_default=False),
    ] = 0,
    bootstrap: Annotated[
        int, typer.Option(min=0, max=100_000, help="Draws for intervals; 0 for none.")
    ] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the virtual units and the bootstrap.")] = 0,
    confidence: Confidence = 0.9,
    as_json: AsJson = False,
    report: Page = None,
    table_options: TableOptions = DEFAULT_OPTIONS,
) -> None:
    """Predict life from a value that rises with wear, before anything has failed."""
    from monitor.analysis.assess.degradation import study_degradation
    from monitor.analysis.assess.degradation_report import degradation_report
    from monitor.analysis.assess.files import read_paths

    _check_page(report, file)
    paths = read_paths(file, table_options)
    with _about(file):
        study = study_degradation(
            paths,
            threshold,
            reliabilities=reliability or (),
            times=at or (),
            virtual_units=virtual_units,
            draws=bootstrap,
            seed=seed,
            confidence=confidence,
        )
        result, shown = study.as_json(), degradation_report(study, file.name)
    _deliver(result, shown, as_json, report)


@app.command()
@reads_tables
def lifetimes(
    file: Annotated[Path, typer.Argument(help="Column life, with optional condition and outcome.")],
    reliability: Reliabilities = None,
    at: Ages = None,
    age: Annotated[float | None, _age("Also give the remaining life of a unit of this age.")] = None,
    barrier: Annotated[
        float | None, _positive("Also give drift and diffusion for this rise to failure.")
    ] = None,
    confidence: Confidence = 0.9,
    as_json: AsJson = False,
    report: Page = None,
    table_options: TableOptions = DEFAULT_OPTIONS,
) -> None:
    """Fit inverse Gaussian lives for each condition, beside Weibull and lognormal."""
    from monitor.analysis.assess.files import read_lifetimes
    from monitor.analysis.assess.lifetimes import study_lifetimes
    from monitor.analysis.assess.lifetimes_report import lifetimes_report

    _check_page(report, file)
    lives = read_lifetimes(file, table_options)
    with _about(file):
        study = study_lifetimes(
            *lives,
            reliabilities=reliability or (),
            times=at or (),
            age=age,
            barrier=barrier,
            confidence=confidence,
        )
        result, shown = study.as_json(), lifetimes_report(study, file.name)
    _deliver(result, shown, as_json, report)


@app.command("zero-failure")
@reads_tables
def zero_failure(
    file: Annotated[Path, typer.Argument(help="Columns time and units: how many were stopped at that time.")],
    c: Annotated[
        float, _number("Hopefulness of the prior; 2 to 8 is usual.", "above 1", lambda c: c > 1, "--c")
    ] = 5,
    shape: Annotated[
        float,
        _number(
            "The Weibull shape that the lower bound assumes.", "from 0.1 to 20", lambda k: 0.1 <= k <= 20
        ),
    ] = 1.5,
    reference: Annotated[
        float | None, _positive("The stopping time that grey degrees compare with; else the middle one.")
    ] = None,
    weight: Annotated[
        float,
        _number("Share of the absolute grey degree in the combined.", "from 0 to 1", lambda w: 0 <= w <= 1),
    ] = 0.5,
    confidence: Confidence = 0.9,
    as_json: AsJson = False,
    report: Page = None,
    table_options: TableOptions = DEFAULT_OPTIONS,
) -> None:
    """Estimate and bound reliability from a test in which nothing failed."""
    from monitor.analysis.assess.files import read_stops
    from monitor.analysis.assess.zero_failure import study_zero_failure
    from monitor.analysis.assess.zero_failure_report import zero_failure_report

    _check_page(report, file)
    stops = read_stops(file, table_options)
    with _about(file):
        study = study_zero_failure(
            *stops, c=c, reference=reference, weight=weight, shape=shape, confidence=confidence
        )
        result, shown = study.as_json(), zero_failure_report(study, file.name)
    _deliver(result, shown, as_json, report)


@app.command()
@reads_tables
def hazards(
    file: Annotated[
        Path, typer.Argument(help="Columns unit, time, outcome and the readings; optional start.")
    ],
    covariate: Annotated[
        list[str] | None, typer.Option(help="A column of readings. Repeat it. Else rms_g and kurtosis.")
    ] = None,
    preset: Annotated[Preset | None, typer.Option(help="Use published parameters, and fit nothing.")] = None,
    confidence: Confidence = 0.9,
    as_json: AsJson = False,
    report: Page = None,
    table_options: TableOptions = DEFAULT_OPTIONS,
) -> None:
    """Fit how readings raise the failure rate, and give each unit's remaining life."""
    from monitor.analysis.assess.files import read_histories
    from monitor.analysis.assess.hazards import study_hazards
    from monitor.analysis.assess.hazards_report import hazards_report
    from monitor.models import DESTRUCTIVE_TEST_HAZARDS

    _check_page(report, file)
    histories = read_histories(file, covariate or (), table_options)
    with _about(file):
        study = study_hazards(
            *histories, preset=DESTRUCTIVE_TEST_HAZARDS if preset else None, confidence=confidence
        )
        result, shown = study.as_json(), hazards_report(study, file.name)
    _deliver(result, shown, as_json, report)


def _check_page(page: Path | None, source: Path) -> None:
    from monitor.analysis.reports import require_plots

    if page:
        require_plots()
        if page.exists() and source.exists() and page.samefile(source):
            raise InputError(f"--report would overwrite the data in {source}")


@contextmanager
def _about(file: Path) -> Iterator[None]:
    """The library knows no files, so its complaints get the name here."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _deliver(result: dict[str, Any], shown: "Report", as_json: bool, page: Path | None) -> None:
    from monitor.analysis.reports import print_report, write_report

    if as_json:
        # msgspec turns infinities into null; json escapes names, so the output is valid in any locale.
        print(json.dumps(json.loads(msgspec.json.encode(result)), indent=2))
    else:
        print_report(shown)
    if page:
        write_report(shown, page)
        typer.echo(f"Wrote {page}", err=True)
