"""Carries the trains and steps of a format 1 state file into format 2. Its other tables stay as they are.

Format 1 kept each bearing's model state, and thinned steps. The steps become sealed history, from which the
first fold learns the baselines again. Ages, stages and standing alarms are carried over as they stood.
"""

import zlib
from collections import defaultdict
from math import inf
from sqlite3 import Connection
from typing import Any

import numpy as np
from msgspec import convert, msgpack

from monitor.alarms.told import Told
from monitor.core.events import WHOLE_TRAIN, WORDS, Health, Severity, rank
from monitor.health.fittings import CarriedState, Fitting
from monitor.pipeline import history
from monitor.pipeline.history import Steps
from monitor.pipeline.train import Bearing, Train
from monitor.steps.clocks import SensorStatus
from monitor.steps.slots import INSTANT_S
from monitor.store import lives
from monitor.store.blocks import save_blocks
from monitor.store.lives import Stay

_Old = dict[str, Any]  # a struct of format 1, without the fields that had their defaults


def upgrade(connection: Connection) -> None:
    """Inside the caller's transaction."""
    trains = {}
    for (name,) in connection.execute("SELECT name FROM trains").fetchall():
        (state,) = connection.execute("SELECT state FROM trains WHERE name = ?", (name,)).fetchone()
        trains[name] = _train(msgpack.decode(zlib.decompress(state)))
    for place in lives.places_with_stays(connection):
        _add_earlier_bearings(trains.setdefault(place[0], Train(place[0])), lives.stays_at(connection, place))
    fittings: dict[int, list[tuple[Train, str, Fitting]]] = defaultdict(list)
    for train in trains.values():
        for position, own in train.records().fittings.items():
            for fitting in own:
                fittings[fitting.life].append((train, position, fitting))

    for life, places in fittings.items():
        stays = lives.stays_of_life(connection, life)
        _carry_life(connection, life, stays, sorted(places, key=_turn))
    for train in trains.values():
        # Standing alarms go to the bearings that are there at the seal, so one that brought any must be.
        alarmed = (one for position, one in train.bearings.items() if train.standing_at(position))
        fitted = [one.fitting.time + INSTANT_S for one in alarmed if one.fitting.is_used]
        train.sealed = max([train.sealed, *fitted])
        train.oldest = train.folded_until = train.sealed
        train.schedule.restart(train.sealed)
        train.dirty_from = max(train.sealed, 0.0) + INSTANT_S
        for told in (told for rules in train.told.values() for told in rules.values()):
            told.since = min(told.since, train.sealed)
        packed = zlib.compress(msgpack.encode(train), 1)
        connection.execute("UPDATE trains SET state = ? WHERE name = ?", (packed, train.name))
    connection.execute("DROP TABLE steps")
    connection.execute("DROP TABLE age_shifts")


def _train(old: _Old) -> Train:
    train = Train(old["name"], time=old.get("time", 0.0), is_timed=True)
    context = old.get("context", {})
    train.ambient_c = (context.get("ambient", {}).get("values") or [None])[-1]
    train.speed_kmh = (context.get("kmh", {}).get("values") or [None])[-1]
    rpm = (context.get("rpm", {}).get("values") or [None])[-1]
    train.coverage.is_parked = (rpm if train.speed_kmh is None else train.speed_kmh) == 0
    train.coverage.unheard_s, train.coverage.usual_s = old.get("unheard_s", 0.0), old.get("interval_s", 0.0)
    if unheard := old.get("verdicts", {}).get("silence", {}).get(""):
        train.coverage.severity = Severity(unheard["severity"])
    _add_told(train, WHOLE_TRAIN, old)
    for position, bearing in old.get("bearings", {}).items():
        train.bearings[position] = _bearing(bearing)
        _add_told(train, position, bearing)
    return train


def _bearing(old: _Old) -> Bearing:
    live, wear = old.get("live", {}), msgpack.decode(old["wear"])
    start_age_h = min(old.get("start_age_h", 0.0), wear["age_h"])
    fitting = Fitting(
        0.0, old["life"], start_age_h, old.get("bearing_class"), None if live.get("time") else old["start"]
    )
    return Bearing(
        old["train"],
        old["position"],
        [fitting],
        old["start"],
        old.get("fitted"),
        old.get("serial"),
        old.get("stated_class"),
        _sensor(live.get("thermometer", {})),
        {name: _sensor(sensor) for name, sensor in live.get("channels", {}).items()},
        old.get("wrong_times", 0),
        old.get("damaged_part"),
        wear["age_h"] - start_age_h,
        convert(old["health"], Health) if old.get("health") else None,
        old.get("health_time", 0.0),
    )


def _sensor(old: _Old) -> SensorStatus:
    return SensorStatus(old.get("time", 0.0), old.get("value"), old.get("stood_in", 0.0))


def _add_told(train: Train, position: str, old: _Old) -> None:
    for episode in old.get("episodes", ()):
        train.told_of(position, episode["rule"]).spells.append(
            (episode["level"] + 1, episode["start"], episode["end"])
        )
    for rule, sources in old.get("verdicts", {}).items():
        verdict = max(sources.values(), key=lambda one: (rank(Severity(one["severity"])), not one["past"]))
        spells = train.told_of(position, rule).spells
        severity = Severity(verdict["severity"])
        train.told[position][rule] = Told(
            severity, verdict["message"], verdict["past"], train.time, train.time, spells=spells
        )


def _add_earlier_bearings(train: Train, stays: list[Stay]) -> None:
    """Each stay at a position ends where the next bearing was fitted."""
    position, bearing = stays[0].position, train.bearings.get(stays[0].position)
    own = [Fitting(0.0, stay.life, bearing_class=stay.bearing_class) for stay in stays]
    own.append(bearing.fitting if bearing else Fitting(0.0, 0))
    # A clock that was put back took the bearing's start with it, but not the stays.
    latest = bearing.start - 1 if bearing and bearing.start < stays[-1].end else inf
    for before, fitting, stay in zip(own, own[1:], stays, strict=False):
        fitting.time, fitting.listed = min(max(stay.end, stay.last_step, before.time), latest), None
    if bearing:
        bearing.fittings = own
    else:
        train.vacant[position] = own


def _turn(place: tuple[Train, str, Fitting]) -> tuple[float, bool]:
    """Of two moves at one moment, the later is to where the bearing is."""
    train, position, fitting = place
    return fitting.time, position in train.bearings and train.bearings[position].fitting is fitting


def _carry_life(
    connection: Connection, life: int, stays: list[Stay], places: list[tuple[Train, str, Fitting]]
) -> None:
    """Its steps go to the trains on which it ran, and all its fittings count its hours from one start."""
    if not life:
        return
    steps, first_age_h = _steps(connection, life)
    train, position, last = places[-1]
    bearing = train.bearings.get(position)
    bearing = bearing if bearing and bearing.fitting is last else None
    ages_h = [first_age_h, *(stay.age_h for stay in stays), *([last.start_age_h] if bearing else [])]
    start_age_h, age_h = min(ages_h), bearing.age_h if bearing else 0.0
    steps = Steps(steps.times, steps.watched_h - start_age_h, steps.columns)

    carried, after = None, -inf
    parts: dict[str, list[Steps]] = defaultdict(list)
    for (train, _, fitting), stay in zip(places, [*stays, None], strict=False):
        fitting.start_age_h, fitting.is_used, fitting.brought = start_age_h, carried is not None, carried
        fitting.left = carried = CarriedState(stay.age_h - start_age_h) if stay else None
        until = stay.last_step if stay and fitting is not last else inf
        own = steps.where((steps.times > after) & (steps.times <= until))
        # Later than the train's snapshot, yet counted in it: their clock has since been put back.
        counted_h = age_h - start_age_h + 1e-6 if bearing and fitting is last else inf
        is_ahead = (own.times > train.time) & (own.watched_h <= counted_h)
        parts[train.name].append(
            own.where(np.argsort(own.watched_h, kind="stable")) if is_ahead.any() else own
        )
        after, train.sealed = max(after, until), max([train.sealed, *own.times[~is_ahead].tolist()])
    if bearing:
        newer = steps.watched_h[steps.times > bearing.health_time]  # than the train's last snapshot
        bearing.watched_h = float(np.max(newer, initial=age_h - start_age_h))
    for name, own_parts in parts.items():
        if len(own := history.join_steps(own_parts)):
            save_blocks(connection, name, {history.kind_of(life): {history.SEALED: history.pack_steps(own)}})


def _steps(connection: Connection, life: int) -> tuple[Steps, float]:
    """With ages in place of hours under watch. Also the age before the first of them."""
    rows = connection.execute(
        "SELECT time, age_h, step, outlook FROM steps WHERE life = ? ORDER BY time", (life,)
    ).fetchall()
    times, ages_h = np.array([row[:2] for row in rows]).reshape(-1, 2).T
    for until, hours in connection.execute("SELECT until, hours FROM age_shifts WHERE life = ?", (life,)):
        ages_h = np.maximum(ages_h + hours * (times <= until), 0.0)
    columns: dict[str, list[Any]] = defaultdict(lambda: [None] * len(rows))
    for at, (_, _, step, outlook) in enumerate(rows):
        _, run_h, km, temperature_c, ambient_c, rpm, _, above_side_k, _, vibration = msgpack.decode(step)
        *forecast, stage = msgpack.decode(outlook)
        values = dict(zip(history.FORECAST_FIELDS, (*forecast, WORDS["stage"].index(stage)), strict=True))
        values |= {"temperature_c": temperature_c, "ambient_c": ambient_c, "above_side_k": above_side_k}
        values |= {"speed_rpm": rpm, "speed_kmh": km / run_h if km is not None and run_h else None}
        for channel, (rms_g, kurtosis, own_rpm) in vibration.items():
            values |= {
                f"rms_g/{channel}": rms_g,
                f"kurtosis/{channel}": kurtosis,
                "speed_rpm": own_rpm or rpm,
            }
        for name, value in values.items():
            columns[name][at] = value
    first_age_h = max(ages_h[0] - msgpack.decode(rows[0][2])[1], 0.0) if rows else inf
    return Steps(times, ages_h, {name: np.array(values, float) for name, values in columns.items()}), float(
        first_age_h
    )
