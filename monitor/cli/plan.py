"""`plan`: which wheelset to change at which depot visit."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.options import AsJson, ConfigFiles
from monitor.cli.remote import Url, client_of, show
from monitor.core.atomic import replacing_files
from monitor.daemon.crew import plan_wording
from monitor.errors import InputError


def plan(
    train: Annotated[str | None, typer.Argument(help="Only this train.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it as .csv, .ics (iCalendar) or .json.")
    ] = None,
    config: ConfigFiles = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Show which wheelset to change at which depot visit, and the spares for each week."""
    daemon = client_of(config, url)
    if out:
        form = out.suffix.lower().removeprefix(".")
        form = "ics" if form == "ical" else form
        if form not in ("csv", "ics", "json") or out.is_dir():
            raise InputError(f"--out {out} must name a file that ends in .csv, .ics or .json")
        with replacing_files(out.parent) as drafts:
            (drafts / out.name).write_bytes(b"".join(daemon.download("/api/plan", format=form, train=train)))
    found = daemon.get("/api/plan", train=train)
    show(found, as_json, plan_wording.written(found, out) if out else plan_wording.plan(found))
