"""What a report holds. Every string is plain text: nothing in it is read as markup."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from msgspec import Struct

from monitor.core.text import printable

if TYPE_CHECKING:
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"  # by name, since matplotlib is optional and slow to import
Row = list[str | int | float | None]


class Fact(Struct, frozen=True):
    """A headline figure."""

    label: str
    value: str
    detail: str = ""


class Table(Struct, frozen=True):
    title: str
    columns: Sequence[str]
    rows: Sequence[Row]
    caption: str = ""
    text_columns: int = 1  # this many from the left are names; the rest are aligned as numbers

    def texts(self) -> list[list[str]]:
        return [[printable(c) if isinstance(c, str) else number(c) for c in row] for row in self.rows]


class Plot(Struct, frozen=True):
    """`draw` is called only when a page is written. Whatever it gives a label appears in a legend."""

    title: str
    x_label: str
    y_label: str
    draw: Callable[[Axes], object]
    caption: str = ""


class Report(Struct, frozen=True):
    title: str
    subtitle: str = ""
    facts: Sequence[Fact] = ()
    warnings: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    tables: Sequence[Table] = ()
    method: Sequence[str] = ()  # paragraphs at the foot of the page
    conclusions: Sequence[Fact] = ()  # the last words on a terminal


def number(value: float | None) -> str:
    """Four significant digits, or every digit before the point."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if isinstance(value, int) or 1e3 <= abs(value) < 1e10:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"
