"""The stored steps as the readings and lives that `fit` takes, in one zip file that is made as it is sent.

A bearing that has moved is a life at each position: censored at the first, and already aged at the next.
"""

import io
import math
from collections.abc import Iterator
from sqlite3 import Connection
from zipfile import ZIP_DEFLATED, ZipFile

from msgspec import Struct, structs

from monitor.alarms.alarm import Place
from monitor.core.readings import Life, Outcome
from monitor.daemon.crew.handover import age_before
from monitor.daemon.depot import Depot
from monitor.pipeline.state import Bearing
from monitor.publish.csv_files import CsvWriter, write_lives
from monitor.store import lives
from monitor.store.history import PastStep
from monitor.store.lives import Stay

_COLUMNS = (
    *("time", "train", "position", "class", "age_h", "speed_kmh", "speed_rpm"),
    *("temperature_c", "ambient_c", "channel", "rms_g", "kurtosis"),
)
# `fit` holds every row in memory. In a large fleet the lives that have not failed share this many steps.
_SOUND_STEPS = 500_000
_FEWEST_STEPS = 50


class _Part(Struct):
    life: Life
    bearing_class: str | None
    steps: list[PastStep]


class _Outlet(io.RawIOBase):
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


def export_zip(depot: Depot) -> Iterator[bytes]:
    """A piece for each position, often empty, so that the caller can let other work in between."""
    connection, outlet = depot.database.connection, _Outlet()
    places = {(one.train, one.position) for one in depot.fleet.bearings()}
    places.update(lives.places_with_stays(connection))
    exported: list[Life] = []
    unwatched = 0
    most = max(_SOUND_STEPS // (len(places) or 1), _FEWEST_STEPS)
    with ZipFile(outlet, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        with _text_file(archive, "readings.csv") as file:
            writer = CsvWriter(file, _COLUMNS)
            for place in sorted(places):
                for part in _parts_at(connection, place, depot.fleet.find(*place)):
                    if part.life.outcome == "failed" and not _has_run(part.steps):
                        unwatched += 1  # `fit` would refuse the whole file for it
                        continue
                    if part.life.outcome != "failed":
                        part.steps = _thinned(part.steps, most)
                    exported.append(part.life)
                    _write_steps(writer, part)
                yield outlet.take()
        with _text_file(archive, "lives.csv") as file:
            write_lives(file, exported)
        if unwatched:
            archive.comment = f"{unwatched} failed bearing(s) are left out: none was seen running.".encode()
    yield outlet.take()


def _text_file(archive: ZipFile, name: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(archive.open(name, "w", force_zip64=True), encoding="utf-8", newline="")


def _parts_at(connection: Connection, place: Place, bearing: Bearing | None) -> list[_Part]:
    """The position's lives in turn. None overlaps the next, whatever the clocks and the crew have said."""
    stays = lives.stays_at(connection, place) + ([_running(bearing)] if bearing else [])
    parts: list[_Part] = []
    for stay in stays:
        part = _part(connection, stay)
        if parts:
            _set_apart(parts[-1], part)
        parts.append(part)
    return parts


def _running(bearing: Bearing) -> Stay:
    return Stay(
        bearing.life,
        bearing.train,
        bearing.position,
        start=bearing.start,
        end=max(bearing.start, bearing.live.time),
        last_step=math.inf,
        age_h=bearing.age_h,
        outcome="running",
        bearing_class=bearing.bearing_class,
    )


def _part(connection: Connection, stay: Stay) -> _Part:
    stays = lives.stays_of_life(connection, stay.life)
    at = stays.index(stay) if stay in stays else len(stays)
    after = max((earlier.last_step for earlier in stays[:at]), default=0.0)
    measured = [past for past in lives.steps_of(connection, stay.life) if _is_measured(past)]
    steps = [past for past in measured if after < past.step.time <= stay.last_step]

    outcome: Outcome = "removed" if stay.outcome == "moved" else stay.outcome
    runs_on = _has_run([past for past in measured if past.step.time > stay.last_step])
    if stays and stays[-1].outcome == "failed" and not runs_on:
        # Damage that is found before a moved bearing has run again belongs to where it last ran.
        outcome = "failed" if _has_run(steps) or (at == 0 and not _has_run(measured)) else "removed"
    start, end, age_h = stay.start, stay.end, stay.age_h
    if steps:
        start, end = min(start, steps[0].step.time), max(end, steps[-1].step.time)
        age_h = age_before(steps[0])
    return _Part(Life(stay.train, stay.position, start, end, outcome, age_h), stay.bearing_class, steps)


def _set_apart(earlier: _Part, later: _Part) -> None:
    end = earlier.life.end or earlier.life.start
    if later.life.start < end or (later.steps and later.steps[0].step.time == end):
        end = earlier.steps[-1].step.time if earlier.steps else min(earlier.life.start, later.life.start - 1)
        earlier.life = structs.replace(earlier.life, start=min(earlier.life.start, end), end=end)
    later.steps = [past for past in later.steps if past.step.time > end]
    start = max(later.life.start, end)
    later.life = structs.replace(later.life, start=start, end=max(later.life.end or start, start))


def _is_measured(past: PastStep) -> bool:
    return past.step.temperature_c is not None or bool(past.step.vibration)


def _has_run(steps: list[PastStep]) -> bool:
    return bool(steps) and steps[-1].age_h > age_before(steps[0])


def _thinned(steps: list[PastStep], most: int) -> list[PastStep]:
    """Evenly, with the first and the last. Each row states its age, so no hours are lost."""
    if len(steps) <= most:
        return steps
    return [steps[at * (len(steps) - 1) // (most - 1)] for at in range(most)]


def _write_steps(writer: CsvWriter, part: _Part) -> None:
    life = part.life
    for past in part.steps:
        step = past.step
        kmh = step.distance_km / step.run_h if step.distance_km is not None and step.run_h else None
        common = step.time, life.train, life.position, part.bearing_class, round(past.age_h, 6), _short(kmh)
        if step.temperature_c is not None:
            heat = _short(step.speed_rpm), _short(step.temperature_c), _short(step.ambient_c)
            writer.write((*common, *heat, None, None, None))
        for channel, shaking in step.vibration.items():
            felt = channel, _short(shaking.rms_g), _short(shaking.kurtosis)
            writer.write((*common, _short(shaking.speed_rpm), None, None, *felt))


def _short(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.7g}")
