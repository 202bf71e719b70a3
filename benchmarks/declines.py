"""Forecasts and plans on the simulator's fleet that runs to failure: fit on one fleet, and try another."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple, get_args

import numpy as np

from monitor.analysis.backtest.policies import Comparison, Costs, compare_policies
from monitor.analysis.backtest.scores import score_moments
from monitor.analysis.fit import History, fit_fleet, history_of, study_lives
from monitor.analysis.fit.life_steps import LifeSteps, steps_of
from monitor.core.settings.schema import Planning, Settings
from monitor.health.model_file import FleetModel
from monitor.pipeline.replay import by_train
from monitor.simulation import run_to_failure
from monitor.simulation.scenario import Shape
from monitor.times import DAY

WEEKLY = Settings(planning=Planning(visit_every=7 * DAY))
COSTS = Costs(5000.0, 100_000.0)
SHAPES = ("steady", *(shape for shape in get_args(Shape) if shape != "steady"))
SEEDS = (101, 103, 105)  # each fits a model, which is tried on the fleet of the next seed


class Tried(NamedTuple):
    history: History
    steps: LifeSteps
    onset: float


@cache
def tried(shape: Shape, seed: int, is_fitted: bool) -> list[Tried]:
    model = FleetModel()
    if is_fitted:
        known = run_to_failure(16, shape, seed)
        model = fit_fleet(list(study_lives(known.readings, known.lives, WEEKLY, history_of, [])), WEEKLY)
    run = run_to_failure(16, shape, seed + 1)
    trains = by_train(run.readings)
    replayed = [steps_of(trains[life.train], WEEKLY, [life], model)[0] for life in run.lives]
    return [Tried(history_of(one, WEEKLY), one, run.onsets[one.life.train]) for one in replayed]


def second_half(one: Tried) -> np.ndarray:
    """Rows of p10, p50, p90, the safe hours and the truth, over the second half of the decline."""
    left_h = one.history.end_h - one.steps.ages_h
    rows = (one.steps.times > (one.onset + one.steps.times[-1]) / 2) & (left_h > 0)
    return np.column_stack([one.steps.predicted_h, one.steps.safe_h, left_h])[rows]


def compared(fleet: Sequence[Tried]) -> Comparison:
    return compare_policies([(one.history, one.steps) for one in fleet], WEEKLY, {}, COSTS)


def _fleets() -> Iterator[tuple[str, str, list[Tried]]]:
    for shape, is_fitted in product(SHAPES, (True, False)):
        yield shape, "yes" if is_fitted else "no", [one for s in SEEDS for one in tried(shape, s, is_fitted)]


def declines(_: object) -> Iterator[Sequence[object]]:
    yield "shape", "fitted", "error factor", "worst bearing", "band", "coverage", "failed within `safe_h`"
    for shape, fitted, fleet in _fleets():
        tables = [second_half(one) for one in fleet]
        scores = [score_moments(table[:, :3], table[:, 4]) for table in tables]
        (_, covered, factors, bands), table = np.hstack(scores), np.vstack(tables)
        figures = np.median(factors), max(np.median(one[2]) for one in scores), np.median(bands)
        shares = f"{covered.mean():.0%}", f"{(table[:, 4] < table[:, 3]).mean():.1%}"
        yield shape, fitted, *(f"{figure:,.1f}" for figure in figures), *shares


def policies(_: object) -> Iterator[Sequence[object]]:
    yield "shape", "fitted", "policy", "failures", "between visits", "thrown away, h", "at most", "cost"
    for shape, fitted, fleet in _fleets():
        for name, one in compared(fleet).outcomes.items():
            if name == "the plan" or (shape, fitted) == ("steady", "yes"):
                figures = one.thrown_away_h, one.most_thrown_away_h, one.cost_per_million_km
                shown = (None if figure is None else f"{figure:,.0f}" for figure in figures)
                yield shape, fitted, name, one.failures, one.between_visits, *shown
