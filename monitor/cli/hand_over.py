"""`hand-over` and `take-over`: move a train, with its history, from one running daemon to another."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.options import AsJson, ConfigFiles
from monitor.cli.remote import Url, client_of, show
from monitor.core.atomic import replacing_files
from monitor.errors import InputError, OperationError


def hand_over(
    train: str,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to give to `take-over`.")],
    config: ConfigFiles = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Take a train out of this daemon, into a file. Given again, it writes the same file."""
    daemon = client_of(config, url)
    if out.exists() and not out.is_file():
        raise InputError(f"--out {out} must name a file")
    with replacing_files(out.parent) as drafts:
        (drafts / out.name).touch()  # a bad name is found while the train is still there
        done = daemon.post("/api/hand-over", {"train": train})
        try:
            (drafts / out.name).write_bytes(b"".join(daemon.download("/api/hand-over", train=train)))
        except (OSError, OperationError) as error:
            raise OperationError(f"{error}. The daemon keeps the file: give this command again.") from None
    state = "is handed over" if done["changed"] else "was handed over before"
    show(done, as_json, [f"{train} {state}. At its new depot, run `take-over` on {out}.", *done["notes"]])


def take_over(
    file: Annotated[Path, typer.Argument(help="From `hand-over`.")],
    config: ConfigFiles = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Take in a train that another daemon has handed over. Nobody is paged again."""
    from monitor.store.hand_over_file import LARGEST_BYTES

    daemon = client_of(config, url)
    try:
        with file.open("rb") as stream:
            if len(content := stream.read(LARGEST_BYTES + 1)) > LARGEST_BYTES:
                raise InputError("it is too large to be a file that `hand-over` wrote")
        done = daemon.upload("/api/take-over", content)
    except (OSError, InputError) as error:
        raise InputError(f"{file}: {getattr(error, 'strerror', None) or error}") from None
    state = "is taken over" if done["changed"] else "was taken over before, so nothing has changed"
    show(done, as_json, [f"{done['train']} {state}.", *done["notes"]])
