"""A set of samples: one row for each series, time and value, always in the same order."""

import zlib
from array import array
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec import Struct, msgpack

from monitor.core.arrays import Flags, Floats, Ints, from_planes, run_starts, significant, to_planes
from monitor.core.features import FEATURES
from monitor.core.readings import Reading
from monitor.core.rules import STEP_FEATURES, WATCHED_FEATURES

Series = tuple[str, str, str]  # quantity, position and channel; the last two may be empty
SensorName = tuple[str, str]  # position and channel; a thermometer has no channel

CONTEXT = ("ambient_c", "speed_kmh", "speed_rpm", "odometer_km")
_LARGEST = 1e30
# A feature that gives way to a better one is left out beside it, unless a rule watches it.
_KEPT = [(name, name not in WATCHED_FEATURES and FEATURES[name].gives_way_to) for name in STEP_FEATURES]


class Quantity(Struct, frozen=True):
    """The samples of one quantity, by sensor and then by time."""

    sensors: list[SensorName]
    ids: Ints  # each sample's place in `sensors`
    times: Floats
    values: Floats

    def where(self, keep: Flags) -> "Quantity":
        return Quantity(self.sensors, self.ids[keep], self.times[keep], self.values[keep])

    def with_values(self, values: Floats) -> "Quantity":
        return Quantity(self.sensors, self.ids, self.times, values)

    def followed_by(self, later: "Quantity") -> "Quantity":
        """Of a train's context, which has one sensor: its last sample, and then the later ones."""
        times, values = np.append(self.times[-1:], later.times), np.append(self.values[-1:], later.values)
        return Quantity([("", "")], np.zeros(len(times), np.intp), times, values)

    def spans(self) -> Iterator[tuple[SensorName, slice]]:
        """Each sensor that has samples, and where they are."""
        edges = np.searchsorted(self.ids, np.arange(len(self.sensors) + 1)).tolist()
        for sensor, first, last in zip(self.sensors, edges, edges[1:], strict=False):
            if first < last:
                yield sensor, slice(first, last)


class Samples(Struct, frozen=True):
    """In order of time, then of series, then of value."""

    series: list[Series]  # sorted; some may have no samples
    ids: Ints
    times: Floats
    values: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def where(self, keep: Flags | Ints | slice) -> "Samples":
        return Samples(self.series, self.ids[keep], self.times[keep], self.values[keep])

    def between(self, after: float, until: float) -> "Samples":
        return self.where(slice(*np.searchsorted(self.times, (after, until), side="right")))

    def pieces(self, size: int = 20_000) -> Iterator["Samples"]:
        return (self.where(slice(at, at + size)) for at in range(0, len(self), size))

    def by_series(self) -> Ints:
        """The order that groups them by series, and keeps each in time."""
        return np.argsort(self.ids.astype(np.min_scalar_type(len(self.series))), kind="stable")

    def quantities(self) -> dict[str, Quantity]:
        grouped = self.where(self.by_series())
        starts = run_starts(grouped.ids)
        ids, edges = np.cumsum(starts) - 1, [*np.flatnonzero(starts).tolist(), len(self)]
        sensors: dict[str, list[SensorName]] = {}
        for number in grouped.ids[starts].tolist():
            sensors.setdefault(self.series[number][0], []).append(self.series[number][1:])
        found, first = {}, 0
        for name, own in sensors.items():
            span = slice(edges[first], edges[first + len(own)])
            found[name] = Quantity(own, ids[span] - first, grouped.times[span], grouped.values[span])
            first += len(own)
        return found


NO_SAMPLES = Samples([], np.empty(0, np.intp), np.empty(0), np.empty(0))
NO_QUANTITY = Quantity([], np.empty(0, np.intp), np.empty(0), np.empty(0))


class Collector:
    """Takes samples one at a time, in any order."""

    __slots__ = ("_ids", "_rows")

    def __init__(self) -> None:
        self._ids: dict[Series, int] = {}
        self._rows = array("d")

    def __len__(self) -> int:
        return len(self._rows) // 3

    def add(self, series: Series, time: float, value: float) -> None:
        self._rows.fromlist([self._ids.setdefault(series, len(self._ids)), time, value])

    def add_all(self, series: Series, times: Floats, values: Floats) -> None:
        ids = np.full(len(times), self._ids.setdefault(series, len(self._ids)))
        self._rows.frombytes(np.column_stack([ids, times, values]).tobytes())

    def earliest(self) -> float:
        return min(self._rows[1::3], default=np.inf)

    def add_context(self, reading: Reading, time: float) -> None:
        for name in CONTEXT:
            if (value := getattr(reading, name)) is not None:
                self.add((name, "", ""), time, value)

    def add_vibration(self, reading: Reading, time: float) -> None:
        for name, better in _KEPT:
            if (value := getattr(reading, name)) is not None and not (better and getattr(reading, better)):
                self.add((name, reading.position, reading.channel), time, value)
        if reading.clipped:
            self.add(("clipped", reading.position, reading.channel), time, 1.0)

    def add_reading(self, reading: Reading, time: float) -> None:
        self.add_context(reading, time)
        if reading.has_vibration:
            self.add_vibration(reading, time)
        for name in "temperature_c", "age_h":
            if (value := getattr(reading, name)) is not None and reading.position:
                self.add((name, reading.position, ""), time, value)

    def samples(self) -> Samples:
        """Rounded as they are stored, so that it never matters whether they have been."""
        ids, times, values = np.array(self._rows).reshape(-1, 3).T
        narrow = np.clip(values, -_LARGEST, _LARGEST).astype(np.float32)
        return merge([_widened(list(self._ids), ids.astype(np.intp), np.rint(times * 1e6), narrow)])


def join(parts: Sequence[Samples]) -> Samples:
    """Of sets that follow each other in time."""
    parts = parts or [NO_SAMPLES]
    series = sorted({one for part in parts for one in part.series})
    numbers = {one: number for number, one in enumerate(series)}
    ids = [np.array([numbers[one] for one in part.series], np.intp)[part.ids] for part in parts]
    times, values = [part.times for part in parts], [part.values for part in parts]
    return Samples(series, np.concatenate(ids), np.concatenate(times), np.concatenate(values))


def merge(parts: Sequence[Samples]) -> Samples:
    """The union. It commutes, and a set merged with itself is unchanged."""
    both = join(parts)
    both = both.where(np.lexsort((both.values, both.ids, both.times)))
    return both.where(run_starts(both.times, both.ids, both.values))


def first_difference(one: Samples, other: Samples) -> float | None:
    """The time of the earliest sample that only one of them has."""
    both, shorter = join([one, other]), min(len(one), len(other))
    ours, theirs = both.where(slice(shorter)), both.where(slice(len(one), len(one) + shorter))
    differs = (ours.times != theirs.times) | (ours.ids != theirs.ids) | (ours.values != theirs.values)
    at = int(differs.argmax()) if differs.any() else shorter
    return min((float(part.times[at]) for part in (one, other) if at < len(part)), default=None)


class _PackedSamples(Struct):
    """The stored form. Samples are grouped by series, and each time is given from the one before."""

    series: list[Series]
    counts: list[int]
    microseconds: bytes
    values: bytes


def pack(samples: Samples) -> bytes:
    grouped = samples.where(samples.by_series())
    numbers, counts = np.unique(grouped.ids, return_counts=True)
    gaps = np.diff(np.rint(grouped.times * 1e6).astype("<i8"), prepend=0)
    series = [samples.series[number] for number in numbers.tolist()]
    packed = _PackedSamples(series, counts.tolist(), to_planes(gaps), to_planes(grouped.values.astype("<f4")))
    return zlib.compress(msgpack.encode(packed), 1)


def unpack(blob: bytes) -> Samples:
    packed = msgpack.decode(zlib.decompress(blob), type=_PackedSamples)
    microseconds = np.cumsum(from_planes(packed.microseconds, "<i8"), dtype=np.int64)
    ids = np.repeat(np.arange(len(packed.series)), packed.counts)
    samples = _widened(packed.series, ids, microseconds, from_planes(packed.values, "<f4"))
    return samples.where(np.argsort(microseconds, kind="stable"))


def _widened(series: list[Series], ids: Ints, microseconds: np.ndarray, narrow: np.ndarray) -> Samples:
    return Samples(series, ids, microseconds / 1e6, significant(narrow.astype(np.float64), 7) + 0.0)
