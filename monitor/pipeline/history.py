"""Each life's steps as the fold saw them, for the page's charts and for `export`.

Within the backlog they are whole, and a fold rewrites them. Before it they are sealed: thinned, and all that
is left of that time. A train whose checkpoints are of no use is folded again from them.
"""

import zlib
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf

import numpy as np
from msgspec import Struct, msgpack

from monitor.core.arrays import Flags, Floats, Ints, from_planes, run_starts, significant, to_planes
from monitor.core.features import MODELLED
from monitor.health.forecast import Fields
from monitor.health.points import Points
from monitor.pipeline.blocks import Blocks
from monitor.steps.samples import Collector
from monitor.times import MINUTE

SEALED = -1e18  # the time of a life's sealed block
FORECAST_FIELDS = ("mission_reliability", "rul_p10_h", "rul_p50_h", "rul_p90_h", "stage")
_CONTEXT = ("ambient_c", "speed_rpm", "speed_kmh")
_FOR_A_FIT = ("watched_h", "amplitude_excess", "kurtosis_excess")


class Steps(Struct, frozen=True):
    """One life's, oldest first. The columns are those of `Points.measured`, and `FORECAST_FIELDS`."""

    times: Floats
    watched_h: Floats
    columns: Fields

    def __len__(self) -> int:
        return len(self.times)

    def where(self, keep: Flags | Ints) -> "Steps":
        return Steps(
            self.times[keep], self.watched_h[keep], {n: values[keep] for n, values in self.columns.items()}
        )

    def column(self, name: str) -> Floats:
        return self.columns.get(name, self.times * np.nan)

    def vibration(self) -> dict[str, Fields]:
        """By channel, then by feature."""
        channels: dict[str, Fields] = {}
        for name, values in self.columns.items():
            feature, _, channel = name.partition("/")
            if feature in MODELLED:
                channels.setdefault(channel, {})[feature] = values
        return dict(sorted(channels.items()))


class _PackedSteps(Struct):
    """The stored form. Times and hours are in millionths, each given from the one before."""

    names: list[str]
    counts: bytes
    values: bytes


def join_steps(parts: Sequence[Steps]) -> Steps:
    names = dict.fromkeys(name for part in parts for name in part.columns)
    return Steps(
        np.concatenate([[], *(part.times for part in parts)]),
        np.concatenate([[], *(part.watched_h for part in parts)]),
        {name: np.concatenate([part.column(name) for part in parts]) for name in names},
    )


def pack_lives(folded: Sequence[Points]) -> Iterator[tuple[int, bytes]]:
    """Each life that has any of these points, and its steps."""
    steps = join_steps([_steps_of(points) for points in folded])
    lives = np.concatenate([[], *(np.array([f.life for f in one.fittings])[one.boxes] for one in folded)])
    order = np.argsort(lives, kind="stable")
    names, counts, table = _narrowed(steps.where(order))
    edges = [*np.flatnonzero(run_starts(lives[order])).tolist(), len(order)]
    for first, last in pairwise(edges):
        yield int(lives[order[first]]), _pack(names, counts[:, first:last], table[:, first:last])


def pack_steps(steps: Steps) -> bytes:
    return _pack(*_narrowed(steps))


def unpack_steps(blob: bytes) -> Steps:
    packed = msgpack.decode(zlib.decompress(blob), type=_PackedSteps)
    times, watched_h = (
        np.cumsum(from_planes(packed.counts, "<i8").reshape(2, -1), axis=1, dtype=np.int64) / 1e6
    )
    table = from_planes(packed.values, "<f4").astype(np.float64).reshape(len(packed.names), len(times))
    digits = np.array([7 if _is_exact(name) else 4 for name in packed.names])[:, None]
    return Steps(times, watched_h, dict(zip(packed.names, significant(table, digits), strict=True)))


def kind_of(life: int) -> str:
    return f"steps of {life}"


def is_steps(kind: str) -> bool:
    return kind.startswith(kind_of(0)[:-1])


def stored_steps(blocks: Blocks, life: int, until: float = inf) -> Steps:
    blobs = (blocks.get(kind_of(life), time) for time in blocks.times(kind_of(life)) if time <= until)
    return join_steps([unpack_steps(blob) for blob in blobs if blob])


def seal_steps(blocks: Blocks, life: int, until: float, most: int, has_ended: bool) -> None:
    """A life that goes on has its latest steps in the backlog. One that has ended needs them here."""
    times = [time for time in blocks.times(kind_of(life), SEALED) if time <= until]
    if times:
        steps = thinned(stored_steps(blocks, life, until), most, most // 2 if has_ended else 0)
        blocks.delete(kind_of(life), times)
        blocks.put(kind_of(life), SEALED, pack_steps(steps))


def take_sealed_after(blocks: Blocks, life: int, time: float) -> Steps:
    """Removes them from the life."""
    steps = stored_steps(blocks, life, SEALED)
    own = steps.where(steps.times <= time)
    blocks.put(kind_of(life), SEALED, pack_steps(own) if len(own) else None)
    return steps.where(steps.times > time)


def add_sealed(blocks: Blocks, life: int, steps: Steps) -> None:
    blocks.put(kind_of(life), SEALED, pack_steps(join_steps([stored_steps(blocks, life, SEALED), steps])))


def thinned(steps: Steps, most: int, whole: int) -> Steps:
    """The last `whole` of them, and the rest spread evenly over the hours run.

    They are chosen on a grid of clock time, so that the boxes of a train tend to keep the same steps.
    """
    if len(steps) <= most:
        return steps
    older = len(steps) - whole
    times, has_run = steps.times[:older], np.diff(steps.watched_h[:older], prepend=-1.0) > 0
    spacing_s = MINUTE / 64
    while len(kept := np.flatnonzero(has_run)[run_starts(times[has_run] // spacing_s)]) >= most // 2:
        spacing_s *= 2
    return steps.where(np.union1d(kept, np.arange(older - 1, len(steps))))


def add_as_samples(collector: Collector, steps: Steps, position: str, start_age_h: float) -> None:
    """As a file would give them, with each age stated."""
    series = {("age_h", position, ""): start_age_h + steps.watched_h}
    series["temperature_c", position, ""] = steps.column("temperature_c")
    series |= {(name, "", ""): steps.column(name) for name in _CONTEXT}
    for channel, features in steps.vibration().items():
        series |= {(feature, position, channel): values for feature, values in features.items()}
    for name, values in series.items():
        collector.add_all(name, steps.times[values == values], values[values == values])


def _steps_of(points: Points) -> Steps:
    columns = {name: values for name, values in points.measured.items() if name not in _FOR_A_FIT}
    return Steps(
        points.times,
        points.measured["watched_h"],
        columns | {name: points.health[name] for name in FORECAST_FIELDS},
    )


def _is_exact(name: str) -> bool:
    return name in ("temperature_c", "above_side_k", *_CONTEXT, *FORECAST_FIELDS) or "/" in name


def _narrowed(steps: Steps) -> tuple[list[str], np.ndarray, np.ndarray]:
    names = sorted(steps.columns)
    table = (
        np.clip([steps.columns[name] for name in names], -1e30, 1e30)
        .astype("<f4")
        .reshape(len(names), len(steps))
    )
    table[np.isnan(table)] = np.nan
    # What only the charts show needs only four digits, and compresses better without the rest.
    table.view("<u4")[[not _is_exact(name) for name in names]] &= 0xFFFFFF00
    return names, np.rint(np.stack([steps.times, steps.watched_h]) * 1e6).astype("<i8"), table


def _pack(names: list[str], counts: np.ndarray, table: np.ndarray) -> bytes:
    has_values = (table == table).any(axis=1)
    gaps = counts.copy()
    gaps[:, 1:] -= counts[:, :-1]
    kept = [name for name, has in zip(names, has_values.tolist(), strict=True) if has]
    return zlib.compress(msgpack.encode(_PackedSteps(kept, to_planes(gaps), to_planes(table[has_values]))), 1)
