"""Every reason why a comb at the right spacing may still not be a defect."""

import math

import numpy as np

from monitor.diagnosis.combs import TOLERANCE, Comb, score
from monitor.diagnosis.kinematics import Part

LINE = -math.log(0.01)  # the surprise at which one line counts as present
SIGNIFICANT = 3.0  # a score: noise gets there once in a thousand records
MAINS_HZ = (50.0, 60.0)
FAINT = "too faint to tell from a sound part"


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
    comb: Comb, part: Part, expected_hz: float, shaft_hz: float, rollers: int, modulated: bool
) -> str | None:
    """What else makes these lines, in whichever band they are heard."""
    if abs(comb.frequency_hz - expected_hz) > TOLERANCE * expected_hz + comb.spectrum.resolution_hz / 16:
        return "further off than slip explains"
    # Where the geometry itself puts the defect in step with something else, the coincidence says nothing.
    if _in_step(comb, comb.frequency_hz, shaft_hz) and not _in_step(comb, expected_hz, shaft_hz):
        return "in step with the shaft"
    for hz in MAINS_HZ:
        buzzing = comb.frequency_hz < 2.5 * hz or comb.spectrum.surprise([hz, 2 * hz]).max() > LINE
        # A defect that turns has sidebands, which the mains has not.
        excused = _in_step(comb, expected_hz, hz) and (part == "outer" or modulated)
        if buzzing and _in_step(comb, comb.frequency_hz, hz) and not excused:
            return "in step with the mains"
    # A roller that strikes one ring harder than the other has lines halfway, and they are its own.
    first = 3 if part == "roller" else 2
    last = min(int(comb.frequency_hz / comb.spectrum.resolution_hz / 2), 2 * rollers + 8)
    if any(comb.is_among_denser_lines(divisor) for divisor in range(first, last + 1)):
        return "harmonics of something slower"
    return None


def _in_step(comb: Comb, frequency_hz: float, source_hz: float) -> bool:
    """Whether the frequency is a multiple of the source's, as far as this comb can tell."""
    return abs(frequency_hz - max(round(frequency_hz / source_hz), 1) * source_hz) < comb.precision_hz


def _is_sharp(comb: Comb) -> bool:
    """Passing through the loaded zone takes a third of a turn, so its lines die out by the fifth."""
    if len(comb.surprises) < 10:
        return False
    power = comb.spectrum.excess(comb.lines_hz)
    return bool(np.median(power[5:10]) > 0.25 * power[:3].mean() and np.median(comb.surprises[5:10]) > LINE)
