"""Cuts each channel's samples into windows, across messages.

A channel remembers its *runs*: the stretches of time for which it has had unbroken samples.
The part of a timed message that lies inside a run has been used already, and is dropped. The rest
extends the run that ends where it starts, or begins a new one. So live data and a backlog each
grow a run of their own, and neither disturbs the other.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from monitor.core.readings import UNREADABLE_TIME, Reading, Waveform
from monitor.core.settings.schema import Capacity, Windows
from monitor.ingest.carryover import Carryover, CarryoverChanges, key_of
from monitor.ingest.moments import measure
from monitor.times import MINUTE

_JITTER_S = 0.01  # time stamps that are this far out still join up
_ARRIVAL_JITTER_S = 2.0
_CLOCK_LEAD_S = 5 * MINUTE  # a run further ahead than this is not the live one
_RUNS = 16  # per channel; a forgotten burst that comes again only repeats windows, at the same times
_OPEN_RUNS = 3  # besides the live one, these keep their leftover samples
_MEMORY_BYTES = 64_000_000
_RUN_BYTES = 200

_SamplesG = NDArray[np.floating]


class _SampleRun(Struct, array_like=True, gc=False):
    """Stored by position: add fields at the end only."""

    rate_hz: float
    start: float
    end: float  # when the next sample is due
    leftover: bytes = b""  # the samples from the start of the next window on
    dtype: str = "<f4"

    def extend(self, source: Reading, start: float, new: _SamplesG, length: int, hop: int) -> list[Reading]:
        """A reading for each window that the new samples complete."""
        held = np.frombuffer(self.leftover, self.dtype)
        samples = np.concatenate((held, new)) if held.size else new
        firsts = range(0, samples.size - length + 1, hop)
        self.end = start + new.size / self.rate_hz
        self.leftover, self.dtype = samples[len(firsts) * hop :].tobytes(), samples.dtype.str
        readings = []
        for first in firsts:
            timed = replace(source, time=round(start + (first - held.size) / self.rate_hz, 6))
            readings.append(measure(Waveform(timed, self.rate_hz, samples[first : first + length])))
        return readings


class _Stream(Struct, array_like=True):
    """Stored by position: add fields at the end only."""

    runs: list[_SampleRun] = []  # the one last extended comes last
    untimed: _SampleRun | None = None
    last_untimed_window: float = 0.0

    def size_bytes(self) -> int:
        return sum(_RUN_BYTES + len(run.leftover) for run in (*self.runs, self.untimed) if run)

    def cut_timed(self, waveform: Waveform, time: float, length: int, hop: int) -> list[Reading]:
        rate_hz = waveform.rate_hz
        # Never as much as a message, or a repeat of a short one would pass for its successor.
        slack = min(_JITTER_S, waveform.samples.size / rate_hz / 2)
        runs = [run for run in self.runs if run.rate_hz == rate_hz]
        readings = []
        for start, samples in _unused(waveform, time, runs, slack):
            run = next((run for run in runs if abs(run.end - start) <= slack), None)
            run = run or _SampleRun(rate_hz, start, start)
            self.runs = [*(other for other in self.runs if other is not run), run]
            readings += run.extend(waveform.source, start, samples, length, hop)
        return readings

    def cut_untimed(self, waveform: Waveform, arrival: float, length: int, hop: int) -> list[Reading]:
        rate_hz = waveform.rate_hz
        duration = waveform.samples.size / rate_hz
        start = arrival - duration  # the last sample was taken before the message was sent
        run = self.untimed
        if run and arrival < run.end - _ARRIVAL_JITTER_S:  # our own clock was set back
            run, self.last_untimed_window = None, 0.0
        if not run or run.rate_hz != rate_hz or start - run.end > max(duration, _ARRIVAL_JITTER_S):
            run = self.untimed = _SampleRun(rate_hz, start, start)
        readings = run.extend(waveform.source, start, waveform.samples, length, hop)
        # Messages that were queued arrive together, and points that share a time overwrite each other.
        step = min(0.001, max(2e-6, hop / rate_hz))
        for reading in readings:
            earliest = round(self.last_untimed_window + step, 6)
            reading.time = self.last_untimed_window = max(reading.time or earliest, earliest)
        return readings

    def forget_old_runs(self, arrival: float) -> None:
        if len(self.runs) <= _OPEN_RUNS:
            return
        live = max(self.runs, key=lambda run: (run.end < arrival + _CLOCK_LEAD_S, run.end))
        for run in self.runs[:-_OPEN_RUNS]:
            if run is not live:
                run.leftover = b""
        while len(self.runs) > _RUNS:
            del self.runs[1 if self.runs[0] is live else 0]


class Windower:
    def __init__(self, windows: Windows, capacity: Capacity) -> None:
        self._length = windows.length or 0
        self._hop = max(1, round(self._length * (1 - windows.overlap)))
        self._most_streams = capacity.bearings * capacity.channels
        self._streams = Carryover("", _Stream, _Stream.size_bytes)

    def cut(self, waveform: Waveform, arrival: float) -> list[Reading]:
        """A reading for each window that this message completes."""
        if not self._length:
            return [measure(waveform)]
        source = waveform.source
        key = key_of(source.train, source.position, source.channel)
        stream = self._streams.pop(key) or _Stream()
        if source.time is None or source.time == UNREADABLE_TIME:
            readings = stream.cut_untimed(waveform, arrival, self._length, self._hop)
        else:
            readings = stream.cut_timed(waveform, source.time, self._length, self._hop)
            stream.forget_old_runs(arrival)
        self._streams.put(key, stream)
        self._streams.shrink(_MEMORY_BYTES, self._most_streams)
        return readings

    def changes(self) -> CarryoverChanges:
        return self._streams.changes()

    def restore(self, pairs: Iterable[tuple[str, bytes]]) -> None:
        if self._length:
            self._streams.restore(pairs)


def _unused(
    waveform: Waveform, time: float, runs: list[_SampleRun], slack: float
) -> Iterator[tuple[float, _SamplesG]]:
    """The stretches of a message that lie in no run, each with the time of its first sample."""
    samples, rate_hz = waveform.samples, waveform.rate_hz
    end = time + samples.size / rate_hz
    used = sorted((run.start, run.end) for run in runs if run.start < end - slack and run.end > time + slack)
    start = time
    for used_from, used_to in [*used, (end, end)]:
        first, last = round((start - time) * rate_hz), round((used_from - time) * rate_hz)
        if used_from - start > slack and first < last:
            yield time + first / rate_hz, samples[first:last]
        start = max(start, used_to)
