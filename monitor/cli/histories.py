"""What `fit` and `backtest` share."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.errors import InputError

ReadingsFile = Annotated[Path, typer.Argument(help="The readings: time, train, position and measurements.")]
LivesFile = Annotated[Path, typer.Option(help="The lives: train, position, start, end and outcome.")]


def check_output(path: Path, *inputs: Path) -> None:
    """Before the long work, and so that a slip of the hand costs no data."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file; name the file to write")
    if path.exists() and any(one.exists() and one.samefile(path) for one in inputs):
        raise InputError(f"{path} is one of the input files; name another file to write")
