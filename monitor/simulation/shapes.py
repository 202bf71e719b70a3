"""The courses that a decline can take, from its onset to failure."""

import numpy as np

from monitor.simulation.scenario import Array, Shape


def climbed(shape: Shape, progress: Array, random: np.random.Generator) -> Array:
    """The share of its whole rise that ln RMS has made, as `progress` goes from 0 to 1."""
    match shape:
        case "straight":  # a spall grows in proportion to its size
            return progress
        case "bending":  # and its debris damages the rest
            return progress ** random.uniform(1.5, 2.5)
        case "steady":  # one of those two, as it may happen
            return climbed("bending" if random.random() < 0.5 else "straight", progress, random)
        case "late-knee":  # until it is longer than the gap between two rollers
            corners = [random.uniform(0.75, 0.9)], [random.uniform(0.1, 0.25)]
        case "plateau":  # the rollers blunt its edges, and for a long time it seems to have healed
            level = random.uniform(0.35, 0.55)
            corners = [random.uniform(0.15, 0.3), random.uniform(0.75, 0.85)], [level, 0.9 * level]
        case "stepwise":  # a few large flakes
            at = (np.arange(4) + np.append(0.0, random.uniform(-0.3, 0.3, 3))) / 4
            levels = np.arange(5).repeat(2)[1:-1] / 4.5
            corners = np.column_stack([at, at + 0.01]).ravel().tolist(), levels.tolist()
        case "sudden":  # a crack under the surface, or in the cage, is silent until it breaks through
            corners = [random.uniform(0.97, 0.99)], [0.0]
    return np.interp(progress, [0.0, *corners[0], 1.0], [0.0, *corners[1], 1.0])
