"""What the faults do to each box at each moment: more heat, more cooling, or more vibration."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.simulation.damage import Deterioration
from monitor.simulation.heat import DRAG_N, SNOW_W_K, HeatLoads, force_per_k
from monitor.simulation.scenario import BEARING_FAULTS, WHEEL_DIAMETER_M, Array, Fault, Scenario
from monitor.simulation.truth import Episode
from monitor.times import DAY, HOUR, MINUTE

SPALL_KURTOSIS = 9.0
KURTOSIS_CARRIED = 0.3  # echoes on the way to a neighbour smear each impact


class VibrationLoads(Struct, frozen=True):
    """By moment, train and position. Vibration is in units of the sound bearing's RMS."""

    impact_variance: Array
    impact_cumulant: Array  # the fourth
    loudest: NDArray[np.intp]  # which of the scenario's faults makes most of the impacts
    flat: Array  # RMS
    roughness: Array  # of the track
    gain: Array  # of the sensor's mounting

    def add_impacts(
        self, scenario: Scenario, fault: Fault, when: slice, variance: Array | float, kurtosis: Array | float
    ) -> None:
        """A defect shakes its own box, less so the far end of its axle, and half of that the other axle."""
        row, box = scenario.locate(fault)
        far_end, other_axle = scenario.crosstalk, scenario.crosstalk / 2
        for neighbour, share in enumerate((1.0, far_end, other_axle, other_axle)):
            at, felt = (when, row, box ^ neighbour), share**2 * variance
            self.loudest[at][felt > self.impact_variance[at]] = scenario.faults.index(fault)
            self.impact_variance[at] += felt
            self.impact_cumulant[at] += (kurtosis - 3) * felt**2 * (KURTOSIS_CARRIED if neighbour else 1.0)


class Effects:
    def __init__(self, scenario: Scenario, episodes: list[Episode]) -> None:
        self._scenario, self._episodes = scenario, episodes
        self._shape = (scenario.trains, len(scenario.positions))
        self._courses = {
            one: Deterioration(scenario, one) for one in episodes if one.fault.kind in BEARING_FAULTS
        }
        self._newtons_per_k = {
            one.fault.train: force_per_k(scenario, scenario.locate(one.fault)[0])
            for one in episodes
            if one.fault.kind in ("warm", "dragging-brake")
        }

    def on_heat(self, times: Array) -> HeatLoads:
        """Over the steps between `times`."""
        shape = (len(times) - 1, *self._shape)
        loads = HeatLoads(np.zeros(shape), np.zeros(shape), np.zeros(shape), [])
        for episode, acting, at in self._acting(times[1:]):
            fault = episode.fault
            match fault.kind:
                case "wear" | "hot-box":
                    loads.torque_nm[at] += self._courses[episode].at(times[1:][acting])[0][:, None]
                case "warm":  # too much grease or preload
                    size_k = 15.0 if fault.size is None else fault.size
                    loads.torque_nm[at] += size_k * self._newtons_per_k[fault.train] * WHEEL_DIAMETER_M / 2
                case "dragging-brake":
                    per_k = self._newtons_per_k[fault.train]
                    loads.drag_n[at] = DRAG_N if fault.size is None else fault.size * per_k
                case "snow":
                    loads.snow_w_k[at] = self._snow_w_k(fault)
        for episode in self._courses if self._scenario.replace_failed else ():
            if times[0] < episode.end <= times[-1]:
                step = int(np.searchsorted(times, episode.end)) - 1
                loads.replaced.append((step, *self._scenario.locate(episode.fault)))
        return loads

    def on_vibration(self, times: Array) -> VibrationLoads:
        shape = (len(times), *self._shape)
        zeros, ones = np.zeros((3, *shape)), np.ones((2, *shape))
        loads = VibrationLoads(zeros[0], zeros[1], np.zeros(shape, np.intp), zeros[2], ones[0], ones[1])
        for episode, acting, at in self._acting(times):
            fault = episode.fault
            match fault.kind:
                case "wear" | "hot-box":
                    _, impacts, kurtosis = self._courses[episode].at(times[acting])
                    loads.add_impacts(self._scenario, fault, acting, impacts**2, kurtosis)
                case "spalled":
                    variance = (fault.size or 4.0) ** 2 - 1
                    loads.add_impacts(self._scenario, fault, acting, variance, SPALL_KURTOSIS)
                case "wheel-flat":
                    loads.flat[at] = math.sqrt((fault.size or 3.0) ** 2 - 1)
                case "rough-track":
                    loads.roughness[at] = fault.size or 3.0
                case "remounted":
                    loads.gain[at] *= fault.size or 2.0
        for row, begins_s, ends_s, roughness in self._rough_stretches(times):
            local_s = self._scenario.local_s(times)
            on_it = (begins_s <= local_s) & (local_s < ends_s)
            loads.roughness[on_it, row] = np.maximum(loads.roughness[on_it, row], roughness)
        return loads

    def _acting(self, times: Array) -> Iterator[tuple[Episode, slice, tuple[slice, int, slice]]]:
        """Each fault that acts at some of the times, with which they are, and its place in the loads."""
        scenario = self._scenario
        for episode in self._episodes:
            fault = episode.fault
            is_old = fault.kind == "warm" and fault.onset_s == 0  # so it is warm at first sight
            runs_on = fault.kind in BEARING_FAULTS and not scenario.replace_failed
            span = -math.inf if is_old else episode.onset, math.inf if runs_on else episode.end
            first, last = np.searchsorted(times, span)
            if first < last:
                acting, boxes = slice(first, last), scenario.boxes(fault)
                yield episode, acting, (acting, scenario.locate(fault)[0], slice(boxes.start, boxes.stop))

    def _snow_w_k(self, fault: Fault) -> Array:
        """Snow packs round most boxes, some more than others. The one that the fault names stays dry."""
        random, boxes = self._scenario.random("snow", fault.train, float(fault.onset_s)), self._shape[1]
        packed = random.permutation(boxes) < (0.75 if fault.size is None else fault.size) * boxes
        if fault.position:
            packed[self._scenario.locate(fault)[1]] = False
        return SNOW_W_K * random.lognormal(0, 0.3, boxes) * packed

    def _rough_stretches(self, times: Array) -> Iterator[tuple[int, float, float, float]]:
        """Those that each train meets by chance: its row, the local start and end, and the roughness."""
        scenario = self._scenario
        if not scenario.rough_track_per_day:
            return
        for day in np.unique(scenario.local_s(times) // DAY).astype(int).tolist():
            random = scenario.random("rough track", day)
            for row in np.repeat(
                range(scenario.trains), random.poisson(scenario.rough_track_per_day, scenario.trains)
            ):
                begins_s = day * DAY + random.uniform(6, 21) * HOUR
                yield row, begins_s, begins_s + random.uniform(20, 45) * MINUTE, random.uniform(2, 3.5)
