"""The stored steps as the readings and lives that `fit` takes, in one zip file that is made as it is sent.

A bearing that has moved is a life at each position: censored at the first, and already aged at the next.
"""

import io
import math
from collections.abc import Iterator
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from msgspec import Struct, structs

from monitor.alarms.alarm import Place
from monitor.core.features import MODELLED
from monitor.core.readings import LifeRecord, Outcome
from monitor.daemon.crew.steps import StepFinder, fitting_of
from monitor.daemon.depot import Depot
from monitor.pipeline.history import Steps
from monitor.pipeline.train import Bearing
from monitor.publish.csv_files import CsvWriter, write_lives
from monitor.store import lives
from monitor.store.lives import Stay

_COLUMNS = (
    *("time", "train", "position", "class", "age_h", "speed_kmh", "speed_rpm"),
    *("temperature_c", "ambient_c", "channel", *MODELLED),
)
# `fit` holds every row in memory. In a large fleet the lives that have not failed share this many steps.
_SOUND_STEPS = 500_000
_FEWEST_STEPS = 50


class _ExportedLife(Struct):
    life: LifeRecord
    bearing_class: str | None
    steps: Steps  # with ages in place of hours under watch


class _Buffer(io.RawIOBase):
    """Holds what has been written until it is taken."""

    def __init__(self) -> None:
        self._held = bytearray()

    def write(self, data: object) -> int:
        assert isinstance(data, bytes)
        self._held += data
        return len(data)

    def take(self) -> bytes:
        taken, self._held = bytes(self._held), bytearray()
        return taken


def export_zip(depot: Depot, sound_steps: int = _SOUND_STEPS) -> Iterator[bytes]:
    """A piece for each position, often empty, so that the caller can let other work in between."""
    connection, buffer, steps = depot.database.connection, _Buffer(), StepFinder(depot)
    places = {(one.train, one.position) for one in depot.fleet.bearings()}
    places.update(lives.places_with_stays(connection))
    records: list[LifeRecord] = []
    unwatched = 0
    most = max(sound_steps // (len(places) or 1), _FEWEST_STEPS)
    with ZipFile(buffer, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        with _text_file(archive, "readings.csv") as file:
            writer = CsvWriter(file, _COLUMNS)
            for place in sorted(places):
                for one in _lives_at(depot, steps, place):
                    if one.life.outcome == "failed" and not _has_run(one.steps, one.life.start_age_h):
                        unwatched += 1  # `fit` would refuse the whole file for it
                        continue
                    if one.life.outcome != "failed":
                        one.steps = _thinned(one.steps, most)
                    records.append(one.life)
                    _write_steps(writer, one)
                yield buffer.take()
        with _text_file(archive, "lives.csv") as file:
            write_lives(file, records)
        if unwatched:
            archive.comment = f"{unwatched} failed bearing(s) are left out: none was seen running.".encode()
    yield buffer.take()


def _text_file(archive: ZipFile, name: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(archive.open(name, "w", force_zip64=True), encoding="utf-8", newline="")


def _lives_at(depot: Depot, steps: StepFinder, place: Place) -> list[_ExportedLife]:
    """The position's lives in turn. None overlaps the next, whatever the clocks and the crew have said."""
    bearing = depot.fleet.find(*place)
    stays = lives.stays_at(depot.database.connection, place) + ([_running(bearing)] if bearing else [])
    found: list[_ExportedLife] = []
    for stay in stays:
        one = _life_of(depot, steps, stay)
        if found:
            _set_apart(found[-1], one)
        found.append(one)
    return found


def _running(bearing: Bearing) -> Stay:
    return Stay(
        bearing.life,
        bearing.train,
        bearing.position,
        start=bearing.start,
        end=max(bearing.start, bearing.heard),
        last_step=math.inf,
        age_h=bearing.age_h,
        outcome="running",
        bearing_class=bearing.bearing_class,
    )


def _life_of(depot: Depot, stored: StepFinder, stay: Stay) -> _ExportedLife:
    stays = lives.stays_of_life(depot.database.connection, stay.life)
    at = stays.index(stay) if stay in stays else len(stays)
    after = max((earlier.last_step for earlier in stays[:at]), default=0.0)
    first_age_h = fitting_of(depot.fleet, stay.life, stay.train, stay.position).start_age_h
    every = stored.of(stay.life, stay.train)
    values = [every.column("temperature_c"), *(v for own in every.vibration().values() for v in own.values())]
    every = Steps(every.times, every.watched_h + first_age_h, every.columns).where(
        np.flatnonzero(~np.isnan(values).all(axis=0))
    )
    steps = every.where((every.times > after) & (every.times <= stay.last_step))
    age_h = (
        float(np.max(every.watched_h[every.times <= after], initial=first_age_h))
        if len(steps)
        else stay.age_h
    )

    outcome: Outcome = "removed" if stay.outcome == "moved" else stay.outcome
    end_age_h = float(np.max(steps.watched_h, initial=age_h))
    if (
        stays
        and stays[-1].outcome == "failed"
        and not _has_run(every.where(every.times > stay.last_step), end_age_h)
    ):
        # Damage that is found before a moved bearing has run again belongs to where it last ran.
        has_run_here = _has_run(steps, age_h) or (at == 0 and not _has_run(every, first_age_h))
        outcome = "failed" if has_run_here else "removed"
    start, end = float(np.min(steps.times, initial=stay.start)), float(np.max(steps.times, initial=stay.end))
    return _ExportedLife(
        LifeRecord(stay.train, stay.position, start, end, outcome, round(age_h, 6)), stay.bearing_class, steps
    )


def _set_apart(earlier: _ExportedLife, later: _ExportedLife) -> None:
    end = earlier.life.end or earlier.life.start
    if later.life.start < end or end in later.steps.times[:1]:
        end = (
            float(earlier.steps.times[-1])
            if len(earlier.steps)
            else min(earlier.life.start, later.life.start - 1)
        )
        earlier.life = structs.replace(earlier.life, start=min(earlier.life.start, end), end=end)
    later.steps = later.steps.where(later.steps.times > end)
    start = max(later.life.start, end)
    later.life = structs.replace(later.life, start=start, end=max(later.life.end or start, start))


def _has_run(steps: Steps, age_before_h: float) -> bool:
    return len(steps) > 0 and steps.watched_h[-1] > age_before_h + 1e-6


def _thinned(steps: Steps, most: int) -> Steps:
    """Evenly, with the first and the last. Each row states its age, so no hours are lost."""
    return steps if len(steps) <= most else steps.where(np.arange(most) * (len(steps) - 1) // (most - 1))


def _write_steps(writer: CsvWriter, one: _ExportedLife) -> None:
    life, steps, nothing = one.life, one.steps, (None,) * len(MODELLED)
    names = "speed_kmh", "speed_rpm", "temperature_c", "ambient_c"
    rows = np.column_stack([steps.times, steps.watched_h.round(6), *map(steps.column, names)]).tolist()
    channels = {
        channel: np.column_stack([steps.column(f"{name}/{channel}") for name in MODELLED]).tolist()
        for channel in steps.vibration()
    }
    for at, (time, age_h, kmh, rpm, temperature_c, ambient_c) in enumerate(rows):
        common = time, life.train, life.position, one.bearing_class, age_h, kmh, rpm
        if not math.isnan(temperature_c):
            writer.write((*common, temperature_c, ambient_c, None, *nothing))
        for channel, features in channels.items():
            if not all(map(math.isnan, features[at])):
                writer.write((*common, None, None, channel, *features[at]))
