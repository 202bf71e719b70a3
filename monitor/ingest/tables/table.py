"""The columns that a command asks for, and the table that it gets."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, cast

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.core.arrays import Floats
from monitor.errors import InputError


class Column(Struct, frozen=True):
    """Headers match the name or an alias, whatever their case, spaces and punctuation."""

    name: str
    kind: Literal["text", "number", "time", "choice"] = "text"
    required: bool = True  # the file must have the column, and a value in every row
    blanks: bool = False  # lets a required column have empty cells
    aliases: tuple[str, ...] = ()
    choices: Sequence[str] | Mapping[str, str] = ()  # the words, or each spelling with its meaning
    hints: str = ""  # a pattern for the words, in lower case, of an unknown title that may mean this column
    vital: bool = False  # to go without such a column would give a wrong result, so the file is refused


class ParsedTable:
    """Values by column. Times are seconds since the epoch, and every number is finite."""

    def __init__(
        self,
        name: str,
        lines: Sequence[int],
        columns: Sequence[Column],
        values: Mapping[str, Floats | list[str | None]],
        unit: str = "line",
        unused: Sequence[str] = (),
    ) -> None:
        self.name = name
        self.lines = lines
        self.unused = unused  # titles
        self._unit = unit
        self._names = [column.name for column in columns]
        self._values = values

    def __len__(self) -> int:
        return len(self.lines)

    def __iter__(self) -> Iterator["ParsedRow"]:
        for index, values in enumerate(zip(*map(self.values, self._names), strict=True)):
            yield ParsedRow(self, index, dict(zip(self._names, values, strict=True)))

    def has(self, column: str) -> bool:
        """Whether the file has this optional column."""
        return column in self._values

    def numbers(self, column: str) -> Floats:
        """A number or time column, with NaN for an empty cell."""
        return np.asarray(self._values[column], float) if self.has(column) else np.full(len(self), np.nan)

    def values(self, column: str, rows: NDArray[np.intp] | None = None) -> list[Any]:
        """Any column, or some rows of it, with None for an empty cell."""
        values = self._values.get(column)
        if values is None:
            return [None] * len(self if rows is None else rows)
        if isinstance(values, list):
            return values if rows is None else list(map(values.__getitem__, rows.tolist()))
        # Equal numbers share one object, which saves a third of the memory of a file of readings.
        distinct, where = np.unique(values if rows is None else values[rows], return_inverse=True)
        objects = distinct.astype(object)
        objects[np.isnan(distinct)] = None
        return cast(list[Any], objects[where].tolist())

    def place(self, index: int) -> str:
        return f"{self._unit} {self.lines[index]}"

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.name}, {self.place(index)}: {cause}")


class ParsedRow(Struct, frozen=True):
    table: ParsedTable
    index: int
    values: dict[str, Any]

    def __getitem__(self, column: str) -> Any:
        """None for an empty cell, and for an optional column that the file lacks."""
        return self.values[column]

    def error(self, cause: str) -> InputError:
        return self.table.error(self.index, cause)
