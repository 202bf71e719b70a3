"""Write, then rename: a reader, or the next start after a power cut, finds the old file or the new one."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from monitor.errors import InputError


@contextmanager
def replacing_files(folder: Path) -> Iterator[Path]:
    """A scratch folder, whose files move into `folder` once the block has ended well and all are on disk."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = TemporaryDirectory(prefix=".unfinished-", dir=folder)
    except OSError as error:
        raise InputError(f"cannot write in the folder {folder}: {error.strerror}") from None
    with scratch as name:
        yield Path(name)
        drafts = sorted(Path(name).iterdir())
        for draft in drafts:
            _sync(draft)
        for draft in drafts:
            draft.replace(folder / draft.name)
    _sync(folder)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)
