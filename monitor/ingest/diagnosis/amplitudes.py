"""The envelope's amplitude at each defect frequency, in the unit of the samples, to be trended.

Naming a part picks the best of many levelled bands. A trend needs the same plain band every time.
"""

import numpy as np
from msgspec import Struct

from monitor.core.parts import Part
from monitor.ingest.diagnosis.envelope import Envelopes, Fourier, envelope_of, spectra_of, without_knocks
from monitor.ingest.diagnosis.rejections import SLIP

ABOVE_HZ = 2000.0  # most of the noise of wheel and rail is below
HARMONICS = 5
POINTS = 300


class DefectAmplitudes(Struct, frozen=True):
    frequencies_hz: dict[Part, float]  # at the speed found
    amplitudes_g: dict[Part, float]  # the root sum of squares of the harmonics, noise included
    floors_g: dict[Part, float]  # the same sum over the noise beside the lines
    spectrum_g: tuple[float, ...]  # the highest amplitude in each step of frequency, from 0 Hz
    step_hz: float


def defect_amplitudes(
    fourier: Fourier,
    scale_g: float,
    length_s: float,
    segment_s: float,
    frequencies_hz: dict[Part, float],
    shaft_hz: float | None,
) -> DefectAmplitudes:
    """The multiples of `shaft_hz` are left out, so that a wheel flat does not count against the bearing."""
    first = int(min(ABOVE_HZ * length_s, len(fourier) / 3))
    highest_hz = max(frequencies_hz.values())
    top_hz = min((HARMONICS + 0.5) * highest_hz, len(fourier) / length_s)
    envelope = 2 * envelope_of(fourier[None, first:], top_hz * length_s)
    plain = Envelopes(envelope, length_s, [(first / length_s, len(fourier) / length_s)], top_hz)
    spectra = spectra_of(without_knocks(plain, frequencies_hz["cage"]), segment_s)
    whole, floor = spectra.power[0], spectra.floor[0]
    power = whole
    if shaft_hz:
        hz = np.arange(len(whole)) * spectra.step_hz
        is_shafts = np.abs((hz + shaft_hz / 2) % shaft_hz - shaft_hz / 2) < 2 * spectra.resolution_hz
        power = np.where(is_shafts, np.minimum(whole, 2 * floor), whole)

    amplitudes, floors = {}, {}
    for part, expected_hz in frequencies_hz.items():
        spacings_hz = expected_hz * np.linspace(1 - SLIP, 1 + SLIP, 201)
        cells = spectra.cells(np.outer(spacings_hz, np.arange(1, HARMONICS + 1)))
        amplitudes[part] = scale_g * float(power[cells].sum(axis=1).max()) ** 0.5
        floors[part] = scale_g * float(floor[cells[100]].sum()) ** 0.5

    edges_hz = np.linspace(0, min(3.5 * highest_hz, top_hz), POINTS + 1)
    edges = spectra.cells(edges_hz)
    shown = np.sqrt(np.maximum.reduceat(whole[: edges[-1] + 1], edges[:-1]))
    spectrum_g = tuple(float(f"{scale_g * value:.3g}") for value in shown.tolist())
    return DefectAmplitudes(frequencies_hz, amplitudes, floors, spectrum_g, float(edges_hz[1]))
