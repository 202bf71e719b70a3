"""The heat balance of every axle box: friction, brakes and sun in; moving air out."""

import math

import numpy as np

from monitor.simulation.scenario import BOXES_PER_BOGIE, WHEEL_DIAMETER_M, Array, Scenario
from monitor.simulation.timetable import Motion
from monitor.simulation.weather import Sky
from monitor.times import HOUR, MINUTE

CAPACITY_J_K = 35_000.0
LOAD_TORQUE_NM = 2.8
GREASE_TORQUE_NM = 2.6  # at the reference speed and 40 °C
REFERENCE_M_S = 120 / 3.6
STILL_AIR_W_K = 7.0
AIRFLOW_W_K = 13.0  # more, at the reference speed
SUN_W = 70.0  # on a box that faces it
BRAKE_LAG_S = 12 * MINUTE
BRAKED_KG = 150.0  # the mass whose energy reaches one box, of the 6 t that it carries
DRAG_N = 14.0  # likewise, the share of a dragging brake's force


class AxleBoxes:
    """Arrays have a row for each train and a column for each position."""

    def __init__(self, scenario: Scenario, ambient_c: float) -> None:
        random = scenario.random("axle boxes")
        shape = (scenario.trains, len(scenario.positions))
        bogies = (shape[0], shape[1] // BOXES_PER_BOGIE)
        self.temperature_c: Array = np.full(shape, ambient_c)
        self._brake_j: Array = np.zeros(shape)
        self._friction = random.lognormal(0, 0.08, shape)
        self._cooling = random.lognormal(0, 0.05, shape)
        self._capacity_j_k = CAPACITY_J_K * random.lognormal(0, 0.08, shape)
        self._braked_kg = BRAKED_KG * random.lognormal(0, 0.4, bogies).repeat(BOXES_PER_BOGIE, axis=1)
        self._side = np.resize([1.0, -1.0], shape[1])
        self._line_bearing_rad = random.uniform(0, math.tau, (shape[0], 1))
        # Grease moves about inside a healthy bearing, so its friction wanders over days.
        self._wander_rate = math.tau / (random.uniform(10, 200, shape) * HOUR)
        self._wander_phase = random.uniform(0, math.tau, shape)

    def advance(
        self,
        local_s: float,
        step_s: float,
        before: Motion,
        after: Motion,
        sky: Sky,
        damage_nm: Array,
        dragging: Array,
    ) -> None:
        speed_m_s = np.maximum(after.travelled_m - before.travelled_m, 0.0)[:, None] / step_s
        pace = speed_m_s / REFERENCE_M_S

        # Palmgren's friction: a load term, and a viscous one that falls as the grease warms.
        passengers = 1 + 0.08 * math.cos(math.tau * (local_s / HOUR % 24 - 8) / 9.5)
        viscosity = np.exp(-0.02 * (self.temperature_c - 40))
        wander = 1 + 0.04 * np.sin(self._wander_rate * local_s + self._wander_phase)
        healthy_nm = LOAD_TORQUE_NM * passengers + GREASE_TORQUE_NM * (viscosity * pace) ** (2 / 3)
        friction_w = (healthy_nm * self._friction * wander + damage_nm) * speed_m_s / (WHEEL_DIAMETER_M / 2)

        self._brake_j += self._braked_kg * (after.braked_j_kg - before.braked_j_kg)[:, None]
        self._brake_j += dragging * (DRAG_N * speed_m_s * step_s)
        released_j = self._brake_j * -math.expm1(-step_s / BRAKE_LAG_S)
        self._brake_j -= released_j

        # A multiple unit reverses without turning, so the sun changes sides only as the day goes by.
        facing = np.sin(sky.sun_bearing_rad - self._line_bearing_rad) * self._side
        sun_w = SUN_W * sky.sunshine * np.maximum(facing, 0.0)

        # The leading end meets fresh air, and the trailing end runs in the train's wake.
        exposure = 1 + after.heading[:, None] * np.linspace(0.06, -0.06, len(self._side))
        cooling_w_k = (STILL_AIR_W_K + AIRFLOW_W_K * pace**0.6 * exposure) * self._cooling
        cooling_w_k *= 1 + 0.25 * sky.rain
        settles_c = sky.ambient_c + (friction_w + released_j / step_s + sun_w) / cooling_w_k
        remains = np.exp(-step_s * cooling_w_k / self._capacity_j_k)
        self.temperature_c = settles_c + (self.temperature_c - settles_c) * remains
