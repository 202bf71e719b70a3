"""A file that holds some disk space back. On a full disk, even deleting rows needs room to commit."""

import os
import shutil
from pathlib import Path

RESERVE_BYTES = 32 * 2**20


class Reserve:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "reserve"

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._path.parent).free

    def release(self) -> None:
        self._path.unlink(missing_ok=True)

    def hold(self) -> bool:
        """Take the space, if that leaves as much again. True if it is held."""
        if self._path.exists() and self._path.stat().st_size == RESERVE_BYTES:
            return True
        return self.free_bytes() >= 2 * RESERVE_BYTES and self._take(RESERVE_BYTES)

    def hold_for_next_start(self) -> None:
        """On a full disk, others would take the little space that SQLite needs to open the file again."""
        self._take(min(self.free_bytes() * 3 // 4, RESERVE_BYTES // 4))

    def _take(self, size: int) -> bool:
        try:
            with self._path.open("wb") as file:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, size)  # no wear on the flash
                else:
                    file.write(bytes(size))
        except OSError:
            self.release()
            return False
        return True
