"""Envelope spectra of a waveform in many bands, each measured against its own noise floor."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from msgspec import Struct
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import fft, special

Array = NDArray[np.float64]

_SEGMENT_TURNS = 64  # finer resolution would only spread a line whose speed wanders
_LEVELS = 6  # the narrowest band is 1/32 of the spectrum
_PADDING = 2
_FLOOR_CELLS = 40
_FLOOR_QUANTILE = 0.3  # below the median, because in a short record lines fill half of the cells
_FLOOR_WORTH = 12  # the independent cells whose mean would be as steady as that quantile
_TONE_LIMIT = 4.0  # times the noise floor
_TONES_PER_ORDER = 6


class EnvelopeSpectrum(Struct, frozen=True):
    band_hz: tuple[float, float]
    resolution_hz: float
    step_hz: float
    segments: int
    depth: Array  # each line's amplitude over the mean of the envelope
    prominence: Array  # each line's power over the noise floor around it

    @property
    def top_hz(self) -> float:
        return (len(self.depth) - 1) * self.step_hz

    def cells(self, frequencies_hz: ArrayLike) -> NDArray[np.intp]:
        nearest = np.rint(np.divide(frequencies_hz, self.step_hz)).astype(np.intp)
        return np.minimum(nearest, len(self.depth) - 1)

    def excess(self, frequencies_hz: ArrayLike) -> Array:
        """The squared depth that is left when the noise floor is taken away."""
        cells = self.cells(frequencies_hz)
        return np.asarray(self.depth[cells] ** 2 * (1 - 1 / np.maximum(self.prominence[cells], 1e-9)))

    def surprise(self, frequencies_hz: ArrayLike) -> Array:
        """−ln of the chance that noise alone stands so high. For noise it is exponential, with mean 1."""
        prominence = self.prominence[self.cells(frequencies_hz)]
        return np.asarray(np.interp(prominence, *_surprise_table(self.segments)))


@lru_cache(maxsize=32)
def _surprise_table(segments: int) -> tuple[Array, Array]:
    # The floor is itself an estimate, so a line over it follows an F law and not a χ² one.
    prominence = np.append(0.0, np.geomspace(0.01, 1e6, 400))
    chance = special.fdtrc(2 * segments, 2 * segments * _FLOOR_WORTH, prominence)
    return prominence, -np.log(np.maximum(chance, 1e-300))


def envelope_spectra(
    samples: Array, rate_hz: float, shaft_hz: float, narrowest_hz: float, top_hz: float, cut_tones: bool
) -> Iterator[EnvelopeSpectrum]:
    """The whole spectrum, then its halves, quarters and so on, each overlapping the next by half."""
    spectrum = _whitened(samples, rate_hz, shaft_hz, _TONE_LIMIT if cut_tones else math.inf)
    length_s = len(samples) / rate_hz
    for level in range(_LEVELS):
        width = len(spectrum) >> level
        if level and (width / length_s < narrowest_hz or width < 32):
            return
        for low in np.linspace(0, len(spectrum) - width, 2 ** (level + 1) - 1).astype(int).tolist():
            # Twice the band's width keeps its envelope from aliasing.
            envelope = np.abs(fft.ifft(spectrum[low : low + width], fft.next_fast_len(2 * width)))
            band_hz = (low / length_s, (low + width) / length_s)
            yield _spectrum_of(envelope, length_s, shaft_hz, band_hz, min(top_hz, 0.8 * width / length_s))


def _taper(length: int, share: float) -> Array:
    """Flat, but for a cosine flank over `share` of its length at each end."""
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    return np.asarray(np.sin(np.minimum(from_end / (share * length), 1.0) * math.pi / 2) ** 2)


def _whitened(samples: Array, rate_hz: float, shaft_hz: float, tone_limit: float) -> NDArray[np.complex64]:
    """A level spectrum, with tones cut down to the limit so that they drown no impacts."""
    spectrum = fft.rfft(samples * _taper(len(samples), 0.02))
    power = np.abs(spectrum) ** 2
    cells_per_turn = len(samples) / rate_hz * shaft_hz
    floor = _running_quantile(power, max(len(power) // 128, 32), 0.0, 0.5) / math.log(2)
    tone_cells = min(max(round(cells_per_turn / _TONES_PER_ORDER), 1) | 1, (len(power) - 1) | 1)
    tones = np.convolve(power, np.full(tone_cells, 1 / tone_cells), "same")
    level = np.maximum(floor, tones / tone_limit) + 1e-14 * power.max()
    return np.asarray(spectrum / np.sqrt(level), np.complex64)


def _spectrum_of(
    envelope: NDArray[np.float32],
    length_s: float,
    shaft_hz: float,
    band_hz: tuple[float, float],
    top_hz: float,
) -> EnvelopeSpectrum:
    """Welch's average over segments that overlap by half."""
    segments = max(round(2 * length_s * shaft_hz / _SEGMENT_TURNS) - 1, 1)
    hop = len(envelope) // (segments + 1)
    pieces = sliding_window_view(envelope, 2 * hop)[::hop][:segments]
    # A lone segment has no neighbour to make up for what a full taper throws away.
    window = _taper(2 * hop, 0.15 if segments == 1 else 0.5).astype(np.float32)
    means = pieces @ window / window.sum()
    padded = fft.next_fast_len(_PADDING * 2 * hop, real=True)
    step_hz = len(envelope) / length_s / padded
    lines = fft.rfft((pieces - means[:, None]) * window, padded)[:, : int(top_hz / step_hz) + 2]
    power = np.asarray((np.abs(lines) ** 2).mean(axis=0), np.float64)
    quantile_of_noise = special.gammaincinv(segments, _FLOOR_QUANTILE) / segments
    floor = _running_quantile(power, _FLOOR_CELLS * _PADDING, 0.2, _FLOOR_QUANTILE) / quantile_of_noise
    return EnvelopeSpectrum(
        band_hz=band_hz,
        resolution_hz=(segments + 1) / 2 / length_s,
        step_hz=step_hz,
        segments=segments,
        depth=2 * np.sqrt(power) / (float(window.sum() * means.mean()) + 1e-30),
        prominence=power / (floor + 1e-30),
    )


def _running_quantile(values: Array, least: int, share: float, quantile: float) -> Array:
    """Over `least` cells, or `share` of the distance from the first cell if that is more."""
    centres: list[float] = []
    levels: list[float] = []
    start = 0
    while not centres or start + least <= len(values):
        block = values[start : start + max(least, int(share * start))]
        centres.append(start + len(block) / 2)
        rank = int(len(block) * quantile)
        levels.append(np.partition(block, rank)[rank])
        start += max(len(block) // 2, 1)
    return np.asarray(np.interp(np.arange(len(values)), centres, levels))
