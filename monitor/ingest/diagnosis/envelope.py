"""Envelope spectra of a waveform in many bands, each measured against its own noise floor."""

import math
from functools import lru_cache

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage, special

Reals = NDArray[np.floating]  # of 32 or 64 bits
Fourier = NDArray[np.complexfloating]

MAINS_HZ = (50.0, 60.0)
_LEVELS = 6  # the narrowest band is 1/32 of the spectrum
_PADDING = 2
_FLOOR_CELLS = 40
_FLOOR_QUANTILE = 0.3  # below the median, because in a short record lines fill half of the cells
_FLOOR_WORTH = 12  # the independent cells whose mean would be as steady as that quantile
_TONE_LIMIT = 4.0  # times the noise floor
_TONES_PER_ORDER = 6
_PROMINENCES = np.geomspace(0.01, 1e6, 2000)


class Envelopes(Struct, frozen=True):
    """A row for each band, all at one low sampling rate."""

    values: Reals
    length_s: float
    bands_hz: list[tuple[float, float]]
    top_hz: float  # they hold nothing faster


class Spectra(Struct, frozen=True):
    """A row for each band, and a column for each step of frequency."""

    envelopes: Envelopes
    resolution_hz: float
    step_hz: float
    tops_hz: Reals  # a narrow band cannot carry fast lines
    means: Reals  # of each envelope
    power: Reals  # the square of each line's amplitude
    floor: Reals  # the power of the noise around it
    surprise: Reals  # −ln of the chance that noise stands so high. For noise it is exponential, with mean 1.

    def cells(self, frequencies_hz: ArrayLike) -> NDArray[np.intp]:
        nearest = np.rint(np.divide(frequencies_hz, self.step_hz)).astype(np.intp)
        return np.clip(nearest, 0, self.power.shape[1] - 1)


def transform(record: Reals) -> Fourier:
    """Scaled so that a line's height is half of its amplitude. The record's length must be even."""
    return np.asarray(fft.rfft(record.astype(np.float32) * taper(len(record), 0.02), norm="forward"))


def whitened(fourier: Fourier, turns: float) -> tuple[Fourier, Fourier]:
    """A level spectrum: first with tones cut down so that they drown no impacts, then with them left in."""
    power = np.abs(fourier) ** 2
    floor = _running_quantile(power[None], max(len(power) // 128, 32), 0.0, 0.5)[0] / math.log(2)
    floor += 1e-12 * power.max()
    tones = ndimage.uniform_filter1d(power, max(round(turns / _TONES_PER_ORDER), 1) | 1, output=np.float64)
    cut = np.maximum(floor, tones.astype(np.float32) / _TONE_LIMIT)
    return fourier / np.sqrt(cut), fourier / np.sqrt(floor)


def band_envelopes(
    fourier: Fourier, length_s: float, narrowest_hz: float, top_hz: float, lowest_hz: float = 0.0
) -> Envelopes:
    """The whole spectrum, then its halves, quarters and so on, each overlapping the next by half."""
    values, bands_hz = [], []
    for level in range(_LEVELS):
        width = len(fourier) >> level
        if level and (width / length_s < narrowest_hz or width < 32):
            break
        lows = np.linspace(0, len(fourier) - width, 2 ** (level + 1) - 1).astype(int)
        lows = lows[lows >= lowest_hz * length_s]
        values.append(envelope_of(sliding_window_view(fourier, width)[lows], top_hz * length_s))
        bands_hz += [(low / length_s, (low + width) / length_s) for low in lows.tolist()]
    return Envelopes(np.concatenate(values), length_s, bands_hz, top_hz)


def envelope_of(bands: Fourier, top_cycles: float, squared: bool = False) -> Reals:
    """Of each row of Fourier lines, with what is faster than so many cycles in the record left out."""
    width = bands.shape[1]
    # Beats reach the band's width. With this much room, those that alias land above the top.
    size = fft.next_fast_len(width + min(max(int(top_cycles), width // 4), width), real=True)
    envelopes = np.abs(fft.ifft(bands, size, norm="forward"))
    return low_passed(fft.rfft(envelopes**2 if squared else envelopes, norm="forward"), top_cycles)


def without_knocks(envelopes: Envelopes, cage_hz: float) -> Envelopes:
    """With rail joints and spikes cut down to the height of what comes again in every turn of the cage."""
    values, turns = envelopes.values, int(envelopes.length_s * cage_hz / 1.15)
    if not 3 <= turns <= values.shape[1]:
        return envelopes
    peaks = values[:, : values.shape[1] // turns * turns].reshape(len(values), turns, -1).max(axis=2)
    usual, mean = np.sort(peaks)[:, turns // 4, None], values.mean(axis=1, keepdims=True)
    return replace(envelopes, values=np.minimum(values, usual + np.abs(usual - mean) / 2))


def low_passed(fourier: Fourier, top_cycles: float) -> Reals:
    size = fft.next_fast_len(int(2.2 * top_cycles) + 16, real=True)
    return np.asarray(fft.irfft(fourier[:, : size // 2], size, norm="forward"))


def spectra_of(envelopes: Envelopes, segment_s: float) -> Spectra:
    """Welch's average over segments that overlap by half."""
    length_s, size = envelopes.length_s, envelopes.values.shape[1]
    segments = max(round(2 * length_s / segment_s) - 1, 1)
    hop = size // (segments + 1)
    # A lone segment has no neighbour to make up for what a full taper throws away.
    power, means, cycles = periodograms(envelopes.values, hop, 0.15 if segments == 1 else 0.5, _PADDING)
    step_hz = cycles / length_s
    power = power[:, :segments, : int(envelopes.top_hz / step_hz) + 2].mean(axis=1)
    quantile_of_noise = float(special.gammaincinv(segments, _FLOOR_QUANTILE)) / segments
    tops_hz = np.minimum(0.8 * np.diff(envelopes.bands_hz).ravel().round(3), envelopes.top_hz)
    floor = power + 1e-20  # so that nothing stands out above a band's top
    for top_hz in np.unique(tops_hz):
        part = tops_hz == top_hz, slice(int(top_hz / step_hz) + 2)
        floor[part] = (
            _running_quantile(power[part], _FLOOR_CELLS * _PADDING, 0.2, _FLOOR_QUANTILE) / quantile_of_noise
            + 1e-20
        )
    places = np.log(power / floor / float(_PROMINENCES[0]) + 1e-20) / math.log(
        _PROMINENCES[1] / _PROMINENCES[0]
    )
    return Spectra(
        envelopes,
        resolution_hz=(segments + 1) / 2 / length_s,
        step_hz=step_hz,
        tops_hz=tops_hz,
        means=means.mean(axis=1),
        power=power,
        floor=floor,
        surprise=_surprises(segments).take(places.astype(np.intp), mode="clip"),
    )


def periodograms(values: Reals, hop: int, flank: float, padding: int) -> tuple[Reals, Reals, float]:
    """The squared amplitudes by row, segment and frequency; the segments' means; and the step in cycles."""
    pieces = sliding_window_view(values, 2 * hop, axis=1)[:, ::hop]
    window = taper(2 * hop, flank)
    window /= window.sum()
    means = np.einsum("rst,t->rs", pieces, window)
    padded = fft.next_fast_len(padding * 2 * hop, real=True)
    lines = fft.rfft((pieces - means[:, :, None]) * (2 * window), padded)
    return np.abs(lines) ** 2, means, values.shape[1] / padded


def is_mains(frequencies_hz: Reals, within_hz: float) -> NDArray[np.bool_]:
    """Whether each is that near a multiple of the mains, which itself wanders by a thousandth."""
    apart_hz = [np.abs(frequencies_hz - hz * np.maximum(np.rint(frequencies_hz / hz), 1)) for hz in MAINS_HZ]
    return np.asarray(np.minimum(*apart_hz) < within_hz + 0.001 * frequencies_hz)


def hum_hz(level: Fourier, length_s: float) -> float | None:
    """The frequency of the mains, if it hums in this whitened spectrum."""
    frequencies_hz = np.arange(min(len(level), int(200 * length_s))) / length_s
    loud_hz = frequencies_hz[np.abs(level[: len(frequencies_hz)]) ** 2 > 30]
    # Its second line is left out, since a defect may have the same.
    heard = (hz for hz in MAINS_HZ if (np.abs(np.subtract.outer(loud_hz, [hz, 3 * hz])) < 0.2).any())
    return next(heard, None)


def taper(length: int, share: float) -> NDArray[np.float32]:
    """Flat, but for a cosine flank over `share` of its length at each end."""
    window, flank = np.ones(length, np.float32), max(int(share * length), 1)
    window[:flank] = window[: -flank - 1 : -1] = np.sin((np.arange(flank) + 0.5) / flank * math.pi / 2) ** 2
    return window


@lru_cache(maxsize=32)
def _surprises(segments: int) -> Reals:
    # The floor is itself an estimate, so a line over it follows an F law and not a χ² one.
    chance = special.fdtrc(2 * segments, 2 * segments * _FLOOR_WORTH, _PROMINENCES)
    return np.asarray(-np.log(np.maximum(chance, 1e-300)), np.float32)


def _running_quantile(rows: Reals, least: int, share: float, quantile: float) -> Reals:
    """Over `least` cells, or `share` of the distance from the first cell if that is more."""
    centres: list[float] = []
    levels = []
    start, cells = 0, rows.shape[1]
    while not centres or start + least <= cells:
        block = rows[:, start : start + max(least, int(share * start))]
        centres.append(start + block.shape[1] / 2)
        rank = int(block.shape[1] * quantile)
        levels.append(np.partition(block, rank)[:, rank])
        start += max(block.shape[1] // 2, 1)
    return np.array([np.interp(np.arange(cells), centres, row) for row in np.transpose(levels)], np.float32)
