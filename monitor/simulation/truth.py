"""What really happens in a scenario. The timetable fixes it, so it is known without a run."""

import math

from msgspec import Struct

from monitor.core.readings import Life
from monitor.errors import InputError
from monitor.simulation.scenario import BEARING_FAULTS, Fault, Scenario
from monitor.simulation.timetable import spells_moving
from monitor.times import DAY, MINUTE

WEAR_S = 10 * DAY
HOT_BOX_S = 45 * MINUTE


class Episode(Struct, frozen=True):
    """A fault as it falls out. A bearing is damaged, and fails, only while its wheels turn."""

    fault: Fault
    onset: float
    end: float  # a bearing's failure, or another fault's repair; it may be infinite, or after the run
    moving_s: float = 0.0  # from a bearing fault's onset to its end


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


def lives(scenario: Scenario, until: float | None = None) -> list[Life]:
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
                found.append(Life(train, position, fitted, failure, "failed"))
                fitted = failure if scenario.replace_failed else math.inf
            if fitted < until:
                found.append(Life(train, position, fitted, until if until < math.inf else None, "running"))
    return found


def _failures(found: list[Episode]) -> list[Episode]:
    return sorted((one for one in found if one.fault.kind in BEARING_FAULTS), key=lambda one: one.onset)


def _episode(scenario: Scenario, fault: Fault) -> Episode:
    onset = scenario.start + fault.onset_s
    if fault.kind not in BEARING_FAULTS:
        return Episode(fault, onset, onset + (fault.duration_s or math.inf))
    train, _ = scenario.locate(fault)
    onset, _ = next(spells_moving(scenario, train, onset))
    end, moving_s = onset, 0.0
    for starts, stops in spells_moving(scenario, train, onset):
        if fault.kind == "wear":
            left_s = onset + (fault.duration_s or WEAR_S) - starts
        else:
            left_s = (fault.duration_s or HOT_BOX_S) - moving_s
        if left_s <= 1e-3:
            break
        end = min(stops, starts + left_s)
        moving_s += end - starts
    return Episode(fault, onset, end, moving_s)
