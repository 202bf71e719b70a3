"""How a bearing fails: a fatigue spall that grows as it is rolled over, or grease that gives out."""

from itertools import takewhile

import numpy as np

from monitor.simulation.scenario import Array, Scenario
from monitor.simulation.shapes import climbed
from monitor.simulation.timetable import spells_moving
from monitor.simulation.truth import Episode

_FLAKES = 60


class Deterioration:
    """One bearing from onset to failure. No two take quite the same course."""

    def __init__(self, scenario: Scenario, episode: Episode) -> None:
        fault = episode.fault
        random = scenario.random(fault.kind, fault.train, fault.position, float(fault.onset_s))
        spells = spells_moving(scenario, scenario.locate(fault)[0], episode.onset)
        edges = np.array(list(takewhile(lambda spell: spell[0] <= episode.end, spells)))
        moved_s = np.cumsum(edges[:, 1] - edges[:, 0]).repeat(2)
        self._times = edges.ravel()
        self._progress = np.append(0.0, moved_s[:-1]) / max(episode.moving_s, 1e-3)
        if fault.kind == "hot-box":
            self._curves = _seizing(random)
        elif fault.shape == "paris":
            self._curves = _flaking(random, fault.size)
        else:
            course = np.linspace(0, 1, 501)
            if fault.shape == "kurtosis-first":
                self._curves = _pitting(random, course, fault.size or 3.0)
            else:
                size = fault.size or random.lognormal(np.log(8), 0.12)
                self._curves = _spreading(random, size ** climbed(fault.shape, course, random))

    def at(self, times: Array) -> list[Array]:
        """The friction torque in N·m, the impacts' RMS over the sound bearing's, and their kurtosis."""
        progress = np.interp(times, self._times, self._progress)
        return [np.interp(progress, np.linspace(0, 1, len(curve)), curve) for curve in self._curves]


def _seizing(random: np.random.Generator) -> list[Array]:
    """Metal meets metal: friction runs away, with little to hear until the end."""
    course = np.linspace(0, 1, _FLAKES + 1)
    torque_nm = random.uniform(60, 90) * course ** random.uniform(1.0, 1.8)
    return [torque_nm, 2 * course**3, np.full_like(course, 4.0)]


def _flaking(random: np.random.Generator, size: float | None) -> list[Array]:
    """Paris's law, da/dN ∝ a^m, from a pit a hundredth of the final spall.

    Metal leaves in flakes, so growth comes in fits. Between them the rollers blunt the edge.
    """
    flakes = random.gamma(1.5, 1.0, _FLAKES)
    cycles = np.append(0.0, np.cumsum(flakes)) / flakes.sum()
    power = 1 - random.uniform(1.1, 1.4)
    spall = (0.01**power * (1 - cycles) + cycles) ** (1 / power)
    sharpness = np.append(0.0, (flakes / flakes.mean()) ** 0.12)
    impacts = random.lognormal(np.log(12), 0.3) * spall**0.8 * sharpness
    if size:
        impacts *= np.sqrt(size**2 - 1) / impacts[-1]
    kurtosis = 4 + random.uniform(12, 28) * (1 - spall) ** 2  # a long spall rumbles
    return [random.uniform(9, 16) * spall**1.5, impacts, kurtosis]


def _pitting(random: np.random.Generator, course: Array, size: float) -> list[Array]:
    """A small pit that few rollers strike squarely: rare, sharp impacts with little energy."""
    corners = [0.0, 0.02, random.uniform(0.88, 0.92), 1.0]
    impacts = np.interp(course, corners, [0.0, 0.25, random.uniform(0.44, 0.49), np.sqrt(size**2 - 1)])
    spread = np.interp(course, corners[2:], [0.0, 1.0])
    share = np.maximum(impacts**2 / (1 + impacts**2), 1e-3)
    # As it spreads the impacts run together, so the kurtosis of the whole signal stays in single figures.
    kurtosis = np.minimum(random.uniform(65, 80), 3 + 4 / share**2)
    return [random.uniform(2, 5) * spread**2, impacts, kurtosis]


def _spreading(random: np.random.Generator, rms: Array) -> list[Array]:
    """The spall that gives this RMS, as a multiple of the sound bearing's."""
    impacts = np.sqrt(rms**2 - 1)
    spall = impacts / impacts[-1]
    return [random.uniform(9, 16) * spall**2, impacts, 4 + random.uniform(12, 28) * (1 - spall) ** 2]
