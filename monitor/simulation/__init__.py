"""A seeded fleet whose physics owe nothing to the models that it tests.

`simulate(scenario)` gives what the sensors send; `episodes`, `lives` and `wheel_diameters_m` give the truth.
`run_to_failure` is a plainer fleet with known laws, to judge forecasts on. Start reading at `fleet.py`.
"""

from monitor.core.settings.schema import Geometry
from monitor.simulation.coverage import uploaded
from monitor.simulation.endurance import run_to_failure
from monitor.simulation.fleet import simulate
from monitor.simulation.scenario import Fault, Sampling, Scenario, Tick
from monitor.simulation.truth import Episode, episodes, lives, wheel_diameters_m

__all__ = [
    "Episode",
    "Fault",
    "Geometry",
    "Sampling",
    "Scenario",
    "Tick",
    "episodes",
    "lives",
    "run_to_failure",
    "simulate",
    "uploaded",
    "wheel_diameters_m",
]
