"""Puts together waveforms that come in several messages, in any order."""

from collections import OrderedDict
from collections.abc import Iterable

from msgspec import Struct, json

from monitor.core.readings import Reading
from monitor.core.values import shown
from monitor.errors import InputError
from monitor.ingest.carryover import Carryover, key_of

MOST_PARTS = 10_000
_LEAST_MEMORY_BYTES = 64_000_000


class WaveformPart(Struct, array_like=True):
    """Some samples, and whatever their message says of the whole. Stored: add fields at the end only."""

    source: Reading
    data: bytes
    rate_hz: float | None
    scale: float | None  # g per unit
    start: int = 0  # from 0, in parts or in bytes; -1 for a message that only describes the waveform
    length: int = 0  # likewise
    by_bytes: bool = False
    count: int | None = None
    total_bytes: int | None = None
    is_last: bool = False
    timeout_s: float = 0.0


class _Unfinished(Struct):
    name: str
    timeout_s: float
    heard: float | None  # None after a restart, since our own absence must not count against it
    parts: dict[int, WaveformPart] = {}
    size_bytes: int = 0
    count: int | None = None
    total_bytes: int | None = None
    end: int | None = None
    length: int = 0  # of all parts together
    reach: int = 0

    def add(self, part: WaveformPart) -> None:
        self.parts[part.start] = part
        self.size_bytes += len(part.data)
        self.length += part.length
        self.reach = max(self.reach, part.start + part.length)
        self.count = self.count or part.count
        self.total_bytes = self.total_bytes or part.total_bytes
        if part.is_last:
            self.end = part.start + part.length

    def whole(self) -> WaveformPart | None:
        count = len(self.parts) - (-1 in self.parts)
        targets = (count, self.count), (self.size_bytes, self.total_bytes), (self.length, self.end)
        if self.length < self.reach or not any(wanted and have >= wanted for have, wanted in targets):
            return None
        parts, data, reached = sorted(self.parts.values(), key=lambda part: part.start), bytearray(), 0
        for part in parts[-1 in self.parts :]:
            if part.start > reached:
                return None
            data += part.data[reached - part.start if part.by_bytes else 0 :]
            reached = max(reached, part.start + part.length)
        if len(data) < (self.total_bytes or 0):
            return None
        return WaveformPart(
            next((part.source for part in parts if part.source.time is not None), parts[0].source),
            bytes(data[: self.total_bytes]),  # the last part may be padded
            next((part.rate_hz for part in parts if part.rate_hz is not None), None),
            next((part.scale for part in parts if part.scale is not None), None),
        )


class Assembler:
    def __init__(self, most_samples: int) -> None:
        # Each part is an entry, so that it is written to the flash once.
        self.carryover = Carryover("part", WaveformPart, lambda part: len(part.data))
        self.most_samples = most_samples
        self._most_bytes = max(_LEAST_MEMORY_BYTES, 16 * most_samples)
        self._waveforms: OrderedDict[str, _Unfinished] = OrderedDict()  # the longest silent comes first
        self._dropped: list[str] = []
        self._look_at = 0.0

    def add(
        self, waveform_id: str, part: WaveformPart, most_bytes: int, arrival: float
    ) -> WaveformPart | None:
        """The whole waveform, if this part completes it."""
        source = part.source
        key = key_of(source.train, source.position, source.channel, waveform_id)
        if held := self._waveforms.get(key):
            if (same := held.parts.get(part.start)) and same.data == part.data:
                return None
            if same:
                self._drop(key, "another with the same id has begun")
        waveform = self._note(key, part, arrival)
        self.carryover.put(key_of(key, part.start), part)
        if waveform.size_bytes > most_bytes or len(waveform.parts) > MOST_PARTS:
            self._forget(key)
            raise InputError(f"the parts hold more than capacity.samples, or are more than {MOST_PARTS:,}")
        if whole := waveform.whole():
            self._forget(key)
        while self.carryover.size_bytes > self._most_bytes and self._waveforms:
            self._drop(next(iter(self._waveforms)), "too many are unfinished")
        return whole

    def dropped(self, now: float) -> list[str]:
        """Gives up on waveforms that have waited too long. Says why each since the last call was dropped."""
        if abs(now - self._look_at) >= 1:
            self._look_at = now
            for key, waveform in list(self._waveforms.items()):
                if waveform.heard is None or waveform.heard > now:
                    waveform.heard = now
                elif now - waveform.heard > waveform.timeout_s:
                    self._drop(key, f"no more came for {waveform.timeout_s:g} s")
        dropped, self._dropped = self._dropped, []
        return dropped

    def restore(self, pairs: Iterable[tuple[str, bytes]]) -> None:
        self.carryover.restore(pairs)
        for stored, part in self.carryover.entries.items():
            self._note(json.decode(stored)[0], part, None)

    def _note(self, key: str, part: WaveformPart, arrival: float | None) -> _Unfinished:
        name = " ".join(map(shown, (part.source.train, part.source.position, part.source.channel)))
        waveform = self._waveforms.pop(key, None) or _Unfinished(name, part.timeout_s, arrival)
        self._waveforms[key], waveform.heard = waveform, arrival
        waveform.add(part)
        return waveform

    def _drop(self, key: str, why: str) -> None:
        waveform = self._forget(key)
        some = f"{len(waveform.parts)} of {waveform.count}" if waveform.count else str(len(waveform.parts))
        self._dropped.append(f"a waveform of {waveform.name} is dropped with {some} part(s): {why}")

    def _forget(self, key: str) -> _Unfinished:
        waveform = self._waveforms.pop(key)
        for start in waveform.parts:
            self.carryover.pop(key_of(key, start))
        return waveform
