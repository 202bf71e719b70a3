"""The shaft's speed from its own lines: in the vibration itself, or in its envelope."""

import math
from itertools import islice

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray
from scipy import fft

from monitor.ingest.diagnosis.combs import LINE, SIGNIFICANT, Comb, find_combs, score
from monitor.ingest.diagnosis.envelope import Envelopes, Fourier, Reals, is_mains, low_passed, spectra_of

SLOWEST, FASTEST = 0.89, 1.12  # times the speed given, which may be 10% out either way
_HARMONICS = 6
FEWEST_TURNS = 6
_SEGMENT_TURNS = 100
_CLEAR = 1.5 * LINE
_MOST_SURPRISE = 20.0  # so that several lines count for more than one huge one


class ShaftLines(Struct, frozen=True):
    frequency_hz: float
    count: int  # of lines that agree
    error: float  # about how far out the frequency may be, as a share of it
    in_vibration: bool  # and not only in its envelope

    @property
    def is_exact(self) -> bool:
        return self.error < 0.01

    @property
    def is_certain(self) -> bool:
        """One or two lines may be something else's."""
        return self.count >= 3 and self.is_exact

    def agrees_with(self, other: "ShaftLines") -> bool:
        return abs(self.frequency_hz / other.frequency_hz - 1) < self.error + other.error


def find_shaft(
    fourier: Fourier, envelopes: Envelopes, given_hz: float, defects_hz: float
) -> list[ShaftLines]:
    """What each of the two shows, the likelier first. Only the cage has lines below `defects_hz`."""
    length_s = envelopes.length_s
    if length_s * given_hz < FEWEST_TURNS:
        return []
    top_hz = min(2 * _HARMONICS * given_hz, envelopes.top_hz)
    values = low_passed(fft.rfft(envelopes.values, norm="forward"), top_hz * length_s)
    slow = replace(envelopes, values=values, top_hz=top_hz)
    harmonics = int(np.clip(0.9 * defects_hz / given_hz, 3, _HARMONICS))
    in_envelope = _lines(slow, given_hz, harmonics, in_vibration=False)
    plain = Envelopes(low_passed(fourier[None], top_hz * length_s), length_s, [(0.0, math.inf)], top_hz)
    in_signal = _lines(plain, given_hz, _HARMONICS, in_vibration=True)
    if in_envelope and in_signal and in_envelope.agrees_with(in_signal):
        better = min(in_envelope, in_signal, key=lambda one: one.error)
        return [replace(better, count=in_envelope.count + in_signal.count, in_vibration=True)]
    # A bogie has resonances of its own near the shaft's speed, so in the vibration one line says nothing.
    found = [in_envelope, in_signal if in_signal and in_signal.count > 1 else None]
    return sorted(filter(None, found), key=lambda one: not one.is_certain)


def _lines(envelopes: Envelopes, given_hz: float, harmonics: int, in_vibration: bool) -> ShaftLines | None:
    spectra = spectra_of(envelopes, _SEGMENT_TURNS / given_hz)
    mains = is_mains(np.arange(spectra.power.shape[1]) * spectra.step_hz, min(spectra.resolution_hz, 1.0))
    spectra = replace(spectra, surprise=np.where(mains, 1.0, np.minimum(spectra.surprise, _MOST_SURPRISE)))
    combs = find_combs(spectra, SLOWEST * given_hz, FASTEST * given_hz, harmonics)
    found = [
        lines for comb in islice(combs, 16) if comb.score > 0 and (lines := _agreeing(comb, in_vibration))
    ]
    within = [one for one in found if SLOWEST <= one.frequency_hz / given_hz <= FASTEST]
    return min(within, key=lambda one: (-one.count, one.error), default=None)


def _agreeing(comb: Comb, in_vibration: bool) -> ShaftLines | None:
    """Those of the comb's lines that are clear, narrow, and multiples of one frequency."""
    resolution_hz, numbers = comb.spectra.resolution_hz, np.arange(1, comb.harmonics + 1)
    each_hz, errors_hz = comb.tops_hz()
    # A line that a changing speed has smeared, or a resonance, has shoulders.
    shoulders = comb.excess_at(np.add.outer(each_hz * numbers, [-1.75 * resolution_hz, 1.75 * resolution_hz]))
    clear = (comb.surprises > _CLEAR) & (shoulders.max(axis=1) < 0.5 * comb.excess_at(each_hz * numbers))
    clear &= _is_in_every_turn(comb, each_hz * numbers)
    agree = (np.abs(each_hz - each_hz[:, None]) < 1.5 * np.hypot(errors_hz, errors_hz[:, None])) & clear
    used = agree[(agree.sum(axis=1) * clear).argmax()]
    used[3:] &= np.convolve(used, [0, 1, 1])[3:-2] > 0  # a high line on its own may be chance
    found = numbers[used].tolist()
    # A sensor may be deaf to the first line, but a motor's supply has only every second or third.
    if 1 not in found and (not in_vibration or len(found) < 3 or math.gcd(*found) > 1):
        return None
    if score(comb.surprises[used]) < SIGNIFICANT + 3:  # for the many bands and speeds tried
        return None
    weights = errors_hz[used] ** -2
    frequency_hz = float(weights @ each_hz[used] / weights.sum())

    if _has_other_source(comb, frequency_hz, found[0]):
        return None
    return ShaftLines(frequency_hz, len(found), float(weights.sum() ** -0.5) / frequency_hz, in_vibration)


def _has_other_source(comb: Comb, frequency_hz: float, first: int) -> bool:
    line_hz = first * frequency_hz
    power = comb.excess_at(line_hz)
    # Every second line of the cage's comb looks like the comb of a shaft 10 to 20% slower.
    if (comb.surprise_at(frequency_hz * np.arange(0.5, comb.harmonics)) > _CLEAR).sum() >= 2:
        return True
    # Strong sources beat with each other, which leaves faint lines everywhere.
    if comb.excess_at(line_hz * np.linspace(0.78, 1.28, 201)).max() > 5 * power:
        return True
    # Rail joints at a steady speed make a row of close lines.
    gaps_hz = frequency_hz / np.arange(2, max(frequency_hz / comb.spectra.resolution_hz / 2, 3))
    beside_hz = line_hz + np.outer(gaps_hz, [-1, 1])
    as_strong = comb.excess_at(beside_hz).max(axis=1) > 0.5 * power
    return bool((as_strong & (comb.surprise_at(beside_hz).min(axis=1) > LINE / 2)).any())


def _is_in_every_turn(comb: Comb, lines_hz: Reals) -> NDArray[np.bool_]:
    """For each line. A bogie's two axles strike a rail joint about a turn apart, but only now and then."""
    envelopes = comb.spectra.envelopes
    values = envelopes.values[comb.band]
    clock_s = np.arange(len(values)) * envelopes.length_s / len(values)
    starts = np.flatnonzero(np.diff(clock_s * comb.frequency_hz // 1, prepend=-1))
    turned = (values - values.mean()) * np.exp(-2j * np.pi * np.outer(lines_hz, clock_s).astype(np.float32))
    each_turn = np.add.reduceat(turned, starts, axis=1)[:, :-1]
    along = (each_turn * each_turn.mean(axis=1, keepdims=True).conj()).real
    return np.asarray(np.median(along, axis=1) > 0.6 * along.mean(axis=1))
