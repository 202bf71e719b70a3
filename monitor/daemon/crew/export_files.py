"""Unpacks an export into a folder. An earlier export there stays whole until the new one is complete."""

import csv
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import BadZipFile, ZipFile

from msgspec import Struct

from monitor.errors import InputError, OperationError

FILES = ("readings.csv", "lives.csv")


class Exported(Struct, frozen=True):
    outcomes: Counter[str]
    remark: str


def save_export(pieces: Iterable[bytes], folder: Path) -> Exported:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = TemporaryDirectory(prefix=".export-", dir=folder)
    except OSError as error:
        raise InputError(f"cannot use {folder} as the folder to write in: {error.strerror}") from None
    with scratch, Path(scratch.name, "export.zip").open("w+b") as file:
        file.writelines(pieces)
        try:
            with ZipFile(file) as archive:
                archive.extractall(scratch.name, FILES)
                remark = archive.comment.decode(errors="replace")
        except (BadZipFile, KeyError):
            raise OperationError("the export was cut short; nothing was written") from None
        for name in FILES:
            Path(scratch.name, name).replace(folder / name)
    with (folder / "lives.csv").open(encoding="utf-8", newline="") as lives:
        return Exported(Counter(row["outcome"] for row in csv.DictReader(lives)), remark)
