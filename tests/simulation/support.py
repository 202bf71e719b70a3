import numpy as np
from msgspec.structs import replace

from monitor.simulation import Fault, Scenario, simulate
from monitor.times import HOUR

CAR = Scenario(trains=1, cars=1, duration_s=6 * HOUR)


def with_fault(kind, onset_s=HOUR, lasts_s=None, details=None, **changes):
    return replace(CAR, faults=(Fault(kind, "T01", "1-1L", onset_s, lasts_s, **details or {}),), **changes)


def series(ticks, position, field="temperature_c"):
    values = [getattr(one, field) for tick in ticks for one in tick.readings if one.position == position]
    return np.array([value for value in values if value is not None])


def table(scenario, field="temperature_c"):
    """A column for each position of the only train."""
    ticks = list(simulate(scenario))
    return np.column_stack([series(ticks, position, field) for position in scenario.positions])


def excess(scenario, position="1-1L"):
    """What the faults add, over the same fleet without them."""
    return series(simulate(scenario), position) - series(simulate(replace(scenario, faults=())), position)
