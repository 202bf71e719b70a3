"""The evidence for each part, at a speed that the shaft's lines gave, or at any speed near the one given."""

from itertools import takewhile
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from monitor.core.parts import Part
from monitor.ingest.diagnosis import rejections
from monitor.ingest.diagnosis.combs import LINE, SIGNIFICANT, Comb, find_combs
from monitor.ingest.diagnosis.envelope import Spectra
from monitor.ingest.diagnosis.rejections import FAINT, SIGNATURES, SLIP, WRONG_SPEED
from monitor.ingest.diagnosis.shaft import FASTEST, FEWEST_TURNS, SLOWEST, ShaftLines

Suspect = Literal[Part, "wheel"]
TOO_SHORT = "the record is too short or too coarse"
NOISE = "no more than noise"
ALIKE = "another part has the same frequency"
_RINGING_HZ = 500.0  # about how far the harmonics of a short impact reach


class PartEvidence(Struct, frozen=True):
    """What was found of one part's defect frequency. The measured values are None if nothing could be."""

    part: Suspect
    expected_hz: float
    doubt: str | None  # why this is not taken for a defect; a key of `diagnose --json`
    found_hz: float | None = None
    band_hz: tuple[float, float] | None = None
    score: float = 0.0  # −log₁₀ of the chance that noise does as well anywhere in the search
    harmonics: int = 0
    depth: float = 0.0
    sidebands: rejections.Sidebands = None


def harmonics_of(part: Part, frequency_hz: float) -> int:
    return int(np.clip(_RINGING_HZ / frequency_hz, 10 if part == "cage" else 5, 20))


class PartSearch(Struct, frozen=True):
    spectra: Spectra
    least_depth: float
    orders: dict[Part, float]  # each part's strikes in a turn of the shaft
    rollers: int
    given_hz: float
    shaft: ShaftLines | None
    hum_hz: float | None  # of the mains, if it is heard
    speed_change: float  # that order tracking took out, and so put into the mains

    @property
    def is_measured(self) -> bool:
        return self.shaft is not None and self.shaft.is_certain

    @property
    def shaft_hz(self) -> float:
        return self.shaft.frequency_hz if self.shaft and self.is_measured else self.given_hz

    def order(self, part: Suspect) -> float:
        return 1.0 if part == "wheel" else self.orders[part]

    def evidence(self) -> list[PartEvidence]:
        """For the outer race, the inner race, a roller and the cage."""
        found = [self._best_evidence(part) for part in self.orders]
        # Damage anywhere else disturbs the cage's rhythm too, so the cage is named only when it is alone.
        if any(one.doubt in (None, FAINT, WRONG_SPEED) for one in found[:3]):
            found[3] = replace(found[3], doubt=found[3].doubt or "other parts have lines too")
        return found

    @property
    def _is_brief(self) -> bool:
        """In a few turns there is nothing to check another speed by, so no part is named at one."""
        return self.spectra.envelopes.length_s * self.given_hz < FEWEST_TURNS

    def _range_hz(self, part: Part, as_given: bool = False) -> tuple[float, float]:
        slowest, fastest = (1.0, 1.0) if self.is_measured or as_given else (SLOWEST, FASTEST)
        hz = self.orders[part] * self.shaft_hz
        return hz * slowest * (1 - SLIP), hz * fastest * (1 + SLIP)

    def _combs(self, part: Part) -> list[Comb]:
        """Those that noise does not explain, or else the best."""
        harmonics = harmonics_of(part, self.orders[part] * self.shaft_hz)
        combs = find_combs(self.spectra, *self._range_hz(part, self._is_brief), harmonics)
        best = next(combs, None)
        return [best, *takewhile(lambda comb: comb.score >= SIGNIFICANT, combs)] if best else []

    def _best_evidence(self, part: Part) -> PartEvidence:
        """The part's strongest comb that is not rejected, or else its strongest."""
        strongest = None
        foreign: list[Comb] = []
        for comb in self._combs(part):
            if comb.score < SIGNIFICANT:
                return self._evidence(part, comb, NOISE)
            if any(abs(comb.frequency_hz - other.frequency_hz) < comb.precision_hz for other in foreign):
                continue
            reason = rejections.weakness(comb, part, self.least_depth)
            if reason and strongest:
                continue
            if source := self._other_source(part, comb):
                foreign.append(comb)
            if not source and reason in (None, FAINT) and self._has_stronger_comb(comb):
                reason = "stronger lines share its band"
            if not (reason := source or reason):
                return self._evidence(part, comb, None)
            strongest = strongest or self._evidence(part, comb, reason)
        return strongest or PartEvidence(part, self.orders[part] * self.shaft_hz, TOO_SHORT)

    def _other_source(self, part: Part, comb: Comb) -> str | None:
        # Another speed than the one given takes stronger evidence.
        if not self._can_make(part, comb, as_given=self._is_brief or comb.score < 2 * SIGNIFICANT):
            return "further off than slip explains"
        shaft_hz, expected_hz = self._speed_hz(part, comb), self.orders[part] * self.shaft_hz
        cage_hz = self.orders["cage"] * shaft_hz
        # A defect that turns has sidebands, which the mains has not. No gear has as few teeth as an inner
        # race has strikes. And where the geometry itself puts a defect in step, the coincidence says nothing.
        turns = part != "outer" and self._sidebands(part, comb) == SIGNATURES.get(part, "")
        if self._is_shafts(comb) and not turns and not comb.is_in_step(expected_hz, self.shaft_hz):
            return "in step with the shaft"
        if not turns and self._is_mains(comb, expected_hz if part == "outer" else None):
            return "in step with the mains"
        reason = rejections.other_source(comb, part, shaft_hz, cage_hz, self.rollers)
        if reason or part == "cage":
            return reason
        speeds_hz = {one: self._speed_hz(one, comb) for one in SIGNATURES if self._can_make(one, comb)}
        if (likeliest := rejections.likeliest(comb, speeds_hz, self.orders["cage"], self.shaft_hz)) != part:
            return WRONG_SPEED if likeliest and not self.is_measured else ALIKE
        if rejections.has_foreign_sidebands(comb, shaft_hz, cage_hz, self.given_hz):
            return "its sidebands belong to another speed"
        return None

    def _can_make(self, part: Part, comb: Comb, as_given: bool = False) -> bool:
        low_hz, high_hz = self._range_hz(part, as_given)
        margin_hz = self.spectra.resolution_hz / 16
        return low_hz - margin_hz <= comb.frequency_hz <= high_hz + margin_hz

    def _is_mains(self, comb: Comb, expected_hz: float | None) -> bool:
        if hz := rejections.mains_of(comb):
            return hz == self.hum_hz or not (expected_hz and comb.is_in_step(expected_hz, hz))
        # Order tracking smears the buzz into faint combs on either side of it.
        is_near = self.hum_hz and abs(comb.frequency_hz / (2 * self.hum_hz) - 1) < 0.6 * self.speed_change
        return bool(is_near and comb.depth < 0.4)

    def _is_shafts(self, comb: Comb) -> bool:
        if not (shaft := self.shaft):
            return False
        order = comb.refined().frequency_hz / shaft.frequency_hz
        return abs(order - round(order)) < min((0.0005 + shaft.error) * order, 0.05)

    def _has_stronger_comb(self, comb: Comb) -> bool:
        """A strong defect has so many sidebands that some fall where another part's lines would."""
        for part in SIGNATURES:
            # At any speed, in case the shaft's lines have misled.
            spacings_hz = np.arange(
                *replace(self, shaft=None)._range_hz(part), self.spectra.step_hz / comb.harmonics
            )
            powers = comb.excess_at(np.outer(spacings_hz, np.arange(1, comb.harmonics + 1))).sum(axis=1)
            if len(powers) and powers.max() > (1.2 * comb.depth) ** 2:
                other = replace(comb, frequency_hz=float(spacings_hz[powers.argmax()]))
                if not rejections.mains_of(other) and not self._is_shafts(other):
                    return True
        return False

    def _speed_hz(self, part: Part, comb: Comb) -> float:
        return self.shaft_hz if self.is_measured else comb.frequency_hz / self.orders[part]

    def _sidebands(self, part: Part, comb: Comb) -> rejections.Sidebands:
        shaft_hz = self._speed_hz(part, comb)
        return rejections.sidebands_of(comb, shaft_hz, self.orders["cage"] * shaft_hz)

    def _evidence(self, part: Part, comb: Comb, reason: str | None) -> PartEvidence:
        return PartEvidence(
            part,
            self.shaft_hz * self.orders[part],
            reason,
            found_hz=comb.frequency_hz,
            band_hz=self.spectra.envelopes.bands_hz[comb.band],
            score=comb.score,
            harmonics=int((comb.surprises > LINE).sum()),
            depth=comb.depth,
            sidebands=None if part == "cage" else self._sidebands(part, comb),
        )
