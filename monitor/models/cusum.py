"""A CUSUM that tells a lasting rise from spikes, and counts each reading by how unlikely a spike it is.

Source: Page, "Continuous Inspection Schemes" (1954). In sound health, a reading passes the threshold at
some rate, and passes the usual spike with an exponential tail. Both are learned from the excursions that came
to nothing. The sum is in nats: the evidence `-ln p` of each reading above the threshold, less a fixed amount
for each below it.

>>> detector = Cusum()
>>> [round(detector.update(x, Spikes(0.0, 0.0), 0.25, most=20.0), 1) for x in (-1.0, 0.1, 1.0, -1.0)]
[0.0, 4.4, 12.4, 9.4]
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct

_FALL = 3.0
_PRIOR_SPIKES, _PRIOR_READINGS = 0.2, 10.0
_PRIOR_TAILS = 2.0
_RAREST = 0.004


class Spikes(NamedTuple):
    """What is expected of a detector's spikes, at the least."""

    rate: float
    excess: float  # their mean


class Cusum(Struct, gc=False):
    evidence: float = 0.0
    readings: int = 0  # in sound health
    spikes: int = 0
    spike_excess: float = 0.0
    above: int = 0  # readings of the excursion in progress
    above_excess: float = 0.0

    def update(
        self, excess: float, usual: Spikes, tail: float, most: float, ceiling: float = math.inf
    ) -> float:
        """`tail` is a spike's least scale. `most` bounds one reading's evidence, `ceiling` all."""
        if excess > 0:
            rate = max((self.spikes + _PRIOR_SPIKES) / (self.readings + _PRIOR_READINGS), usual.rate, _RAREST)
            seen = max(self.spike_excess / (self.spikes + _PRIOR_TAILS), usual.excess)
            surprise = max(excess - seen, 0.0) / max(seen, tail) - math.log(rate)
            self.evidence = min(self.evidence + min(surprise, most), ceiling)
            self.above, self.above_excess = self.above + 1, self.above_excess + excess
        elif self.evidence > _FALL:
            self.evidence -= _FALL
        else:
            self.readings, self.spikes = self.readings + self.above + 1, self.spikes + self.above
            self.spike_excess += self.above_excess
            self.evidence, self.above, self.above_excess = 0.0, 0, 0.0
        return self.evidence

    def confirm(self) -> None:
        """The excursion is real, so it teaches nothing about spikes."""
        self.above, self.above_excess = 0, 0.0


def usual_spikes(detectors: Sequence[Cusum]) -> Spikes:
    """Of detectors that meet the same disturbances. Together they learn much sooner than each alone."""
    spikes, readings = sum(one.spikes for one in detectors), sum(one.readings for one in detectors)
    excess = sum(one.spike_excess for one in detectors)
    return Spikes(spikes / (readings + _PRIOR_READINGS), excess / (spikes + _PRIOR_TAILS))
