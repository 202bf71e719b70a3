"""Prints the tables on warnings in docs/figures.md. No fitted model is used.

python -m benchmarks.detection --data FOLDER [PART ...]
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, product
from pathlib import Path
from statistics import fmean, median
from typing import Any

import numpy as np
from msgspec.structs import replace

from benchmarks.accuracy import RIG, SETS, Row, main, runs
from monitor.analysis.backtest.scores import score_alarms
from monitor.core.events import Finding, Kind
from monitor.core.readings import LifeRecord, Reading
from monitor.core.settings import Settings
from monitor.health.model_file import FleetModel
from monitor.health.prior import Priors
from monitor.ingest.files import read_readings
from monitor.pipeline.fleet import Fleet
from monitor.pipeline.replay import by_train, run_readings
from monitor.simulation import Fault, Scenario, episodes, simulate
from monitor.simulation.scenario import BEARING_FAULTS, FaultKind
from monitor.times import DAY, HOUR, MINUTE
from tests.health.cases import CASES, SENSINGS, pages_of, sensings_of

RAIL = Settings()


def findings_in(readings: Iterable[Reading], settings: Settings) -> list[Finding]:
    return [
        one for output in run_readings(readings, Priors(settings, FleetModel())) for one in output.findings
    ]


def simulated_findings(scenario: Scenario) -> list[Finding]:
    """Readings arrive by the true clock, as in the daemon."""
    fleet, findings = Fleet(RAIL, FleetModel()), []
    for number, tick in enumerate(simulate(scenario)):
        fleet.take(tick.readings, tick.time)
        if number % 256 == 0:  # when a train is folded changes nothing that is found
            fleet.settle(tick.time)
            findings += fleet.drain(tick.time).findings
    fleet.settle(tick.time)
    return sorted(findings + fleet.drain(tick.time).findings, key=lambda one: one.time)


def _counted(findings: Iterable[Finding]) -> str:
    return ", ".join(f"{count} `{rule}`" for rule, count in Counter(f.rule for f in findings).items()) or "0"


def _spread(values: list[float], layout: str) -> list[str | None]:
    return [f"{pick(values):{layout}}" if values else None for pick in (min, median, max)]


def four_a_day(readings: list[Reading], life: LifeRecord, days: int) -> tuple[list[Reading], float]:
    """As if the life had lasted so many days. Also returns its end, an hour after the last reading."""
    times = np.unique([one.time for one in readings if one.rms_g])
    chosen = times[np.linspace(0, len(times) - 1, 4 * days).round().astype(int)].tolist()
    moved = {time: life.start + 6 * HOUR * number for number, time in enumerate(chosen)}
    kept = [replace(one, time=moved[one.time], temperature_c=None) for one in readings if one.time in moved]
    return [one for one in kept if one.rms_g], max(moved.values()) + HOUR


def rigs(data: Path) -> Iterator[Row]:
    yield "set", "readings", "warned", "quiet", "pages", "least lead, min", "median", "most", "under 7 min"
    for name, days in [*product(SETS, [0]), *product(SETS[:2], [10, 60])]:
        trains, lives = by_train(runs(data / name)[0]), runs(data / name)[1]
        scores, leads = [], []
        for life in lives:
            own = trains[life.train]
            readings, end = four_a_day(own, life, days) if days else (own, life.end)
            found = findings_in(readings, RAIL if days else RIG)
            scores.append(score := score_alarms(found, life.start, end))
            leads += [(end - score.warned_since) / MINUTE] if score.warned else []
        yield (
            name,
            f"4 a day for {days} days" if days else "all",
            f"{len(leads)} of {len(lives)}",
            fmean(one.quiet for one in scores),
            f"{fmean(one.alarms for one in scores):.1f}",
            *_spread(leads, ".0f"),
            str(sum(lead < 7 for lead in leads)),
        )


def sound(data: Path) -> Iterator[Row]:
    yield "set", "settings", "pages"
    readings = read_readings(data / "turbines/readings.csv")
    for name, settings in (("rig.yaml", RIG), ("rail `wear`, limits off", replace(RIG, wear=RAIL.wear))):
        yield "turbines", name, _counted(pages_of(findings_in(readings, settings)))
    found = pages_of(one for one in findings_in(runs(data / "femto")[0], RIG) if one.kind is Kind.SENSOR)
    yield "femto", "rig.yaml, sensor alarms", ", ".join(f"`{one.rule}` on {one.train}" for one in found)


def cases(_: Path) -> Iterator[Row]:
    yield "case", "as it must be", "least, h", "median, h", "most, h", "missed with"
    for case in CASES:
        hours, missed = [], Counter[str]()
        for name, seed in product(sensings_of(case), range(20, 22)):
            try:
                hours.append(case(seed, SENSINGS[name]))
            except AssertionError:
                missed[name] += 1
        yield (
            case.__name__.replace("_", " "),
            f"{len(hours)} of {len(hours) + missed.total()}",
            *_spread([one for one in hours if one is not None], ".1f"),
            ", ".join(f"{name} ({count})" for name, count in missed.items()) or None,
        )


_SLOW = {"temperature_every_s": 5 * MINUTE}
CLIMATES: dict[str, dict[str, Any]] = {
    "temperate, 12 °C": {},
    "frost, −5 °C, off when parked": {"mean_ambient_c": -5.0, "powered_when_parked": False},
    "−25 °C, nights in a warm shed": {"mean_ambient_c": -25.0, "shed_c": 15.0},
    "heat, 28 °C": {"mean_ambient_c": 28.0},
    "spring, no speed": {"seasons_k": 15.0, "start_day": 80.0, "speed_feed": False},
    "battery sensors, 1 to 4 wakes a day": {"wakes_per_day": (1, 4), "duration_s": 60 * DAY},
}


def healthy(_: Path) -> Iterator[Row]:
    yield "fleet", "bearing-days", "pages", "per 1,000 bearing-days"
    for number, (name, climate) in enumerate(CLIMATES.items()):
        options = {"duration_s": 25 * DAY, "rough_track_per_day": 2, "worn_wheels": True} | _SLOW | climate
        pages, days = [], 0
        for seed in range(10 * number, 10 * number + 8):
            scenario = Scenario(seed=seed, trains=1, **options)
            pages += pages_of(findings_in((r for tick in simulate(scenario) for r in tick.readings), RAIL))
            days += round(len(scenario.positions) * options["duration_s"] / DAY)
        yield name, f"{days:,}", _counted(pages), f"{1000 * len(pages) / days:.2f}"


FAULTS: list[tuple[str, FaultKind, float, dict[str, Any]]] = [
    ("wear over 2 days", "wear", 2 * DAY, _SLOW),
    ("wear over 10 days", "wear", 10 * DAY, _SLOW),
    ("wear over 30 days", "wear", 30 * DAY, _SLOW),
    ("wear over 10 days, thermometers only", "wear", 10 * DAY, _SLOW | {"vibration_every_s": None}),
    ("hot box in 45 min", "hot-box", 45 * MINUTE, {}),
    ("hot box in 15 min", "hot-box", 15 * MINUTE, {}),
    *((kind, kind, DAY, _SLOW) for kind in ("open-circuit", "stuck", "clipping", "silent", "wrong-clock")),
]


def with_faults(seed: int, kind: FaultKind, duration_s: float, options: dict[str, Any]) -> Scenario:
    """Eight faults, from 8 to 45 hours after the first reading, and no two in one bogie."""
    fleet = Scenario(**{"seed": seed, "trains": 2, "cars": 2, "replace_failed": False} | options)
    boxes = islice(product(("1-1L", "2-4R", "1-4R", "2-1L"), fleet.train_names), 8)
    injected = tuple(
        Fault(kind, train, position, (8 + 5.3 * index) * HOUR, duration_s)
        for index, (position, train) in enumerate(boxes)
    )
    return replace(fleet, faults=injected, duration_s=2.5 * DAY + duration_s)


def faults(_: Path) -> Iterator[Row]:
    yield "fault", "caught", "first rule", "measure", "least", "median", "most"
    for seed, (name, kind, duration_s, options) in enumerate(FAULTS, 10):
        scenario, fails = with_faults(seed, kind, duration_s, options), kind in BEARING_FAULTS
        # A fault of a sensor is caught by a sensor alarm, even an advisory one.
        wanted = Kind.CONDITION if fails else Kind.SENSOR
        found = [one for one in simulated_findings(scenario) if one.kind is wanted and one.severity]
        firsts, hours = [], []
        for episode in episodes(scenario):
            box = episode.fault.train, episode.fault.position
            its = (one for one in found if (one.train, one.position) == box)
            timely = (one for one in its if episode.onset <= one.time < episode.end)
            if first := next(
                (one for one in timely if wanted is Kind.SENSOR or one.severity != "advisory"), None
            ):
                firsts.append(first)
                hours.append((episode.end - first.time if fails else first.time - episode.onset) / HOUR)
        spread = _spread(hours, ".2f")
        caught = f"{len(firsts)} of {len(scenario.faults)}"
        yield name, caught, _counted(firsts), "lead, h" if fails else "delay, h", *spread


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (rigs, sound, cases, healthy, faults)})
