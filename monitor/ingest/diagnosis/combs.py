"""A defect shows in an envelope spectrum as a comb: a line at its rate, and more at its multiples."""

import math

import numpy as np
from msgspec import Struct
from scipy import special

from monitor.ingest.diagnosis.envelope import Array, EnvelopeSpectrum

TOLERANCE = 0.025  # slip, and error in the stated speed
_FEWEST_STRIKES = 5


class Comb(Struct, frozen=True):
    spectrum: EnvelopeSpectrum
    frequency_hz: float
    surprises: Array  # one for each harmonic that the band has room for
    trials: float  # how many distinct spacings were tried

    @property
    def lines_hz(self) -> Array:
        return self.frequency_hz * np.arange(1.0, len(self.surprises) + 1)

    @property
    def depth(self) -> float:
        """How deeply the comb modulates its band: 0 for steady noise, and 1 or more for bare impacts."""
        return math.sqrt(max(self.spectrum.excess(self.lines_hz).sum(), 0.0))

    @property
    def precision_hz(self) -> float:
        return 0.002 * self.frequency_hz + self.spectrum.resolution_hz / 8

    def sidebands(self, spacing_hz: float) -> float:
        """The power of the lines that far from the first harmonics, over theirs; 0 if noise explains it."""
        if spacing_hz < 2 * self.spectrum.resolution_hz:
            return 0.0
        carriers_hz = self.lines_hz[:3]
        sides_hz = np.abs(np.add.outer(carriers_hz, [-spacing_hz, spacing_hz])).ravel()
        if score(self.spectrum.surprise(sides_hz)) < 3:
            return 0.0
        sides, carriers = self.spectrum.excess(sides_hz), self.spectrum.excess(carriers_hz)
        return float(sides.mean() / (carriers.mean() + 1e-30))

    def is_among_denser_lines(self, divisor: int) -> bool:
        """Whether its lines are merely every `divisor`th of a slower source's, such as a wheel flat."""
        steps = np.arange(1, min(3, len(self.surprises)) * divisor + 1)
        lines_hz = steps * self.frequency_hz / divisor
        between = steps % divisor != 0
        power = self.spectrum.excess(lines_hz)
        return bool(
            np.median(power[between]) > 0.4 * np.median(power[~between])
            and np.median(self.spectrum.surprise(lines_hz[between])) > 2
        )


def score(surprises: Array) -> float:
    """−log₁₀ of the chance that noise gives lines as high as these together (Fisher's method)."""
    # The tail of the gamma law as a sum of logarithms, because the chance itself underflows.
    total, terms = float(surprises.sum()), np.arange(len(surprises))
    logs = special.xlogy(terms, total) - special.gammaln(terms + 1)
    return (total - float(np.logaddexp.reduce(logs))) / math.log(10)


def best_comb(
    spectrum: EnvelopeSpectrum, expected_hz: float, harmonics: int, tolerance: float = TOLERANCE
) -> Comb | None:
    """None if the record is too short, or the band too narrow, to hold such a comb."""
    harmonics = min(harmonics, int(spectrum.top_hz / (expected_hz * (1 + tolerance))))
    if harmonics < 2 or expected_hz < _FEWEST_STRIKES * spectrum.resolution_hz:
        return None
    # Looking a little further shows whether a comb at the limit is only the flank of one beyond it.
    reach_hz = tolerance * expected_hz + spectrum.resolution_hz / 2
    trials = 2 * reach_hz * harmonics / spectrum.resolution_hz
    spacings_hz = expected_hz + np.linspace(-reach_hz, reach_hz, 2 * math.ceil(2 * trials) + 1)
    surprises = spectrum.surprise(np.outer(spacings_hz, np.arange(1, harmonics + 1)))
    totals = surprises.sum(axis=1)
    ties = np.flatnonzero(totals == totals.max())
    best = ties[len(ties) // 2]
    return Comb(spectrum, float(spacings_hz[best]), surprises[best].copy(), trials)
