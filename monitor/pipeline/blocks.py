"""Where the engine keeps what is too large for memory: each train's samples, checkpoints and step history.

They are blobs, named by train, kind and time. Changes wait here until the daemon saves their train.
"""

from collections.abc import Iterable
from math import inf
from typing import Protocol

BlockChanges = dict[str, dict[float, bytes | None]]  # by kind, then by time; None is a deletion


class BlockStore(Protocol):
    def times(self, train: str, kind: str, after: float) -> Iterable[float]: ...

    def get(self, train: str, kind: str, time: float) -> bytes | None: ...


class Blocks:
    """One train's. With nothing saved behind it, it is all in memory."""

    def __init__(self, train: str, saved: BlockStore | None) -> None:
        self.changes: BlockChanges = {}
        self.changed_bytes = 0
        self._train, self._saved = train, saved

    def times(self, kind: str, after: float = -inf) -> list[float]:
        changes = self.changes.get(kind, {})
        known = {*changes, *(self._saved.times(self._train, kind, after) if self._saved else ())}
        return sorted(time for time in known if time > after and changes.get(time, b"") is not None)

    def get(self, kind: str, time: float) -> bytes | None:
        if time in (changes := self.changes.get(kind, {})):
            return changes[time]
        return self._saved.get(self._train, kind, time) if self._saved else None

    def put(self, kind: str, time: float, blob: bytes | None) -> None:
        changes = self.changes.setdefault(kind, {})
        self.changed_bytes += len(blob or b"") - len(changes.get(time) or b"")
        changes[time] = blob

    def delete(self, kind: str, times: Iterable[float]) -> None:
        for time in times:
            self.put(kind, time, None)

    def delete_all(self, kind: str) -> None:
        self.delete(kind, self.times(kind))

    def mark_saved(self) -> None:
        self.changes, self.changed_bytes = {}, 0
