"""What `fit` and `backtest` share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from monitor.errors import InputError

Item = TypeVar("Item")

ReadingsFile = Annotated[Path, typer.Argument(help="The readings: time, train, position and measurements.")]
LivesFile = Annotated[Path, typer.Option(help="The lives: train, position, start, end and outcome.")]


def check_output(path: Path, *inputs: Path) -> None:
    """Before the long work, and so that a slip of the hand costs no data."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file; name the file to write")
    if path.exists() and any(one.exists() and one.samefile(path) for one in inputs):
        raise InputError(f"{path} is one of the input files; name another file to write")


def progress(items: Iterable[Item], doing: str, total: int) -> Iterable[Item]:
    """A bar on a terminal. Elsewhere, a line on standard error every ten seconds."""
    from time import monotonic

    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    if console.is_terminal:
        yield from track(items, doing, total, console=console, transient=True)
        return
    told = monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if monotonic() - told > 10:
            told = monotonic()
            console.print(f"{doing}: {done} of {total}")
