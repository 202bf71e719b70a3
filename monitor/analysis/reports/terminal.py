"""Print a report's figures and tables."""

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from monitor.analysis.reports.content import Report, Table
from monitor.core.text import printable


def print_report(report: Report) -> None:
    console = Console(highlight=False)
    console.print(_text(report.title, "bold"))
    if report.subtitle:
        console.print(_text(report.subtitle, "dim"))
    if report.facts:
        facts = Grid.grid(padding=(0, 2))
        for fact in report.facts:
            facts.add_row(_text(fact.label), _text(fact.value, "bold"), _text(fact.detail, "dim"))
        console.print("", facts)
    for table in report.tables:
        console.print(Text("\n") + _text(table.title, "bold"))
        console.print(_grid(table, console.width), crop=False)
        if table.caption:
            console.print(_text(table.caption, "dim"))
    for warning in report.warnings:
        console.print(Text("\n") + _text(f"Note: {warning}", "yellow"))
    for fact in report.conclusions:
        console.print(Text("\n") + _text(f"{fact.label}: ", "bold") + _text(fact.value))


def _grid(table: Table, room: int) -> Grid:
    """Headings wrap if they must. Cells never do, so a narrow terminal never cuts a number short."""
    rows = table.texts()
    cells = [max((cell_len(row[at]) for row in rows), default=1) for at in range(len(table.columns))]
    widths = [max(need, cell_len(name)) for need, name in zip(cells, table.columns, strict=True)]
    gaps = 2 * (len(widths) - 1)
    if sum(widths) + gaps > room:
        widths = [
            max([need, *map(cell_len, name.split())]) for need, name in zip(cells, table.columns, strict=True)
        ]
    grid = Grid(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1), width=sum(widths) + gaps
    )
    for at, (name, width) in enumerate(zip(table.columns, widths, strict=True)):
        grid.add_column(_text(name), justify="left" if at < table.text_columns else "right", width=width)
    for row in rows:
        grid.add_row(*map(Text, row))
    return grid


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)
