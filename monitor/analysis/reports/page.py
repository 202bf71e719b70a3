"""Write a report as one HTML file that needs no network, script or other file."""

import base64
import io
import warnings
from importlib import metadata, resources
from pathlib import Path
from typing import Any

from monitor.analysis.reports.content import Plot, Report
from monitor.core.text import printable
from monitor.errors import InputError

# Told apart with any common kind of colour blindness.
_COLOURS = ["#0b63a8", "#d9730d", "#12906a", "#b5508f", "#5aa9dd", "#8a6d00", "#5b6470", "#c23b22"]
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#aab2bd",
    "axes.formatter.limits": (-3, 7),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": "#434c58",
    "axes.prop_cycle": f"cycler('color', {_COLOURS})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9.5,
    "grid.color": "#e8ebef",
    "legend.edgecolor": "none",
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.7,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",  # the browser draws the letters, so names in any script show
    "svg.hashsalt": "bearing-monitor",  # the same result gives the same file
    "text.parse_math": False,
    "xtick.color": "#5b6470",
    "ytick.color": "#5b6470",
}


def require_plots() -> None:
    """Call this before long work, so that a missing extra does not waste it."""
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("drawing needs the plots extra: pip install 'bearing-monitor[plots]'") from None


def write_report(report: Report, path: Path) -> None:
    from jinja2 import Environment, StrictUndefined

    require_plots()
    templates = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    page = templates.from_string(
        resources.files(__package__).joinpath("page.html").read_text("utf-8")
    ).render(
        report=report,
        pictures=[(plot, _picture(plot)) for plot in report.plots],
        version=metadata.version("bearing-monitor"),
    )
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write the report to {path}: {error.strerror}") from None


def _picture(plot: Plot) -> str:
    """The plot as a data URL."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogFormatter

    svg = io.StringIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(5.4, 3.5), layout="constrained")
        axes = figure.add_subplot(xlabel=plot.x_label, ylabel=plot.y_label)
        plot.draw(axes)
        for axis in (axes.xaxis, axes.yaxis):
            # The usual labels of a log axis are written in the maths markup that is switched off.
            if isinstance(axis.get_major_formatter(), LogFormatter):
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(LogFormatter())
        if axes.get_legend_handles_labels()[0]:
            axes.legend().set_in_layout(False)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(printable(svg.getvalue()).encode()).decode()
