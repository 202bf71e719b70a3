"""A train's boxes as the columns of a table, and how each is compared with the others.

Who shares a change tells its cause: sun warms a whole side, and braking a whole bogie.
"""

from collections import defaultdict

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Flags, Floats, Ints, known_or, low_median
from monitor.core.positions import Location, locate
from monitor.core.settings.positions import Positions

QUORUM = 3  # boxes, for a median that one bad box cannot move
SHARED = 0.6  # of a box's value: others that read this much share its cause
UNEVEN_BRAKING = 1.25  # one box may take this much more of a brake's heat than the rest of its bogie


class Layout(Struct, frozen=True):
    positions: list[str]
    columns: dict[str, int]
    locations: dict[int, Location]  # by column, for the boxes that have one
    sides: Ints  # 0, 1, or 2 for a box with no location
    bogie: Ints  # for each box its mate, the box beside it and the one across; -1 where there is none

    @property
    def located(self) -> Flags:
        return self.sides < 2

    @property
    def has_quorum(self) -> Flags:
        return self.located & (np.bincount(self.sides, minlength=3)[self.sides] >= QUORUM)

    def cars(self) -> dict[str, list[int]]:
        cars = defaultdict(list)
        for column, location in self.locations.items():
            cars[location.car].append(column)
        return cars

    def neighbours(self, table: Floats) -> Floats:
        """Adds an axis: the values of each box's three neighbours in its bogie."""
        return np.hstack([table, np.full((len(table), 1), np.nan)])[:, self.bogie]

    def side_medians(self, table: Floats) -> Floats:
        """A column for each value of `sides`.

        Sun is what most axles show between their two ends. With it taken out, both sides share one median,
        so that a warm bogie cannot move one side's and not the other's.
        """
        medians = np.column_stack([low_median(table[:, self.sides == side], QUORUM) for side in (0, 1)])
        lefts = np.flatnonzero((self.sides == 0) & (self.bogie[:, 0] >= 0))
        across = table[:, lefts] - table[:, self.bogie[lefts, 0]]
        sun = np.clip(0.0, low_median(across, QUORUM), -low_median(-across, QUORUM))[:, None] * [1, 0]
        joint = low_median(table[:, self.located] - sun[:, self.sides[self.located]])[:, None] + sun
        return np.column_stack([known_or(joint, medians), np.full(len(table), np.nan)])


class Excess(Struct, frozen=True):
    """How much warmer each reading is than the other boxes. NaN where they are not known."""

    side_c: Floats
    peers_k: Floats  # over the same side, less braking
    mate_k: Floats  # less sun, and as far as the others bear it out
    bogie_k: Floats  # over the rest of the bogie, less sun


def layout_of(positions: list[str], naming: Positions) -> Layout:
    locations = {at: found for at, name in enumerate(positions) if (found := locate(name, naming))}
    at_location = {location: at for at, location in locations.items()}
    sides, bogie = np.full(len(positions), 2), np.full((len(positions), 3), -1)
    for at, location in locations.items():
        beside = location.beside
        sides[at] = location.side
        bogie[at] = [at_location.get(other, -1) for other in (location.mate, beside, beside.mate)]
    return Layout(positions, {name: at for at, name in enumerate(positions)}, locations, sides, bogie)


def excess_of(values: Floats, rows: Ints, columns: Ints, table: Floats, layout: Layout) -> Excess:
    """Each value is compared with one row of a table of the train's temperatures."""
    sides, medians = layout.sides[columns], layout.side_medians(table)
    side_c, far_c = medians[rows, sides], medians[rows, np.where(sides < 2, 1 - sides, 2)]
    padded = np.hstack([table, np.full((len(table), 1), np.nan)])
    mate, beside, across = padded[rows[:, None], layout.bogie[columns]].T
    sun_k = side_c - far_c
    sun_k = np.where(sun_k == sun_k, sun_k, np.fmax(beside - across, 0.0))
    bogie_c = low_median(np.column_stack([mate + sun_k, beside, across + sun_k]), fewest=2)
    above_side = values - side_c
    # A mate whose thermometer has come off reads cold; that alone is no hot box.
    others_c = np.where(side_c == side_c, side_c, np.fmin(beside, across))
    mate_k = np.minimum(values - mate - sun_k, known_or(2 * (values - others_c), np.inf))
    return Excess(side_c, above_side - np.fmax(bogie_c - side_c, 0.0), mate_k, values - bogie_c)
