"""`diagnose`: name the damaged part from a waveform file."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from monitor.cli.options import AsJson
from monitor.cli.tables import reads_tables
from monitor.core.settings.schema import Geometry
from monitor.errors import InputError
from monitor.ingest.tables import DEFAULT_OPTIONS, TableOptions

if TYPE_CHECKING:
    from monitor.ingest.diagnosis import Diagnosis

_SPEED_SOURCES = {
    "shaft": "from the shaft's lines",
    "defect": "from the defect's lines",
    "given": "as given, since nothing in the record shows it",
}


@reads_tables
def diagnose(
    file: Annotated[Path, typer.Argument(help="A CSV, WAV or .npy waveform.")],
    rpm: Annotated[float, typer.Option(help="Shaft speed during the record, to within 10%.")],
    rollers: Annotated[int, typer.Option(min=3, max=1000, help="Rollers or balls in one row.")],
    roller_mm: Annotated[float, typer.Option(help="Roller diameter.")],
    pitch_mm: Annotated[float, typer.Option(help="Diameter of the circle through the rollers' centres.")],
    rate_hz: Annotated[
        float | None, typer.Option(help="Samples a second. A WAV header or a column of times gives it.")
    ] = None,
    contact_deg: Annotated[float, typer.Option(help="Contact angle.")] = 0.0,
    column: Annotated[str | None, typer.Option(help="Title or number of the column or channel.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the evidence to this PNG, SVG or PDF file.")] = None,
    as_json: AsJson = False,
    table_options: TableOptions = DEFAULT_OPTIONS,
) -> None:
    """Name the damaged part of a bearing: outer race, inner race, roller, cage, wheel or none."""
    from monitor.analysis.reports.page import require_plots
    from monitor.ingest.diagnosis.plot import save_plot
    from monitor.ingest.diagnosis.verdict import examine
    from monitor.ingest.waveform_files import read_waveform

    for flag, value in (("rpm", rpm), ("roller-mm", roller_mm), ("pitch-mm", pitch_mm), ("rate-hz", rate_hz)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"--{flag} must be a number above 0, not {value:g}")
    if not 0 <= contact_deg <= 90:
        raise InputError(f"--contact-deg must be from 0 to 90, not {contact_deg:g}")
    if roller_mm >= pitch_mm:
        raise InputError(f"--roller-mm ({roller_mm:g}) must be less than --pitch-mm ({pitch_mm:g})")
    if plot:
        require_plots()

    samples, rate_hz = read_waveform(file, table_options, column, rate_hz)
    if not rate_hz:
        raise InputError(f"{file} does not state its sampling rate; give --rate-hz")

    diagnosis, spectra = examine(samples, rate_hz, rpm, Geometry(rollers, roller_mm, pitch_mm, contact_deg))
    result = msgspec.to_builtins(diagnosis)
    del result["amplitudes"]  # they are in g, and a file's unit is not known
    print(msgspec.json.format(msgspec.json.encode(result)).decode() if as_json else _as_text(diagnosis))
    if plot:
        save_plot(plot, samples, rate_hz, diagnosis, spectra)


def _as_text(diagnosis: "Diagnosis") -> str:
    lines = [f"fault: {diagnosis.fault}", diagnosis.summary]
    if diagnosis.evidence:
        change = f", changing by {diagnosis.speed_change:.1%}" if diagnosis.speed_change else ""
        lines.append(f"Speed: {diagnosis.speed_rpm:.1f} rpm{change}, {_SPEED_SOURCES[diagnosis.speed_from]}.")
        lines += ["", "part    expected Hz  found Hz  score  depth  finding"]
    for one in diagnosis.evidence:
        found = f"{one.found_hz:.1f}" if one.found_hz and one.score else "-"
        finding = one.doubt or ("damaged" if one.part == diagnosis.fault else "weaker signs of damage")
        lines.append(
            f"{one.part:7}{one.expected_hz:12.1f}{found:>10}{one.score:7.0f}{one.depth:7.2f}  {finding}"
        )
    return "\n".join(lines)
