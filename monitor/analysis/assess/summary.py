"""The figures and phrases that the studies have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.analysis.reports import Row, Table, number, percent
from monitor.errors import InputError
from monitor.models import Interval, Life

MOST_ROWS = 40
REMAINING_LIFE_COLUMNS = ("mean", "10% fail by", "half fail by", "90% fail by")


@dataclass(frozen=True)
class RemainingLife:
    age: float
    mean: float | None
    p10: float | None  # 10% of the units of this age fail sooner
    p50: float | None
    p90: float | None

    @classmethod
    def of(cls, model: Life, age: float) -> "RemainingLife":
        try:
            return cls(age, model.mean_life(age), *(model.life_at(chance, age) for chance in (0.9, 0.5, 0.1)))
        except InputError:  # no unit gets that old under this model, though it may under another
            return cls(age, None, None, None, None)


def reliabilities_shown(asked: Sequence[float]) -> list[float]:
    return sorted({0.99, 0.9, 0.5, *asked}, reverse=True)


def span(interval: Interval | None) -> str:
    return f"{number(interval.low)} to {number(interval.high)}" if interval else "–"


def interval_note(interval: Interval | None, confidence: float) -> str:
    return f"{percent(confidence)} interval {span(interval)}" if interval else ""


def chance(value: float) -> str:
    return f"{value:.5f}"


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def long_table(title: str, columns: Sequence[str], rows: Sequence[Row], caption: str = "") -> Table:
    if len(rows) > MOST_ROWS:
        caption = f"The first {MOST_ROWS} of {len(rows):,} rows; --json has them all. {caption}"
    return Table(title, columns, rows[:MOST_ROWS], caption)
