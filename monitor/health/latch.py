"""The grade of a trend alarm. It is quick to rise and slow to fall, so that it does not flap."""

from msgspec import Struct

from monitor.health.normal import Departure

_CRITICAL_LIMITS = 2.5
_DOUBTS = 2.0
_BY_CHANCE = 1e-5  # a run of steps over the limit counts once this bearing's spikes would so seldom make it
_USUAL_SPIKES, _USUAL_STEPS = 0.2, 10  # what is believed of their rate before any is counted
_FEWEST_RISE_STEPS, _MOST_RISE_STEPS = 2, 6
_FALL_STEPS = 30
_LONGEST_FALL_H = 4.0
_FALL_SHARE = 0.5  # of the limit that raised it


class Latch(Struct, array_like=True, gc=False):
    grade: int = 0  # 1 is a warning, and 2 is critical
    limit: float = 0.0  # the limit that raised it
    steps: int = 0
    spikes: int = 0  # steps beyond a limit that came to nothing
    above: int = 0  # steps beyond the next limit up
    below: int = 0  # steps in a row well under the limit that raised it
    raised_h: float = 0.0  # on the bearing's running clock
    high_h: float = 0.0  # when it was last not well under


def follow_latch(latch: Latch, departure: Departure, clock_h: float) -> None:
    limits = (departure.limit, departure.limit * _CRITICAL_LIMITS)
    latch.steps += 1
    if latch.grade < len(limits):
        if departure.latest - _DOUBTS * departure.doubt > limits[latch.grade]:
            latch.above += 1
            if _is_no_spike(latch):
                latch.raised_h = latch.raised_h if latch.grade else clock_h
                latch.grade, latch.above, latch.below, latch.high_h = latch.grade + 1, 0, 0, clock_h
        elif latch.above and departure.latest < limits[latch.grade]:
            latch.spikes, latch.above = latch.spikes + latch.above, 0
    if latch.grade:
        latch.limit = limits[latch.grade - 1]
        if departure.value >= _FALL_SHARE * latch.limit:
            latch.below, latch.high_h = 0, clock_h
            return
        # Damage does not heal, but it has lulls. The longer an alarm has stood, the longer a calm it takes.
        latch.below += 1
        calm_h = min(latch.high_h - latch.raised_h, _LONGEST_FALL_H)
        if latch.below >= _FALL_STEPS and clock_h - latch.high_h >= calm_h:
            latch.grade = 1 if departure.value >= _FALL_SHARE * limits[0] else 0
            latch.below, latch.limit = 0, limits[0]


def _is_no_spike(latch: Latch) -> bool:
    rate = (latch.spikes + _USUAL_SPIKES) / (latch.steps + _USUAL_STEPS)
    return latch.above >= _MOST_RISE_STEPS or (
        latch.above >= _FEWEST_RISE_STEPS and rate**latch.above < _BY_CHANCE
    )
