"""Array types, and the argument checks that the models share."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.errors import InputError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class DivergenceError(InputError):
    """The data are well formed, but no finite parameters fit them best."""


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def series(name: str, values: ArrayLike, length: int | None = None) -> Floats:
    """A flat array of finite numbers."""
    try:
        array = floats(values)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers")
    if length is not None and len(array) != length:
        raise InputError(f"{name} has {len(array)} entries where {length} are needed")
    if not np.isfinite(array).all():
        at = int(np.argmin(np.isfinite(array)))
        raise InputError(f"{name} must be finite, but entry {at + 1} is {array[at]}")
    return array


def flags(name: str, values: ArrayLike, length: int) -> Flags:
    array = series(name, values, length)
    if not np.isin(array, (0, 1)).all():
        raise InputError(f"{name} must be true or false")
    return array.astype(np.bool_)


def finite(**values: float) -> None:
    for name, value in values.items():
        if not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value}")


def positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be finite and above 0, not {value:g}")


def not_negative(**values: float) -> None:
    for name, value in values.items():
        if not 0 <= value < math.inf:
            raise InputError(f"{name} must be finite and 0 or more, not {value:g}")


def probability(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < 1:
            raise InputError(f"{name} must be above 0 and below 1, not {value:g}")
