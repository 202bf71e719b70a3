"""`backup` and `restore`"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.options import ConfigFiles
from monitor.errors import InputError


def backup(
    name: Annotated[
        str, typer.Argument(metavar="DEST", help="A folder for a dated file, or a file such as copy.db.")
    ],
    config: ConfigFiles = None,
) -> None:
    """Write a checked copy of the state file. Safe while the daemon runs."""
    from datetime import UTC, datetime

    from monitor.core.settings.loading import load_settings
    from monitor.store import files
    from monitor.store.database import existing_state_file

    source = existing_state_file(load_settings(config).state_dir)
    destination = Path(name)
    # A stick that is not plugged in must not become a file on the box's own disk.
    if not destination.exists() and (name.endswith("/") or not destination.suffix):
        raise InputError(f"there is no folder {destination}; to name a file, give it an ending such as .db")
    if destination.is_dir():
        destination /= f"state-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.db"
    if not destination.parent.is_dir():
        raise InputError(f"there is no folder {destination.parent}")
    if destination.name.startswith(files.STATE_FILE) and destination.parent.samefile(source.parent):
        raise InputError(f"{destination} would be taken for part of the daemon's state; choose another name")
    if destination.exists() and not files.is_backup(destination):
        raise InputError(f"{destination} exists and is not an earlier backup; choose another name")
    files.back_up(source, destination)
    print(f"Wrote {destination} ({destination.stat().st_size / 1e6:.1f} MB), and found it sound.")


def restore(
    source: Annotated[
        Path, typer.Argument(metavar="BACKUP", help="A file that `backup` wrote, or a folder for its newest.")
    ],
    config: ConfigFiles = None,
) -> None:
    """Make a backup the state file, and keep the one that it replaces. Stop the daemon first."""
    from monitor.core.settings.loading import load_settings
    from monitor.store import files

    state_dir = load_settings(config).state_dir
    if source.is_dir():
        if not (dated := sorted(source.glob("state-????????T??????Z.db"))):
            raise InputError(f"{source} holds no dated backup; name the file")
        source = dated[-1]
    if not source.is_file():
        raise InputError(f"there is no file {source}")
    if source.resolve() == (state_dir / files.STATE_FILE).resolve():
        raise InputError(f"{source} is the state file itself; name a backup")
    kept = files.restore(source, state_dir)
    print(f"Restored {source} into {state_dir}, and found it sound.")
    if kept:
        print(f"The state that it replaces is kept in {kept}.")
