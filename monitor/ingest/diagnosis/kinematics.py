"""How often a defect on each part is struck, if nothing slips and one ring stands still."""

import math

from monitor.core.parts import Part
from monitor.core.settings.schema import Geometry


def defect_frequencies_hz(rpm: float, geometry: Geometry) -> dict[Part, float]:
    """The inner ring turns. A roller's defect meets both rings, so it strikes twice in each spin."""
    shaft_hz = rpm / 60
    ratio = geometry.roller_mm / geometry.pitch_mm * math.cos(math.radians(geometry.contact_deg))
    return {
        "outer": shaft_hz * geometry.rollers / 2 * (1 - ratio),
        "inner": shaft_hz * geometry.rollers / 2 * (1 + ratio),
        "roller": shaft_hz * geometry.pitch_mm / geometry.roller_mm * (1 - ratio**2),
        "cage": shaft_hz / 2 * (1 - ratio),
    }
