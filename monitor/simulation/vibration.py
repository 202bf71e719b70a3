"""What an accelerometer on each box feels in one window: rolling noise, rail joints and a defect."""

import math

import numpy as np
from msgspec import Struct

from monitor.simulation.damage import Damage
from monitor.simulation.impacts import defect_impacts
from monitor.simulation.scenario import BOXES_PER_BOGIE, Array, Sampling, Scenario

ROLLING_G = 0.5  # RMS at 100 km/h
SENSOR_NOISE_G = 0.01
JOINT_CHANCE = 0.04  # for each bogie and window
JOINT_DECAY_S = 0.002
WINDOW_S = 1.0


class Shaking(Struct, frozen=True):
    """The sources in one window, with a row for each train and a column for each position."""

    noise_g: Array  # RMS
    impacts_g: Array  # RMS
    impact_kurtosis: Array
    joint_g: Array  # peak


class Accelerometers:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._random = scenario.random("vibration")
        shape = (scenario.trains, len(scenario.positions))
        self._mounting = self._random.lognormal(0, 0.15, shape)
        self._resonance = self._random.uniform(0.15, 0.3, shape)  # as a share of the sampling rate

    def feel(self, speed_m_s: Array, damage: Damage) -> Shaking:
        random, shape = self._random, self._mounting.shape
        pace = speed_m_s[:, None] / (100 / 3.6)
        track = random.lognormal(0, 0.12, (shape[0], 1))
        healthy_g = ROLLING_G * self._mounting * pace**1.2
        rolling_g = healthy_g * track * random.lognormal(0, 0.05, shape)
        bogies = (shape[0], shape[1] // BOXES_PER_BOGIE)
        on_joint = (random.random(bogies) < JOINT_CHANCE).repeat(BOXES_PER_BOGIE, axis=1)
        return Shaking(
            noise_g=np.hypot(rolling_g, SENSOR_NOISE_G),
            impacts_g=healthy_g * damage.impacts * random.lognormal(0, 0.08, shape),
            impact_kurtosis=damage.impact_kurtosis,
            joint_g=healthy_g * on_joint * random.lognormal(math.log(14), 0.35, shape),
        )

    def summarise(self, shaking: Shaking) -> tuple[Array, Array]:
        """RMS and kurtosis. The variances of independent sources add, and so do their fourth cumulants."""
        joint_share = JOINT_DECAY_S / 4 / WINDOW_S
        variance = shaking.noise_g**2 + shaking.impacts_g**2 + shaking.joint_g**2 * joint_share
        cumulant = (shaking.impact_kurtosis - 3) * shaking.impacts_g**4
        cumulant += 3 / 8 * shaking.joint_g**4 * joint_share
        scatter = self._random.lognormal(0, 0.04, variance.shape)
        return np.sqrt(variance), (3 + cumulant / variance**2) * scatter

    def record(
        self, shaking: Shaking, at: tuple[int, int], part: str, rpm: float, sampling: Sampling, tick: int
    ) -> Array:
        random = self._scenario.random("waveform", tick, *at)
        clock_s = np.arange(round(sampling.length_s * sampling.rate_hz)) / sampling.rate_hz
        resonance_hz = self._resonance[at] * sampling.rate_hz
        samples = random.normal(0, shaking.noise_g[at], len(clock_s))
        if shaking.impacts_g[at] > 0:
            samples += shaking.impacts_g[at] * defect_impacts(random, part, rpm, sampling, resonance_hz)
        if shaking.joint_g[at] > 0:
            since_s = np.maximum(clock_s - random.uniform(0, sampling.length_s), 0.0)
            ringing = np.exp(-since_s / JOINT_DECAY_S) * np.sin(math.tau * resonance_hz / 3 * since_s)
            samples += shaking.joint_g[at] * ringing
        return samples
