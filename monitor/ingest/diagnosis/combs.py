"""A defect shows in an envelope spectrum as a comb: a line at its rate, and more at its multiples."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import ArrayLike
from scipy import special

from monitor.ingest.diagnosis.envelope import Reals, Spectra

LINE = -math.log(0.01)  # the surprise at which one line counts as present
SIGNIFICANT = 3.0  # a score: noise gets there once in a thousand records
_FEWEST_STRIKES = 5


class Comb(Struct, frozen=True):
    spectra: Spectra
    band: int
    frequency_hz: float
    harmonics: int  # as many as were sought, and the band has room for
    score: float = 0.0  # −log₁₀ of the chance that noise does as well anywhere in the search

    @property
    def lines_hz(self) -> Reals:
        return self.frequency_hz * np.arange(1.0, self.harmonics + 1)

    @property
    def surprises(self) -> Reals:
        return self.surprise_at(self.lines_hz)

    @property
    def depth(self) -> float:
        """How deeply the comb modulates its band: 0 for steady noise, and 1 or more for bare impacts."""
        return math.sqrt(max(self.excess_at(self.lines_hz).sum(), 0.0))

    @property
    def precision_hz(self) -> float:
        return 0.002 * self.frequency_hz + self.spectra.resolution_hz / 8

    def surprise_at(self, frequencies_hz: ArrayLike) -> Reals:
        return np.asarray(self.spectra.surprise[self.band, self.spectra.cells(frequencies_hz)])

    def excess_at(self, frequencies_hz: ArrayLike) -> Reals:
        """The squared depth that is left when the noise floor is taken away."""
        spectra, at = self.spectra, (self.band, self.spectra.cells(frequencies_hz))
        return np.asarray((spectra.power[at] - spectra.floor[at]) / (spectra.means[self.band] ** 2 + 1e-20))

    def sidebands(self, spacing_hz: float) -> float:
        """The power of the lines that far from the first harmonics, over theirs; 0 if noise explains it."""
        if spacing_hz < 2 * self.spectra.resolution_hz:
            return 0.0
        carriers_hz = self.lines_hz[:3]
        sides_hz = np.add.outer(carriers_hz, [-spacing_hz, spacing_hz]).ravel()
        if score(self.surprise_at(sides_hz)) < SIGNIFICANT:
            return 0.0
        return float(self.excess_at(sides_hz).mean() / (self.excess_at(carriers_hz).mean() + 1e-20))

    def is_among_denser_lines(self, divisors: range) -> bool:
        """Whether its lines are merely every second, third or so of a slower source's."""
        carriers_hz = self.lines_hz[:3]
        least = 0.4 * _median(self.excess_at(carriers_hz))
        for divisor in divisors:
            if self.frequency_hz / divisor < 2 * self.spectra.resolution_hz:
                break
            between_hz = np.subtract.outer(carriers_hz, np.arange(1, divisor) * self.frequency_hz / divisor)
            if _median(self.excess_at(between_hz)) > least and _median(self.surprise_at(between_hz)) > 2:
                return True
        return False

    def is_in_step(self, frequency_hz: float, source_hz: float) -> bool:
        """Whether the frequency is a multiple of the source's, as far as this comb can tell."""
        return abs(frequency_hz - max(round(frequency_hz / source_hz), 1) * source_hz) < self.precision_hz

    def tops_hz(self) -> tuple[Reals, Reals]:
        """The spacing that each line's top gives, found between cells by a parabola, and its likely error."""
        spectra, numbers = self.spectra, np.arange(1, self.harmonics + 1)
        power = spectra.power[self.band]
        near = spectra.cells(self.lines_hz)[:, None] + np.arange(-1, 2)
        tops = near[:, 0] + power.take(near, mode="clip").argmax(axis=1)
        before, top, after = np.log(power.take(tops + np.arange(-1, 2)[:, None], mode="clip") + 1e-20)
        between = np.clip((after - before) / (4 * top - 2 * (before + after) + 1e-9), -1, 1)
        noise = np.sqrt(spectra.floor[self.band].take(tops, mode="clip") / np.exp(top))
        return (tops + between) * spectra.step_hz / numbers, (0.08 + noise) * spectra.resolution_hz / numbers

    def refined(self) -> "Comb":
        each_hz, errors_hz = self.tops_hz()
        weights = np.where(self.surprises > LINE, 1.0, 1e-6) / errors_hz**2
        return replace(self, frequency_hz=float(weights @ each_hz / weights.sum()))


def score(surprises: Reals) -> float:
    """−log₁₀ of the chance that noise gives lines as high as these together (Fisher's method)."""
    return float(_scores(np.array([surprises.sum()], float), np.array([len(surprises)]))[0])


def find_combs(spectra: Spectra, low_hz: float, high_hz: float, harmonics: int) -> Iterator[Comb]:
    """The two best combs of each band with a spacing in that range, the best first.

    There is none if the record is too short, or the bands too narrow, to hold one.
    """
    room = np.minimum(spectra.tops_hz // high_hz, harmonics).astype(int)
    bands = np.flatnonzero(room >= 2)
    if not len(bands) or (low_hz + high_hz) / 2 < _FEWEST_STRIKES * spectra.resolution_hz:
        return
    # Looking a little further shows whether a comb at the limit is only the flank of one beyond it.
    low_hz, high_hz = low_hz - spectra.resolution_hz / 2, high_hz + spectra.resolution_hz / 2
    trials = (high_hz - low_hz) * room.max() / spectra.resolution_hz
    spacings_hz = np.linspace(low_hz, high_hz, 2 * math.ceil(2 * trials) + 1)
    totals = np.zeros((len(room), len(spacings_hz)), np.float32)
    for number in range(1, room.max() + 1):
        totals += (
            spectra.surprise.take(spectra.cells(number * spacings_hz), axis=1) * (room >= number)[:, None]
        )
    totals = totals[bands]
    first = totals.argmax(axis=1)
    apart = np.abs(spacings_hz - spacings_hz[first, None]) > 0.005 * high_hz + spectra.resolution_hz
    is_peak = (totals >= np.roll(totals, 1, axis=1)) & (totals >= np.roll(totals, -1, axis=1))
    others = totals * (apart & is_peak)
    best, bands = np.append(first, others.argmax(axis=1)), np.tile(bands, 2)
    # Bonferroni: every band and spacing was another chance for noise, for each of four parts.
    correction = math.log10(2 * len(bands) * trials)
    scores = (
        _scores(np.append(totals.max(axis=1), others.max(axis=1)).astype(float), room[bands]) - correction
    )
    for index in np.argsort(-scores, kind="stable").tolist():
        band = int(bands[index])
        yield Comb(
            spectra, band, float(spacings_hz[best[index]]), int(room[band]), max(float(scores[index]), 0.0)
        )


def _scores(totals: Reals, counts: Reals) -> Reals:
    # The tail of the gamma law as a sum of logarithms, because the chance itself underflows.
    terms = np.arange(counts.max())
    logs = special.xlogy(terms, totals[:, None]) - special.gammaln(terms + 1)
    logs = np.where(terms < counts[:, None], logs, -np.inf)
    return np.asarray((totals - np.logaddexp.reduce(logs, axis=1)) / math.log(10))


def _median(values: Reals) -> float:
    """NumPy's own takes ten times as long on so few."""
    ordered = np.sort(values, axis=None)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
