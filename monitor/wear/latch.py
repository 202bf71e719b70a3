"""The grade of a trend alarm. It is quick to rise and slow to fall, so that it does not flap."""

from msgspec import Struct

from monitor.wear.normal import Departure

_CRITICAL_LIMITS = 2.5
_DOUBTS = 2.0
_RISE_STEPS = 3
_FALL_STEPS = 30
_FALL_SHARE = 0.5  # of the limit that raised it


class Latch(Struct, array_like=True, gc=False):
    grade: int = 0  # 1 is a warning, and 2 is critical
    above: int = 0  # steps beyond the next limit up
    below: int = 0  # steps in a row well under the limit that raised it
    limit: float = 0.0  # the limit that raised it


def follow_latch(latch: Latch, departure: Departure) -> None:
    limits = (departure.limit, departure.limit * _CRITICAL_LIMITS)
    margin = _DOUBTS * departure.doubt
    if latch.grade < len(limits):
        if departure.latest - margin > limits[latch.grade]:
            latch.above += 1
        elif departure.latest < limits[latch.grade]:
            latch.above = 0
        if latch.above >= _RISE_STEPS:
            latch.grade, latch.above, latch.below = latch.grade + 1, 0, 0
    if latch.grade:
        latch.limit = limits[latch.grade - 1]
        latch.below = latch.below + 1 if departure.value < _FALL_SHARE * latch.limit else 0
        if latch.below >= _FALL_STEPS:
            latch.grade, latch.below = latch.grade - 1, 0
            latch.limit = limits[0]
