"""Opens a file as grids of cells: one for each way to split its text, or for each of its sheets."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate, islice
from pathlib import Path
from typing import IO

from msgspec import Struct

from monitor.core.charsets import to_utf8
from monitor.errors import InputError
from monitor.ingest.tables.options import TableOptions

MAX_BYTES = 1_000_000_000
TOP_ROWS = 100  # the header is among these
BLOCK_ROWS = 500
SEPARATORS = (",", ";", "\t", "|", " ")
UNSPLIT = "\x1f"  # the separator of a file with one column
_OTHER_FORMATS = (b"%PDF", b"PAR1", b"RIFF", b"SQLite format", b"\x89", b"\x93NUMPY", b"\xfd7zXZ", b"BZh9")

RowBlocks = Iterator[tuple[Sequence[int], list[list[str]]]]  # some rows at a time, with their lines


class Grid(Struct, frozen=True):
    name: str
    top: list[tuple[int, list[str]]]  # the first rows that are not empty, each with its line
    blocks_after: Callable[[int], RowBlocks]
    separator: str | None = None  # None in a workbook
    sheet: str | None = None
    unfinished_line: int | None = None  # the last line, if it has no line end

    @property
    def unit(self) -> str:
        return "line" if self.separator else "row"

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.name}, {self.unit} {line}: {cause}")


def open_grids(path: Path, options: TableOptions) -> list[Grid]:
    data = _unpacked(path)
    if data.startswith(b"PK\x03\x04"):
        from monitor.ingest.tables.workbooks import open_sheets

        return open_sheets(data, str(path), options.sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls workbook, or has a password; save it as .xlsx or CSV")
    if data.startswith(_OTHER_FORMATS):
        raise InputError(f"{path} is not a table; give a CSV or .xlsx file")
    data = to_utf8(data, str(path), "give --encoding, such as cp1250 or cp1251", options.encoding)
    data = data.rstrip(b"\x1a\0")  # the end mark of DOS, and what a power cut leaves
    lines = ((line, text) for line, text in enumerate(_lines(data), 1) if text.strip())
    top = [(line, text[:10_000]) for line, text in islice(lines, TOP_ROWS)]
    if not top:
        raise InputError(f"{path} is empty")
    unfinished_line = None if data.endswith((b"\n", b"\r")) else data.count(b"\n") + 1
    return [
        Grid(
            str(path),
            [
                (line, next(csv.reader([text], delimiter=separator, skipinitialspace=True)))
                for line, text in top
            ],
            partial(_blocks, data, str(path), separator),
            separator,
            unfinished_line=unfinished_line,
        )
        for separator in (UNSPLIT, *SEPARATORS)
    ]


def _unpacked(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = _read_limited(file, path)
        if data.startswith(b"\x1f\x8b"):
            data = _read_limited(gzip.GzipFile(fileobj=io.BytesIO(data)), path)
        return _unzipped(data, path) if data.startswith(b"PK\x03\x04") else data
    except InputError:
        raise
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise InputError(f"{path} cannot be unpacked: it is damaged, cut short or has a password") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None


def _unzipped(data: bytes, path: Path) -> bytes:
    """A workbook as it is, or the one file in any other archive."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise _too_large(path)
    names = [
        name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")
    ]
    if "[Content_Types].xml" in names:
        return data
    if len(names) != 1:
        raise InputError(
            f"{path} is neither an .xlsx workbook nor a zip of one table; save it as .xlsx or CSV"
        )
    return archive.read(names[0])


def _read_limited(file: IO[bytes] | gzip.GzipFile, path: Path) -> bytes:
    data = io.BytesIO()
    while piece := file.read(1 << 20):
        if data.tell() + data.write(piece) > MAX_BYTES:
            raise _too_large(path)
    return data.getvalue()


def _too_large(path: Path) -> InputError:
    return InputError(f"{path} holds over {MAX_BYTES // 1_000_000} MB; split it")


def _lines(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")


def _blocks(data: bytes, name: str, separator: str, after: int) -> RowBlocks:
    # Strictly, because a stray quote would otherwise swallow the rows below it without a word.
    reader = csv.reader(
        islice(_lines(data), after, None), delimiter=separator, skipinitialspace=True, strict=True
    )
    while True:
        first = after + reader.line_num + 1
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, BLOCK_ROWS))
        except csv.Error:
            cause = "a quote is never closed, or text follows it in the same cell"
            raise InputError(f"{name}, line {_first_lines(rows, first)[-1]}: {cause}") from None
        if not rows:
            return
        lines = range(first, after + reader.line_num + 1)
        yield lines if len(lines) == len(rows) else _first_lines(rows, first)[:-1], rows


def _first_lines(rows: list[list[str]], first: int) -> list[int]:
    """Where each row starts, and the one after them, when cells hold line breaks."""
    heights = (1 + len(re.findall(r"\r\n?|\n", ",".join(row))) for row in rows)
    return list(accumulate(heights, initial=first))
