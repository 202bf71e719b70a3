"""The trend of the envelope's lines at each defect frequency, which rise long before RMS does.

A line is measured against the noise beside it, because speed, track and mounting raise both alike. All of
this is a function of the set of analyses, whatever their order of arrival.
"""

import math
from collections.abc import Iterable, Sequence
from statistics import median

from msgspec import Struct

from monitor.core.parts import PARTS
from monitor.times import DAY, HOUR

SLOT_S = 6 * HOUR  # each channel has one analysis in a slot: that of its earliest usable waveform

_BASELINE, _FEWEST = 12, 4  # analyses
_LATEST_KEPT, _WEEKS_KEPT = 56, 52
_RISE, _SCATTERS, _LEAST_RATIO = 1.5, 5.0, 2.0  # noise alone gives a ratio of 1.2 to 1.5
_NAMED, _RISEN, _AMONG, _CALM = 3, 4, 5, 8  # analyses
_MOST_COPY = 0.65  # of a line's amplitude, that reaches another box of the car
_DIAMETERS, _FEWEST_DIAMETERS = 15, 3


class Analysis(Struct, frozen=True, array_like=True, gc=False):
    """Of one waveform. It is stored by position: add fields at the end only."""

    time: float
    channel: str
    rpm: float
    fault: str
    amplitudes_g: tuple[float, ...]  # in the order of PARTS
    ratios: tuple[float, ...]  # each amplitude over its floor
    wheel_diameter_m: float | None = None  # where the waveform showed the shaft's speed for sure

    @property
    def slot(self) -> tuple[str, float]:
        return self.channel, self.time // SLOT_S


class Rise(Struct, frozen=True):
    time: float  # from which it has stood
    part: str
    ratio: float
    usual: float | None


def kept(analyses: Iterable[Analysis]) -> list[Analysis]:
    """Oldest first. Each channel keeps its baseline, its latest, and one a week for a year."""
    slots = {one.slot: one for one in sorted(analyses, key=_order, reverse=True)}
    chosen = set()
    for own in _by_channel(sorted(slots.values(), key=_order)):
        weekly = {one.time // (7 * DAY): one for one in reversed(own)}
        chosen |= {*own[:_BASELINE], *own[-_LATEST_KEPT:], *list(weekly.values())[:_WEEKS_KEPT]}
    return sorted(chosen, key=_order)


def rise_of(analyses: Sequence[Analysis]) -> Rise | None:
    """The clearest line that has risen again and again, and has not been calm since."""
    rises = [(rise, own) for own in _by_channel(analyses) for part in PARTS if (rise := _rise(own, part))]
    # One defect's harmonics also fall on other parts' lines, so a part that has been named comes first.
    ranked = sorted(rises, key=lambda pair: (sum(a.fault == pair[0].part for a in pair[1]), pair[0].ratio))
    return ranked[-1][0] if ranked else None


def is_copy(part: str, own: Sequence[Analysis], neighbours: Iterable[Sequence[Analysis]]) -> bool:
    """A neighbour's defect rings at the same frequency here, but more weakly."""
    return any(_strength_g(own, part) <= _MOST_COPY * _strength_g(other, part) for other in neighbours)


def has_settled(analyses: Sequence[Analysis]) -> bool:
    """Whether there are enough for the lack of a rise to mean something."""
    return any(len(own) >= _CALM for own in _by_channel(analyses))


def wheel_diameter_m(analyses: Iterable[Analysis], until: float = math.inf) -> float | None:
    """From the latest only, since a wheel wears and is turned."""
    earlier = sorted((one for one in analyses if one.time < until), key=_order)
    known = [one.wheel_diameter_m for one in earlier if one.wheel_diameter_m][-_DIAMETERS:]
    return median(known) if len(known) >= _FEWEST_DIAMETERS else None


def _rise(analyses: list[Analysis], part: str) -> Rise | None:
    at, since, calm = PARTS.index(part), None, 0
    ratios, named = [one.ratios[at] for one in analyses], [one.fault == part for one in analyses]
    sound: list[float] = []
    risen: list[bool] = []
    limit = math.inf
    for number, ratio in enumerate(ratios):
        risen.append(ratio > limit or named[number])
        if not risen[-1] and len(sound) < _BASELINE:
            sound.append(ratio)
            # Track and wheels also have lines as slow as the cage's, so it counts only when it is named.
            limit = _limit(sound) if len(sound) >= _FEWEST and part != "cage" else math.inf
        if sum(risen[-_AMONG:]) >= _RISEN or sum(named[: number + 1][-_AMONG:]) >= _NAMED:
            since = since or analyses[number].time
        calm = 0 if risen[-1] or ratio > 0.8 * limit else calm + 1
        since = None if calm >= _CALM else since
    return Rise(since, part, median(ratios[-3:]), median(sound) if sound else None) if since else None


def _limit(ratios: list[float]) -> float:
    usual = median(ratios)
    scatter = 1.5 * median(abs(ratio - usual) for ratio in ratios)
    return max(_RISE * usual, usual + _SCATTERS * scatter, _LEAST_RATIO)


def _strength_g(analyses: Sequence[Analysis], part: str) -> float:
    """The line's late amplitude without the noise, on the channel where it is strongest."""
    at = PARTS.index(part)
    lines = (
        [one.amplitudes_g[at] * math.sqrt(max(1 - (1.5 / one.ratios[at]) ** 2, 0.0)) for one in own[-3:]]
        for own in _by_channel(analyses)
    )
    return max(map(median, lines), default=-1.0)


def _by_channel(analyses: Sequence[Analysis]) -> list[list[Analysis]]:
    channels = sorted({one.channel for one in analyses})
    return [[one for one in analyses if one.channel == channel] for channel in channels]


def _order(analysis: Analysis) -> tuple[float, str, tuple[float, ...]]:
    return analysis.time, analysis.channel, analysis.ratios
