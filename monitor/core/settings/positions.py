"""An operator's own names for the axle boxes of a train."""

import re

from monitor.core.settings.kinds import Section
from monitor.errors import InputError

STANDARD_PATTERN = "{car}-{axle}{side}"
_FORMS = (["axle", "car", "side"], ["axle", "side"], ["box", "car"], ["box"])


class Positions(Section, frozen=True):
    pattern: str = STANDARD_PATTERN
    sides: tuple[str, str] = ("L", "R")
    names: dict[str, str] = {}  # for names that follow no pattern, each one's standard name

    def __post_init__(self) -> None:
        if sorted(re.findall(r"\{(\w+)\}", self.pattern)) not in _FORMS:
            raise InputError("the pattern needs {axle} and {side}, or else {box}, and may have {car}")
        if not all(self.sides) or self.sides[0].casefold() == self.sides[1].casefold():
            raise InputError("sides needs two different names, the left one first")
        for name, standard in self.names.items():
            if not re.fullmatch(r".+-[0-9]{1,4}[LRlr]", standard):
                raise InputError(f"{name!r} must be given a standard name such as 2-3L, not {standard!r}")
