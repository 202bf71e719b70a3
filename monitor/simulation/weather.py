"""The air and the sun: fronts that pass in days, cloud that passes in hours, and the daily swing."""

import math

import numpy as np
from msgspec import Struct

from monitor.simulation.scenario import Scenario
from monitor.times import DAY, HOUR

_WAVES = 8  # enough unrelated periods that the weather never repeats


class Sky(Struct, frozen=True):
    ambient_c: float
    sunshine: float  # 0 to 1
    sun_bearing_rad: float  # 0 at noon
    rain: float  # 0 to 1


class Weather:
    def __init__(self, scenario: Scenario) -> None:
        random = scenario.random("weather")
        self._scenario = scenario
        periods_s = np.array([random.uniform(2, 20, _WAVES) * DAY, random.uniform(3, 120, _WAVES) * HOUR])
        self._rates = math.tau / periods_s
        self._phases = random.uniform(0, math.tau, periods_s.shape)

    def at(self, time: float) -> Sky:
        local_s = self._scenario.local_s(time)
        waves = np.sin(self._rates * local_s + self._phases)
        front, cloud = (waves.sum(axis=1) / math.sqrt(_WAVES / 2)).tolist()  # each of variance 1
        clear = 1 / (1 + math.exp(2 * cloud))
        from_noon_rad = math.tau * (local_s / DAY - 0.5)
        swing_k = (3 + 3 * clear) * math.cos(from_noon_rad - math.tau * 3 / 24)  # warmest at 15:00
        return Sky(
            ambient_c=self._scenario.mean_ambient_c + 4 * front + swing_k,
            sunshine=clear * math.sqrt(max(math.cos(from_noon_rad), 0.0)),
            sun_bearing_rad=from_noon_rad,
            rain=min(max(cloud - 1, 0.0), 1.0),
        )
