"""Axle boxes against each other: the axle mate, and the same side of the train.

Temperatures are compared in rounds, once every box has reported, so that a change which all of them
share never looks like a fault in the one that reported first. Sun warms a whole side and braking a
whole bogie, and both are taken out before the limits apply.
"""

import re
from functools import lru_cache
from math import inf
from statistics import median
from typing import NamedTuple

from msgspec import Struct

from monitor.engine.limits import check
from monitor.engine.output import Output, Visit
from monitor.engine.profile import Profiles
from monitor.engine.state import Round, Train
from monitor.times import MINUTE

_POSITION = re.compile(r"(.+)-([0-9]{1,4})([LR])")
_QUORUM = 3  # boxes on a side, for a median that one hot box cannot move
_LONGEST_ROUND_S = 30 * MINUTE
_APART_S = 15 * MINUTE  # readings further than this from the rest of their round are not compared


class Place(NamedTuple):
    side: str
    mate: str
    bogie: tuple[str, str]  # the boxes of the bogie's other axle: this side, the far side


class _Excess(Struct, gc=False):
    # For the models
    above_side_k: float | None
    above_mate_k: float | None
    # For the alarms
    peers_k: float | None
    mate_k: float | None
    shared_k: float


@lru_cache(maxsize=8192)
def place_of(position: str) -> Place | None:
    if not (match := _POSITION.fullmatch(position)):
        return None
    car, axle, side = match.groups()
    far = "R" if side == "L" else "L"
    other = f"{car}-{int(axle) + (1 if int(axle) % 2 else -1):0{len(axle)}d}"
    return Place(side, f"{car}-{axle}{far}", (other + side, other + far))


def hear(visit: Visit, profiles: Profiles, value: float) -> None:
    """Note a temperature, and compare the train's boxes if that completes a round."""
    position, time, train = visit.bearing.position, visit.time, visit.train
    if (place := place_of(position)) is None:
        return
    late = visit.track is not visit.bearing.live
    round_ = train.late_round if late else train.live_round
    if round_.opened:
        lapped = position in round_.heard and len(round_.awaited) <= len(round_.heard)
        if lapped or abs(time - round_.opened) > _LONGEST_ROUND_S:
            close_round(visit.out, train, profiles, late, visit.arrival)
    if not round_.opened:
        if not late and time < round_.due and value < round_.suspect_c.get(place.side, -inf):
            return
        _open_round(train, round_, time, late)
    if time >= round_.opened:
        round_.heard[position] = time, value
        round_.awaited.discard(position)
        if not round_.awaited and 1 < len(round_.heard) == len(train.live_round.roster):
            close_round(visit.out, train, profiles, late, visit.arrival)


def _open_round(train: Train, round_: Round, time: float, late: bool) -> None:
    round_.opened = time
    round_.awaited = set(train.live_round.roster)
    if not late:
        for position in train.live_round.roster:
            bearing = train.bearings.get(position)
            sensor = bearing.live.thermometer if bearing else None
            if sensor and sensor.time >= time and sensor.believed is not None and not sensor.strikes:
                round_.heard[position] = sensor.time, sensor.believed
                round_.awaited.discard(position)


def close_round(out: Output, train: Train, profiles: Profiles, late: bool, arrival: float) -> None:
    round_ = train.late_round if late else train.live_round
    heard, missing = round_.heard, len(round_.awaited)
    round_.opened, round_.heard, round_.awaited = 0.0, {}, set()
    if not late:
        round_.roster = list(heard)
    if not heard or missing > len(heard):
        return
    middle = median(time for time, _ in heard.values())
    boxes = {name: value for name, (time, value) in heard.items() if abs(time - middle) <= _APART_S}
    places = {name: place for name in boxes if name in train.bearings and (place := place_of(name))}
    sides = {side: [boxes[name] for name in places if places[name].side == side] for side in "LR"}
    medians = {side: median(values) for side, values in sides.items() if len(values) >= _QUORUM}

    margin_k, every_s, alarmed = inf, inf, False
    for name, place in places.items():
        bearing = train.bearings[name]
        if late and bearing.backlog is None:
            continue
        track = bearing.backlog.track if late and bearing.backlog else bearing.live
        profile = profiles[bearing.bearing_class]
        excess = _excess(boxes[name], place, boxes, medians)
        track.shared_k = excess.shared_k
        if not late:
            bearing.above_peers_k = excess.mate_k if excess.peers_k is None else excess.peers_k
        if track.rpm != 0 and not track.thermometer.strikes:
            track.compared = excess.above_side_k, excess.above_mate_k
        margin_k = min(margin_k, profile.calm_peers_k / 2)
        every_s = min(every_s, 2 * profile.sample_s)
        for rule, excess_k in (("peers", excess.peers_k), ("axle_mate", excess.mate_k)):
            if excess_k is not None and (
                excess_k >= profile.calm_peers_k or bearing.verdicts or bearing.streaks
            ):
                check(Visit(out, train, bearing, profile, track, heard[name][0], arrival), rule, excess_k)
                alarmed = alarmed or rule in bearing.verdicts
    if places:
        coolest = min(boxes.values())
        round_.suspect_c = {side: medians.get(side, coolest) + margin_k for side in "LR"}
        round_.due = middle + (0.0 if alarmed else every_s)


def _excess(value: float, place: Place, boxes: dict[str, float], medians: dict[str, float]) -> _Excess:
    own_median = medians.get(place.side)
    far_median = medians.get("R" if place.side == "L" else "L")
    mate, beside, across = boxes.get(place.mate), boxes.get(place.bogie[0]), boxes.get(place.bogie[1])
    if own_median is not None and far_median is not None:
        sun_k = own_median - far_median
    elif beside is not None and across is not None:
        sun_k = max(beside - across, 0.0)
    else:
        sun_k = 0.0
    above_mate = None if mate is None else value - mate - sun_k
    if own_median is None:
        return _Excess(None, above_mate, None, above_mate, 0.0)

    above_side, braking_k = value - own_median, 0.0
    if beside is not None and across is not None and mate is not None:
        # Braking warms all four boxes of a bogie, so it explains no more than the coolest one shows.
        braking_k = max(min(beside, across + sun_k, mate + sun_k) - own_median, 0.0)
    # A mate whose thermometer has come off reads cold; that alone is no hot box.
    mate_k = None if above_mate is None else min(above_mate, 2 * above_side)
    return _Excess(above_side, above_mate, above_side - braking_k, mate_k, braking_k + max(sun_k, 0.0))
