"""Where the trains go: out and back along a line each, from early morning to late evening."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from msgspec import Struct

from monitor.simulation.scenario import Array, Scenario
from monitor.times import DAY, HOUR, MINUTE

ACCELERATION_M_S2 = 0.5
BRAKING_M_S2 = 0.7
PARKED_S = 21 * DAY
_GRID_S = 10.0
_CLOCK_S = np.arange(0.0, DAY + _GRID_S, _GRID_S)


class Run(Struct, frozen=True):
    """From one stop to the next, in seconds since local midnight."""

    departs_s: float
    arrives_s: float
    top_m_s: float
    outbound: bool


class Motion(Struct, frozen=True):
    """A row for each moment, and a column for each train."""

    speed_m_s: Array
    travelled_m: Array  # since the timetable was first asked
    braked_j_kg: Array  # likewise
    heading: Array  # 1 outbound, -1 homebound
    in_service: Array  # 1 or 0


def runs(scenario: Scenario, train: int, day: int) -> list[Run]:
    """The day's runs, less those cancelled because the train is parked."""
    found = planned_runs(scenario, train, day)
    for from_s, to_s in _parked(scenario, train, day):
        found = [run for run in found if run.arrives_s <= from_s or run.departs_s >= to_s]
    return found


def _parked(scenario: Scenario, train: int, day: int) -> Iterator[tuple[float, float]]:
    for fault in scenario.faults:
        if fault.kind == "parked" and scenario.locate(fault)[0] == train:
            from_s = scenario.start_hour * HOUR + fault.onset_s - day * DAY
            yield from_s, from_s + (fault.duration_s or PARKED_S)


def planned_runs(scenario: Scenario, train: int, day: int) -> list[Run]:
    line = scenario.random("line", train)
    stations = int(line.integers(6, 14))
    gaps_m = line.uniform(5_000, 25_000, stations)
    limits_m_s = line.choice([100, 120, 140, 160]) / 3.6 * line.uniform(0.7, 1.0, stations)

    today = scenario.random("day", train, day)
    clock_s, last_departure_s = today.uniform(5, 6) * HOUR, today.uniform(21.5, 23) * HOUR
    found: list[Run] = []
    while clock_s < last_departure_s:
        trip, leg = divmod(len(found), stations)
        outbound = trip % 2 == 0
        section = leg if outbound else stations - 1 - leg
        restricted = today.random() < 0.05
        top_m_s = limits_m_s[section] * (0.5 if restricted else today.uniform(0.92, 1.0))
        takes_s = gaps_m[section] / top_m_s + top_m_s / 2 * (1 / ACCELERATION_M_S2 + 1 / BRAKING_M_S2)
        found.append(Run(clock_s, float(clock_s + takes_s), float(top_m_s), outbound))
        dwell_min = today.uniform(8, 30) if leg == stations - 1 else today.uniform(0.7, 2.5)
        clock_s = found[-1].arrives_s + dwell_min * MINUTE
    return found


def spells_moving(scenario: Scenario, train: int, after: float) -> Iterator[tuple[float, float]]:
    """The start and end time of every spell in which the train moves, from `after` on."""
    for day in count(int(scenario.local_s(after) // DAY)):
        midnight = after - scenario.local_s(after) + day * DAY
        for run in runs(scenario, train, day):
            if midnight + run.arrives_s > after:
                yield max(after, midnight + run.departs_s), midnight + run.arrives_s


def _day_of(scenario: Scenario, train: int, day: int) -> Array:
    """The fields of Motion, as rows, over one day."""
    if not (day_runs := runs(scenario, train, day)):
        return np.zeros((5, len(_CLOCK_S)))
    corners_s, speeds_m_s = [], []
    for run in day_runs:
        cruises_s = run.departs_s + run.top_m_s / ACCELERATION_M_S2
        brakes_s = run.arrives_s - run.top_m_s / BRAKING_M_S2
        corners_s += [run.departs_s, cruises_s, brakes_s, run.arrives_s]
        speeds_m_s += [0.0, run.top_m_s, run.top_m_s, 0.0]
    speed = np.interp(_CLOCK_S, corners_s, speeds_m_s)
    travelled = (np.cumsum(speed) - speed / 2) * _GRID_S
    braked = np.cumsum(np.maximum(-np.diff(speed**2 / 2, prepend=0.0), 0.0))
    headings = [1.0 if run.outbound else -1.0 for run in day_runs]
    heading = np.interp(_CLOCK_S, [run.departs_s for run in day_runs], headings)
    awake_s, asleep_s = corners_s[0] - 10 * MINUTE, corners_s[-1] + 10 * MINUTE
    in_service = (awake_s <= _CLOCK_S) & (asleep_s >= _CLOCK_S)
    for from_s, to_s in _parked(scenario, train, day):
        in_service &= (from_s > _CLOCK_S) | (to_s <= _CLOCK_S)
    return np.array([speed, travelled, braked, np.sign(heading), in_service])


class Timetable:
    """Holds one day at a time, so it must be asked in time order."""

    def __init__(self, scenario: Scenario, first: float) -> None:
        self._scenario = scenario
        self._day = int(scenario.local_s(first) // DAY) - 1
        self._table = np.zeros((5, scenario.trains, 1))

    def at(self, times: Array) -> Motion:
        days, clock_s = np.divmod(self._scenario.local_s(times), DAY)
        cells, shares = np.divmod(clock_s / _GRID_S, 1.0)
        fields = np.empty((5, self._scenario.trains, len(times)))
        for day in np.unique(days):
            self._turn_to(day)
            today = days == day
            cell = cells[today].astype(int)
            before, after = self._table[:, :, cell], self._table[:3, :, cell + 1]
            before[:3] += shares[today] * (after - before[:3])
            fields[:, :, today] = before
        return Motion(*fields.transpose(0, 2, 1))

    def _turn_to(self, day: int) -> None:
        while self._day < day:
            self._day += 1
            totals = self._table[1:3, :, -1:]
            days = [_day_of(self._scenario, train, self._day) for train in range(self._scenario.trains)]
            self._table = np.stack(days, axis=1)
            self._table[1:3] += totals
