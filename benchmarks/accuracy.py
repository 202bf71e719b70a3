"""Prints the tables in docs/accuracy.md.

python -m benchmarks.accuracy --data FOLDER [PART ...]
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import islice, permutations, product
from pathlib import Path
from random import Random
from statistics import median
from typing import Any

from msgspec.structs import astuple, replace

from monitor.analysis.backtest import MONITOR, Trial, leave_one_out, summarise
from monitor.analysis.backtest.baselines import Record, record_of
from monitor.analysis.backtest.trials import judge, replay_life
from monitor.analysis.fitting import fit_fleet, study_lives
from monitor.core.events import Finding, Kind, Severity, rank
from monitor.core.readings import Life, Reading
from monitor.core.settings import Settings, load_settings
from monitor.health.model_file import FleetModel
from monitor.health.prior import Priors
from monitor.ingest.files import read_lives, read_readings
from monitor.pipeline.fleet import Fleet
from monitor.pipeline.recorded import by_train, run_readings
from monitor.simulation import Fault, Scenario, episodes, simulate
from monitor.simulation.scenario import BEARING_FAULTS, FaultKind
from monitor.times import DAY, HOUR, MINUTE

Row = Sequence[object]
Runs = tuple[Sequence[Reading], Sequence[Life]]

RIG = load_settings([Path(__file__).parent.parent / "config/rig.yaml"])
RAIL = Settings()
VIBRATION_SETS = ("femto", "xjtu")
SETS = (*VIBRATION_SETS, "paderborn")
SCORES = ("loss", "late loss", "coverage", "warned", "quiet", "alarms")


@cache
def runs(folder: Path) -> Runs:
    return read_readings(folder / "readings.csv"), read_lives(folder / "lives.csv")


def records(data: Runs) -> list[Record]:
    return list(study_lives(*data, RIG, record_of, []))


def backtest(data: Runs) -> list[Trial]:
    return list(leave_one_out(data[0], records(data), RIG))


def with_model(data: Runs, model_for: Callable[[list[Record]], FleetModel]) -> list[Trial]:
    """Each bearing, judged with the model that `model_for` makes of the others."""
    (readings, lives), known = data, records(data)
    trains, trials = by_train(readings), []
    for tested in known:
        life, model = tested.history.life, model_for([one for one in known if one is not tested])
        trials.append(judge(tested, replay_life(life, trains[life.train], lives, RIG, model)))
    return trials


def fitted(known: Iterable[Record]) -> FleetModel:
    return fit_fleet([one.history for one in known], RIG)


def warnings(findings: Iterable[Finding]) -> list[Finding]:
    """Each time that any rule, of any kind, rose to warning or above from below it."""
    standing: dict[tuple[str, str, str], bool] = {}
    raised = []
    for finding in findings:
        key, grave = (finding.train, finding.position, finding.rule), _is_grave(finding)
        if grave and not standing.get(key):
            raised.append(finding)
        standing[key] = grave
    return raised


def _is_grave(finding: Finding) -> bool:
    return rank(finding.severity) >= rank(Severity.WARNING)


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
    return findings + fleet.drain(tick.time).findings


def methods(data: Path) -> Iterator[Row]:
    yield "set", "method", *SCORES
    for name in SETS:
        for method, scores in summarise(
            backtest(runs(data / name)), operating_hours=name == "paderborn"
        ).items():
            yield name, method, *astuple(scores)


def _scores(trials: Sequence[Trial], name: str) -> Row:
    """Paderborn's runs pause for days, and forecasts are in operating hours."""
    return astuple(summarise(trials, operating_hours=name == "paderborn")[MONITOR])


def robustness(data: Path) -> Iterator[Row]:
    yield "set", "change", *SCORES
    for name, other in permutations(VIBRATION_SETS):
        whole, foreign = runs(data / name), fitted(records(runs(data / other)))
        random = Random(0)
        cases = {
            f"fitted on {other}": (whole, lambda _, model=foreign: model),
            "fitted on 3 other bearings": (whole, lambda others, r=random: fitted(r.sample(others, 3))),
            "RMS ÷ 20": (
                _changed(whole, lambda one: replace(one, rms_g=one.rms_g and one.rms_g / 20)),
                fitted,
            ),
            "10 times slower": (_slowed(whole, 10), fitted),
            "every third reading": (_thinned(whole, 3), fitted),
            "horizontal only": (_changed(whole, lambda one: one.channel != "vertical" and one), fitted),
            "vertical only": (_changed(whole, lambda one: one.channel != "horizontal" and one), fitted),
            "no speed": (_changed(whole, lambda one: replace(one, speed_rpm=None)), fitted),
        }
        for label, (changed, model_for) in cases.items():
            yield name, label, *_scores(with_model(changed, model_for), name)


def _changed(data: Runs, change: Callable[[Reading], Any]) -> Runs:
    return list(filter(None, map(change, data[0]))), data[1]


def _thinned(data: Runs, every: int) -> Runs:
    kept = set(sorted({one.time for one in data[0] if one.rms_g})[::every])
    return _changed(data, lambda one: one.time in kept and one)


def _slowed(data: Runs, factor: float) -> Runs:
    start = min(life.start for life in data[1])

    def later(time: float | None) -> float:
        return start + factor * ((time or start) - start)

    lives = [replace(life, start=later(life.start), end=later(life.end)) for life in data[1]]
    return [replace(one, time=later(one.time)) for one in data[0]], lives


def leads(data: Path) -> Iterator[Row]:
    yield "bearing", "life, h", "lead, h", "share of life", "quiet", "alarms"
    for name in SETS:
        for trial in with_model(runs(data / name), lambda _: FleetModel()):
            lead = (
                trial.lead_h and f"{trial.lead_h:.2f}",
                trial.lead_h and f"{trial.lead_h / trial.life_h:.1%}",
            )
            yield (
                trial.life.train,
                f"{trial.life_h:.1f}",
                *lead,
                f"{trial.alarms.quiet:.2f}",
                trial.alarms.alarms,
            )


def turbines(data: Path) -> Iterator[Row]:
    yield "settings", "warnings"
    readings = read_readings(data / "turbines/readings.csv")
    for name, settings in (("rig.yaml", RIG), ("rail `wear`, limits off", replace(RIG, wear=RAIL.wear))):
        yield name, _counted(warnings(findings_in(readings, settings)))


def sensors(data: Path) -> Iterator[Row]:
    yield "bearing", "sensor alarms"
    found = warnings(findings_in(runs(data / "femto")[0], RIG))
    for life in runs(data / "femto")[1]:
        yield (
            life.train,
            _counted(one for one in found if one.train == life.train and one.kind is Kind.SENSOR),
        )


def _counted(findings: Iterable[Finding]) -> str:
    return ", ".join(f"{count} `{rule}`" for rule, count in Counter(f.rule for f in findings).items()) or "0"


_SLOW = {"temperature_every_s": 5 * MINUTE}
HEALTHY = {
    "the simulator's defaults": Scenario(seed=1, duration_s=60 * DAY, trains=1),
    "many trains": Scenario(seed=5, duration_s=7 * DAY, trains=24, cars=2, **_SLOW),
    "frost, sensors off when parked": Scenario(
        seed=2, duration_s=20 * DAY, powered_when_parked=False, mean_ambient_c=-5.0, **_SLOW
    ),
    "heat wave, 28 °C on average": Scenario(
        seed=3, duration_s=7 * DAY, trains=10, cars=2, mean_ambient_c=28.0, **_SLOW
    ),
    "one car, half a year": Scenario(seed=4, duration_s=180 * DAY, trains=1, cars=1, **_SLOW),
}
FAULTS: list[tuple[str, FaultKind, float, dict[str, Any]]] = [
    ("wear over 2 days", "wear", 2 * DAY, _SLOW),
    ("wear over 10 days", "wear", 10 * DAY, _SLOW),
    ("wear over 30 days", "wear", 30 * DAY, _SLOW),
    ("wear over 10 days, thermometers only", "wear", 10 * DAY, _SLOW | {"vibration_every_s": None}),
    ("hot box in 45 min", "hot-box", 45 * MINUTE, {}),
    ("hot box in 15 min", "hot-box", 15 * MINUTE, {}),
    *((kind, kind, DAY, _SLOW) for kind in ("open-circuit", "stuck", "clipping", "silent", "wrong-clock")),
]


def healthy(_: Path) -> Iterator[Row]:
    yield "fleet", "bearings", "bearing-days", "warnings", "per 1,000 bearing-days"
    for name, scenario in HEALTHY.items():
        bearings = scenario.trains * len(scenario.positions)
        days = round(bearings * (scenario.duration_s or 0) / DAY)
        found = warnings(simulated_findings(scenario))
        yield name, bearings, days, _counted(found), 1000 * len(found) / days
    # No bearing is at fault, though the brake is.
    braking = with_faults(5, "dragging-brake", DAY, _SLOW | {"trains": 8})
    yield "8 brakes that drag for a day", None, None, _counted(warnings(simulated_findings(braking))), None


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
            if first := next((one for one in timely if wanted is Kind.SENSOR or _is_grave(one)), None):
                firsts.append(first)
                hours.append((episode.end - first.time if fails else first.time - episode.onset) / HOUR)
        spread = [f"{pick(hours):.2f}" if hours else None for pick in (min, median, max)]
        caught = f"{len(firsts)} of {len(scenario.faults)}"
        yield name, caught, _counted(firsts), "lead, h" if fails else "delay, h", *spread


PARTS = {part.__name__: part for part in (methods, robustness, leads, turbines, sensors, healthy, faults)}


def print_table(rows: Iterable[Row]) -> None:
    for number, row in enumerate(rows):
        cells = ("–" if cell is None else f"{cell:.3f}" if isinstance(cell, float) else cell for cell in row)
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        if number == 0:
            print("|---" * len(row) + "|")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--data", type=Path, required=True, help="holds femto, xjtu, paderborn and turbines")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    for part in options.parts or PARTS:
        print(f"\n## {part}\n")
        print_table(PARTS[part](options.data))
