"""From a waveform to a named part and the shaft's speed, or to the reason why no part is named.

1. The spectrum is levelled, strong tones are cut down, and it is split into overlapping bands. Each band
   gives an envelope, in which rail joints are cut down.
2. The strongest comb of harmonics is followed through time. If it moves, the record is resampled.
3. The shaft's lines are sought in the vibration and in the envelopes. Three that agree fix the speed.
4. For each part, a comb is fitted near its defect frequency, which allows for slip. If the speed is not
   fixed, the lines and sidebands of the shaft and cage decide whose comb it is.
5. If `rejections.py` rejects them all, the search is repeated with the tones left in, because impacts that
   hardly slip are tones themselves.
6. A damaged race or roller is named before a wheel flat, and the cage only when no other part has lines.
"""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import ArrayLike
from scipy import fft

from monitor.core.parts import Part
from monitor.core.settings.schema import Geometry
from monitor.ingest.diagnosis import tracking
from monitor.ingest.diagnosis.amplitudes import DefectAmplitudes, defect_amplitudes
from monitor.ingest.diagnosis.envelope import (
    Envelopes,
    Fourier,
    Reals,
    Spectra,
    band_envelopes,
    hum_hz,
    spectra_of,
    transform,
    whitened,
    without_knocks,
)
from monitor.ingest.diagnosis.evidence import (
    ALIKE,
    TOO_SHORT,
    PartEvidence,
    PartSearch,
    Suspect,
    harmonics_of,
)
from monitor.ingest.diagnosis.flats import flat_evidence
from monitor.ingest.diagnosis.kinematics import defect_frequencies_hz
from monitor.ingest.diagnosis.rejections import FAINT, SIGNATURES, SLIP
from monitor.ingest.diagnosis.shaft import FASTEST, find_shaft

SpeedSource = Literal["shaft", "defect", "given"]
SUSPECT_NAMES: dict[Suspect, str] = {
    "outer": "outer race",
    "inner": "inner race",
    "roller": "roller",
    "cage": "cage",
    "wheel": "wheel",
}

# Only the start of a long record is used, which bounds time and memory.
MOST_SAMPLES = 2**20
MOST_TURNS = 256
_FEWEST_SAMPLES = 128
_SEGMENT_STRIKES = 230  # of the outer race; finer resolution would only spread a line that slip makes wander

# Sound parts leave faint combs too, which a long record resolves: so a comb must also be this deep.
_LEAST_DEPTH = 0.25
_LEAST_DEPTH_WITH_TONES = 0.4
_CAGE_SLIP = 0.009
_SURE_WITHIN = 0.005  # 5 mm of a wheel's diameter


class Diagnosis(Struct, frozen=True):
    fault: Literal[Suspect, "none"]
    summary: str  # one sentence for a fitter
    evidence: tuple[PartEvidence, ...] = ()
    speed_rpm: float | None = None  # the mean over the record; None if it was not judged
    speed_from: SpeedSource = "given"  # whose lines show it; a defect's include slip
    speed_is_sure: bool = False  # steady, and exact enough to learn a wheel's diameter from
    speed_change: float = 0.0  # from the lowest to the highest in the record, as a share of the mean
    amplitudes: DefectAmplitudes | None = None  # None if the record was not judged


def analyse(samples: ArrayLike, rate_hz: float, rpm: float, geometry: Geometry) -> Diagnosis:
    """`rpm` may be 10% out. Pure and thread-safe. A record that cannot be judged is `none`, and says why."""
    return examine(samples, rate_hz, rpm, geometry)[0]


def examine(
    samples: ArrayLike, rate_hz: float, rpm: float, geometry: Geometry
) -> tuple[Diagnosis, Spectra | None]:
    """The diagnosis, and the envelope spectra that it rests on."""
    given_hz, rate_hz = abs(float(rpm)) / 60, float(rate_hz)
    if not 0 < geometry.roller_mm < geometry.pitch_mm < math.inf:
        return _not_judged("the rollers must be smaller than the pitch diameter")
    if not 0 < given_hz < rate_hz < math.inf:
        return _not_judged("the shaft stands still, or the speed or rate is unusable")
    record, scale = _usable(samples, int(min(MOST_SAMPLES, MOST_TURNS * rate_hz / given_hz)))
    if not scale:
        return _not_judged("the record is too short, or holds no vibration")
    orders, length_s = defect_frequencies_hz(60, geometry), len(record) / rate_hz
    slowest_hz, fastest_hz = (given_hz * pick(orders[part] for part in SIGNATURES) for pick in (min, max))
    if fastest_hz * length_s < 4 or fastest_hz > rate_hz / 2:
        return _not_judged(f"{TOO_SHORT} for this speed")

    bands = _Bands(orders, given_hz, length_s, rate_hz)
    fourier = transform(record)
    cut, uncut = whitened(fourier, length_s * given_hz)
    envelopes, hum, change = bands.envelopes(cut), hum_hz(uncut, length_s), 0.0
    if (profile := tracking.speed_profile(envelopes, slowest_hz, fastest_hz)) is not None:
        fourier = transform(tracking.resampled(fourier, profile))
        cut, uncut = whitened(fourier, length_s * given_hz)
        envelopes, change = bands.envelopes(cut), float(np.ptp(profile))
    shafts = find_shaft(fourier, envelopes, given_hz, slowest_hz)

    def searches() -> Iterator[PartSearch]:
        spectra = spectra_of(envelopes, bands.segment_s)
        search = PartSearch(
            spectra, _LEAST_DEPTH, orders, geometry.rollers, given_hz, next(iter(shafts), None), hum, change
        )
        yield search
        # A second shaft may turn near by, such as a test rig's.
        yield from (replace(search, shaft=shaft) for shaft in shafts[1:] if shaft.is_certain)
        # And what seemed the shaft's lines may be every second line of the cage's.
        if (
            search.shaft
            and search.is_measured
            and (hz := search.shaft_hz / orders["cage"] / 2) < FASTEST * given_hz
        ):
            yield replace(search, shaft=replace(search.shaft, frequency_hz=hz, error=_CAGE_SLIP))
        # Impacts that hardly slip are themselves a set of tones, so a last look leaves the tones in.
        above = int(bands.narrowest_hz * length_s) + 1  # the shaft's and the mains' tones live lower
        if 2 * above < len(cut) and np.linalg.norm(uncut[above:]) > 1.005 * np.linalg.norm(cut[above:]):
            spectra = spectra_of(bands.envelopes(uncut, bands.narrowest_hz), bands.segment_s)
            yield replace(search, spectra=spectra, least_depth=_LEAST_DEPTH_WITH_TONES)

    search, evidence = _first_to_name(searches())
    if all(one.doubt == TOO_SHORT for one in evidence):
        return _not_judged(f"{TOO_SHORT} for this speed")
    flat = flat_evidence(fourier, length_s, given_hz)
    diagnosis = _conclude([*evidence, flat], search)
    found = defect_frequencies_hz(diagnosis.speed_rpm or rpm, geometry)
    wheel_hz = flat.found_hz if flat.doubt in (None, FAINT) else None
    amplitudes = defect_amplitudes(fourier, scale, length_s, bands.segment_s, found, wheel_hz)
    return replace(diagnosis, amplitudes=amplitudes), search.spectra


class _Bands:
    """How wide the bands must be, and how fine and how long their envelope spectra, for this bearing."""

    def __init__(self, orders: dict[Part, float], given_hz: float, length_s: float, rate_hz: float) -> None:
        lines_hz = [given_hz * order * harmonics_of(part, given_hz * order) for part, order in orders.items()]
        self._top_hz = min(1.04 * FASTEST * max(lines_hz), rate_hz / 2)
        self._length_s, self._cage_hz = length_s, given_hz * orders["cage"]
        self.narrowest_hz = 3 * given_hz * orders["outer"]
        self.segment_s = float(np.clip(_SEGMENT_STRIKES / orders["outer"], 24, 64)) / given_hz

    def envelopes(self, fourier: Fourier, lowest_hz: float = 0.0) -> Envelopes:
        envelopes = band_envelopes(fourier, self._length_s, self.narrowest_hz, self._top_hz, lowest_hz)
        return without_knocks(envelopes, self._cage_hz)


def _first_to_name(searches: Iterator[PartSearch]) -> tuple[PartSearch, list[PartEvidence]]:
    """The first search that names a part, or else the first. Only the first may name the cage."""
    first = next(searches)
    evidence = first.evidence()
    for search in searches if all(one.doubt for one in evidence) else ():
        again = search.evidence()
        if any(not one.doubt and one.part != "cage" for one in again):
            return search, again
    return first, evidence


def _not_judged(why: str) -> tuple[Diagnosis, None]:
    return Diagnosis("none", f"Not judged: {why}."), None


def _usable(samples: ArrayLike, most: int) -> tuple[Reals, float]:
    """Centred and divided by a scale, with silence where a sample is missing. No scale means no vibration."""
    record = np.ravel(samples)[:most].astype(np.float64)
    finite = np.isfinite(record)
    known = record if finite.all() else record[finite]
    if len(known) < _FEWEST_SAMPLES or known.min() == known.max():
        return record, 0.0
    largest = float(np.abs(known).max())
    record = np.where(finite, record / largest - (known / largest).mean(), 0.0)
    swing = float(np.abs(record).max()) or 1.0
    size = 2 * fft.next_fast_len((len(record) + 1) // 2)
    return np.pad(record / swing, (0, size - len(record))), largest * swing


def _conclude(evidence: list[PartEvidence], search: PartSearch) -> Diagnosis:
    # A race or roller matters more than the wheel. A flat's lines lie on every second of a fast cage's.
    ranked = sorted(evidence, key=lambda one: ({"wheel": 1, "cage": 2}.get(one.part, 0), -one.score))
    named = next((one for one in ranked if not one.doubt), None)
    shaft_hz, source = _speed(named or next((one for one in ranked if one.doubt == FAINT), None), search)
    at_speed = [replace(one, expected_hz=shaft_hz * search.order(one.part)) for one in evidence]
    # Lines in the envelope alone may be the beat of two other sources, unless a defect bears them out.
    shaft = search.shaft if source == "shaft" else None
    error = shaft.error if shaft and (shaft.in_vibration or named) else math.inf
    return Diagnosis(
        named.part if named else "none",
        _summary(named, ranked),
        tuple(at_speed),
        speed_rpm=60 * shaft_hz,
        speed_from=source,
        speed_is_sure=error < _SURE_WITHIN and search.speed_change < 2 * _SURE_WITHIN,
        speed_change=search.speed_change,
    )


def _speed(clearest: PartEvidence | None, search: PartSearch) -> tuple[float, SpeedSource]:
    """One or two lines of the shaft are enough, if a defect's lines bear them out."""
    if search.is_measured:
        return search.shaft_hz, "shaft"
    if not (clearest and clearest.found_hz):
        return search.given_hz, "given"
    defects_hz = clearest.found_hz / search.order(clearest.part)
    if (shaft := search.shaft) and shaft.is_exact and abs(shaft.frequency_hz / defects_hz - 1) < SLIP:
        return shaft.frequency_hz, "shaft"
    return defects_hz, "defect"


def _summary(named: PartEvidence | None, ranked: list[PartEvidence]) -> str:
    if named is None:
        if len(alike := [one for one in ranked if one.doubt == ALIKE]) > 1:
            parts = " or the ".join(SUSPECT_NAMES[one.part] for one in alike)
            return f"Impacts at {alike[0].found_hz:.1f} Hz come from the {parts}."
        return "No damaged part stands out."
    if named.part == "wheel":
        return f"Wheel flat: a knock in each turn, at {named.found_hz:.1f} Hz."
    signs = [f"impacts at {named.found_hz:.1f} Hz", f"{named.harmonics} harmonics"]
    if named.sidebands:
        signs.append(f"{named.sidebands} sidebands")
    return f"Damaged {SUSPECT_NAMES[named.part]}: {', '.join(signs)}."
