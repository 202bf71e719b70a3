"""The air and the sun: seasons, fronts that pass in days, cloud that passes in hours, and the daily swing."""

import math

import numpy as np
from msgspec import Struct

from monitor.simulation.scenario import Array, Scenario
from monitor.times import DAY, HOUR

_WAVES = 8  # enough unrelated periods that the weather never repeats
_COLDEST_DAY = 20


class Sky(Struct, frozen=True):
    """A row for each moment, and a column for each train."""

    ambient_c: Array
    sunshine: Array  # 0 to 1
    sun_bearing_rad: Array  # 0 at noon
    rain: Array  # 0 to 1


class Weather:
    def __init__(self, scenario: Scenario) -> None:
        random = scenario.random("weather")
        self._scenario = scenario
        periods_s = np.array([random.uniform(2, 20, _WAVES) * DAY, random.uniform(3, 120, _WAVES) * HOUR])
        self._rates = math.tau / periods_s
        self._phases = random.uniform(0, math.tau, periods_s.shape)

    def at(self, times: Array, in_service: Array) -> Sky:
        scenario = self._scenario
        local_s = scenario.local_s(times)[:, None]
        waves = np.sin(self._rates[:, None] * local_s + self._phases[:, None])
        front, cloud = waves.sum(axis=2, keepdims=True) / math.sqrt(_WAVES / 2)  # each of variance 1
        clear = 1 / (1 + np.exp(2 * cloud))
        from_noon_rad = math.tau * (local_s / DAY - 0.5)
        swing_k = (3 + 3 * clear) * np.cos(from_noon_rad - math.tau * 3 / 24)  # warmest at 15:00
        winter = np.cos(math.tau * (scenario.start_day + local_s / DAY - _COLDEST_DAY) / 365.25)
        outside_c = scenario.mean_ambient_c + 4 * front + swing_k - scenario.seasons_k * winter
        outdoors = (in_service > 0) | (scenario.shed_c is None)
        return Sky(
            ambient_c=np.where(outdoors, outside_c, scenario.shed_c or 0.0),
            sunshine=outdoors * clear * np.sqrt(np.maximum(np.cos(from_noon_rad), 0.0)),
            sun_bearing_rad=from_noon_rad,
            rain=outdoors * np.clip(cloud - 1, 0.0, 1.0),
        )
