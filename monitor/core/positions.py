"""Where on its train a position lies, which is what gives a box its mate and its peers."""

import re
from functools import lru_cache
from typing import NamedTuple

from monitor.core.settings.positions import STANDARD_PATTERN, Positions

_FIELDS = {"car": ".+?", "axle": "[0-9]{1,4}", "box": "[0-9]{1,4}"}


class Location(NamedTuple):
    car: str
    axle: int
    side: int  # 0 is left

    @property
    def bogie(self) -> int:
        """Axles 1 and 2 of a car form a bogie, 3 and 4 the next."""
        return (self.axle + 1) // 2

    @property
    def mate(self) -> "Location":
        return Location(self.car, self.axle, 1 - self.side)

    @property
    def beside(self) -> "Location":
        """The box on the same side of the bogie's other axle."""
        return Location(self.car, self.axle + (1 if self.axle % 2 else -1), self.side)

    @property
    def name(self) -> str:
        return self.axle_name + "LR"[self.side]

    @property
    def axle_name(self) -> str:
        return f"{self.car}-{self.axle}"

    @property
    def bogie_name(self) -> str:
        return f"{self.car}-bogie{self.bogie}"

    @property
    def car_name(self) -> str:
        return f"{self.car}-car"


def locate(position: str, naming: Positions) -> Location | None:
    if standard := naming.names.get(position):
        return _match(standard, STANDARD_PATTERN, ("L", "R"))
    own = _match(position, naming.pattern, naming.sides)
    return own or _match(position, STANDARD_PATTERN, ("L", "R"))


@lru_cache(maxsize=8192)
def _match(position: str, pattern: str, sides: tuple[str, str]) -> Location | None:
    fields = _FIELDS | {"side": "|".join(map(re.escape, sides))}
    parts = re.split(r"\{(\w+)\}", pattern)
    text = "".join(f"(?P<{p}>{fields[p]})" if at % 2 else re.escape(p) for at, p in enumerate(parts))
    if not (match := re.fullmatch(text, position, re.IGNORECASE)):
        return None
    found = match.groupdict()
    car = found.get("car", "1").upper()
    if "box" in found:  # odd numbers on the left
        return Location(car, (int(found["box"]) + 1) // 2, (int(found["box"]) + 1) % 2)
    return Location(car, int(found["axle"]), int(found["side"].casefold() != sides[0].casefold()))
