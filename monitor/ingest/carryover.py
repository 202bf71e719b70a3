"""What one message leaves for later ones. It is saved in the commit that comes before the acknowledgement."""

from collections import OrderedDict
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Generic, TypeVar

from msgspec import DecodeError, json, msgpack

Carried = TypeVar("Carried")
CarryoverChanges = list[tuple[str, bytes]]  # an empty blob is an entry that is gone

_ENTRY_BYTES = 400


def key_of(*names: object) -> str:
    return json.encode(names).decode()


class Carryover(Generic[Carried]):
    """Entries of one kind, the least recently put first. Several kinds share a table, apart by `prefix`."""

    def __init__(self, prefix: str, kind: type[Carried], size_bytes: Callable[[Carried], int]) -> None:
        self.entries: OrderedDict[str, Carried] = OrderedDict()  # by `key_of`
        self.size_bytes = 0
        self._prefix, self._kind, self._size_of = prefix, kind, size_bytes
        self._changed: set[str] = set()

    def put(self, key: str, value: Carried) -> None:
        """To change an entry, pop it first."""
        self.pop(key)
        self.entries[key] = value
        self.size_bytes += _ENTRY_BYTES + len(key) + self._size_of(value)
        self._changed.add(key)

    def pop(self, key: str) -> Carried | None:
        if (value := self.entries.pop(key, None)) is not None:
            self.size_bytes -= _ENTRY_BYTES + len(key) + self._size_of(value)
            self._changed.add(key)
        return value

    def shrink(self, most_bytes: int, most_entries: float = float("inf")) -> None:
        """Forgets the oldest entries, but never the last."""
        while len(self.entries) > 1 and (self.size_bytes > most_bytes or len(self.entries) > most_entries):
            self.pop(next(iter(self.entries)))

    def changes(self) -> CarryoverChanges:
        """What changed since the last call."""
        changed, self._changed = sorted(self._changed), set()
        return [
            (self._prefix + key, msgpack.encode(self.entries[key]) if key in self.entries else b"")
            for key in changed
        ]

    def restore(self, pairs: Iterable[tuple[str, bytes]]) -> None:
        for stored, blob in pairs:
            if stored.startswith(self._prefix + "["):
                self.pop(key := stored.removeprefix(self._prefix))
                with suppress(DecodeError, UnicodeError):  # none of this is worth a failed start
                    self.put(key, msgpack.decode(blob, type=self._kind))
        self._changed.clear()
