"""From a waveform to a named part, or to the reason why none is named."""

import math
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import ArrayLike

from monitor.core.settings.schema import Geometry
from monitor.ingest.diagnosis import doubts
from monitor.ingest.diagnosis.combs import TOLERANCE, Comb, best_comb, score
from monitor.ingest.diagnosis.envelope import Array, EnvelopeSpectrum, envelope_spectra
from monitor.ingest.diagnosis.kinematics import Part, defect_frequencies_hz

PART_NAMES: dict[Part, str] = {
    "outer": "outer race",
    "inner": "inner race",
    "roller": "roller",
    "cage": "cage",
}

# Only the start of a long record is used, which bounds time and memory.
MOST_SAMPLES = 2**20
MOST_TURNS = 256
_FEWEST_SAMPLES = 128
_RINGING_HZ = 500.0  # about how far the harmonics of a short impact reach

# Sound parts leave faint combs too, which a long record resolves: so a comb must also be this deep.
_LEAST_DEPTH = 0.25
_LEAST_DEPTH_WITH_TONES = 0.4

Combs = dict[Part, list[Comb]]


class Evidence(Struct, frozen=True):
    """What was found of one part's defect frequency. The measured values are None if nothing could be."""

    part: Part
    expected_hz: float
    doubt: str | None  # why this is not taken for a defect
    found_hz: float | None = None
    band_hz: tuple[float, float] | None = None
    score: float = 0.0  # −log₁₀ of the chance that noise does as well anywhere in the search
    harmonics: int = 0
    depth: float = 0.0
    sidebands: doubts.Sidebands = None


class Diagnosis(Struct, frozen=True):
    fault: Part | Literal["none"]
    summary: str  # one sentence for a fitter
    evidence: tuple[Evidence, ...] = ()


def diagnose(samples: ArrayLike, rate_hz: float, rpm: float, geometry: Geometry) -> Diagnosis:
    """Pure and thread-safe. A record that cannot be judged is `none`, and the summary says why."""
    return examine(samples, rate_hz, rpm, geometry)[0]


def examine(
    samples: ArrayLike, rate_hz: float, rpm: float, geometry: Geometry
) -> tuple[Diagnosis, EnvelopeSpectrum | None]:
    """The diagnosis, and the envelope spectrum that shows it best."""
    shaft_hz = abs(rpm) / 60
    if not 0 < geometry.roller_mm < geometry.pitch_mm < math.inf:
        return _not_judged("the rollers must be smaller than the pitch diameter")
    if not 0 < shaft_hz < rate_hz < math.inf:
        return _not_judged("the shaft stands still, or the speed or rate is unusable")
    record = _usable(samples, int(min(MOST_SAMPLES, MOST_TURNS * rate_hz / shaft_hz)))
    if record is None:
        return _not_judged("the record is too short, or holds no vibration")

    # Impacts that hardly slip are themselves a set of tones, so a second look leaves the tones in.
    first = _look(record, rate_hz, shaft_hz, geometry, cut_tones=True)
    if first[0].fault != "none":
        return first
    second = _look(record, rate_hz, shaft_hz, geometry, cut_tones=False)
    # A cage's lines are too close together to be cut as tones, so the first look has judged it fairly.
    return first if second[0].fault in ("none", "cage") else second


def _look(
    record: Array, rate_hz: float, shaft_hz: float, geometry: Geometry, cut_tones: bool
) -> tuple[Diagnosis, EnvelopeSpectrum | None]:
    expected = defect_frequencies_hz(60 * shaft_hz, geometry)
    harmonics = {part: int(np.clip(_RINGING_HZ / hz, 5, 20)) for part, hz in expected.items()}
    harmonics["cage"] = max(harmonics["cage"], 10)
    top_hz = 1.1 * max(hz * harmonics[part] for part, hz in expected.items())
    spectra = list(envelope_spectra(record, rate_hz, shaft_hz, 3 * expected["outer"], top_hz, cut_tones))
    if not cut_tones:  # the shaft's and the mains' tones live in the lowest bands
        spectra = [spectrum for spectrum in spectra if spectrum.band_hz[0] > 3 * expected["outer"]]
    combs = {part: _strongest_first(spectra, hz, harmonics[part]) for part, hz in expected.items()}
    if not any(combs.values()):
        return _not_judged("the record is too short or too coarse for this speed")

    least_depth = _LEAST_DEPTH if cut_tones else _LEAST_DEPTH_WITH_TONES
    search = _Search(combs, expected, _true_shaft_hz(spectra, shaft_hz), geometry.rollers, least_depth)
    weighed = {part: search.weigh(part) for part in expected}
    diagnosis = _conclude([evidence for evidence, _ in weighed.values()], spectra[0].resolution_hz)
    shown = max(diagnosis.evidence, key=lambda one: (one.part == diagnosis.fault, one.score))
    return diagnosis, weighed[shown.part][1] or spectra[0]


def _not_judged(why: str) -> tuple[Diagnosis, None]:
    return Diagnosis("none", f"Not judged: {why}."), None


def _usable(samples: ArrayLike, most: int) -> Array | None:
    """Centred and scaled to at most 1, with silence where a sample is missing."""
    record = np.ravel(samples)[:most].astype(np.float64)
    finite = np.isfinite(record)
    if finite.sum() < _FEWEST_SAMPLES or record[finite].min() == record[finite].max():
        return None
    record /= np.abs(record[finite]).max()
    return np.where(finite, record - record[finite].mean(), 0.0)


def _strongest_first(spectra: list[EnvelopeSpectrum], expected_hz: float, harmonics: int) -> list[Comb]:
    combs = [comb for spectrum in spectra if (comb := best_comb(spectrum, expected_hz, harmonics))]
    return sorted(combs, key=lambda comb: -score(comb.surprises))


def _true_shaft_hz(spectra: list[EnvelopeSpectrum], stated_hz: float) -> float:
    """The shaft's own lines, where it has any, are a better tachometer than the stated speed."""
    combs = _strongest_first(spectra, stated_hz, 3)
    if combs and combs[0].surprises[:2].min() > 2 * doubts.LINE:
        return combs[0].frequency_hz
    return stated_hz


class _Search(Struct, frozen=True):
    combs: Combs
    expected: dict[Part, float]
    shaft_hz: float
    rollers: int
    least_depth: float

    def weigh(self, part: Part) -> tuple[Evidence, EnvelopeSpectrum | None]:
        """The part's strongest comb that is beyond doubt, or else its strongest."""
        if not self.combs[part]:
            return Evidence(part, self.expected[part], "the record is too short or too coarse"), None
        # Bonferroni: every band and spacing was another chance for noise, for each of the parts.
        handicap = math.log10(len(self.combs) * sum(comb.trials for comb in self.combs[part]))
        foreign: list[Comb] = []
        weighed = []
        for comb in self.combs[part]:
            points = max(score(comb.surprises) - handicap, 0.0)
            if points < doubts.SIGNIFICANT:
                weighed.append((self._evidence(part, comb, points, "no more than noise"), comb.spectrum))
                break
            if any(abs(comb.frequency_hz - other.frequency_hz) < comb.precision_hz for other in foreign):
                continue
            sidebands = self._sidebands(comb)
            doubt = doubts.other_source(comb, part, self.expected, self.shaft_hz, self.rollers, sidebands)
            if doubt:
                foreign.append(comb)
            doubt = doubt or doubts.weakness(comb, part, self.least_depth) or self._outshone(part, comb)
            if not doubt:
                return self._evidence(part, comb, points, None), comb.spectrum
            weighed.append((self._evidence(part, comb, points, doubt), comb.spectrum))
        return weighed[0]

    def _outshone(self, part: Part, comb: Comb) -> str | None:
        """A strong defect has so many sidebands that some fall where another part's lines would."""
        for rival in self.combs.keys() - {part, "cage"}:
            for other in self.combs[rival]:
                if other.spectrum is comb.spectrum and other.depth > 1.2 * comb.depth:
                    return "stronger lines share its band"
        return None

    def _sidebands(self, comb: Comb) -> doubts.Sidebands:
        of_shaft, of_cage = comb.sidebands(self.shaft_hz), comb.sidebands(self.expected["cage"])
        if max(of_shaft, of_cage) < doubts.SIDEBANDS:
            return None
        return "shaft" if of_shaft > of_cage else "cage"

    def _evidence(self, part: Part, comb: Comb, points: float, doubt: str | None) -> Evidence:
        return Evidence(
            part,
            self.expected[part],
            doubt,
            found_hz=comb.frequency_hz,
            band_hz=comb.spectrum.band_hz,
            score=points,
            harmonics=int((comb.surprises > doubts.LINE).sum()),
            depth=comb.depth,
            sidebands=None if part == "cage" else self._sidebands(comb),
        )


def _conclude(evidence: list[Evidence], resolution_hz: float) -> Diagnosis:
    # Damage anywhere else disturbs the cage's rhythm too, so the cage is named only when it is alone.
    if any(one.doubt in (None, doubts.FAINT, doubts.WRONG_SPEED) for one in evidence if one.part != "cage"):
        doubt = "other parts have lines too"
        evidence = [replace(one, doubt=one.doubt or doubt) if one.part == "cage" else one for one in evidence]
    standing = sorted((one for one in evidence if not one.doubt), key=lambda one: -one.score)
    if not standing:
        return Diagnosis("none", "No damaged part stands out.", tuple(evidence))

    # In some geometries two parts share a frequency. Then only the sidebands tell them apart.
    found_hz = standing[0].found_hz or 0.0
    alike = [one for one in evidence if one is standing[0] or _also_claims(one, found_hz, resolution_hz)]
    if len(alike) > 1:
        cage_hz = next(one.expected_hz for one in evidence if one.part == "cage")
        resolved = resolution_hz < cage_hz / 2  # so that a lack of sidebands means something
        fitting = [
            one
            for one in alike
            if one.sidebands == doubts.SIGNATURES.get(one.part) and (resolved or one.sidebands)
        ]
        doubt = "another part has the same frequency"
        evidence = [
            replace(one, doubt=one.doubt or doubt) if one in alike and [one] != fitting else one
            for one in evidence
        ]
        if len(fitting) != 1 or fitting[0].doubt:
            parts = " or the ".join(PART_NAMES[one.part] for one in alike)
            return Diagnosis("none", f"Impacts at {found_hz:.1f} Hz come from the {parts}.", tuple(evidence))
        standing = fitting

    named = standing[0]
    signs = [f"impacts at {named.found_hz:.1f} Hz", f"{named.harmonics} harmonics"]
    if named.sidebands:
        signs.append(f"{named.sidebands} sidebands")
    return Diagnosis(named.part, f"Damaged {PART_NAMES[named.part]}: {', '.join(signs)}.", tuple(evidence))


def _also_claims(evidence: Evidence, found_hz: float, resolution_hz: float) -> bool:
    same_lines = abs((evidence.found_hz or 0.0) - found_hz) < 0.005 * found_hz + resolution_hz / 4
    return same_lines and abs(evidence.expected_hz - found_hz) < TOLERANCE * evidence.expected_hz
