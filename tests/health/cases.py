"""What warms or shakes an axle box, on simulated trains, and what the crew must be told of each.

A case takes a seed and a way of sensing the train. It asserts, and returns its lead or delay in hours.
"""

from functools import cached_property
from itertools import takewhile
from random import Random

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from monitor.core.events import Kind, Severity, rank
from monitor.core.settings import Settings
from monitor.health.model_file import FleetModel
from monitor.health.prior import Priors
from monitor.pipeline.replay import run_readings
from monitor.simulation import Fault, Scenario, episodes, simulate
from monitor.simulation.timetable import spells_moving
from monitor.times import DAY, HOUR, MINUTE

BOX, MATE, BOGIE = "1-2L", "1-2R", ("1-1L", "1-1R", "1-2L", "1-2R")


class Sensing(Struct, frozen=True):
    boxes: int = 8
    heat_s: float = 5 * MINUTE
    shake_s: float = 10 * MINUTE
    has_speed: bool = True
    has_ambient: bool = True
    powered_when_parked: bool = True
    sleep_s: float = 0.0  # a battery sensor then wakes at the next motion


SENSINGS = {
    "usual": Sensing(),
    "16 boxes": Sensing(boxes=16),
    "one bogie": Sensing(boxes=4),
    "every minute": Sensing(heat_s=MINUTE, shake_s=MINUTE),
    "seldom": Sensing(heat_s=15 * MINUTE, shake_s=HOUR),
    "no speed": Sensing(has_speed=False),
    "no ambient": Sensing(has_ambient=False),
    "off when parked": Sensing(powered_when_parked=False),
    "battery": Sensing(boxes=16, sleep_s=5 * HOUR),
}


def fault(kind, onset_s, duration_s=None, position=BOX, **details):
    return Fault(kind, "T01", position, onset_s, duration_s, **details)


def pages_of(findings):
    """Each time that a position's highest severity rose to a warning or a critical."""
    standing, pages = {}, []
    for one in findings:
        rules = standing.setdefault((one.train, one.position), {})
        if rank(one.severity) > max([rank(Severity.ADVISORY), *rules.values()]):
            pages.append(one)
        rules[one.rule] = rank(one.severity)
    return pages


def _woken(readings, sleep_s, dice):
    due, woke, is_moving = {}, {}, False
    for one in readings:
        if not one.position:
            is_moving = one.speed_kmh > 30 and one.time % (10 * MINUTE) == 0
        elif is_moving and one.time >= due.setdefault(one.position, one.time + dice.random() * sleep_s):
            woke[one.position], due[one.position] = one.time, one.time + dice.uniform(0.6, 1.4) * sleep_s
        if not one.position or woke.get(one.position) == one.time:
            yield one


class Run:
    def __init__(self, seed, sensing, days, *faults, change=None, **options):
        options = {
            "cars": -(-sensing.boxes // 8),
            "temperature_every_s": sensing.heat_s,
            "vibration_every_s": sensing.shake_s,
            "speed_feed": sensing.has_speed,
            "powered_when_parked": sensing.powered_when_parked,
            "replace_failed": False,
        } | options
        self.scenario = Scenario(seed=seed, duration_s=days * DAY, trains=1, faults=faults, **options)
        self.episodes, fitted = episodes(self.scenario), {"", *self.scenario.positions[: sensing.boxes]}
        self.readings = [r for tick in simulate(self.scenario) for r in tick.readings if r.position in fitted]
        if sensing.sleep_s:
            self.readings = list(_woken(self.readings, sensing.sleep_s, Random(seed)))
        if not sensing.has_ambient:
            self.readings = [r if r.position else replace(r, ambient_c=None) for r in self.readings]
        if change:
            self.readings = list(filter(None, map(change, self.readings)))
        (self._result,) = run_readings(self.readings, Priors(Settings(), FleetModel()))
        self.findings = self._result.findings
        self.pages = pages_of(self.findings)

    def __repr__(self):
        return " | ".join(f"{self.hours(p.time):.1f} h {p.severity} {p.message[:95]}" for p in self.pages[:6])

    def hours(self, time):
        return (time - self.scenario.start) / HOUR

    @cached_property
    def paged(self):
        return {page.position for page in self.pages}

    def stands(self, position):
        latest = {one.rule: one.severity for one in self.findings if one.position == position}
        return {rule for rule, severity in latest.items() if rank(severity) > rank(Severity.ADVISORY)}

    def health(self, position, at=np.inf):
        for points in reversed(self._result.points):
            column = points.positions.index(position) if position in points.positions else -1
            if len(own := points.where((points.boxes == column) & (points.times <= at))):
                return list(own.healths())[-1]
        return None

    def life_share(self, position, at=np.inf):
        """Its median remaining life over that of the train's best."""
        lives = {one: self.health(one, at).rul_p50_h for one in {r.position for r in self.readings} - {""}}
        return lives[position] / max(lives.values())


def during_service(seed, day):
    """Between 08:00 and 16:00; a run starts at 07:00."""
    return day * DAY + Random(seed).uniform(1, 9) * HOUR


def kurtosis_rises_first(seed, sensing):
    run = Run(seed, sensing, 36, fault("wear", 14 * DAY, 21 * DAY, shape="kurtosis-first"))
    assert run.paged == {BOX}, run
    lead_h = (run.episodes[0].end - run.pages[0].time) / HOUR
    assert lead_h > 7 * 24, run
    assert run.stands(BOX), run
    assert run.health(BOX).stage == "degrading"
    return lead_h


def envelope_rises_first(seed, sensing):
    """It triples over a week, and nothing else changes."""
    dice, onset = Random(seed), Scenario().start + 7 * DAY

    def with_envelope(one):
        growth = 3 ** (max(one.time - onset, 0) / (7 * DAY)) if one.position == BOX else 1
        return replace(one, envelope_g=one.rms_g and one.rms_g / 4 * growth * dice.lognormvariate(0, 0.1))

    run = Run(seed, sensing, 16, change=with_envelope)
    assert run.paged == {BOX}, run
    assert "envelope" in run.pages[0].message
    assert run.health(BOX).stage == "degrading"
    return (run.pages[0].time - onset) / HOUR


def _bad_at_first_sight(seed, sensing, kind):
    run = Run(seed, sensing, 4, fault(kind, 0))
    assert run.paged == {BOX}, run
    delay_h = run.hours(run.pages[0].time)
    assert delay_h < (72 if sensing.sleep_s and kind == "warm" else 48), run
    assert run.stands(BOX), run
    assert run.life_share(BOX) < 0.5, run
    return delay_h


def rough_at_first_sight(seed, sensing):
    return _bad_at_first_sight(seed, sensing, "spalled")


def warm_at_first_sight(seed, sensing):
    return _bad_at_first_sight(seed, sensing, "warm")


def thermometer_shorts_on_a_heating_box(seed, sensing):
    onset = during_service(seed, 2)
    run = Run(seed, sensing, 5, fault("warm", onset, size=40), fault("short-circuit", onset + 3 * HOUR))
    assert run.paged == {BOX}, run
    assert run.stands(BOX), run
    assert len(run.pages) <= 2, run


def _brake(seed, sensing, size, extent):
    onset = during_service(seed, 2)
    drag = fault("dragging-brake", onset, 6 * HOUR, size=size, extent=extent)
    run = Run(seed, sensing, 4, drag, mean_ambient_c=-8.0)  # so no box reaches the limit on temperature
    assert [(page.rule, page.severity) for page in run.pages] == [("brake", "warning")], run
    began, told = run.episodes[0].onset, run.pages[0].time
    spells = takewhile(lambda spell: spell[0] < told, spells_moving(run.scenario, 0, began))
    assert sum(min(end, told) - start for start, end in spells) <= 90 * MINUTE, run  # it heats only in motion
    assert not run.stands(run.pages[0].position), run
    assert run.life_share(BOX) > 0.5, run
    return (told - began) / HOUR


def bogie_brake_drags(seed, sensing):
    return _brake(seed, sensing, 30, "bogie")


def car_brake_drags(seed, sensing):
    return _brake(seed, replace(sensing, boxes=24), 30, "car")


def rough_track(seed, sensing):
    stretches = [fault("rough-track", during_service(seed + d, d), (20 + 5 * d) * MINUTE) for d in range(6)]
    run = Run(seed, sensing, 6, *stretches, rough_track_per_day=2)
    assert not run.pages, run


def neighbours_shake_too(seed, sensing):
    run = Run(seed, sensing, 12, fault("wear", 6 * DAY, 6 * DAY), crosstalk=0.5)
    assert run.paged == {BOX}, run
    return (run.episodes[0].end - run.pages[0].time) / HOUR


def two_neighbours_fail(seed, sensing):
    other = (MATE, "1-1L")[seed % 2]
    wear = fault("wear", 6 * DAY, 6 * DAY), fault("wear", 7 * DAY, 5 * DAY, other)
    run = Run(seed, sensing, 12, *wear, crosstalk=0.3)
    assert run.paged == {BOX, other}, run


def wheel_flat(seed, sensing):
    onset = during_service(seed, 6)
    run = Run(seed, sensing, 16, fault("wheel-flat", onset, 4 * DAY))
    assert [(page.position, page.rule) for page in run.pages] == [("1-2", "wheel")], run
    assert min(run.life_share(box, run.episodes[0].end) for box in (BOX, MATE)) > 0.8
    assert sensing.sleep_s or not run.stands("1-2")
    return run.hours(run.pages[0].time) - onset / HOUR


def sensor_remounted(seed, sensing):
    run = Run(seed, sensing, 13.5, fault("remounted", during_service(seed, 6)))
    assert [(page.position, page.severity) for page in run.pages] in ([], [(BOX, "warning")]), run
    assert not run.stands(BOX), run
    assert run.health(BOX).stage != "degrading"
    assert run.life_share(BOX) > 0.8


def shed_into_frost(seed, sensing):
    run = Run(seed, sensing, 4, mean_ambient_c=-30.0, shed_c=15.0)
    assert not run.pages, run


def snow(seed, sensing):
    run = Run(seed, sensing, 5, fault("snow", during_service(seed, 3), 20 * HOUR), mean_ambient_c=-5.0)
    assert not run.pages, run


def box_sits_warm(seed, sensing):
    run = Run(seed, sensing, 8, fault("warm", during_service(seed, 2), size=20))
    assert run.paged == {BOX}, run
    assert [page.severity for page in run.pages] in (["warning"], ["warning", "critical"]), run
    assert run.stands(BOX), run


_EXCUSES = {
    "frost": ((), {"mean_ambient_c": -30.0, "shed_c": 15.0}),
    "snow": ((fault("snow", 2 * DAY, DAY),), {"mean_ambient_c": -5.0}),
    "snow on it": ((fault("snow", 2 * DAY, DAY, "", size=1.0),), {"mean_ambient_c": -5.0}),
    "brake": ((fault("dragging-brake", 2 * DAY, DAY, size=25),), {}),
    "flat": ((fault("wheel-flat", 2 * DAY),), {}),
    "track": ((fault("rough-track", 2 * DAY, 12 * HOUR),), {}),
    "neighbour": ((fault("spalled", 2 * DAY, position=MATE),), {"crosstalk": 0.5}),
    "remount": ((fault("remounted", 0.5 * DAY),), {}),
}


def hot_box_behind_each_excuse(seed, sensing):
    """Returns the least lead."""
    leads_h = []
    for excuse, (faults, options) in _EXCUSES.items():
        seizure = fault("hot-box", during_service(seed, 2) + 2 * HOUR, HOUR)
        run = Run(seed, sensing, 2.7, seizure, *faults, **options)
        onset, end = next((one.onset, one.end) for one in run.episodes if one.fault is seizure)
        own = [f for f in run.findings if f.position == BOX and f.kind is Kind.CONDITION and onset < f.time]
        # Packed snow keeps the box itself cool, so there it need only be warned of.
        wanted = Severity.WARNING if excuse == "snow on it" else Severity.CRITICAL
        assert any(rank(f.severity) >= rank(wanted) and f.time <= end + sensing.heat_s for f in own), excuse
        leads_h.append((end - next(f.time for f in own if f.severity)) / HOUR)
    return min(leads_h)


# Each case, and the sensings that cannot show it.
CASES = {
    kurtosis_rises_first: ("every minute",),  # only slow to run
    envelope_rises_first: ("every minute",),
    rough_at_first_sight: (),
    warm_at_first_sight: (),
    thermometer_shorts_on_a_heating_box: ("battery",),
    bogie_brake_drags: ("one bogie", "battery"),
    car_brake_drags: ("one bogie", "16 boxes", "battery"),
    rough_track: (),
    neighbours_shake_too: (),
    two_neighbours_fail: (),
    wheel_flat: (),
    sensor_remounted: (),
    shed_into_frost: (),
    snow: (),
    box_sits_warm: (),
    hot_box_behind_each_excuse: ("battery",),
}


def sensings_of(case):
    return [name for name in SENSINGS if name not in CASES[case]]
