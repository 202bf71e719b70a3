"""Unpacks an export into a folder. An earlier export there stays whole until the new one is complete."""

import csv
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryFile
from zipfile import BadZipFile, ZipFile

from msgspec import Struct

from monitor.core.atomic import replacing_files
from monitor.errors import OperationError

FILES = ("readings.csv", "lives.csv")


class Exported(Struct, frozen=True):
    outcomes: Counter[str]
    remark: str


def save_export(pieces: Iterable[bytes], folder: Path) -> Exported:
    with replacing_files(folder) as drafts, TemporaryFile(dir=drafts) as file:
        file.writelines(pieces)
        try:
            with ZipFile(file) as archive:
                archive.extractall(drafts, FILES)
                remark = archive.comment.decode(errors="replace")
        except (BadZipFile, KeyError):
            raise OperationError("the export was cut short; nothing was written") from None
    with (folder / "lives.csv").open(encoding="utf-8", newline="") as lives:
        return Exported(Counter(row["outcome"] for row in csv.DictReader(lives)), remark)
