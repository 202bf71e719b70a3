"""An engine on the bench, driven as the daemon drives it, with its results kept for inspection."""

import random
from collections import defaultdict
from itertools import groupby

from msgspec import msgpack

from monitor.alarms.paging import Pager
from monitor.alarms.registry import AlarmRegistry
from monitor.core.events import rank
from monitor.core.readings import Reading
from monitor.core.settings import Settings
from monitor.core.settings.kinds import Secret
from monitor.core.settings.notify import Route
from monitor.health.model_file import FleetModel
from monitor.pipeline.fleet import Fleet
from monitor.pipeline.train import Train
from monitor.publish.lines import Lines

T0 = 1_790_000_400.0  # the end of a step
POSITIONS = [f"{car}-{axle}{side}" for car in (1, 2, 3, 4) for axle in (1, 2, 3, 4) for side in "LR"]


class Bench:
    def __init__(self, settings=None, visits=None):
        self.fleet = Fleet(settings or Settings(), FleetModel(), visits=visits)
        self.now = 0.0
        self.findings, self.temperatures, self.rejections, self.pages = [], [], [], []
        self.health = {}  # by position and time; a later point overwrites an earlier one, as in InfluxDB
        self.series = defaultdict(dict)  # the same, for every field of every line
        self.registry, self._pager = AlarmRegistry(), Pager({"crew": Route(Secret("http://crew"))}, {})

    def take(self, readings, arrival=None):
        """Each arrives at its own time, unless `arrival` is given."""
        for reading in readings:
            now = reading.time if arrival is None else arrival
            if now != self.now:
                if self.now and self.now + 6 < now:
                    self._work(self.now + 6)
                self._work(now)
            self.fleet.take([reading], now)
        return self.drain()

    def hear(self, readings, arrival=None):
        """The same, and then a moment for the engine to think."""
        return self.take(readings, arrival).settle()

    def wait(self, seconds, every_s=1.0):
        """Time passes, and nothing comes."""
        for _ in range(round(seconds / every_s)):
            self._work(self.now + every_s)
            self.fleet.count_silence(self.now, every_s)
        return self.drain()

    def settle(self):
        self.fleet.settle(self.now)
        return self.drain()

    def restart(self):
        """As from a state file."""
        old, self.fleet = (
            self.fleet,
            Fleet(self.fleet.settings, FleetModel(), visits=self.fleet.priors.visits),
        )
        for name, train in old.trains.items():
            changes = old.blocks(name).changes
            self.fleet.restore(msgpack.decode(msgpack.encode(train), type=Train))
            self.fleet.blocks(name).changes = changes
        self.fleet.resume(self.now)
        return self

    def _work(self, now):
        self.drain()
        self.now = now
        while self.fleet.work(now):
            pass
        self.drain()

    def drain(self):
        out = self.fleet.drain(self.now)
        self.findings += out.findings
        self.temperatures += out.temperatures
        self.rejections += self.fleet.pop_rejections()
        for train, points in out.health:
            keys = zip([points.positions[box] for box in points.boxes], points.times.tolist(), strict=True)
            self.health.update(zip(keys, points.healths(), strict=True))
            for line in Lines("site").health(train, points).splitlines():
                series, fields, time = line.rsplit(" ", 2)
                self.series[series, time].update(field.split("=") for field in fields.split(","))
        for (place, _), together in groupby(out.findings, lambda f: ((f.train, f.position), f.time)):
            rules = [event.rule for finding in together for event in self.registry.report(finding, self.now)]
            told = self._pager.review(place, self.registry.kept(place), self.now, rules, False)
            self.pages += [n for _, n in told if n.state == "raised" and not n.reminder]
        return self

    def bearing(self, position="a"):
        return next(one for one in self.fleet.bearings() if one.position == position)

    def steps(self, position="a"):
        bearing = self.bearing(position)
        return self.fleet.steps(bearing.train).of_life(bearing.life)

    def told(self, *rules):
        """Position, rule and severity of each finding; of the given rules only, if any are given."""
        return [(f.position, f.rule, f.severity) for f in self.findings if not rules or f.rule in rules]

    def levels(self, rule):
        return [f.severity for f in self.findings if f.rule == rule]

    def standing(self):
        return {(a.position, a.rule, a.severity) for a in self.registry.listed() if a.stands}

    def worst(self):
        """The highest severity that each position has been told."""
        return {f.position: f.severity for f in sorted(self.findings, key=lambda f: rank(f.severity))}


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
