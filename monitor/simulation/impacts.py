"""The sound of a defect: each time it is rolled over, the housing rings."""

import math

import numpy as np

from monitor.simulation.scenario import Array, Sampling

DAMPING = 0.05


def defect_impacts(
    random: np.random.Generator,
    part: str,
    rpm: float,
    sampling: Sampling,
    resonance_hz: float,
    slip: float = 0.005,
    jitter: float = 0.01,
    scatter: float = 0.2,
) -> Array:
    """One window with an RMS of 1, or silence if no impact falls in it. The outer ring stands still.

    The cage lags by `slip`, and each gap between impacts varies by `jitter` and their strength by `scatter`.
    The kinematics are worked out here from surface speeds, apart from the diagnosis, so that each checks
    the other.
    """
    bearing = sampling.geometry
    roller_mm = bearing.roller_mm * math.cos(math.radians(bearing.contact_deg))
    shaft_hz = rpm / 60
    # A roller's centre moves at half the speed of the inner raceway.
    cage_hz = (1 - slip) * shaft_hz * (bearing.pitch_mm - roller_mm) / 2 / bearing.pitch_mm
    spin_hz = cage_hz * (bearing.pitch_mm + roller_mm) / bearing.roller_mm
    # How often the defect is struck, and how often it passes through the loaded zone.
    strikes_hz, loaded_hz = {
        "outer": (bearing.rollers * cage_hz, 0.0),
        "inner": (bearing.rollers * (shaft_hz - cage_hz), shaft_hz),
        "roller": (2 * spin_hz, cage_hz),
        "cage": (cage_hz, 0.0),
    }[part]

    count = int(strikes_hz * sampling.length_s * 1.1) + 2
    times_s = (np.cumsum(random.normal(1, jitter, count)) - random.random()) / strikes_hz
    strength = random.lognormal(0, scatter, count)
    if loaded_hz:
        strength *= 0.15 + np.maximum(np.cos(math.tau * (loaded_hz * times_s + random.random())), 0.0)
    if part == "roller":
        strength[::2] *= 0.7  # it strikes each ring in turn, and the inner is further from the sensor

    return _unit(_ringing(times_s, strength, sampling, resonance_hz, 1 / (DAMPING * math.tau * resonance_hz)))


def flat_impacts(random: np.random.Generator, rpm: float, sampling: Sampling) -> Array:
    """A wheel flat, with an RMS of 1. Once a turn the wheelset bounces on the track, and the wheel rings."""
    times_s = (np.arange(int(rpm / 60 * sampling.length_s) + 2) - random.random()) * 60 / rpm
    strength = random.lognormal(0, 0.1, len(times_s))
    wheel_hz = min(900.0, 0.2 * sampling.rate_hz)
    bounce = _ringing(times_s, strength, sampling, 70.0, 0.02)
    return _unit(0.6 * bounce + _ringing(times_s, strength, sampling, wheel_hz, 0.012))


def out_of_round(random: np.random.Generator, rpm: float, sampling: Sampling) -> Array:
    """The hum of a wheel that has worn unevenly, with an RMS of 1: the first few multiples of its speed."""
    clock_s = np.arange(round(sampling.length_s * sampling.rate_hz)) / sampling.rate_hz
    turns = np.arange(1, 6)[:, None] * rpm / 60 * clock_s + random.random((5, 1))
    return _unit(random.lognormal(0, 0.5, 5) @ np.sin(math.tau * turns))


def _ringing(
    times_s: Array, strength: Array, sampling: Sampling, resonance_hz: float, decay_s: float
) -> Array:
    length = round(sampling.length_s * sampling.rate_hz)
    ringing = np.arange(int(6 * decay_s * sampling.rate_hz) + 1)
    index = np.ceil(times_s * sampling.rate_hz).astype(int)[:, None] + ringing
    since_s = index / sampling.rate_hz - times_s[:, None]
    rings = strength[:, None] * np.exp(-since_s / decay_s) * np.sin(math.tau * resonance_hz * since_s)
    inside = (index >= 0) & (index < length)
    return np.bincount(index[inside], rings[inside], length).astype(np.float64)


def _unit(samples: Array) -> Array:
    return samples / (float(samples.std()) or 1.0)
