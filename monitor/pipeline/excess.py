"""How much warmer an axle box is than its neighbours, once sun and braking are taken out.

Sun warms a whole side, and braking a whole bogie.
"""

import re
from functools import lru_cache
from statistics import median, median_low
from typing import NamedTuple

from msgspec import Struct

from monitor.pipeline.limits import check
from monitor.pipeline.output import Visit
from monitor.pipeline.sensors import is_stuck
from monitor.pipeline.state import Bearing

_POSITION = re.compile(r"(.+)-([0-9]{1,4})([LR])")
_QUORUM = 3  # boxes on a side, for a median that one hot box cannot move


class Neighbours(NamedTuple):
    side: str
    mate: str
    bogie: tuple[str, str]  # the boxes of the bogie's other axle: this side, the far side


class Excess(Struct, gc=False):
    peers_k: float | None  # over the same side, less braking
    above_mate_k: float | None  # less sun
    mate_k: float | None  # the same, as far as the side bears it out
    shared_k: float  # what sun and braking explain

    @property
    def worst_k(self) -> float:
        return max(self.peers_k or 0.0, self.mate_k or 0.0)


@lru_cache(maxsize=8192)
def neighbours_of(position: str) -> Neighbours | None:
    if not (match := _POSITION.fullmatch(position)):
        return None
    car, axle, side = match.groups()
    far = "R" if side == "L" else "L"
    other = f"{car}-{int(axle) + (1 if int(axle) % 2 else -1):0{len(axle)}d}"
    return Neighbours(side, f"{car}-{axle}{far}", (other + side, other + far))


def side_medians(boxes: dict[str, float]) -> dict[str, float]:
    sides = {side: [value for name, value in boxes.items() if name[-1] == side] for side in "LR"}
    return {side: median(values) for side, values in sides.items() if len(values) >= _QUORUM}


def excesses(boxes: dict[str, float]) -> dict[str, Excess]:
    """Of temperatures by position, all taken at about one time."""
    medians = side_medians(boxes)
    return {
        name: _excess(boxes[name], near, boxes, medians) for name in boxes if (near := neighbours_of(name))
    }


def _excess(value: float, near: Neighbours, boxes: dict[str, float], medians: dict[str, float]) -> Excess:
    own_median = medians.get(near.side)
    far_median = medians.get("R" if near.side == "L" else "L")
    mate, beside, across = boxes.get(near.mate), boxes.get(near.bogie[0]), boxes.get(near.bogie[1])
    if own_median is not None and far_median is not None:
        sun_k = own_median - far_median
    elif beside is not None and across is not None:
        sun_k = max(beside - across, 0.0)
    else:
        sun_k = 0.0
    above_mate = None if mate is None else value - mate - sun_k
    if own_median is None:
        return Excess(None, above_mate, above_mate, 0.0)

    above_side = value - own_median
    bogie = [box + sun_k for box in (mate, across) if box is not None] + ([] if beside is None else [beside])
    # Braking warms all four boxes of a bogie, so it explains no more than the coolest one shows.
    braking_k = max(min(bogie) - own_median, 0.0) if len(bogie) >= 2 else 0.0
    shared_k = max(sun_k, 0.0) + (max(median_low(bogie) - own_median, 0.0) if len(bogie) >= 2 else 0.0)
    # A mate whose thermometer has come off reads cold; that alone is no hot box.
    mate_k = None if above_mate is None else min(above_mate, 2 * above_side)
    return Excess(above_side - braking_k, above_mate, mate_k, shared_k)


def is_alarmed(bearing: Bearing) -> bool:
    return "peers" in bearing.verdicts or "axle_mate" in bearing.verdicts


def judge(visit: Visit, excess: Excess, slack_s: float = 0.0) -> None:
    # A stuck thermometer seems to heat as the train cools.
    if not is_stuck(visit.bearing.live.thermometer):
        for rule, excess_k in ("peers", excess.peers_k), ("axle_mate", excess.mate_k):
            if excess_k is not None:
                check(visit, rule, excess_k, slack_s=slack_s)
