"""Describe a result once, as a `Report`; print it, or write it as one self-contained HTML page.

Start at `content.py`. `terminal.py` prints a report, and `page.py` writes it.
"""

from monitor.analysis.reports.content import Axes, Fact, Plot, Report, Row, Table, number, percent
from monitor.analysis.reports.page import require_plots, write_report
from monitor.analysis.reports.terminal import print_report

__all__ = [
    "Axes",
    "Fact",
    "Plot",
    "Report",
    "Row",
    "Table",
    "number",
    "percent",
    "print_report",
    "require_plots",
    "write_report",
]
