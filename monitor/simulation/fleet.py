"""Runs the physics forward, many steps at a time, and reads the sensors."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.core.readings import Reading, Waveform
from monitor.simulation.coverage import as_heard
from monitor.simulation.effects import Effects, VibrationLoads
from monitor.simulation.heat import AxleBoxes
from monitor.simulation.scenario import Array, Scenario, Tick
from monitor.simulation.sensor_faults import SENSOR_FAULTS, BrokenSensor
from monitor.simulation.timetable import Timetable
from monitor.simulation.truth import Episode, episodes, wheels_m
from monitor.simulation.vibration import Accelerometers
from monitor.simulation.weather import Weather
from monitor.times import DAY, HOUR, MINUTE

_LONGEST_STEP_S = MINUTE
_RUN_UP_S = 4 * HOUR  # before the start, so that a moving train starts warm
_BLOCK = 30_000  # steps times boxes: few enough to stay in the processor's cache


def simulate(scenario: Scenario) -> Iterator[Tick]:
    """A tick for each temperature interval from the start; it is empty while no train is heard."""
    yield from as_heard(scenario, _measured(scenario))


class _Moments(Struct, frozen=True):
    """The true state at some ticks, by tick, train and position."""

    numbers: NDArray[np.intp]
    temperature_c: Array
    times: Array
    speed_m_s: Array
    travelled_m: Array
    in_service: Array
    ambient_c: Array


def _measured(scenario: Scenario) -> Iterator[Tick]:
    truth = episodes(scenario)
    effects = Effects(scenario, truth)
    sensors = _FleetSensors(scenario, truth, effects)
    for moments in _physics(scenario, effects):
        yield from sensors.read(moments)


def _physics(scenario: Scenario, effects: Effects) -> Iterator[_Moments]:
    last = np.array([scenario.start - _RUN_UP_S])
    timetable, weather = Timetable(scenario, last[0]), Weather(scenario)
    boxes = AxleBoxes(scenario, weather.at(last, timetable.at(last).in_service).ambient_c[0])
    for step_times, numbers in _steps(scenario):
        times = np.append(last, step_times)
        last = times[-1:]
        motion = timetable.at(times)
        sky = weather.at(times, motion.in_service)
        temperature_c = boxes.advance(scenario.local_s(times), motion, sky, effects.on_heat(times))
        if len(ticks := np.flatnonzero(numbers >= 0)):
            states = times, motion.speed_m_s, motion.travelled_m, motion.in_service, sky.ambient_c
            yield _Moments(numbers[ticks], temperature_c[ticks], *(state[ticks + 1] for state in states))


def _steps(scenario: Scenario) -> Iterator[tuple[Array, NDArray[np.intp]]]:
    """Blocks of steps: when each ends, and the number of the tick that falls then, or -1."""
    every_s = scenario.temperature_every_s
    per_tick = math.ceil(every_s / _LONGEST_STEP_S - 1e-6) or 1
    size = min(_BLOCK // (scenario.trains * len(scenario.positions)) + 1, 720)
    for first in count(1 - round(_RUN_UP_S / _LONGEST_STEP_S), size):
        steps = np.arange(first, first + size)
        ticks = np.maximum(-(-steps // per_tick), 0)  # that each step leads to
        left = ticks * per_tick - steps
        times = scenario.start + ticks * every_s - left * np.where(ticks, every_s / per_tick, _LONGEST_STEP_S)
        if not (within := ticks * every_s < (scenario.duration_s or math.inf)).any():
            return
        yield times[within], np.where(left, -1, ticks)[within]


class _FleetSensors:
    def __init__(self, scenario: Scenario, truth: list[Episode], effects: Effects) -> None:
        self._scenario, self._effects = scenario, effects
        self._trains, self._positions = scenario.train_names, scenario.positions
        shape = (scenario.trains, len(self._positions))
        self._accelerometers, self._wheels_m = Accelerometers(scenario), wheels_m(scenario)
        self._faulty = {
            (scenario.locate(fault)[0], box)
            for fault in scenario.faults
            for box in (scenario.boxes(fault) if fault.kind == "wheel-flat" else [scenario.locate(fault)[1]])
            if fault.position
        }
        self._broken = [BrokenSensor(episode) for episode in truth if episode.fault.kind in SENSOR_FAULTS]
        self._random = scenario.random("thermometers")
        self._offset_k = self._random.normal(0, 0.5, shape)
        self._first_km = self._random.uniform(50_000, 900_000, scenario.trains)
        # A battery sensor's timer is cheap, so its time of day drifts.
        battery, (fewest, most) = scenario.random("batteries"), scenario.wakes_per_day or (1, 1)
        self._sleep_s = DAY / battery.integers(fewest, most + 1, shape) * battery.normal(1, 0.002, shape)
        self._slept_s = battery.random(shape) * self._sleep_s

    def read(self, moments: _Moments) -> Iterator[Tick]:
        scenario, trains = self._scenario, self._trains
        noise = self._random.standard_normal((len(moments.times), len(trains) + self._offset_k.size))
        ambient_c = (moments.ambient_c + 0.2 * noise[:, : len(trains)]).round(1).tolist()
        error_k = self._offset_k + 0.25 * noise[:, len(trains) :].reshape(moments.temperature_c.shape)
        measured_c = (moments.temperature_c + error_k).round(1)
        speed_kmh = (moments.speed_m_s * 3.6).round(1).tolist()
        odometer_km = (self._first_km + moments.travelled_m / 1000).round(2).tolist()
        powered = (moments.in_service > 0) | scenario.powered_when_parked
        awake, vibration_due = self._due(moments.numbers)
        awake &= powered[:, :, None]
        loads = self._effects.on_vibration(moments.times)

        everyone = [(train, position) for train in trains for position in self._positions]
        powered_trains = powered.tolist()
        for index, time in enumerate(moments.times.tolist()):
            tick = Tick(time, [], [])
            for row, train in enumerate(trains):
                if powered_trains[index][row]:
                    context = Reading(train, "", time, ambient_c=ambient_c[index][row])
                    if scenario.speed_feed:
                        context.speed_kmh = speed_kmh[index][row]
                        context.odometer_km = odometer_km[index][row]
                    tick.readings.append(context)
            boxes = awake[index].ravel().nonzero()[0]
            places = everyone if len(boxes) == len(everyone) else [everyone[box] for box in boxes]
            values = zip(places, measured_c[index].take(boxes).tolist(), strict=True)
            tick.readings.extend(
                [Reading(train, position, time, value) for (train, position), value in values]
            )
            if vibration_due[index]:
                readings, waveforms = self._vibration(moments, loads, index, boxes, places)
                tick.readings.extend(readings)
                tick.waveforms.extend(waveforms)
            if self._broken:
                self._spoil(tick, moments.ambient_c[index], error_k[index])
            yield tick

    def _due(self, numbers: NDArray[np.intp]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """At each tick, which sensors send, and whether that includes vibration."""
        scenario = self._scenario
        now_s, before_s = (ticks * scenario.temperature_every_s + 1e-6 for ticks in (numbers, numbers - 1))
        every_s = scenario.vibration_every_s
        if scenario.wakes_per_day:
            now, before = ((one[:, None, None] + self._slept_s) // self._sleep_s for one in (now_s, before_s))
            return now > before, np.logical_and((now > before).any(axis=(1, 2)), bool(every_s))
        awake = np.ones((len(numbers), *self._offset_k.shape), bool)
        return awake, now_s // every_s > before_s // every_s if every_s else np.zeros(len(numbers), bool)

    def _vibration(
        self,
        moments: _Moments,
        loads: VibrationLoads,
        index: int,
        boxes: NDArray[np.intp],
        places: list[tuple[str, str]],
    ) -> tuple[list[Reading], list[Waveform]]:
        scenario, sampling = self._scenario, self._scenario.waveforms
        time, number = float(moments.times[index]), int(moments.numbers[index])
        sources = self._accelerometers.feel(moments.speed_m_s[index], loads, index)
        rms, kurtoses = self._accelerometers.summarise(sources)
        features = rms.take(boxes).round(4).tolist(), kurtoses.take(boxes).round(2).tolist()
        readings, waveforms = [], []
        for box, (train, position), rms_g, kurtosis in zip(boxes.tolist(), places, *features, strict=True):
            reading = Reading(train, position, time)
            if sampling and (
                (at := divmod(box, len(self._positions))) in self._faulty or not sampling.only_faulty
            ):
                speed_m_s = float(moments.speed_m_s[index, at[0]])
                rpm = speed_m_s / (math.pi * float(self._wheels_m[at])) * 60
                if scenario.speed_feed and scenario.worn_wheels:
                    reading.speed_kmh = round(speed_m_s * 3.6, 1)
                elif scenario.speed_feed:
                    reading.speed_rpm = round(rpm, 1)
                samples = self._accelerometers.record(sources, at, rpm, sampling, number)
                waveforms.append(Waveform(reading, sampling.rate_hz, samples.astype(np.float32)))
            else:
                reading.rms_g, reading.kurtosis = rms_g, kurtosis
                readings.append(reading)
        return readings, waveforms

    def _spoil(self, tick: Tick, ambient_c: Array, error_k: Array) -> None:
        for sensor in self._broken:
            if sensor.episode.onset <= tick.time < sensor.episode.end:
                at = self._scenario.locate(sensor.episode.fault)
                sensor.spoil(tick, round(float(ambient_c[at[0]] + error_k[at]), 1))
