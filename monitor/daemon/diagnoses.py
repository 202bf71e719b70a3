"""Envelope analysis of suspect bearings, one at a time in a worker thread."""

import asyncio
import logging
from math import pi
from time import monotonic

from monitor.core.readings import Reading, Waveform
from monitor.core.rules import rules_of
from monitor.core.settings.schema import Geometry
from monitor.daemon.depot import Depot
from monitor.pipeline.train import Bearing, Train
from monitor.times import HOUR

log = logging.getLogger(__name__)

_MOST_WAITING = 16
_AGAIN_S, _AGAIN_ONCE_NAMED_S = 5.0, HOUR


class Diagnoses:
    def __init__(self, depot: Depot) -> None:
        self.count = 0
        self._depot = depot
        self._waiting: dict[int, tuple[Bearing, Waveform, float, Geometry]] = {}  # the newest, by life
        self._not_before: dict[int, float] = {}
        self._woken = asyncio.Event()

    def offer(self, waveform: Waveform) -> None:
        fleet, source = self._depot.fleet, waveform.source
        bearing = fleet.find(source.train, source.position)
        if (
            bearing is None
            or not _is_suspect(bearing, fleet.trains[bearing.train])
            or monotonic() < self._not_before.get(bearing.life, 0.0)
        ):
            return
        settings = fleet.settings.for_class(bearing.bearing_class)
        geometry = settings.geometry
        rpm = _rpm_of(source, bearing, fleet.trains[bearing.train], settings.wheel_diameter_m)
        if geometry and rpm and (len(self._waiting) < _MOST_WAITING or bearing.life in self._waiting):
            self._waiting[bearing.life] = bearing, waveform, abs(rpm), geometry
            self._woken.set()

    async def run(self) -> None:
        while True:
            await self._woken.wait()
            self._woken.clear()
            while self._waiting:
                await self._diagnose(*self._waiting.pop(next(iter(self._waiting))))

    async def _diagnose(self, bearing: Bearing, waveform: Waveform, rpm: float, geometry: Geometry) -> None:
        try:
            part = await asyncio.to_thread(_damaged_part, waveform, rpm, geometry)
        except Exception as error:  # the alarm stands without it
            log.debug("Cannot diagnose %s %s: %s", bearing.train, bearing.position, error)
            part = "none"
        self.count += 1
        self._not_before[bearing.life] = monotonic() + (_AGAIN_S if part == "none" else _AGAIN_ONCE_NAMED_S)
        if part != "none" and self._depot.fleet.find(bearing.train, bearing.position) is bearing:
            self._depot.fleet.name_damage(bearing, part)
            self._depot.save_too([bearing.train])


def _is_suspect(bearing: Bearing, train: Train) -> bool:
    degrading = bearing.health is not None and bearing.health.stage == "degrading"
    return degrading or not rules_of("vibration").isdisjoint(train.standing_at(bearing.position))


def _rpm_of(source: Reading, bearing: Bearing, train: Train, wheel_diameter_m: float) -> float | None:
    """At the waveform's own time: at the train's present speed, a late one could fit the wrong part."""
    if source.speed_rpm is not None:
        return source.speed_rpm
    if source.speed_kmh is not None:
        return source.speed_kmh * 1000 / 60 / (pi * wheel_diameter_m)
    is_recent = source.time is None or abs(train.time - source.time) < 60
    return train.speed_kmh * 1000 / 60 / (pi * wheel_diameter_m) if train.speed_kmh and is_recent else None


def _damaged_part(waveform: Waveform, rpm: float, geometry: Geometry) -> str:
    from monitor.ingest.diagnosis import diagnose

    return diagnose(waveform.samples, waveform.rate_hz, rpm, geometry).fault
