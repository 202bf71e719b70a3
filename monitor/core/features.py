"""The one table of vibration features.

Payloads, files, steps, series, the page and the dashboards all derive from it. A new feature is a row
here, its function, and a field of the same name at the end of `Reading`.
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray


class Window(Struct, gc=False):
    """The samples of one window, about their mean. One unit of `values` is `unit_g` g."""

    values: NDArray[np.float64]
    unit_g: float
    rate_hz: float
    variance: float  # above zero
    peak: float


class Feature(Struct, frozen=True):
    name: str
    label: str
    unit: str
    aliases: tuple[str, ...] = ()
    compute: Callable[[Window], float | None] | None = None
    # How it is modelled, if it is. An amplitude grows with speed and with wear; a shape only with wear.
    trend: Literal["amplitude", "shape"] | None = None
    gives_way_to: str | None = None  # it is modelled only on a channel that lacks this feature


def _rms(window: Window) -> float:
    return math.sqrt(window.variance) * window.unit_g


def _kurtosis(window: Window) -> float:
    squares = window.values * window.values
    return float(squares.dot(squares)) / squares.size / window.variance**2


def _peak(window: Window) -> float:
    return window.peak * window.unit_g


def _crest(window: Window) -> float:
    return window.peak / math.sqrt(window.variance)


FEATURES = {
    feature.name: feature
    for feature in (
        Feature("rms_g", "RMS", "g", ("rms",), _rms, trend="amplitude"),
        Feature("kurtosis", "kurtosis", "", (), _kurtosis, trend="shape"),
        Feature("peak_g", "peak", "g", ("peak",), _peak),
        Feature("crest", "crest factor", "", ("crest_factor",), _crest),
    )
}
MODELLED = tuple(name for name, feature in FEATURES.items() if feature.trend)
