"""Cells on their way from text to values."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from operator import indexOf

from monitor.core.features import FEATURES

MISSING = frozenset(
    {"", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"}
)

_FORMULA = re.compile(r"'*[=+\-@＝＋－＠]")
_EXCEL_TEXT = re.compile(r'="([^"]*)"')
_PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\0\u200b\u200e\u200f\ufeff"
_UNIT_SPELLINGS = {"degc": "c", "kph": "kmh", "1min": "rpm", "hours": "h", "hrs": "h"}


def shield(text: str) -> str:
    """Text that no spreadsheet will run as a formula, and that `unshield` gives back exactly."""
    if _is_untidy(text):
        return f"'{text}'"
    return f"'{text}" if _FORMULA.match(text) else text


def unshield(cell: str) -> str:
    text = cell.strip(_PADDING)
    if text.startswith("'") and text.endswith("'") and _is_untidy(text):
        return text[1:-1]
    if literal := _EXCEL_TEXT.fullmatch(text):  # how exports keep the zeros of 0012
        return literal[1]
    return _tidy(text.removeprefix("'") if _FORMULA.match(text) else text)


def _tidy(text: str) -> str:
    """Without the differences that nobody can see, which would make two trains of one."""
    return unicodedata.normalize("NFC", text.strip(_PADDING).replace("\xa0", " "))


def _is_untidy(text: str) -> bool:
    return _tidy(text.strip("'")) != text.strip("'")


@lru_cache(maxsize=1024)
def simplified(title: str) -> str:
    """`Speed (km/h)` and `speed_kmh` come out the same."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", title.replace("º", "")).casefold())


def unit_of(column: str) -> str:
    """The unit that a column's name ends in, simplified. Empty if it has none."""
    if column in FEATURES:
        return simplified(FEATURES[column].unit)
    stem, _, ending = column.rpartition("_")
    return ending if stem and ending in ("c", "g", "h", "km", "kmh", "rpm") else ""


def unit_fits(unit: str, column: str) -> bool:
    return unit_of(column) == _UNIT_SPELLINGS.get(simplified(unit), simplified(unit)) != ""


def shown(cell: str) -> str:
    cell = cell.strip()
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


class CellError(Exception):
    """What is wrong with the cell at this index of a column. The reader adds the place."""

    def __init__(self, column: str, index: int, cell: str, cause: str) -> None:
        super().__init__(f"{column} {shown(cell)} {cause}")
        self.index = index


class Cells:
    """The text of a column of numbers or times, held until the whole file has shown how it spells them.

    Each block is one string, which takes a tenth of the memory of its separate cells.
    """

    def __init__(self, name: str, blocks: Iterable[str] = ()) -> None:
        self.name = name
        self.blocks = list(blocks)

    def extend(self, cells: Sequence[str]) -> None:
        block = "\0".join(cells)
        if block.count("\0") >= len(cells):
            block = "\0".join(cell.replace("\0", "\ufffd") for cell in cells)
        self.blocks.append(block)

    def __iter__(self) -> Iterator[str]:
        for block in self.blocks:
            yield from block.split("\0")

    def error(self, cell: str, cause: str) -> CellError:
        return CellError(self.name, indexOf(self, cell), cell, cause)

    def distinct(self, sign: re.Pattern[str]) -> Iterator[str]:
        """The cells of the blocks in which `sign` is found, with few repeats."""
        for block in self.blocks:
            if sign.search("\0" + block):
                yield from dict.fromkeys(block.split("\0"))


class StoredNumber(str):
    """A workbook's own number, whose point is a decimal point whatever the cells around it use."""

    def unmarked(self) -> str:
        digits, _, exponent = self.partition("e")
        whole, _, fraction = digits.partition(".")
        return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}"


class StoredDate(str):
    """A workbook's own date, which may be a name such as 2-3 that the spreadsheet has converted."""
