"""The heat balance of every axle box: friction, brakes and sun in; moving air out."""

import math

import numpy as np
from msgspec import Struct

from monitor.simulation.scenario import BOXES_PER_BOGIE, WHEEL_DIAMETER_M, Array, Scenario
from monitor.simulation.timetable import Motion, planned_runs
from monitor.simulation.truth import wheels_m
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
SNOW_W_K = 40.0  # more, through packed snow
THINNING_PER_K = 0.02 * 2 / 3  # of the grease's torque, which goes as viscosity to the power 2/3


class HeatLoads(Struct, frozen=True):
    """What faults add, by step, train and position."""

    torque_nm: Array
    drag_n: Array
    snow_w_k: Array
    replaced: list[tuple[int, int, int]]  # where a cold new bearing is fitted


def force_per_k(scenario: Scenario, train: int) -> float:
    """The drag at the wheel's rim that keeps a box of this train 1 K warmer, on average in service."""
    day = planned_runs(scenario, train, 0)
    moving_s = np.array([run.arrives_s - run.departs_s for run in day])
    shares = moving_s / (day[-1].arrives_s - day[0].departs_s)
    pace = np.array([0.88 * run.top_m_s for run in day]) / REFERENCE_M_S  # less starting and stopping
    speed_m_s = shares @ pace * REFERENCE_M_S
    thinning_w_k = (
        THINNING_PER_K * GREASE_TORQUE_NM * shares @ pace ** (5 / 3) * REFERENCE_M_S / (WHEEL_DIAMETER_M / 2)
    )
    return float((STILL_AIR_W_K + AIRFLOW_W_K * shares @ pace**0.6 + thinning_w_k) / speed_m_s)


class AxleBoxes:
    """Arrays have a row for each train and a column for each position."""

    def __init__(self, scenario: Scenario, ambient_c: Array) -> None:
        random = scenario.random("axle boxes")
        shape = (scenario.trains, len(scenario.positions))
        bogies = (shape[0], shape[1] // BOXES_PER_BOGIE)
        self._temperature_c: Array = np.full(shape, ambient_c[:, None])
        self._radius_m = wheels_m(scenario) / 2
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

    def advance(self, local_s: Array, motion: Motion, sky: Sky, loads: HeatLoads) -> Array:
        """The temperatures after each step between the times `local_s`, at which motion and sky are given."""

        def after(values: Array) -> Array:
            return values[1:, :, None]

        step_s, clock_s = np.diff(local_s)[:, None, None], local_s[1:, None, None]
        speed_m_s = np.maximum(np.diff(motion.travelled_m, axis=0), 0.0)[:, :, None] / step_s
        pace, turning_rad_s = speed_m_s / REFERENCE_M_S, speed_m_s / self._radius_m
        air_c = after(sky.ambient_c)

        # Palmgren's friction: a load term, and a viscous one that falls as the grease warms.
        passengers = 1 + 0.08 * np.cos(math.tau * (clock_s / HOUR % 24 - 8) / 9.5)
        friction = self._friction * (1 + 0.04 * np.sin(self._wander_rate * clock_s + self._wander_phase))
        load_w = (LOAD_TORQUE_NM * passengers * friction + loads.torque_nm) * turning_rad_s
        grease_at_0_w = (
            GREASE_TORQUE_NM * math.exp(40 * THINNING_PER_K) * pace ** (2 / 3) * friction * turning_rad_s
        )

        braked_j = self._braked_kg * np.diff(motion.braked_j_kg, axis=0)[:, :, None]
        braked_j += loads.drag_n * (speed_m_s * step_s)
        released = -np.expm1(-step_s / BRAKE_LAG_S)
        for stored_j, kept in zip(braked_j, (1 - released).ravel().tolist(), strict=True):
            stored_j += self._brake_j
            self._brake_j = stored_j * kept
        brake_w = braked_j * (released / step_s)

        # A multiple unit reverses without turning, so the sun changes sides only as the day goes by.
        facing = np.sin(after(sky.sun_bearing_rad) - self._line_bearing_rad) * self._side
        sun_w = SUN_W * after(sky.sunshine) * np.maximum(facing, 0.0)

        # The leading end meets fresh air, and the trailing end runs in the train's wake.
        exposure = 1 + after(motion.heading) * np.linspace(0.06, -0.06, len(self._side))
        air_w_k = (STILL_AIR_W_K + AIRFLOW_W_K * pace**0.6 * exposure) * self._cooling
        air_w_k *= 1 + 0.25 * after(sky.rain)
        cooling_w_k = air_w_k + loads.snow_w_k
        snow_w = loads.snow_w_k * np.minimum(-air_c, 0.0)  # snow is never above 0 °C

        # Only the grease depends on the temperature, so only it is left to work out step by step.
        remains = np.exp(-step_s * cooling_w_k / self._capacity_j_k)
        gained_c: Array = (1 - remains) * (air_c + (load_w + brake_w + sun_w + snow_w) / cooling_w_k)
        grease_at_0_k = (1 - remains) * grease_at_0_w / cooling_w_k
        for at in loads.replaced:
            remains[at], grease_at_0_k[at], gained_c[at] = 0.0, 0.0, air_c[at[0], at[1], 0]
        now_c = self._temperature_c
        for next_c, remain, grease_k in zip(gained_c, remains, grease_at_0_k, strict=True):
            next_c += now_c * remain + grease_k * np.exp(-THINNING_PER_K * now_c)
            now_c = next_c
        self._temperature_c = now_c
        return gained_c
