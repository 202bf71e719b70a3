"""How a bearing fails: a fatigue spall that grows as it is rolled over, or grease that gives out."""

from itertools import takewhile

import numpy as np

from monitor.simulation.scenario import BEARING_FAULTS, BOXES_PER_BOGIE, Array, Scenario
from monitor.simulation.timetable import spells_moving
from monitor.simulation.truth import Episode

_FLAKES = 60


class _Decline:
    """One bearing from onset to failure. No two take quite the same course."""

    def __init__(self, scenario: Scenario, episode: Episode) -> None:
        fault = episode.fault
        random = scenario.random(fault.kind, fault.train, fault.position, float(fault.onset_s))
        spells = spells_moving(scenario, scenario.locate(fault)[0], episode.onset)
        edges = np.array(list(takewhile(lambda spell: spell[0] <= episode.end, spells)))
        moved_s = np.cumsum(edges[:, 1] - edges[:, 0]).repeat(2)
        self._times = edges.ravel()
        self._progress = np.append(0.0, moved_s[:-1]) / max(episode.moving_s, 1e-3)
        self._course = np.linspace(0, 1, _FLAKES + 1)

        if fault.kind == "hot-box":
            # Metal meets metal: friction runs away, with little to hear until the end.
            self._torque_nm = random.uniform(60, 90) * self._course ** random.uniform(1.0, 1.8)
            self._impacts = 2 * self._course**3
            self._kurtosis = np.full_like(self._course, 4.0)
            return

        # Paris's law, da/dN ∝ a^m, from a pit a hundredth of the final spall. Metal leaves in flakes,
        # so growth comes in fits, and between them the rollers blunt the edge and the impacts ease.
        flakes = random.gamma(1.5, 1.0, _FLAKES)
        cycles = np.append(0.0, np.cumsum(flakes)) / flakes.sum()
        power = 1 - random.uniform(1.1, 1.4)
        spall = (0.01**power * (1 - cycles) + cycles) ** (1 / power)
        sharpness = np.append(0.0, (flakes / flakes.mean()) ** 0.12)
        self._impacts = random.lognormal(np.log(12), 0.3) * spall**0.8 * sharpness
        self._kurtosis = 4 + random.uniform(12, 28) * (1 - spall) ** 2  # a long spall rumbles
        self._torque_nm = random.uniform(9, 16) * spall**1.5

    def at(self, time: float) -> list[float]:
        progress = np.interp(time, self._times, self._progress)
        curves = (self._torque_nm, self._impacts, self._kurtosis)
        return [float(np.interp(progress, self._course, curve)) for curve in curves]


class Damage:
    """The mechanical faults of the fleet, with a row for each train and a column for each position."""

    def __init__(self, scenario: Scenario, episodes: list[Episode]) -> None:
        shape = (scenario.trains, len(scenario.positions))
        self.torque_nm: Array = np.zeros(shape)
        self.impacts: Array = np.zeros(shape)  # their RMS, over that of the healthy bearing
        self.impact_kurtosis: Array = np.full(shape, 3.0)
        self.dragging: Array = np.zeros(shape)
        self.part = np.full(shape, "outer", dtype=object)
        self._replace_failed = scenario.replace_failed
        self._declines = [
            (episode, scenario.locate(episode.fault), _Decline(scenario, episode))
            for episode in episodes
            if episode.fault.kind in BEARING_FAULTS
        ]
        self._brakes = [
            (episode, scenario.locate(episode.fault))
            for episode in episodes
            if episode.fault.kind == "dragging-brake"
        ]

    def advance(self, time: float) -> list[tuple[int, int]]:
        """Returns the bearings that were replaced in this step."""
        self.dragging[:] = 0.0
        for episode, (train, box) in self._brakes:
            if episode.onset <= time < episode.end:
                first = box - box % BOXES_PER_BOGIE
                self.dragging[train, first : first + BOXES_PER_BOGIE] = 1.0

        replaced = []
        for entry in [entry for entry in self._declines if entry[0].onset <= time]:
            episode, at, decline = entry
            if time >= episode.end and self._replace_failed:
                self.torque_nm[at] = self.impacts[at] = 0.0
                self._declines.remove(entry)
                replaced.append(at)
            else:
                self.torque_nm[at], self.impacts[at], self.impact_kurtosis[at] = decline.at(time)
                self.part[at] = episode.fault.part
        return replaced
