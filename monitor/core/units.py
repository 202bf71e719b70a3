"""The units that sensors report in, and how each becomes ours."""

from functools import lru_cache

from monitor.core.values import shown
from monitor.errors import InputError

_G = 9.80665

# Ours = (theirs - zero) * factor, as (zero, factor). Our own unit comes first.
UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "temperature": {"C": (0, 1), "F": (32, 5 / 9), "K": (273.15, 1)},
    "acceleration": {"g": (0, 1), "mg": (0, 0.001), "m/s2": (0, 1 / _G), "mm/s2": (0, 0.001 / _G)},
    "velocity": {"mm/s": (0, 1), "m/s": (0, 1000), "um/s": (0, 0.001), "in/s": (0, 25.4)},
    "speed": {"km/h": (0, 1), "m/s": (0, 3.6), "mph": (0, 1.609344)},
    "rotation": {"rpm": (0, 1), "Hz": (0, 60)},
    "distance": {"km": (0, 1), "m": (0, 0.001), "mi": (0, 1.609344)},
    "ratio": {},
}
_SPELLINGS = {"celsius": "c", "cel": "c", "fahrenheit": "f", "kelvin": "k", "kmh": "km/h", "kph": "km/h"}
_SPELLINGS |= {"ips": "in/s", "1/min": "rpm"}
_SIGNS = str.maketrans("²µμ", "2uu", "°º^ \udcb0")  # the last is a degree sign in Latin-1
_LONGEST = 32


def quantity_in(unit: str) -> str:
    """What one of our own units measures. One that is not listed stands for itself, and has no others."""
    return next((name for name, known in UNITS.items() if next(iter(known), "") == unit), unit)


def conversion(quantity: str, unit: str | None) -> tuple[float, float]:
    """The zero and factor of a unit, such as `F`, `°F` or `degF`. None is our own unit."""
    return (0, 1) if unit is None else _conversion(quantity, unit[:_LONGEST])


@lru_cache(maxsize=64)
def _conversion(quantity: str, unit: str) -> tuple[float, float]:
    plain = unit.lower().translate(_SIGNS).removeprefix("degrees").removeprefix("deg")
    known = UNITS.get(quantity, {quantity: (0, 1)})
    for name, found in known.items():
        if name.lower() == _SPELLINGS.get(plain, plain):
            return found
    raise InputError(f"{shown(unit)} is not a unit of {quantity}; use {', '.join(known) or 'none'}")
