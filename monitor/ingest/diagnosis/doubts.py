"""Every reason why a comb at the right spacing may still not be a defect."""

import math
from typing import Literal

import numpy as np

from monitor.ingest.diagnosis.combs import TOLERANCE, Comb, best_comb, score
from monitor.ingest.diagnosis.kinematics import Part

LINE = -math.log(0.01)  # the surprise at which one line counts as present
SIGNIFICANT = 3.0  # a score: noise gets there once in a thousand records
SIDEBANDS = 0.08  # the least share of their lines' power that counts
MAINS_HZ = (50.0, 60.0)
FAINT = "too faint to tell from a sound part"
WRONG_SPEED = "more like another part at another speed"
_WORN_WHEEL = 0.1  # how far out a speed from km/h can be

Sidebands = Literal["shaft", "cage"] | None
SIGNATURES: dict[Part, Sidebands] = {"outer": None, "inner": "shaft", "roller": "cage"}


def weakness(comb: Comb, part: Part, least_depth: float) -> str | None:
    """What the comb lacks in this band. Another band may show it better."""
    if comb.surprises[0] < LINE:
        return "the first harmonic is missing"
    if score(np.sort(comb.surprises)[:-1]) < SIGNIFICANT:
        return "one line without harmonics is no train of impacts"
    power = comb.spectrum.excess(comb.lines_hz)
    if power[1:].sum() < 0.1 * power[0]:  # the harmonics of a beat reach 0.05 at most
        return "smooth, like the beat of two tones"
    if comb.depth < least_depth:
        return FAINT
    if part == "cage" and not _is_sharp(comb):
        return "a slow swell and not a knock, which a damaged roller also causes"
    return None


def other_source(
    comb: Comb, part: Part, expected: dict[Part, float], shaft_hz: float, rollers: int, sidebands: Sidebands
) -> str | None:
    """What else makes these lines, in whichever band they are heard."""
    expected_hz = expected[part]
    if abs(comb.frequency_hz - expected_hz) > TOLERANCE * expected_hz + comb.spectrum.resolution_hz / 16:
        return "further off than slip explains"
    # Where the geometry itself puts the defect in step with something else, the coincidence says nothing.
    if _in_step(comb, comb.frequency_hz, shaft_hz) and not _in_step(comb, expected_hz, shaft_hz):
        return "in step with the shaft"
    for hz in MAINS_HZ:
        buzzing = comb.frequency_hz < 2.5 * hz or comb.spectrum.surprise([hz, 2 * hz]).max() > LINE
        # A defect that turns has sidebands, which the mains has not.
        turns = sidebands is not None and sidebands == SIGNATURES.get(part)
        excused = turns or (part == "outer" and _in_step(comb, expected_hz, hz))
        if buzzing and _in_step(comb, comb.frequency_hz, hz) and not excused:
            return "in step with the mains"
    # A roller that strikes one ring harder than the other has lines halfway, and they are its own.
    first = 3 if part == "roller" else 2
    last = min(int(comb.frequency_hz / comb.spectrum.resolution_hz / 2), 2 * rollers + 8)
    if any(comb.is_among_denser_lines(divisor) for divisor in range(first, last + 1)):
        return "harmonics of something slower"
    if _has_foreign_sidebands(comb, part, expected, shaft_hz):
        return WRONG_SPEED
    if _has_stronger_rival(comb, part, expected, shaft_hz):
        return WRONG_SPEED
    return None


def _has_foreign_sidebands(comb: Comb, part: Part, expected: dict[Part, float], shaft_hz: float) -> bool:
    """A wrong speed can put one part's lines where another's are expected, but they keep their sidebands."""
    spacings_hz: dict[Part, float] = {"inner": shaft_hz, "roller": expected["cage"]}
    own = comb.sidebands(spacings_hz[part]) if part in spacings_hz else 0.0
    for rival in spacings_hz.keys() - {part}:
        pace = comb.frequency_hz / expected[rival]
        if abs(pace - 1) < _WORN_WHEEL and comb.sidebands(pace * spacings_hz[rival]) > max(own, SIDEBANDS):
            return True
    return False


def _has_stronger_rival(comb: Comb, part: Part, expected: dict[Part, float], shaft_hz: float) -> bool:
    """At a wrong speed the true defect is missed, while a row of its sidebands may fit another part."""
    for rival in expected.keys() - {part, "cage"}:
        other = best_comb(comb.spectrum, expected[rival], len(comb.surprises), _WORN_WHEEL)
        if (
            other
            and other.depth > 1.2 * comb.depth
            and abs(other.frequency_hz / expected[rival] - 1) > TOLERANCE
            and not _in_step(other, other.frequency_hz, shaft_hz)
            and not weakness(other, rival, 0.0)
        ):
            return True
    return False


def _in_step(comb: Comb, frequency_hz: float, source_hz: float) -> bool:
    """Whether the frequency is a multiple of the source's, as far as this comb can tell."""
    return abs(frequency_hz - max(round(frequency_hz / source_hz), 1) * source_hz) < comb.precision_hz


def _is_sharp(comb: Comb) -> bool:
    """Passing through the loaded zone takes a third of a turn, so its lines die out by the fifth."""
    if len(comb.surprises) < 10:
        return False
    power = comb.spectrum.excess(comb.lines_hz)
    return bool(np.median(power[5:10]) > 0.25 * power[:3].mean() and np.median(comb.surprises[5:10]) > LINE)
