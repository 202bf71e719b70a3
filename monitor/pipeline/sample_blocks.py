"""A train's samples in its blocks, an hour to each."""

from collections.abc import Iterator
from math import inf

import numpy as np

from monitor.core.arrays import run_starts
from monitor.pipeline.blocks import Blocks
from monitor.steps.samples import NO_SAMPLES, Samples, first_difference, join, merge, pack, unpack
from monitor.steps.slots import thin
from monitor.times import HOUR

SAMPLES = "samples"
_SAMPLES_AT_ONCE = 30_000


def store_samples(blocks: Blocks, samples: Samples, step_s: float) -> float:
    """Returns the earliest time at which they changed anything."""
    changed, ends = inf, np.ceil(samples.times / HOUR) * HOUR
    for end in ends[run_starts(ends)].tolist():
        known, new = _block(blocks, end), samples.between(end - HOUR, end)
        both = thin(merge([known, new]) if len(known) else new, step_s)
        if (time := first_difference(known, both)) is not None:
            blocks.put(SAMPLES, end, pack(both))
            changed = min(changed, time)
    return changed


def stored_samples(blocks: Blocks, after: float, until: float = inf) -> Iterator[Samples]:
    """In pieces that follow each other."""
    piece: list[Samples] = []
    for end in (end for end in blocks.times(SAMPLES, after) if end - HOUR < until):
        piece.append(_block(blocks, end).between(after, until))
        if sum(map(len, piece)) >= _SAMPLES_AT_ONCE:
            yield join(piece)
            piece = []
    if piece:
        yield join(piece)


def _block(blocks: Blocks, end: float) -> Samples:
    blob = blocks.get(SAMPLES, end)
    return unpack(blob) if blob else NO_SAMPLES
