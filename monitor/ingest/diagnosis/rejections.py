"""Every reason why a comb at the right spacing may still not be a defect."""

from typing import Literal

import numpy as np

from monitor.core.parts import Part
from monitor.ingest.diagnosis.combs import LINE, SIGNIFICANT, Comb, score
from monitor.ingest.diagnosis.envelope import MAINS_HZ
from monitor.ingest.diagnosis.shaft import FASTEST, SLOWEST

SLIP = 0.025  # how far from its frequency slip, and error in the geometry, can put a defect
SIDEBANDS = 0.08  # the least share of their lines' power that counts
FAINT = "too faint to tell from a sound part"
WRONG_SPEED = "more like another part at another speed"

Sidebands = Literal["shaft", "cage"] | None
SIGNATURES: dict[Part, Sidebands] = {"outer": None, "inner": "shaft", "roller": "cage"}


def weakness(comb: Comb, part: Part, least_depth: float) -> str | None:
    """What the comb lacks in this band. Another band may show it better."""
    if comb.surprises[0] < LINE:
        return "the first harmonic is missing"
    if score(np.sort(comb.surprises)[:-1]) < SIGNIFICANT:
        return "one line without harmonics is no train of impacts"
    power = comb.excess_at(comb.lines_hz)
    if power[1:].sum() < 0.1 * power[0]:  # the harmonics of a beat reach 0.05 at most
        return "smooth, like the beat of two tones"
    if comb.depth < least_depth:
        return FAINT
    if part == "cage" and not _is_sharp(comb):
        return "a slow swell and not a knock, which a damaged roller also causes"
    return None


def other_source(comb: Comb, part: Part, shaft_hz: float, cage_hz: float, rollers: int) -> str | None:
    """What else makes these lines, in whichever band they are heard."""
    # A roller that strikes one ring harder than the other has lines halfway, and they are its own.
    # Sleepers pass at about that rate too, but their lines have no sidebands.
    has_halves = part == "roller" and comb.sidebands(cage_hz) >= SIDEBANDS
    if comb.is_among_denser_lines(range(3 if has_halves else 2, 2 * rollers + 9)):
        return "harmonics of something slower"
    # Whatever modulates a train of impacts, its sidebands are weaker than its own lines.
    if part != "cage":
        shifts_hz = np.outer([-3, -2, -1, 1, 2, 3], shaft_hz * np.linspace(1 - SLIP, 1 + SLIP, 21)).ravel()
        carriers_hz = comb.frequency_hz + shifts_hz[comb.frequency_hz + shifts_hz > 0.6 * comb.frequency_hz]
        lines_hz = np.outer(carriers_hz, np.arange(1, comb.harmonics + 1))
        apart = (
            np.abs(carriers_hz / shaft_hz - np.rint(carriers_hz / shaft_hz)) * shaft_hz > comb.precision_hz
        )
        if (comb.excess_at(lines_hz).sum(axis=1) * apart).max() > (1.2 * comb.depth) ** 2:
            return "a sideband of a stronger line"
    return None


def mains_of(comb: Comb) -> float | None:
    """The frequency of the mains, if most of the comb's power is on its multiples."""
    power = np.maximum(comb.excess_at(comb.lines_hz), 0)
    for hz in MAINS_HZ:
        buzzing = comb.frequency_hz < 2.5 * hz or comb.surprise_at([hz, 2 * hz]).max() > LINE
        apart_hz = np.abs(comb.lines_hz - hz * np.maximum(np.rint(comb.lines_hz / hz), 1))
        in_step = apart_hz < comb.precision_hz * comb.lines_hz / comb.frequency_hz
        if buzzing and power[in_step].sum() > 0.75 * power.sum():
            return hz
    return None


def sidebands_of(comb: Comb, shaft_hz: float, cage_hz: float) -> Sidebands:
    of_shaft, of_cage = comb.sidebands(shaft_hz), comb.sidebands(cage_hz)
    if max(of_shaft, of_cage) < SIDEBANDS:
        return None
    return "shaft" if of_shaft > of_cage else "cage"


def has_foreign_sidebands(comb: Comb, shaft_hz: float, cage_hz: float, given_hz: float) -> bool:
    """Whether its sidebands show a shaft that turns at another speed than it needs."""
    own = max(comb.sidebands(hz) for hz in (cage_hz, *shaft_hz * np.linspace(1 - SLIP, 1 + SLIP, 5)))
    heard = max(comb.sidebands(hz) for hz in given_hz * np.linspace(SLOWEST, FASTEST, 24))
    return heard > max(2 * own, SIDEBANDS)


def likeliest(comb: Comb, speeds_hz: dict[Part, float], cage_order: float, given_hz: float) -> Part | None:
    """Whose comb it is, of the parts that would each make it at some shaft speed. None if nothing tells.

    A wrong speed can put one part's lines where another's are expected. But the lines of the shaft and the
    cage, and the sidebands that they make, are in the right place for only one of those speeds.
    """
    support = {part: _support(comb, hz, cage_order) for part, hz in speeds_hz.items()}
    best, *others = sorted(support, key=lambda part: -support[part])
    if not others or support[best] > 1.25 * support[others[0]] + 3 * LINE:
        return best
    heard = {part: sidebands_of(comb, hz, cage_order * hz) for part, hz in speeds_hz.items()}
    fitting = [part for part in heard if heard[part] and heard[part] == SIGNATURES[part]]
    if not fitting and "outer" in heard:  # it stands still, though a load that swings may give it some
        fitting = ["outer"]
    resolved = comb.spectra.resolution_hz < cage_order * given_hz / 2  # so that no sidebands means something
    if not resolved and fitting != ["inner"]:
        fitting = [part for part, hz in speeds_hz.items() if abs(hz / given_hz - 1) < SLIP]
    return fitting[0] if len(fitting) == 1 else None


def _support(comb: Comb, shaft_hz: float, cage_order: float) -> float:
    """The surprise, beyond that of noise, of the lines that go with the comb at this speed."""
    total = 0.0
    for spacing_hz, count in ((shaft_hz, 3), (cage_order * shaft_hz, 6)):
        sides = np.array([-2, -1, 1, 2]) * spacing_hz
        lines_hz = np.append(spacing_hz * np.arange(1, count + 1), np.add.outer(comb.lines_hz[:3], sides))
        total += float((comb.surprise_at(lines_hz) - 1).sum())
    return max(total, 0.0)


def _is_sharp(comb: Comb) -> bool:
    """Passing through the loaded zone takes a third of a turn, so its lines die out by the fifth."""
    if comb.harmonics < 10:
        return False
    power = comb.excess_at(comb.lines_hz)
    return bool(np.median(power[5:10]) > 0.25 * power[:3].mean() and np.median(comb.surprises[5:10]) > LINE)
