"""What a message turns out to hold."""

from collections.abc import Sequence

from msgspec import Struct

from monitor.core.readings import Reading, Waveform
from monitor.core.text import printable

DecodedItem = Reading | Waveform

_PROBLEMS_LISTED = 10
_LONGEST_PROBLEM = 500


class Decoded(Struct, gc=False):
    """There can be items and problems together. `skipped` says what was left out on purpose, and why."""

    items: list[DecodedItem]
    problems: Sequence[str] = ()
    skipped: str | None = None


class Problems(Struct, gc=False):
    """Collects a message's problems, and keeps the list short however many there are."""

    count: int = 0
    _first: list[str] = []

    def add(self, place: str, problem: object) -> None:
        """`place` is the part of the message, such as "element 3: "."""
        self.count += 1
        if self.count <= _PROBLEMS_LISTED:
            text = f"{place}{problem}"[:_LONGEST_PROBLEM]  # a path from the settings may be anything
            self._first.append(printable(text, "?"))

    def listed(self) -> list[str]:
        more = self.count - len(self._first)
        return [*self._first, f"and {more:,} more"] if more else self._first
