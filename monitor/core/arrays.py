"""Small array helpers. NaN is a value that was not measured, and time runs down the first axis."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

_POWERS = 10.0 ** np.arange(23)  # exact, which negative powers are not


def significant(values: Floats, digits: Ints | int) -> Floats:
    """Rounded so that each prints in at most `digits` digits, or as a whole number."""
    size = np.abs(values)
    size = np.where((size > 0) & (size < np.inf), size, 1.0)
    scale = _POWERS[np.clip(digits - 1 - np.floor(np.log10(size)).astype(np.intp), 0, 22)]
    rounded: Floats = np.rint(values * scale) / scale
    return rounded


def low_median(values: Floats, fewest: int = 1) -> Floats:
    """Along the last axis; NaN with too few values. Of two middle values it is the lower, the sounder box."""
    if values.shape[-1] < fewest:
        return np.full(values.shape[:-1], np.nan)
    rows = np.sort(values).reshape(-1, values.shape[-1])
    counts = (rows == rows).sum(axis=1)
    middles = rows[np.arange(len(rows)), (counts - 1) // 2]
    return np.where(counts >= fewest, middles, np.nan).reshape(values.shape[:-1])


def last_known(values: Floats) -> Ints:
    """For each cell of a table, the latest row up to it that has a value. Row 0 if there is none."""
    return np.maximum.accumulate(np.where(values == values, np.arange(len(values))[:, None], 0))


def forward_fill(values: Floats, before: Floats | list[float] | float = np.nan) -> Floats:
    """Each gap in a column takes the value above it, and `before` stands above the first row."""
    table = np.empty((len(values) + 1, values.shape[1]))
    table[0], table[1:] = before, values
    return table[last_known(table)[1:], np.arange(table.shape[1])]


def hold(values: Floats, times: Floats, for_s: float) -> Floats:
    """As `forward_fill`, but a value lapses after `for_s`."""
    rows = last_known(values)
    return np.where(times[:, None] - times[rows] <= for_s, values[rows, np.arange(rows.shape[1])], np.nan)


def run_starts(*keys: NDArray[np.generic]) -> Flags:
    """Marks the first of each run of equal keys."""
    starts = np.zeros(len(keys[0]), dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def to_planes(values: NDArray[np.generic]) -> bytes:
    """The first byte of every value, then the second, and so on. Like values then compress well."""
    return np.ascontiguousarray(values).reshape(-1).view(np.uint8).reshape(-1, values.itemsize).T.tobytes()


def from_planes(planes: bytes, dtype: str) -> NDArray[np.generic]:
    return np.frombuffer(planes, np.uint8).reshape(np.dtype(dtype).itemsize, -1).T.copy().view(dtype)[:, 0]


def known_or(values: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """Many times quicker than `np.nan_to_num`, on small arrays."""
    return np.where(values == values, values, otherwise)
