"""Seeded records of a train's axle box: about 20 rollers near 600 rpm, for 8 s at 32 kHz.

Impacts are placed by the angle of the shaft, so they follow any speed. Nothing here is shared with the
simulator or the diagnosis.
"""

import math

import numpy as np
from scipy import signal

from monitor.simulation import Geometry


class AxleBox:
    def __init__(self, seed, change=0.0, wander=0.0, length_s=8.0, rate_hz=32_000.0):
        """The speed ramps by `change` over the record, and swings by `wander` either way."""
        self.random = random = np.random.default_rng(seed)
        rollers = int(random.integers(18, 24))
        roller_mm = 180 * random.uniform(0.68, 0.88) * math.sin(math.pi / rollers)
        self.geometry = Geometry(rollers, roller_mm, 180.0, random.uniform(0, 12))
        self.rate_hz, self.rpm = rate_hz, random.uniform(500, 700)
        self.clock_s = np.arange(round(length_s * rate_hz)) / rate_hz
        along = self.clock_s / length_s
        swing = np.sin(math.tau * (random.uniform(0.5, 1.5) * along + random.random()))
        pace = 1 + change * (along - 0.5) + wander * (swing - swing.mean())
        self.turns = np.cumsum(pace) * self.rpm / 60 / rate_hz

    def noise(self):
        """Rolling noise, mostly below 2 kHz, with an RMS of 1."""
        white = self.random.normal(size=len(self.clock_s))
        return _unit(signal.lfilter([1], [1, -self.random.uniform(0.5, 0.95)], white))

    def defect(self, part):
        """With an RMS of 1. Rollers differ, the cage slips, and the load swings with the wheel."""
        random, bearing = self.random, self.geometry
        ratio = bearing.roller_mm / bearing.pitch_mm * math.cos(math.radians(bearing.contact_deg))
        cage = (1 - ratio) / 2 * (1 - random.uniform(0, 0.012))
        order, carried = {
            "outer": (bearing.rollers * cage, 0),
            "inner": (bearing.rollers * (1 - cage), 1),
            "roller": (2 * cage * (1 + ratio) * bearing.pitch_mm / bearing.roller_mm, cage),
        }[part]
        turns = self._strikes(order, random.uniform(0.002, 0.012))
        strength = random.lognormal(0, 0.25, len(turns)) * self._swing(turns, 1, random.uniform(0, 0.6))
        if part == "roller":
            strength[::2] *= random.uniform(0.5, 1)
        else:
            strength *= np.resize(random.lognormal(0, random.uniform(0, 0.3), bearing.rollers), len(turns))
        if carried:  # through the loaded zone, by Stribeck's law
            unloaded = (1 - np.cos(math.tau * (carried * turns + random.random()))) / 2
            strength *= 0.05 + np.maximum(1 - unloaded / random.uniform(0.3, 1.2), 0) ** 1.1
        return self._ring(turns, strength, random.uniform(2000, 0.35 * self.rate_hz), 0.04)

    def flat(self):
        turns = self._strikes(1, 0)
        strength = self.random.lognormal(0, 0.15, len(turns))
        return _unit(sum(self._ring(turns, strength, hz, 0.03) for hz in self.random.uniform(300, 2500, 3)))

    def out_of_round(self):
        return self._tones(self.turns, range(1, self.random.integers(3, 9)))

    def swelling(self):
        return self.noise() * self._swing(self.turns, 1, 0.6)

    def sleepers(self):
        order = math.pi * self.random.uniform(0.84, 0.92) / 0.6
        return self.noise() * self._swing(self.turns, order, 0.7) ** 2 + self._tones(self.turns, [order])

    def joints(self):
        """Both axles of the bogie strike each one."""
        turns = self._strikes(1 / self.random.uniform(5, 9), 0)
        return self._ring(np.append(turns, turns + 0.87), 1.0, self.random.uniform(500, 3000), 0.03)

    def gears(self):
        teeth = self.random.integers(60, 110)
        return self._tones(self.turns, [mesh * teeth + side for mesh in (1, 2, 3) for side in range(-3, 4)])

    def mains(self):
        buzz = np.sin(math.tau * 50 * self.clock_s) ** 40 * self.random.normal(size=len(self.clock_s))
        return self._tones(self.clock_s, [50, 100, 150, 250]) + 0.4 * _unit(buzz)

    def inverter(self):
        """It feeds a four-pole motor that slips by 4%, so its lines look like a faster shaft's."""
        return self._tones(self.turns, 2 * 1.04 * np.array([1, 2, 3, 4, 6, 196, 198, 202, 204]))

    def other_machine(self):
        """Impacts that fit no part, but whose lower shaft sideband lies on the outer race's line."""
        bearing = self.geometry
        turns = self._strikes(bearing.rollers / 2 * (1 - bearing.roller_mm / bearing.pitch_mm) + 1, 0.003)
        return self._ring(turns, self._swing(turns, 1, 0.9) ** 2, 5000, 0.04)

    def _strikes(self, order, jitter):
        gaps = self.random.normal(1, jitter, int(self.turns[-1] * order) + 2)
        return (np.cumsum(gaps) - self.random.random()) / order

    def _swing(self, turns, order, depth):
        return 1 + depth * np.cos(math.tau * (order * turns + self.random.random()))

    def _tones(self, cycles, orders):
        draws = self.random.random((len(orders), 2))
        phases = (math.tau * (order * cycles + draw[1]) for order, draw in zip(orders, draws, strict=True))
        return _unit(sum((0.2 + draw[0]) * np.sin(one) for draw, one in zip(draws, phases, strict=True)))

    def _ring(self, turns, strength, hz, damping):
        pulses = np.zeros(len(self.turns) + 1)
        pulses[np.searchsorted(self.turns, turns)] = strength
        pole = np.exp(math.tau * hz / self.rate_hz * (1j - damping))
        return _unit(signal.lfilter([1], np.poly([pole, pole.conjugate()]).real, pulses[:-1]))


DISTURBANCES = ("out_of_round", "swelling", "sleepers", "joints", "gears", "mains", "inverter")


def record(box, fault, level_db=-6.0, disturbances=None):
    """Noise, the fault at that level against it, and the disturbances: by default each one time in three."""
    if disturbances is None:
        disturbances = [name for name in DISTURBANCES if box.random.random() < 1 / 3]
    samples = box.noise() + sum(0.7 * getattr(box, name)() for name in disturbances)
    if fault == "none":
        return samples
    return samples + 10 ** (level_db / 20) * (box.flat() if fault == "wheel" else box.defect(fault))


def _unit(samples):
    return samples / samples.std()
