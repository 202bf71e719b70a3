"""Leave one failed bearing out, fit the others, and replay it through the daemon's engine."""

from collections.abc import Iterator, Sequence

import numpy as np
from msgspec import Struct

from monitor.analysis.backtest.baselines import Record, predict_baselines
from monitor.analysis.backtest.scores import (
    LONGEST_H,
    PERCENTS,
    SHORTEST_H,
    AlarmScores,
    Scores,
    latest,
    score_alarms,
    score_life,
)
from monitor.analysis.fitting import fit_fleet
from monitor.analysis.fitting.life_steps import LifeSteps, steps_of
from monitor.core.arrays import Floats
from monitor.core.readings import Life, Reading
from monitor.core.settings.schema import Settings
from monitor.errors import InputError
from monitor.health.model_file import FleetModel
from monitor.pipeline.recorded import by_train
from monitor.times import DAY, HOUR

MONITOR = "bearing-monitor"


class Trial(Struct, frozen=True):
    """One failed bearing. The arrays have a row for each of `PERCENTS`."""

    life: Life
    life_h: float  # operating hours, as is the lead
    clock_left_h: Floats
    operation_left_h: Floats
    predicted_h: dict[str, Floats]  # p10, p50 and p90, by method
    alarms: AlarmScores
    lead_h: float | None


def leave_one_out(
    readings: Sequence[Reading], records: Sequence[Record], settings: Settings
) -> Iterator[Trial]:
    if len(records) < 2 or not any(one.history.failed for one in records):
        raise InputError("a backtest needs a failed life to test, and at least one other life to fit on")
    trains = by_train(readings)
    lives = [one.history.life for one in records]
    for tested in records:
        if tested.history.failed:
            others = [one for one in records if one is not tested]
            model = fit_fleet([one.history for one in others], settings)
            life = tested.history.life
            yield judge(tested, replay_life(life, trains[life.train], lives, settings, model), others)


def replay_life(
    life: Life, readings: Sequence[Reading], lives: Sequence[Life], settings: Settings, model: FleetModel
) -> LifeSteps:
    """The `readings` of the whole train go in, since peers count."""
    assert life.end is not None
    during = [one for one in readings if life.start - DAY <= (one.time or 0.0) <= life.end]
    own = [one for one in lives if one.train == life.train]
    return steps_of(during, settings, own, model)[own.index(life)]


def judge(tested: Record, replayed: LifeSteps, others: Sequence[Record] = ()) -> Trial:
    """At each moment the latest prediction counts, and never a later one. The baselines need `others`."""
    history, life = tested.history, tested.history.life
    assert life.end is not None
    moments = life.start + (life.end - life.start) * PERCENTS / 100
    span = life.start, life.end, PERCENTS, 100

    table = np.vstack([[LONGEST_H] * 3, replayed.predicted_h])
    predicted_h = {MONITOR: table[latest(replayed.times, *span) + 1]}
    if others:
        at = latest(tested.times, *span)
        for name, rows in predict_baselines(others, tested, np.maximum(at, 0)).items():
            predicted_h[name] = np.where(at[:, None] < 0, LONGEST_H, rows)

    times, left_h = np.append(tested.times, life.end), history.end_h - np.append(tested.ages_h, history.end_h)
    alarms = score_alarms(replayed.findings, life.start, life.end)
    return Trial(
        life,
        history.end_h,
        (life.end - moments) / HOUR,
        np.maximum(np.interp(moments, times, left_h), SHORTEST_H),
        predicted_h,
        alarms,
        None if alarms.warned_since is None else float(np.interp(alarms.warned_since, times, left_h)),
    )


def summarise(trials: Sequence[Trial], operating_hours: bool = False) -> dict[str, Scores]:
    """The scores of each method that could predict every bearing. The truth is by the clock unless told."""
    scores = {}
    for method in trials[0].predicted_h:
        if all(method in trial.predicted_h for trial in trials):
            rows = [
                score_life(
                    trial.predicted_h[method],
                    trial.operation_left_h if operating_hours else trial.clock_left_h,
                )
                + (trial.alarms[:3] if method == MONITOR else ())
                for trial in trials
            ]
            scores[method] = Scores(*np.mean(rows, axis=0).tolist())
    return scores
