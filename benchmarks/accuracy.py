"""Prints the tables on remaining life in docs/figures.md.

python -m benchmarks.accuracy --data FOLDER [PART ...]
"""

import argparse
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import permutations
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
from msgspec.structs import replace

from benchmarks.declines import declines, policies
from monitor.analysis.backtest import MONITOR, Trial, leave_one_out, summarise
from monitor.analysis.backtest.baselines import Record, record_of
from monitor.analysis.backtest.scores import score_moments
from monitor.analysis.backtest.trials import judge, replay_life
from monitor.analysis.fit import fit_fleet, study_lives
from monitor.core.readings import LifeRecord, Reading
from monitor.core.settings import load_settings
from monitor.health.model_file import FleetModel
from monitor.ingest.files import read_lives, read_readings
from monitor.pipeline.replay import by_train

Row = Sequence[object]
Runs = tuple[Sequence[Reading], Sequence[LifeRecord]]

RIG = load_settings([Path(__file__).parent.parent / "config/rig.yaml"])
VIBRATION_SETS = ("femto", "xjtu")
SETS = (*VIBRATION_SETS, "paderborn")
SCORES = ("fair loss", "fair coverage", "error factor", "band", "late loss")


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


def methods(data: Path) -> Iterator[Row]:
    yield "set", "method", *SCORES, "error factor, last tenth", "worst bearing"
    for name in SETS:
        trials = backtest(runs(data / name))
        for method in summarise(trials):
            late = [score_moments(t.predicted_h[method], t.operation_left_h)[2, -10:] for t in trials]
            factors = np.median(late), np.median(late, axis=1).max()
            yield name, method, *_scores(trials, method), *(f"{factor:,.1f}" for factor in factors)


def _scores(trials: Sequence[Trial], method: str = MONITOR) -> Row:
    one = summarise(trials, operating_hours=True)[method]
    shown = f"{one.fair_coverage:.0%}", f"{one.error_factor:,.1f}", f"{one.band:,.0f}"
    return one.fair_loss, *shown, one.late_loss


def robustness(data: Path) -> Iterator[Row]:
    yield "set", "change", *SCORES
    for name, other in permutations(VIBRATION_SETS):
        whole, foreign = runs(data / name), fitted(records(runs(data / other)))
        random = Random(0)
        cases = {
            "no fit": (whole, lambda _: FleetModel()),
            f"fitted on {other}": (whole, lambda _, model=foreign: model),
            "fitted on 3 other bearings": (whole, lambda others, r=random: fitted(r.sample(others, 3))),
            "10 times slower": (_slowed(whole, 10), fitted),
            "every third reading": (_thinned(whole, 3), fitted),
            "horizontal only": (_changed(whole, lambda one: one.channel != "vertical" and one), fitted),
        }
        for label, (changed, model_for) in cases.items():
            yield name, label, *_scores(with_model(changed, model_for))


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


PARTS = {part.__name__: part for part in (methods, robustness, declines, policies)}


def print_table(rows: Iterable[Row]) -> None:
    for number, row in enumerate(rows):
        cells = ("–" if cell is None else f"{cell:.3f}" if isinstance(cell, float) else cell for cell in row)
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        if number == 0:
            print("|---" * len(row) + "|")


def main(description: str | None, parts: dict[str, Callable[[Path], Iterator[Row]]]) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--data", type=Path, required=True, help="holds femto, xjtu, paderborn and turbines")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for part in options.parts or parts:
        print(f"\n## {part}\n")
        print_table(parts[part](options.data))


if __name__ == "__main__":
    main(__doc__, PARTS)
