"""A seeded fleet whose physics owe nothing to the models that it tests.

`simulate(scenario)` gives what the sensors send; `episodes` and `lives` give the truth.
"""

from monitor.simulation.fleet import Tick, simulate
from monitor.simulation.scenario import Fault, Sampling, Scenario
from monitor.simulation.truth import Episode, episodes, lives

__all__ = ["Episode", "Fault", "Sampling", "Scenario", "Tick", "episodes", "lives", "simulate"]
