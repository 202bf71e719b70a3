"""Describe a result once, as a `Report`; print it, or write it as one self-contained HTML page."""

from monitor.analysis.reports.content import Fact, Plot, Report, Table, number, percent
from monitor.analysis.reports.page import require_plots, write_report
from monitor.analysis.reports.terminal import print_report

__all__ = [
    "Fact",
    "Plot",
    "Report",
    "Table",
    "number",
    "percent",
    "print_report",
    "require_plots",
    "write_report",
]
