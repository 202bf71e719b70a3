"""The one table of vibration features.

Payloads, files, steps, series, the page and the dashboards all derive from it. A new feature is a row
here, its function, and a field of the same name at the end of `Reading`.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

_G_MM_S2 = 9806.65
_VELOCITY_HZ = (10.0, 1000.0)  # the band of ISO 20816
_ENVELOPE_HZ = (500.0, 10_000.0)  # above the wheel and the track, where a bearing's impacts ring


class Window(Struct, gc=False):
    """The samples of one window, about their mean. One unit of `values` is `unit_g` g."""

    values: NDArray[np.float64]
    unit_g: float
    rate_hz: float
    variance: float  # above zero
    peak: float
    power: NDArray[np.float64] | None = None  # its spectrum, once a feature has needed it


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


@lru_cache(maxsize=8)
def _taper(size: int) -> NDArray[np.float64]:
    """Hann's, scaled so that the one-sided spectrum sums to the variance."""
    hann = np.hanning(size + 2)[1:-1]
    return hann * math.sqrt(2 / size / float(hann.dot(hann)))


def _band(window: Window, low_hz: float, high_hz: float) -> tuple[int, NDArray[np.float64]]:
    """The first bin of a band, and the variance in each of its bins."""
    size = window.values.size
    if window.power is None:
        window.power = np.abs(np.fft.rfft(window.values * _taper(size))) ** 2
    first, last = (min(hz * size / window.rate_hz, size) for hz in (low_hz, high_hz))
    return math.ceil(first), window.power[math.ceil(first) : math.floor(last) + 1]


def _envelope(window: Window) -> float | None:
    # An envelope's mean square is twice its signal's, so it need not be formed.
    _, power = _band(window, *_ENVELOPE_HZ)
    return math.sqrt(2 * float(power.sum())) * window.unit_g if power.size > 1 else None


def _velocity(window: Window) -> float | None:
    first, power = _band(window, *_VELOCITY_HZ)
    if power.size < 2:
        return None
    bin_rad_s = 2 * math.pi * window.rate_hz / window.values.size
    variance = float(power.dot(np.arange(first, first + power.size, dtype=float) ** -2))
    return math.sqrt(variance) / bin_rad_s * window.unit_g * _G_MM_S2


FEATURES = {
    feature.name: feature
    for feature in (
        Feature("rms_g", "RMS", "g", ("rms",), _rms, trend="amplitude"),
        Feature("kurtosis", "kurtosis", "", (), _kurtosis, trend="shape"),
        Feature("peak_g", "peak", "g", ("peak",), _peak),
        Feature("crest", "crest factor", "", ("crest_factor",), _crest),
        Feature("envelope_g", "envelope", "g", (), _envelope, trend="amplitude"),
        Feature("velocity_mm_s", "velocity", "mm/s", (), _velocity, trend="amplitude", gives_way_to="rms_g"),
    )
}
MODELLED = tuple(name for name, feature in FEATURES.items() if feature.trend)
