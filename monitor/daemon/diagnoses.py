"""Which waveforms get an envelope analysis, one at a time in a worker thread and within a share of the CPU.

Every channel gets one in each slot of six hours. A suspect bearing gets more, until its part is named.
"""

import asyncio
import logging
from collections.abc import Callable
from functools import lru_cache, partial
from math import ceil, pi
from time import monotonic
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from monitor.core.parts import PARTS
from monitor.core.readings import Reading, Waveform
from monitor.core.rules import rules_of
from monitor.core.settings.schema import Geometry
from monitor.daemon.depot import Depot
from monitor.daemon.logs import Throttle
from monitor.health.vibration.defect_lines import SLOT_S, Analysis
from monitor.pipeline import analyses
from monitor.pipeline.sample_blocks import stored_samples
from monitor.pipeline.train import Bearing, Train
from monitor.steps.clocks import believable
from monitor.steps.context import SPEED_HOLDS_S, Context, context_of
from monitor.steps.samples import NO_QUANTITY, join
from monitor.times import HOUR, MINUTE

if TYPE_CHECKING:
    from monitor.ingest.diagnosis import Diagnosis

log = logging.getLogger(__name__)

_CPU_SHARE = 0.25  # of one core
_MOST_WAITING_BYTES, _MOST_WAITING = 64_000_000, 20_000
_AGAIN_S, _AGAIN_ONCE_NAMED_S = 5.0, HOUR
_SLOWEST_RPM = 120.0  # about 20 km/h; below it, impacts are too weak to trend
_FRESH_S = MINUTE  # an older speed says nothing of a wheel's diameter


class _QueuedWaveform(NamedTuple):
    time: float
    waveform: Waveform
    is_extra: bool


class Diagnoses:
    def __init__(self, depot: Depot) -> None:
        self.count = 0
        self.skipped = Throttle(log, "waveforms that were not analysed", per_minute=1)
        self._depot = depot
        self._waiting: dict[str, list[_QueuedWaveform]] = {}  # by train
        self._bytes = self._queued = 0
        self._analysed: dict[tuple[int, str], float] = {}  # the latest in the trend, by life and channel
        self._not_before: dict[int, float] = {}  # of an extra analysis, by life

    def offer(self, waveform: Waveform, arrival: float) -> None:
        fleet, source = self._depot.fleet, waveform.source
        bearing = fleet.find(source.train, source.position)
        if bearing is None or not fleet.settings.for_class(bearing.bearing_class).geometry:
            return
        train = fleet.trains[bearing.train]
        time = source.time if source.time and believable(source.time, arrival, train.time) else arrival
        is_extra = _is_suspect(bearing, train) and monotonic() >= self._not_before.get(bearing.life, 0.0)
        if not is_extra and _covers(self._analysed.get((bearing.life, source.channel), 0.0), time):
            return
        if self._bytes > _MOST_WAITING_BYTES or self._queued >= _MOST_WAITING:
            message = "A waveform of %r %r is not analysed, because too many are waiting"
            self.skipped.log(logging.WARNING, message, source.train, source.position)
            return
        if is_extra:
            self._not_before[bearing.life] = monotonic() + _AGAIN_S
        self._waiting.setdefault(train.name, []).append(_QueuedWaveform(time, waveform, is_extra))
        self._bytes, self._queued = self._bytes + waveform.samples.nbytes, self._queued + 1

    async def run(self) -> None:
        while True:
            await asyncio.sleep(0.5)
            await self.work()

    async def work(self, cpu_share: float = _CPU_SHARE) -> None:
        """Oldest first. An upload must pause before its turn, since its speeds may come last."""
        trains = self._depot.fleet.trains
        for name in list(self._waiting):
            is_pressed = self._bytes > _MOST_WAITING_BYTES / 2 or self._queued > _MOST_WAITING / 2
            if name in trains and trains[name].schedule.is_late and not is_pressed:
                continue
            context_at = lru_cache(maxsize=1)(partial(self._context, name))
            waiting = sorted(self._waiting.pop(name), key=lambda one: -one.time)
            while waiting:
                began, one = monotonic(), waiting.pop()
                self._bytes, self._queued = self._bytes - one.waveform.samples.nbytes, self._queued - 1
                try:
                    await self._analyse(one, context_at)
                except Exception as error:  # the other rules stand without it
                    message = "Cannot analyse a waveform of %r %r, please report it: %r"
                    self.skipped.log(logging.ERROR, message, name, one.waveform.source.position, error)
                await asyncio.sleep((monotonic() - began) * (1 / cpu_share - 1))

    async def _analyse(self, waiting: _QueuedWaveform, context_at: Callable[[float], Context]) -> None:
        fleet, (time, waveform, is_extra) = self._depot.fleet, waiting
        source = waveform.source
        bearing = fleet.find(source.train, source.position)
        if bearing is None or time <= analyses.baseline_start(fleet, bearing):
            return
        settings, trend = (
            fleet.settings.for_class(bearing.bearing_class),
            analyses.analyses_of(fleet, bearing),
        )
        known = [one.time for one in trend.trend if one.channel == source.channel]
        self._analysed[bearing.life, source.channel] = max(known, default=0.0)
        if not settings.geometry or (not is_extra and any(_covers(done, time) for done in known)):
            return
        wheel_m = analyses.axle_diameter_m(fleet, bearing, time) or settings.wheel_diameter_m
        rpm, fresh_kmh = _speed_of(source, time, wheel_m, context_at)
        if not (rpm >= _SLOWEST_RPM or (is_extra and rpm > 0)):
            return
        found = await asyncio.to_thread(_diagnosis, waveform, rpm, settings.geometry)
        self.count += 1
        if fleet.find(source.train, source.position) is not bearing:
            return
        if rpm >= _SLOWEST_RPM and (results := _results(found, time, source.channel, fresh_kmh)):
            analyses.add_analysis(fleet, bearing, *results)
            analyses.judge_lines(fleet, bearing)
        if found.fault in PARTS and _is_suspect(bearing, fleet.trains[bearing.train]):
            self._not_before[bearing.life] = monotonic() + _AGAIN_ONCE_NAMED_S
            if bearing.damaged_part != found.fault:
                fleet.name_damage(bearing, found.fault)
                self._depot.save_too([bearing.train])

    def _context(self, train: str, hour_end: float) -> Context:
        pieces = stored_samples(self._depot.fleet.blocks(train), hour_end - HOUR - SPEED_HOLDS_S, hour_end)
        return context_of(join(list(pieces)).quantities(), NO_QUANTITY, 1.0)


def _covers(analysed: float, time: float) -> bool:
    return analysed <= time and analysed // SLOT_S == time // SLOT_S


def _is_suspect(bearing: Bearing, train: Train) -> bool:
    degrading = bearing.health is not None and bearing.health.stage == "degrading"
    is_over = any(channel.over > 0 for channel in bearing.channels.values())  # its alarm may be on its way
    return degrading or is_over or not rules_of("vibration").isdisjoint(train.standing_at(bearing.position))


def _speed_of(
    source: Reading, time: float, wheel_m: float, context_at: Callable[[float], Context]
) -> tuple[float, float | None]:
    """The rpm at the waveform's own time, or NaN; and the train's km/h, if it was measured just then."""
    if source.speed_rpm is not None:
        return abs(source.speed_rpm), None
    kmh, age_s = source.speed_kmh, 0.0
    if kmh is None:
        speed = context_at(ceil(time / HOUR) * HOUR).speed_at(np.array([time + 1e-3]))
        kmh, age_s = float(speed.kmh[0]), float(speed.age_s[0])
        if kmh != kmh:
            return float(speed.rpm[0]), None
    return abs(kmh) * 1000 / 60 / (pi * wheel_m), abs(kmh) if age_s <= _FRESH_S else None


def _diagnosis(waveform: Waveform, rpm: float, geometry: Geometry) -> "Diagnosis":
    from monitor.ingest.diagnosis import analyse

    return analyse(waveform.samples, waveform.rate_hz, rpm, geometry)


def _results(
    found: "Diagnosis", time: float, channel: str, kmh: float | None
) -> tuple[Analysis, analyses.Spectrum] | None:
    lines, rpm = found.amplitudes, found.speed_rpm
    if not (lines and rpm and min(*lines.floors_g.values(), *lines.amplitudes_g.values()) > 0):
        return None
    ratios = {str(part): value / lines.floors_g[part] for part, value in lines.amplitudes_g.items()}
    amplitudes_g = {str(part): value for part, value in lines.amplitudes_g.items()}
    marks = {str(part): round(hz, 2) for part, hz in lines.frequencies_hz.items()}
    analysis = Analysis(
        time,
        channel,
        round(rpm, 1),
        found.fault,
        tuple(float(f"{amplitudes_g[part]:.3g}") for part in PARTS),
        tuple(float(f"{ratios[part]:.3g}") for part in PARTS),
        round(kmh * 1000 / 60 / (pi * rpm), 4) if kmh and found.speed_is_sure else None,
    )
    return analysis, analyses.Spectrum(
        time, channel, analysis.rpm, found.fault, found.summary, lines.step_hz, lines.spectrum_g, marks
    )
