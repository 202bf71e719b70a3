"""What really happens in a scenario. The timetable fixes it, so it is known without a run."""

import math

import numpy as np
from msgspec import Struct

from monitor.core.readings import LifeRecord
from monitor.errors import InputError
from monitor.simulation.scenario import (
    BEARING_FAULTS,
    WHEEL_DIAMETER_M,
    WORN_DIAMETER_M,
    Array,
    Fault,
    Scenario,
)
from monitor.simulation.timetable import PARKED_S, spells_moving
from monitor.times import DAY, HOUR, MINUTE

# The other kinds last for ever, unless they are given a duration.
_LASTS_S = {
    "wear": 10 * DAY,
    "hot-box": 45 * MINUTE,
    "rough-track": 30 * MINUTE,
    "snow": 8 * HOUR,
    "parked": PARKED_S,
    "away": 18 * HOUR,
}


class Episode(Struct, frozen=True):
    """A fault as it falls out. A bearing is damaged, and fails, only while its wheels turn."""

    fault: Fault
    onset: float
    end: float  # a bearing's failure, or another fault's repair; it may be infinite, or after the run
    moving_s: float = 0.0  # from the onset to the end of wear, a hot box or rough track


def episodes(scenario: Scenario) -> list[Episode]:
    """One for each of the scenario's faults, in their order."""
    scenario.check()
    found = [_episode(scenario, fault) for fault in scenario.faults]
    busy_until: dict[tuple[str, str], float] = {}
    for episode in _failures(found):
        train, position = bearing = episode.fault.train, episode.fault.position
        if episode.onset < busy_until.get(bearing, -math.inf):
            raise InputError(f"{train}/{position} is given a second bearing fault before it is replaced")
        busy_until[bearing] = episode.end if scenario.replace_failed else math.inf
    return found


def lives(scenario: Scenario, until: float | None = None) -> list[LifeRecord]:
    """Every bearing's life up to `until`, by default the end of the run. All are new at the start."""
    if until is None:
        until = scenario.start + (scenario.duration_s or math.inf)
    failures: dict[tuple[str, str], list[float]] = {}
    for episode in _failures(episodes(scenario)):
        if episode.end <= until:
            failures.setdefault((episode.fault.train, episode.fault.position), []).append(episode.end)
    found = []
    for train in scenario.train_names:
        for position in scenario.positions:
            fitted = scenario.start
            for failure in failures.get((train, position), []):
                found.append(LifeRecord(train, position, fitted, failure, "failed"))
                fitted = failure if scenario.replace_failed else math.inf
            if fitted < until:
                found.append(
                    LifeRecord(train, position, fitted, until if until < math.inf else None, "running")
                )
    return found


def wheel_diameters_m(scenario: Scenario) -> dict[tuple[str, str], float]:
    """The true diameter of the wheel at each train and position."""
    rows = zip(scenario.train_names, wheels_m(scenario).tolist(), strict=True)
    return {
        (train, position): row[box] for train, row in rows for box, position in enumerate(scenario.positions)
    }


def wheels_m(scenario: Scenario) -> Array:
    """A row for each train and a column for each position. The two wheels of an axle are turned together."""
    axles = (scenario.trains, len(scenario.positions) // 2)
    smallest_m = WORN_DIAMETER_M if scenario.worn_wheels else WHEEL_DIAMETER_M
    return np.repeat(scenario.random("wheels").uniform(smallest_m, WHEEL_DIAMETER_M, axles), 2, axis=1)


def _failures(found: list[Episode]) -> list[Episode]:
    return sorted((one for one in found if one.fault.kind in BEARING_FAULTS), key=lambda one: one.onset)


def _episode(scenario: Scenario, fault: Fault) -> Episode:
    onset = scenario.start + fault.onset_s
    lasts_s = fault.duration_s or _LASTS_S.get(fault.kind, math.inf)
    if fault.kind not in (*BEARING_FAULTS, "rough-track"):
        return Episode(fault, onset, onset + lasts_s)
    train, _ = scenario.locate(fault)
    onset, _ = next(spells_moving(scenario, train, onset))
    end, moving_s = onset, 0.0
    for starts, stops in spells_moving(scenario, train, onset):
        left_s = onset + lasts_s - starts if fault.kind == "wear" else lasts_s - moving_s
        if left_s <= 1e-3:
            break
        end = min(stops, starts + left_s)
        moving_s += end - starts
    return Episode(fault, onset, end, moving_s)
