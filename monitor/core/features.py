"""The one table of vibration features.

Payloads, files, steps, series, the page and the dashboards all derive from it. So do the fields of `Reading`,
which are stored by position: a new feature is a function, and a row at the end of the table.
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
    spectrum: NDArray[np.complex128] | None = None  # once a feature has needed it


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


@lru_cache(maxsize=16)
def _band(size: int, rate_hz: float, band_hz: tuple[float, float]) -> tuple[slice, NDArray[np.float64]]:
    """Its bins, and the factor that integrates each over time."""
    low, high = (min(hz * size / rate_hz, size // 2) for hz in band_hz)
    bins = np.arange(max(math.ceil(low), 1), math.floor(high) + 1)
    return slice(math.floor(high) + 1 - len(bins), math.floor(high) + 1), size / (2 * np.pi * rate_hz * bins)


def _band_rms(window: Window, band_hz: tuple[float, float], integrated: bool) -> float | None:
    bins, integrating = _band(window.values.size, window.rate_hz, band_hz)
    if len(integrating) < 2:
        return None
    if window.spectrum is None:
        window.spectrum = np.fft.rfft(window.values * _taper(window.values.size))
    lines = window.spectrum[bins] * integrating if integrated else window.spectrum[bins]
    return math.sqrt(np.vdot(lines, lines).real) * window.unit_g


def _envelope(window: Window) -> float | None:
    # An envelope's mean square is twice its signal's, so it need not be formed.
    rms_g = _band_rms(window, _ENVELOPE_HZ, integrated=False)
    return rms_g and rms_g * math.sqrt(2)


def _velocity(window: Window) -> float | None:
    rms_g_s = _band_rms(window, _VELOCITY_HZ, integrated=True)
    return rms_g_s and rms_g_s * _G_MM_S2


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
AMPLITUDES = tuple(name for name, feature in FEATURES.items() if feature.trend == "amplitude")
