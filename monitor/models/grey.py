"""Grey relational degrees: how alike the shapes of two sequences are."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.models import checks
from monitor.models.checks import Floats


class GreyDegrees(NamedTuple):
    """Each lies in (0, 1], and is 1 for sequences of the same shape."""

    absolute: float  # compares the changes from the first value
    relative: float  # compares those changes as shares of the first value
    combined: float


def grey_degrees(reference: ArrayLike, other: ArrayLike, weight: float = 0.5) -> GreyDegrees:
    """Compare two sequences. `weight` (θ) is the absolute degree's share in the combined one.

    Source: "Analysis of Reliability Correlation Degree of Rolling Bearings Based on Zero-Failure
    Data", eq. 6 to 8.

    >>> [round(degree, 3) for degree in grey_degrees([1, 2, 3], [2, 4, 6])]
    [0.778, 1.0, 0.889]
    """
    reference = checks.series("reference", reference)
    other = checks.series("other", other, len(reference))
    if len(reference) < 2 or not reference[0] or not other[0]:
        raise InputError("grey degrees need sequences of 2 values or more that do not start at 0")
    if not 0 <= weight <= 1:
        raise InputError(f"weight must be from 0 to 1, not {weight:g}")
    absolute = _degree(reference, other)
    relative = _degree(reference / reference[0], other / other[0])
    return GreyDegrees(absolute, relative, weight * absolute + (1 - weight) * relative)


def _degree(reference: Floats, other: Floats) -> float:
    first, second = (float(np.trapezoid(values - values[0])) for values in (reference, other))
    size = 1 + abs(first) + abs(second)
    return size / (size + abs(second - first))
