"""What an accelerometer on each box feels in one window: rolling noise, joints, the wheel and a defect."""

import math

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.simulation.effects import VibrationLoads
from monitor.simulation.impacts import defect_impacts, flat_impacts, out_of_round
from monitor.simulation.scenario import BOXES_PER_BOGIE, Array, Sampling, Scenario

ROLLING_G = 0.5  # RMS at 100 km/h
SENSOR_NOISE_G = 0.01
JOINT_CHANCE = 0.04  # for each bogie and window
JOINT_DECAY_S = 0.002
WINDOW_S = 1.0
FLAT_KURTOSIS = 12.0
OUT_OF_ROUND = 0.25  # the share of a worn wheel's rolling RMS that is at multiples of its speed


class VibrationSources(Struct, frozen=True):
    """Those in one window, with a row for each train and a column for each position."""

    noise_g: Array  # RMS
    impacts_g: Array  # RMS
    impact_cumulant: Array  # the fourth
    loudest: NDArray[np.intp]  # which of the scenario's faults makes most of the impacts
    flat_g: Array  # RMS
    joint_g: Array  # peak


class Accelerometers:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._random = scenario.random("vibration")
        shape = (scenario.trains, len(scenario.positions))
        self._mounting = self._random.lognormal(0, 0.15, shape)
        self._resonance = self._random.uniform(0.15, 0.3, shape)  # as a share of the sampling rate

    def feel(self, speed_m_s: Array, loads: VibrationLoads, moment: int) -> VibrationSources:
        random, shape = self._random, self._mounting.shape
        pace = speed_m_s[:, None] / (100 / 3.6)
        track = random.lognormal(0, 0.12, (shape[0], 1))
        healthy_g = ROLLING_G * self._mounting * pace**1.2 * loads.gain[moment]
        rail_g = healthy_g * loads.roughness[moment]
        rolling_g = rail_g * track * random.lognormal(0, 0.05, shape)
        bogies = (shape[0], shape[1] // BOXES_PER_BOGIE)
        on_joint = (random.random(bogies) < JOINT_CHANCE).repeat(BOXES_PER_BOGIE, axis=1)
        struck_g = healthy_g * random.lognormal(0, 0.08, shape)
        return VibrationSources(
            noise_g=np.hypot(rolling_g, SENSOR_NOISE_G),
            impacts_g=struck_g * np.sqrt(loads.impact_variance[moment]),
            impact_cumulant=struck_g**4 * loads.impact_cumulant[moment],
            loudest=loads.loudest[moment],
            flat_g=struck_g * loads.flat[moment],
            joint_g=rail_g * on_joint * random.lognormal(math.log(14), 0.35, shape),
        )

    def summarise(self, sources: VibrationSources) -> tuple[Array, Array]:
        """RMS and kurtosis. The variances of independent sources add, and so do their fourth cumulants."""
        joint_share = JOINT_DECAY_S / 4 / WINDOW_S
        flat_g2, joint_g2 = sources.flat_g**2, sources.joint_g**2
        variance = sources.noise_g**2 + sources.impacts_g**2 + flat_g2 + joint_g2 * joint_share
        cumulant = (
            sources.impact_cumulant + (FLAT_KURTOSIS - 3) * flat_g2**2 + 3 / 8 * joint_share * joint_g2**2
        )
        scatter = self._random.lognormal(0, 0.04, variance.shape)
        return np.sqrt(variance), (3 + cumulant / variance**2) * scatter

    def record(
        self, sources: VibrationSources, at: tuple[int, int], rpm: float, sampling: Sampling, tick: int
    ) -> Array:
        random = self._scenario.random("waveform", tick, *at)
        clock_s = np.arange(round(sampling.length_s * sampling.rate_hz)) / sampling.rate_hz
        resonance_hz = self._resonance[at] * sampling.rate_hz
        samples = random.normal(0, sources.noise_g[at], len(clock_s))
        if self._scenario.worn_wheels and rpm > 0:
            samples *= math.sqrt(1 - OUT_OF_ROUND**2)
            samples += OUT_OF_ROUND * sources.noise_g[at] * out_of_round(random, rpm, sampling)
        if sources.impacts_g[at] > 0:
            fault = self._scenario.faults[sources.loudest[at]]
            scatter = 0.7 if fault.shape == "kurtosis-first" else 0.2
            impacts = defect_impacts(random, fault.part, rpm, sampling, resonance_hz, scatter=scatter)
            samples += sources.impacts_g[at] * impacts
        if sources.joint_g[at] > 0:
            since_s = np.maximum(clock_s - random.uniform(0, sampling.length_s), 0.0)
            ringing = np.exp(-since_s / JOINT_DECAY_S) * np.sin(math.tau * resonance_hz / 3 * since_s)
            samples += sources.joint_g[at] * ringing
        if sources.flat_g[at] > 0:
            samples += sources.flat_g[at] * flat_impacts(random, rpm, sampling)
        return samples
