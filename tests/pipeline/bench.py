"""An engine on the bench, with its events kept for inspection."""

import random

from monitor.core.readings import Reading
from monitor.core.settings import Settings
from monitor.health import FleetModel
from monitor.pipeline.fleet import Fleet

T0 = 1_790_000_000.0
POSITIONS = [f"{car}-{axle}{side}" for car in (1, 2, 3, 4) for axle in (1, 2, 3, 4) for side in "LR"]


class Bench:
    def __init__(self, settings=None):
        self.fleet = Fleet(settings or Settings(), FleetModel())
        self.now = 0.0
        self.findings, self.health, self.temperatures, self.steps, self.rejections = [], [], [], [], []

    def take(self, readings, arrival=None):
        """Each arrives at its own time, unless `arrival` is given."""
        for reading in readings:
            now = reading.time if arrival is None else arrival
            self.fleet.settle(now)
            self.fleet.wait(self.now, max(now - self.now, 0.0))
            self.now = now
            self.fleet.take([reading], now)
        return self.drain()

    def settle(self):
        self.fleet.settle(float("inf"))
        self.fleet.wait(self.now, float("inf"))
        return self.drain()

    def drain(self):
        out = self.fleet.drain()
        self.findings += out.findings
        self.health += out.health
        self.temperatures += out.temperatures
        self.steps += [taken.step for taken in out.steps]
        self.rejections += out.rejections
        return self

    def bearing(self, position="a"):
        return self.fleet.find("T", position)

    def told(self, *rules):
        """Position, rule and severity of each finding; of the given rules only, if any are given."""
        return [(f.position, f.rule, f.severity) for f in self.findings if not rules or f.rule in rules]

    def levels(self, rule):
        return [f.severity for f in self.findings if f.rule == rule]


def heat(values, every_s=60, start=T0, position="a", **fields):
    return [
        Reading("T", position, start + i * every_s, float(value), **fields) for i, value in enumerate(values)
    ]


def shake(values, every_s=60, start=T0, **fields):
    return [Reading("T", "a", start + i * every_s, rms_g=float(v), **fields) for i, v in enumerate(values)]


def noisy(level, count, seed=0, spread=0.2):
    rng = random.Random(seed)
    return [level + rng.gauss(0, spread) for _ in range(count)]


def train_rounds(extra_k, rounds=30, every_s=60, seed=0, stagger=False, positions=POSITIONS):
    """A whole train at 30 °C, plus `extra_k(round, position)`, reporting in a random order."""
    rng = random.Random(seed)
    order = rng.sample(positions, len(positions))
    return [
        Reading(
            "T",
            position,
            T0 + (number + stagger * place / len(order)) * every_s,
            30 + rng.gauss(0, 0.5) + extra_k(number, position),
        )
        for number in range(rounds)
        for place, position in enumerate(order)
    ]
