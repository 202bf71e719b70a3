"""Seeded test rigs: a random bearing, speed, sampling and record length, with or without a defect."""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from monitor.core.settings.schema import Geometry
from monitor.simulation import Sampling
from monitor.simulation.impacts import defect_impacts

PARTS = ("outer", "inner", "roller", "cage")


class Rig(NamedTuple):
    random: np.random.Generator
    rate_hz: float
    rpm: float
    stated_rpm: float
    geometry: Geometry
    clock_s: np.ndarray


def rig(seed, length_s):
    random = np.random.default_rng(seed)
    rollers = int(random.integers(7, 25))
    roller_mm = 100 * random.uniform(0.55, 0.85) * math.sin(math.pi / rollers)  # they must fit round
    geometry = Geometry(rollers, roller_mm, 100.0, float(random.choice([0, 0, 10, 15, 30])))
    rate_hz = float(random.choice([12_000, 20_000, 25_600, 48_828, 64_000, 100_000]))
    rpm = random.uniform(500, 3000)
    clock_s = np.arange(round(length_s * rate_hz)) / rate_hz
    return Rig(random, rate_hz, rpm, rpm * random.uniform(0.995, 1.005), geometry, clock_s)


def noise(rig):
    return rig.random.normal(size=len(rig.clock_s))


def defect(rig, part, snr_db=0.0, **motion):
    """Impacts over white noise, and under shaft and gear tones that are stronger than either."""
    sampling = Sampling(rig.rate_hz, len(rig.clock_s) / rig.rate_hz, rig.geometry)
    motion = {"slip": rig.random.uniform(0, 0.015), "jitter": rig.random.uniform(0, 0.015)} | motion
    impacts = defect_impacts(rig.random, part, rig.rpm, sampling, _resonance_hz(rig), **motion)
    return 10 ** (snr_db / 20) * impacts + noise(rig) + _tones(rig, rig.rpm / 60 * np.array([1, 2, 3, 37]), 2)


def _resonance_hz(rig):
    return rig.random.uniform(2000, min(0.4 * rig.rate_hz, 12_000))


def _tones(rig, frequencies_hz, amplitude):
    return sum(
        amplitude * rig.random.uniform(0.3, 1) * np.sin(math.tau * (hz * rig.clock_s + rig.random.random()))
        for hz in frequencies_hz
        if hz < rig.rate_hz / 2
    )


def _knocks(rig, times_s, peak):
    pulses = np.zeros(len(rig.clock_s))
    cells = (np.asarray(times_s) * rig.rate_hz).astype(int)
    pulses[cells[cells < len(pulses)]] = peak
    pole = np.exp(math.tau * _resonance_hz(rig) / rig.rate_hz * (-0.05 + 1j))
    return signal.lfilter([1], [1, -pole], pulses).imag


def _regular(rig, hz):
    return np.arange(rig.random.random() / hz, rig.clock_s[-1], 1 / hz)


def _gears(rig):
    teeth = rig.random.integers(17, 60)
    orders = [mesh * teeth + side for mesh in (1, 2, 3) for side in range(-4, 5)]
    return _tones(rig, rig.rpm / 60 * np.array(orders), 5)


def _at_random(rig, count):
    return rig.random.uniform(0, rig.clock_s[-1], count)


# Each is added to white noise.
SOUND = {
    "white noise": lambda rig: 0.0,
    "coloured noise": lambda rig: signal.lfilter([3], [1, -1.2, 0.9], noise(rig)),
    "heavy-tailed noise": lambda rig: rig.random.standard_t(2, len(rig.clock_s)),
    "swelling noise": lambda rig: 5 * noise(rig) * (1 + _tones(rig, rig.random.uniform(0.2, 3, 2), 0.5)),
    "shaft harmonics": lambda rig: _tones(rig, rig.rpm / 60 * np.arange(1, 31), 5),
    "gear tones": _gears,
    "mains hum": lambda rig: _tones(rig, rig.random.choice([50, 60]) * np.arange(1, 20), 10),
    "mains buzz": lambda rig: _knocks(rig, _regular(rig, rig.random.choice([100, 120])), 10),
    "one to five spikes": lambda rig: _knocks(rig, _at_random(rig, rig.random.integers(1, 6)), 100),
    "random knocks": lambda rig: _knocks(rig, _at_random(rig, int(100 * rig.clock_s[-1])), 15),
}


def flat(rig):
    return noise(rig) + _knocks(rig, _regular(rig, rig.rpm / 60), 30)


def sound(rig, kind):
    return noise(rig) + SOUND[kind](rig)
