"""The daemon's state as the API shows it. Times are ISO 8601, and null is a value that does not exist."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import islice

from msgspec import structs

from monitor.alarms.alarm import Alarm, Place
from monitor.alarms.instruction import evidence_of, figures_of, instruction_of, severity_of
from monitor.alarms.lifecycle import SHOWN_AS, Phase
from monitor.core.events import HEALTH_FIELDS, AlarmEvent, Kind, Severity
from monitor.core.features import FEATURES
from monitor.core.parts import PART_NAMES, PARTS
from monitor.core.positions import locate
from monitor.core.rules import HEAT_RULES, ON_EVERY_READING, RULES, label_of
from monitor.core.settings.schema import Settings
from monitor.daemon.crew.steps import StepFinder
from monitor.daemon.daemon import Daemon
from monitor.daemon.depot import Depot
from monitor.daemon.periodic import status_of
from monitor.health.points import cells
from monitor.pipeline.analyses import analyses_of, axle_diameter_m
from monitor.pipeline.coverage import kind_of
from monitor.pipeline.history import FORECAST_FIELDS
from monitor.pipeline.train import Bearing, Train
from monitor.publish.plan_files import View
from monitor.store import lives
from monitor.store.lives import Stay
from monitor.times import HOUR, iso

_EARLIER_BEARINGS_SHOWN = 50
_TRAINS_NAMED = 100
_HEAT_LIMITS = HEAT_RULES & ON_EVERY_READING  # a warm trend can stand for weeks, and needs its due date
_HEAT_COLUMNS = "temperature_c", "ambient_c", "above_side_k", "expected_c", "trend_limit_k"


def stamp(time: float | None) -> str | None:
    return iso(round(time, 3)) if time else None


@lru_cache(maxsize=32_768)
def natural(name: str) -> tuple[str | int, ...]:
    """Sorts car 2 before car 10."""
    return tuple(int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", name)))


def jobs(alarms: Iterable[Alarm]) -> dict[Place, list[Alarm]]:
    """The work list by bearing, in the order of each one's most urgent alarm."""
    grouped: dict[Place, list[Alarm]] = {}
    for alarm in alarms:
        grouped.setdefault(alarm.bearing, []).append(alarm)
    return grouped


def counted_as(job: list[Alarm]) -> str:
    return "shelved" if job[0].phase is Phase.SHELVED else severity_of(job)


def words_view() -> View:
    """So that the page keeps no list of its own."""
    rule_keys, feature_keys = ("label", "unit", "digits", "sign", "feature"), ("label", "unit")
    return {
        "rules": {name: {key: getattr(rule, key) for key in rule_keys} for name, rule in RULES.items()},
        "features": {
            name: {key: getattr(one, key) for key in feature_keys} for name, one in FEATURES.items()
        },
        "parts": PART_NAMES,
        "states": SHOWN_AS,
    }


def waits(alarm: Alarm) -> bool:
    """For someone to see it."""
    return alarm.phase in (Phase.RAISED, Phase.COOLED)


def status_view(daemon: Daemon, jobs: Collection[list[Alarm]]) -> View:
    depot = daemon.depot
    counts = Counter(map(counted_as, jobs))
    unacknowledged = sum(any(map(waits, job)) for job in jobs)
    tallies = {name: counts[name] for name in (*reversed(Severity), "shelved")}
    return {
        "site": depot.settings.site,
        "now": stamp(daemon.clock.now()),
        "heard": stamp(max((train.time for train in depot.fleet.trains.values()), default=None)),
        **structs.asdict(status_of(daemon)),
        "jobs": {**tallies, "unacknowledged": unacknowledged},
        "trains_without_peers": sorted(
            (
                name
                for name, one in depot.fleet.trains.items()
                if one.bearings and not has_peers(one, depot.settings)
            ),
            key=natural,
        )[:_TRAINS_NAMED],
        "problems": [
            {"rule": rule, "severity": severity, "message": message}
            for rule, (severity, message) in daemon.problems().items()
        ],
    }


def standing_view(alarms: list[Alarm]) -> View:
    """What one mark on the page says of several alarms."""
    if not alarms:
        return {"severity": None, "kind": None, "state": None}
    phases = {alarm.phase for alarm in alarms}
    state = next(p for p in (Phase.RAISED, Phase.COOLED, Phase.ACKNOWLEDGED, Phase.SHELVED) if p in phases)
    severity = severity_of(alarms)
    kinds = {alarm.kind for alarm in alarms if severity_of([alarm]) is severity}
    return {"severity": severity, "kind": next(kind for kind in Kind if kind in kinds), "state": state}


def job_view(depot: Depot, place: Place, alarms: list[Alarm]) -> View:
    bearing, train = depot.fleet.find(*place), depot.fleet.trains.get(place[0])
    return {
        "train": place[0],
        "position": place[1],
        **standing_view(alarms),
        "since": stamp(min(alarm.since for alarm in alarms)),
        "instruction": instruction_view(alarms),
        "alarms": [alarm_view(alarm) for alarm in alarms],
        "bearing": bearing_view(bearing, alarms) if bearing else None,
        "boxes": _boxes_named(train, place[1], depot.settings) if train and not bearing else [],
    }


def instruction_view(alarms: list[Alarm]) -> View | None:
    if not alarms:
        return None
    instruction = instruction_of(alarms)
    return structs.asdict(instruction) | {"since": stamp(instruction.since)}


def _boxes_named(train: Train, name: str, settings: Settings) -> list[str]:
    """Those of the axle, bogie or car that a wheel or brake alarm names."""
    return [
        position
        for position in sorted(train.bearings, key=natural)
        if (at := locate(position, settings.positions)) and name in (at.axle_name, at.bogie_name, at.car_name)
    ]


def alarm_view(alarm: Alarm) -> View:
    return event_view(alarm.event) | {
        "since": stamp(alarm.since),
        "needs_ack": alarm.phase is Phase.RAISED or alarm.owed_since is not None,
        "value": alarm.value,
        "present": alarm.present,
        "peak": alarm.worst,
        "evidence": evidence_of(alarm.message, alarm.rule),
        "figures": figures_of(alarm.rule, alarm.present, alarm.worst, alarm.value if alarm.stands else None),
        "until": stamp(alarm.shelf.until) if alarm.shelf else None,
    }


def event_view(event: AlarmEvent) -> View:
    return structs.asdict(event) | {"time": stamp(event.time), "label": label_of(event.rule)}


def train_view(train: Train, alarms: list[Alarm], settings: Settings) -> View:
    return {
        "train": train.name,
        "bearings": len(train.bearings),
        "jobs": len({alarm.position for alarm in alarms}),
        **standing_view(alarms),
        "heard": stamp(train.time),
        "speed_kmh": train.speed_kmh,
        "ambient_c": train.ambient_c,
        "coverage": kind_of(train.coverage, settings),
        "has_peers": has_peers(train, settings),
        "shared_alarms": [
            {"position": alarm.position, "rule": alarm.rule, **standing_view([alarm]), "boxes": boxes}
            for alarm in alarms
            if alarm.position not in train.bearings
            and (boxes := _boxes_named(train, alarm.position, settings))
        ],
    }


def has_peers(train: Train, settings: Settings) -> bool:
    located = (position for position in train.bearings if locate(position, settings.positions))
    return len(list(islice(located, 2))) > 1


def bearing_view(bearing: Bearing, alarms: list[Alarm]) -> View:
    # Until a new bearing is heard, its sensors still hold the last values of the old one.
    fitted = bearing.fitting.time
    heard, measured = bearing.heard if bearing.heard > fitted else None, bearing.thermometer.time > fitted
    levels = [one.value for one in bearing.channels.values() if one.value is not None and one.time > fitted]
    return {
        "train": bearing.train,
        "position": bearing.position,
        "life": bearing.life,
        "class": bearing.bearing_class,
        "serial": bearing.serial,
        "fitted": stamp(bearing.fitted),
        "start": stamp(bearing.start),
        **standing_view(alarms),
        "heard": stamp(heard),
        "temperature_c": bearing.thermometer.value if measured else None,
        "temperature_time": stamp(bearing.thermometer.time) if measured else None,
        "rms_g": max(levels, default=None),
        "damaged_part": bearing.damaged_part,
        "age_h": bearing.age_h,
        "health": _health_view(bearing),
        "is_sound": _is_sound(bearing, alarms),
        "is_hot": any(alarm.heat or alarm.rule in _HEAT_LIMITS for alarm in alarms),
    }


def _is_sound(bearing: Bearing, alarms: list[Alarm]) -> bool:
    """It is watched, and shows nothing. Its forecast then says only what is usual for its age."""
    health = bearing.health
    return health is not None and health.stage != "degrading" and all(one.rule == "clock" for one in alarms)


def _health_view(bearing: Bearing) -> View | None:
    if bearing.health is None:
        return None
    fields = {name: getattr(bearing.health, name) for name in HEALTH_FIELDS if name != "age_h"}
    return {"time": stamp(bearing.health_time), **fields}


def detail_view(depot: Depot, bearing: Bearing) -> View:
    place, connection = (bearing.train, bearing.position), depot.database.connection
    alarms, settings = depot.alarms.registry.on(*place), depot.settings.for_class(bearing.bearing_class)
    earlier_bearings = lives.stays_at(connection, place)[-_EARLIER_BEARINGS_SHOWN:]
    earlier_positions = lives.stays_of_life(connection, bearing.life)
    return bearing_view(bearing, alarms) | {
        "instruction": instruction_view(alarms),
        "alarms": [alarm_view(alarm) for alarm in alarms],
        "can_unreplace": any(stay.ordered_with for stay in earlier_bearings[-1:]),
        "mate": _mate_of(depot, bearing),
        "limits": {
            rule: {"warning": limit.warning, "critical": limit.critical}
            for rule, limit in structs.asdict(settings.limits).items()
        },
        "diagnosis": _diagnosis_view(depot, bearing),
        "mission_h": settings.wear.mission / HOUR,
        "history": [event_view(one.event) | {"action": one.action} for one in depot.alarms.history(*place)],
        "earlier_bearings": [stay_view(stay) for stay in reversed(earlier_bearings)],
        "earlier_positions": [stay_view(stay) for stay in reversed(earlier_positions)],
    }


def _mate_of(depot: Depot, bearing: Bearing) -> str | None:
    own = locate(bearing.position, naming := depot.settings.positions)
    return depot.fleet.trains[bearing.train].position_at(own.mate, naming) if own else None


def _diagnosis_view(depot: Depot, bearing: Bearing) -> View | None:
    found = analyses_of(depot.fleet, bearing)
    if found.latest is None:
        return None
    trend = [
        {"time": stamp(one.time), "channel": one.channel, "speed_rpm": one.rpm, "fault": one.fault}
        | dict(zip(PARTS, one.ratios, strict=True))
        for one in found.trend
    ]
    return structs.asdict(found.latest) | {
        "time": stamp(found.latest.time),
        "wheel_diameter_m": axle_diameter_m(depot.fleet, bearing),
        "trend": trend,
    }


def stay_view(stay: Stay) -> View:
    names = "train", "position", "life", "serial", "outcome", "age_h"
    shown = {name: getattr(stay, name) for name in names}
    return shown | {"start": stamp(stay.start), "end": stamp(stay.end), "by": stay.by, "note": stay.note}


def steps_view(depot: Depot, bearing: Bearing) -> list[View]:
    steps = StepFinder(depot).of(bearing.life, bearing.train)
    columns = {"age_h": steps.watched_h + bearing.fitting.start_age_h}
    columns |= {name: steps.column(name) for name in (*_HEAT_COLUMNS, *FORECAST_FIELDS)}
    shown = {name: cells(name, values, digits=7) for name, values in columns.items()}
    views: list[View] = [
        {
            "time": stamp(time),
            **{name: values[at] for name, values in shown.items()},
            "vibration": {},
            "over_baseline": {},
        }
        for at, time in enumerate(steps.times.tolist())
    ]
    for channel, features in steps.vibration().items():
        table = {
            name: cells(name, steps.column(f"{name}/{channel}"), digits=7)
            for name in ("rms_g", "kurtosis", *features)
        }
        for at, view in enumerate(views):
            if any(values[at] is not None for values in table.values()):
                view["vibration"][channel] = {name: values[at] for name, values in table.items()}
    for name in FEATURES:
        table = {
            key: cells(key, steps.column(f"{name} {key}"), digits=4) for key in ("ratio", "peers", "limit")
        }
        for at, view in enumerate(views):
            if table["ratio"][at] is not None:
                view["over_baseline"][name] = {key: values[at] for key, values in table.items()}
    return views
