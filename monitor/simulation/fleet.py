"""Runs the physics forward and reads the sensors."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np
from msgspec import Struct

from monitor.core.readings import Reading, Waveform
from monitor.simulation.damage import Damage
from monitor.simulation.heat import AxleBoxes
from monitor.simulation.scenario import BEARING_FAULTS, WHEEL_DIAMETER_M, Scenario
from monitor.simulation.sensor_faults import BrokenSensor
from monitor.simulation.timetable import Timetable
from monitor.simulation.truth import episodes
from monitor.simulation.vibration import Accelerometers
from monitor.simulation.weather import Weather
from monitor.times import HOUR, MINUTE

_LONGEST_STEP_S = MINUTE
_RUN_UP_S = 4 * HOUR  # before the start, so that a moving train starts warm


class Tick(Struct, frozen=True):
    """All that is sent at one moment: each train's context, then temperatures, then vibration.

    Speed and ambient are in the context alone. `time` is true even where a sensor's clock is wrong.
    """

    time: float
    readings: list[Reading]
    waveforms: list[Waveform]


def simulate(scenario: Scenario) -> Iterator[Tick]:
    """A tick for each temperature interval from the start; it is empty while every train is switched off."""
    fleet = _Fleet(scenario)
    vibration_due_s = 0.0
    for number in count():
        elapsed_s = number * scenario.temperature_every_s
        if elapsed_s >= (scenario.duration_s or math.inf):
            return
        fleet.run_to(scenario.start + elapsed_s)
        tick = Tick(fleet.time, fleet.context() + fleet.temperatures(), [])
        if (every_s := scenario.vibration_every_s) and elapsed_s + 1e-6 >= vibration_due_s:
            vibration_due_s = ((elapsed_s + 1e-6) // every_s + 1) * every_s
            fleet.add_vibration(tick, number)
        fleet.spoil(tick)
        yield tick


class _Fleet:
    def __init__(self, scenario: Scenario) -> None:
        self.time = scenario.start - _RUN_UP_S
        self._scenario = scenario
        self._trains, self._positions = scenario.train_names, scenario.positions
        self._timetable, self._weather = Timetable(scenario, self.time), Weather(scenario)
        self._motion, self._sky = self._timetable.at(self.time), self._weather.at(self.time)
        self._boxes = AxleBoxes(scenario, self._sky.ambient_c)
        self._accelerometers = Accelerometers(scenario)
        truth = episodes(scenario)
        self._damage = Damage(scenario, truth)
        self._faulty = {scenario.locate(fault) for fault in scenario.faults}
        mechanical = (*BEARING_FAULTS, "dragging-brake")
        self._broken = [BrokenSensor(episode) for episode in truth if episode.fault.kind not in mechanical]
        self._random = scenario.random("thermometers")
        self._offset_k = self._random.normal(0, 0.5, self._boxes.temperature_c.shape)
        self._first_km = self._random.uniform(50_000, 900_000, scenario.trains)

    def run_to(self, time: float) -> None:
        steps = math.ceil((time - self.time) / _LONGEST_STEP_S - 1e-6)
        step_s = (time - self.time) / steps
        damage = self._damage
        for left in reversed(range(steps)):
            self.time = time - left * step_s
            before, self._motion = self._motion, self._timetable.at(self.time)
            self._sky = self._weather.at(self.time)
            replaced = damage.advance(self.time)
            local_s = self._scenario.local_s(self.time)
            self._boxes.advance(
                local_s, step_s, before, self._motion, self._sky, damage.torque_nm, damage.dragging
            )
            for at in replaced:
                self._boxes.temperature_c[at] = self._sky.ambient_c

    def _powered(self) -> list[tuple[int, str]]:
        always = self._scenario.powered_when_parked
        return [
            (row, train) for row, train in enumerate(self._trains) if always or self._motion.in_service[row]
        ]

    def context(self) -> list[Reading]:
        ambient_c = (self._sky.ambient_c + self._random.normal(0, 0.2, len(self._trains))).round(1).tolist()
        speed_kmh = (self._motion.speed_m_s * 3.6).round(1).tolist()
        odometer_km = (self._first_km + self._motion.travelled_m / 1000).round(2).tolist()
        return [
            Reading(
                train,
                position="",
                time=self.time,
                ambient_c=ambient_c[row],
                speed_kmh=speed_kmh[row],
                odometer_km=odometer_km[row],
            )
            for row, train in self._powered()
        ]

    def temperatures(self) -> list[Reading]:
        measured_c = (self._boxes.temperature_c + self._random.normal(self._offset_k, 0.25)).round(1).tolist()
        return [
            Reading(train, position, self.time, temperature_c)
            for row, train in self._powered()
            for position, temperature_c in zip(self._positions, measured_c[row], strict=True)
        ]

    def add_vibration(self, tick: Tick, number: int) -> None:
        shaking = self._accelerometers.feel(self._motion.speed_m_s, self._damage)
        rms, kurtoses = self._accelerometers.summarise(shaking)
        rms_g, kurtosis = rms.round(4).tolist(), kurtoses.round(2).tolist()
        sampling = self._scenario.waveforms
        for row, train in self._powered():
            rpm = float(self._motion.speed_m_s[row]) / (math.pi * WHEEL_DIAMETER_M) * 60
            for column, position in enumerate(self._positions):
                at, reading = (row, column), Reading(train, position, self.time)
                if sampling and (at in self._faulty or not sampling.only_faulty):
                    reading.speed_rpm = round(rpm, 1)
                    samples = self._accelerometers.record(
                        shaking, at, self._damage.part[at], rpm, sampling, number
                    )
                    tick.waveforms.append(Waveform(reading, sampling.rate_hz, samples.astype(np.float32)))
                else:
                    reading.rms_g, reading.kurtosis = rms_g[row][column], kurtosis[row][column]
                    tick.readings.append(reading)

    def spoil(self, tick: Tick) -> None:
        broken: dict[tuple[str, str], list[BrokenSensor]] = {}
        for sensor in self._broken:
            if sensor.episode.onset <= self.time < sensor.episode.end:
                fault = sensor.episode.fault
                broken.setdefault((fault.train, fault.position), []).append(sensor)

        def sent(item: Reading | Waveform, source: Reading) -> bool:
            sensors = broken.get((source.train, source.position))
            return not sensors or all(sensor.spoil(item, self.time) for sensor in sensors)

        if broken:
            tick.readings[:] = [reading for reading in tick.readings if sent(reading, reading)]
            tick.waveforms[:] = [waveform for waveform in tick.waveforms if sent(waveform, waveform.source)]
