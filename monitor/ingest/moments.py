"""The features of one window, all taken about its mean, and whether it is clipped."""

import math

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from monitor.core.features import FEATURES, Window
from monitor.core.readings import Reading, Waveform

_SAFE_MIN, _SAFE_MAX = 1e-30, 1e30  # fourth powers of these neither vanish nor overflow
_CLIPPED_SHARE = 0.005  # fewer samples than this at the rail hardly change the RMS
_CLIPPED_SAMPLES = 6
_CLIPPED_LEVELS = 8  # a signal with fewer levels is coarse, which is not the same as saturated
_COMPUTED = [(name, feature.compute) for name, feature in FEATURES.items() if feature.compute]


def measure(waveform: Waveform) -> Reading:
    """The waveform's source with its features filled in. Empty or non-finite samples measure nothing."""
    source, samples = waveform.source, waveform.samples
    if not samples.size:
        return source
    # argmin and argmax are several times quicker than min and max, and stop at a NaN too.
    lowest, highest = samples.argmin(), samples.argmax()
    low, high = samples.item(lowest), samples.item(highest)
    if not math.isfinite(high - low):
        return source
    if low == high:
        return replace(source, rms_g=0.0, kurtosis=None, peak_g=0.0, crest=None)

    values = samples.astype(np.float64)
    size = max(high, -low)
    unit = 1.0 if _SAFE_MIN < size < _SAFE_MAX else size
    if unit != 1.0:
        values /= unit
    mean = float(np.add.reduce(values)) / values.size
    values -= mean  # before any power is taken, so that an offset costs no precision
    variance = float(values.dot(values)) / values.size
    window = Window(values, unit, waveform.rate_hz, variance, max(high / unit - mean, mean - low / unit))
    # Most windows reach each extreme once, which is quick to see.
    after_low, after_high = samples[lowest + 1 :], samples[highest + 1 :]
    clipped = False
    if after_low.size and after_low.item(after_low.argmin()) == low:
        clipped = _piles_up(samples, low, high - low)
    if after_high.size and after_high.item(after_high.argmax()) == high:
        clipped |= _piles_up(samples, high, high - low)
    return replace(source, **{name: compute(window) for name, compute in _COMPUTED}, clipped=clipped)


def _piles_up(samples: NDArray[np.floating], extreme: float, span: float) -> bool:
    """Whether an extreme value holds far more samples than the levels next to it.

    A sine also lingers at its crest, but leaves about as many samples on the next three levels.
    """
    repeats = np.count_nonzero(samples == extreme)
    # A level that holds most of the samples is where the signal rests, not a rail.
    if not max(_CLIPPED_SAMPLES, _CLIPPED_SHARE * samples.size) <= repeats <= samples.size / 2:
        return False
    depth = np.abs(samples.astype(np.float64) - extreme) / span
    others = np.sort(depth[depth > 1e-5])  # closer than this is the same level, but for rounding
    # The widest step nearby, not the first: the samples of a periodic signal come in clusters.
    step = np.diff(others[: repeats // 2], prepend=0).max()
    beside = np.count_nonzero(others < 3.5 * step)
    return bool(repeats > 2 * beside + 2 and np.unique(depth.round(3)).size >= _CLIPPED_LEVELS)
