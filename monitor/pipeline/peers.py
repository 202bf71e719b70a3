"""When a train's axle boxes are compared with each other.

They are compared in rounds, once every box has reported, so that a change which all of them share
never looks like a fault in the one that reported first. A round that is kept waiting gets a look
with whatever is known. Readings that are out of step with the rest are left to `hindsight`.
"""

from math import inf
from statistics import median

from monitor.pipeline import hindsight
from monitor.pipeline.excess import Excess, excesses, is_alarmed, judge, neighbours_of, side_medians
from monitor.pipeline.output import SETTLE_S, Output, Visit
from monitor.pipeline.profile import Profiles
from monitor.pipeline.state import Bearing, Train
from monitor.times import MINUTE

_LONGEST_WAIT_S = MINUTE  # for boxes that are due, before a look without them
_LONGEST_ROUND_S = 30 * MINUTE
_APART_S = 15 * MINUTE  # readings further than this from the rest of their round are not compared

_Heard = dict[str, tuple[float, float]]  # time and temperature, by position


def hear(visit: Visit, profiles: Profiles, value: float, sampled: bool) -> None:
    """Note a temperature, and compare the train's boxes if that completes a round."""
    position, time, train = visit.bearing.position, visit.time, visit.train
    if (near := neighbours_of(position)) is None:
        return
    round_ = train.round
    if visit.track is not visit.bearing.live or time < round_.newest - hindsight.OUT_OF_STEP_S:
        hindsight.note(visit, value, to_compare=True)
        if train.wait_s is None and train.rows_to_compare:
            train.wait_s = SETTLE_S
        return
    if time > round_.newest:
        round_.newest = time
        if round_.opened and _is_over(visit):
            _close_round(visit, profiles)
    if sampled:
        is_ahead_or_behind = position in round_.heard or time < round_.newest - MINUTE
        hindsight.note(visit, value, to_compare=is_ahead_or_behind)
    # One in alarm counts as suspect, or only its hot readings would ever be judged.
    is_suspect = value >= round_.suspect_c.get(near.side, -inf) or is_alarmed(visit.bearing)
    if round_.opened or time >= round_.due or is_suspect:
        _join_round(visit, profiles, value, is_suspect)


def _join_round(visit: Visit, profiles: Profiles, value: float, is_suspect: bool) -> None:
    position, time, train, round_ = visit.bearing.position, visit.time, visit.train, visit.train.round
    before = visit.track.thermometer.value
    leaps = before is not None and abs(value - before) >= visit.profile.calm_peers_k / 2
    # The others may be about to leap too, so what they have said so far is out of date.
    if not round_.opened or (leaps and not round_.follows_leap and time > round_.opened):
        _open_round(train, time)
    elif time < round_.opened and not is_suspect:
        return
    round_.follows_leap |= leaps

    wait_s = SETTLE_S + min(max(round_.expected - time, 0.0), _LONGEST_WAIT_S)
    if position not in round_.heard or train.wait_s is None or wait_s < train.wait_s:
        train.wait_s = wait_s
    round_.heard[position] = time, value
    round_.awaited.discard(position)
    if not round_.awaited and 1 < len(round_.heard) == len(round_.roster):
        _close_round(visit, profiles)


def look(out: Output, train: Train, profiles: Profiles, now: float) -> None:
    """For the alarms alone. The round stays open, so the models do not depend on when readings arrive."""
    round_ = train.round
    if round_.opened or 2 * len(round_.roster) <= len(train.columns):
        is_mostly_heard = len(round_.heard) > len(round_.awaited)
        latest = {
            name: (bearing.live.thermometer.time, value)
            for name, bearing in train.bearings.items()
            if name in train.columns
            and (value := _last_value(bearing)) is not None
            and not (is_mostly_heard and _has_missed(train, bearing))
        }
        _compare(out, train, profiles, _together(latest | round_.heard), now)
    hindsight.look_back(out, train, profiles, now)


def forget(train: Train, position: str) -> None:
    """The temperatures of a bearing that has gone must not be held against the next."""
    train.round.heard.pop(position, None)
    hindsight.forget(train, position)
    if bearing := train.bearings.get(position):
        bearing.live.thermometer.believed = None


def _last_value(bearing: Bearing) -> float | None:
    sensor = bearing.live.thermometer
    return sensor.believed if sensor.believed == sensor.value else None


def _has_missed(train: Train, bearing: Bearing) -> bool:
    quiet_s = train.round.newest - bearing.live.thermometer.time
    return bearing.position in train.round.awaited and quiet_s >= bearing.live.interval_s


def _is_over(visit: Visit) -> bool:
    """Whether this reading belongs to the next round, so that this one must do without the missing boxes."""
    round_, track = visit.train.round, visit.track
    open_s = visit.time - round_.opened
    missed_one = (
        open_s > track.interval_s / 2 and visit.time - track.thermometer.time > 1.5 * track.interval_s > 0
    )
    is_next = visit.bearing.position in round_.heard or missed_one
    return (is_next and len(round_.awaited) <= len(round_.heard)) or open_s > _LONGEST_ROUND_S


def _open_round(train: Train, time: float) -> None:
    round_ = train.round
    round_.opened = round_.expected = time
    round_.heard, round_.awaited, round_.follows_leap = {}, set(round_.roster), False
    for position in round_.roster:
        if bearing := train.bearings.get(position):
            heard, interval_s = bearing.live.thermometer.time, bearing.live.interval_s
            if heard >= time and (value := _last_value(bearing)) is not None:
                round_.heard[position] = heard, value
                round_.awaited.discard(position)
            elif time - heard > max(SETTLE_S, interval_s / 4) and heard + interval_s > round_.expected:
                round_.expected = min(heard + interval_s, time + _LONGEST_WAIT_S)


def _close_round(visit: Visit, profiles: Profiles) -> None:
    train, round_ = visit.train, visit.train.round
    heard, missing = round_.heard, len(round_.awaited)
    round_.opened, round_.heard, round_.awaited, round_.roster = 0.0, {}, set(), list(heard)
    if missing > len(heard) or not (heard := _together(heard)):
        return
    margin_k = every_s = inf
    for bearing, excess in _compare(visit.out, train, profiles, heard, visit.arrival):
        track, profile = bearing.live, profiles[bearing.bearing_class]
        track.shared_k = excess.shared_k
        bearing.above_peers_k = excess.mate_k if excess.peers_k is None else excess.peers_k
        if track.rpm != 0 and not track.thermometer.strikes:
            track.compared = excess.peers_k, excess.above_mate_k
        margin_k = min(margin_k, profile.calm_peers_k / 2)
        every_s = min(every_s, 0.0 if is_alarmed(bearing) else 2 * profile.sample_s)
    if every_s < inf:
        boxes = {name: value for name, (_, value) in heard.items()}
        medians, coolest = side_medians(boxes), min(boxes.values())
        round_.suspect_c = {side: medians.get(side, coolest) + margin_k for side in "LR"}
        round_.due = median(time for time, _ in heard.values()) + every_s


def _together(heard: _Heard) -> _Heard:
    middle = median(time for time, _ in heard.values()) if heard else 0.0
    return {name: one for name, one in heard.items() if abs(one[0] - middle) <= _APART_S}


def _compare(
    out: Output, train: Train, profiles: Profiles, heard: _Heard, arrival: float
) -> list[tuple[Bearing, Excess]]:
    compared = []
    for name, excess in excesses({name: value for name, (_, value) in heard.items()}).items():
        if bearing := train.bearings.get(name):
            profile = profiles[bearing.bearing_class]
            if bearing.verdicts or bearing.streaks or excess.worst_k >= profile.calm_peers_k:
                judge(Visit(out, train, bearing, profile, bearing.live, heard[name][0], arrival), excess)
            compared.append((bearing, excess))
    return compared
