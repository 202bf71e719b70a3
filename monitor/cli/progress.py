"""How far long work has come."""

from collections.abc import Iterable
from time import monotonic
from typing import TypeVar

_T = TypeVar("_T")


def progress(items: Iterable[_T], doing: str, total: int, *, bar_only: bool = False) -> Iterable[_T]:
    """A bar on a terminal. Elsewhere, a line on standard error every ten seconds."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    if console.is_terminal:
        yield from track(items, doing, total, console=console, transient=True)
        return
    told = monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if not bar_only and monotonic() - told > 10:
            told = monotonic()
            console.print(f"{doing}: {done} of {total}")
