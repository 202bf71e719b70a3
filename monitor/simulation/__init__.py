"""A seeded fleet whose physics owe nothing to the models that it tests.

scenario = Scenario(duration_s=14 * DAY, faults=(Fault("wear", "T01", "2-3L", 2 * DAY, 10 * DAY),))
for tick in simulate(scenario): ...
"""

from monitor.simulation.fleet import Tick, simulate
from monitor.simulation.scenario import Fault, Sampling, Scenario
from monitor.simulation.truth import Episode, episodes, lives

__all__ = ["Episode", "Fault", "Sampling", "Scenario", "Tick", "episodes", "lives", "simulate"]
