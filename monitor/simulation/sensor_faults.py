"""What a broken sensor makes of a true reading."""

import math

import numpy as np

from monitor.core.readings import Reading, Waveform
from monitor.simulation.scenario import Tick
from monitor.simulation.truth import Episode

CLIPS_AT_G = 0.4
SENSOR_FAULTS = ("open-circuit", "short-circuit", "stuck", "clipping", "silent", "wrong-clock")


class BrokenSensor:
    """An open or short circuit or a stuck value is the thermometer's, and clipping the accelerometer's.

    Silence and a wrong clock are the whole sensor's.
    """

    def __init__(self, episode: Episode) -> None:
        self.episode = episode
        self._stuck_c: float | None = None

    def spoil(self, tick: Tick, air_c: float) -> None:
        """Changes the tick in place. `air_c` is what this thermometer would read in the open air."""
        tick.readings[:] = [one for one in tick.readings if self._sends(one, tick.time, air_c)]
        tick.waveforms[:] = [one for one in tick.waveforms if self._sends(one, tick.time, air_c)]

    def _sends(self, item: Reading | Waveform, time: float, air_c: float) -> bool:
        fault = self.episode.fault
        reading = item.source if isinstance(item, Waveform) else item
        if reading.position != fault.position or reading.train != fault.train:
            return True
        match fault.kind:
            case "wrong-clock":
                error_s = fault.clock_error_s
                reading.time = time - self.episode.onset if error_s is None else time + error_s
            case "open-circuit" if reading.temperature_c is not None:
                reading.temperature_c = fault.reads_c
            case "short-circuit" if reading.temperature_c is not None:
                reading.temperature_c = air_c  # a thermocouple measures wherever its leads touch
            case "stuck" if reading.temperature_c is not None:
                if self._stuck_c is None:
                    self._stuck_c = reading.temperature_c
                reading.temperature_c = self._stuck_c
            case "clipping" if isinstance(item, Waveform):
                item.samples = np.clip(item.samples, -CLIPS_AT_G, CLIPS_AT_G)
            case "clipping" if reading.rms_g is not None and reading.rms_g > CLIPS_AT_G / 3:
                reading.rms_g, reading.kurtosis = clipped_noise(reading.rms_g, CLIPS_AT_G)
                reading.clipped = True
        return fault.kind != "silent"


def clipped_noise(rms_g: float, limit_g: float) -> tuple[float, float]:
    """The RMS and kurtosis of Gaussian noise after clipping."""
    limit = limit_g / rms_g
    outside = math.erfc(limit / math.sqrt(2))
    edge = 2 * limit * math.exp(-(limit**2) / 2) / math.sqrt(math.tau)
    second = 1 - outside - edge + limit**2 * outside
    fourth = 3 * (1 - outside) - (3 + limit**2) * edge + limit**4 * outside
    return round(rms_g * math.sqrt(second), 4), round(fourth / second**2, 2)
