"""Cells on their way from text to values."""

import re
from collections.abc import Iterator, Sequence

MISSING = frozenset(
    {"", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"}
)

# A spreadsheet runs a cell that starts with one of these as a formula, and readers trim spaces.
_RISKY_START = re.compile(r"'*[=+\-@＝＋－＠\s]")
_EXCEL_TEXT = re.compile(r'="([^"]*)"')


def shield(text: str) -> str:
    """Text that no spreadsheet will run, and that `unshield` gives back exactly."""
    before = "'" if _RISKY_START.match(text) else ""
    after = "'" if text.rstrip("'")[-1:].isspace() else ""
    return before + text + after


def unshield(cell: str) -> str:
    text = cell.strip()
    if literal := _EXCEL_TEXT.fullmatch(text):  # how exports keep the zeros of 0012
        return literal[1]
    if text.startswith("'") and _RISKY_START.match(text):
        text = text[1:]
    if text.endswith("'") and text.rstrip("'")[-1:].isspace():
        text = text[:-1]
    return text


def shown(cell: str) -> str:
    cell = cell.strip()
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


class CellError(Exception):
    """What is wrong with a cell. The reader adds the place."""

    def __init__(self, cells: "Cells", cell: str, cause: str) -> None:
        super().__init__(f"{cells.name} {shown(cell)} {cause}")
        self.index = next(index for index, other in enumerate(cells) if other == cell)


class Cells:
    """The text of a column of numbers or times, held until the whole file has shown how it spells them.

    Each block is one string, which takes a tenth of the memory of its separate cells.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.blocks: list[str] = []

    def extend(self, cells: Sequence[str]) -> None:
        block = "\0".join(cells)
        if block.count("\0") >= len(cells):
            block = "\0".join(cell.replace("\0", "\ufffd") for cell in cells)
        self.blocks.append(block)

    def __iter__(self) -> Iterator[str]:
        for block in self.blocks:
            yield from block.split("\0")

    def distinct(self, sign: re.Pattern[str]) -> Iterator[str]:
        """The cells of the blocks in which `sign` is found, with few repeats."""
        for block in filter(sign.search, self.blocks):
            yield from dict.fromkeys(block.split("\0"))


class StoredNumber(str):
    """A workbook's own number, whose point is a decimal point whatever the cells around it use."""

    def unmarked(self) -> str:
        digits, _, exponent = self.partition("e")
        whole, _, fraction = digits.partition(".")
        return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}"


class StoredDate(str):
    """A workbook's own date, which may be a name such as 2-3 that the spreadsheet has converted."""
