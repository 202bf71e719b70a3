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
    fair_ages,
    latest,
    score_alarms,
    score_life,
    score_pooled,
)
from monitor.analysis.fit import fit_fleet
from monitor.analysis.fit.life_steps import LifeSteps, steps_of
from monitor.core.arrays import Floats
from monitor.core.readings import LifeRecord, Reading
from monitor.core.settings.schema import Settings
from monitor.core.visits import Visits
from monitor.errors import InputError
from monitor.health.model_file import FleetModel
from monitor.pipeline.replay import by_train
from monitor.times import DAY, HOUR

MONITOR = "bearing-monitor"

# An alarm that rose this early stood from the start: there was no quiet for it to break.
_START_SHARE, _START_STEPS = 0.05, 5


class Trial(Struct, frozen=True):
    """One failed bearing. The arrays have a row for each of `PERCENTS`, or for each fair age."""

    life: LifeRecord
    life_h: float  # operating hours, as is the lead
    clock_left_h: Floats
    operation_left_h: Floats
    predicted_h: dict[str, Floats]  # p10, p50 and p90, by method
    alarms: AlarmScores
    lead_h: float | None
    alarmed_from_start: bool
    fair_left_h: Floats
    fair_predicted_h: dict[str, Floats]
    steps: LifeSteps


def leave_one_out(
    readings: Sequence[Reading], records: Sequence[Record], settings: Settings, visits: Visits | None = None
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
            yield judge(tested, replay_life(life, trains[life.train], lives, settings, model, visits), others)


def replay_life(
    life: LifeRecord,
    readings: Sequence[Reading],
    lives: Sequence[LifeRecord],
    settings: Settings,
    model: FleetModel,
    visits: Visits | None = None,
) -> LifeSteps:
    """The `readings` of the whole train go in, since peers count."""
    assert life.end is not None
    during = [one for one in readings if life.start - DAY <= (one.time or 0.0) <= life.end]
    own = [one for one in lives if one.train == life.train]
    return steps_of(during, settings, own, model, visits)[own.index(life)]


def judge(tested: Record, replayed: LifeSteps, others: Sequence[Record] = ()) -> Trial:
    """At each moment the latest prediction counts, and never a later one. The baselines need `others`."""
    history, life = tested.history, tested.history.life
    assert life.end is not None
    moments = life.start + (life.end - life.start) * PERCENTS / 100
    span = life.start, life.end, PERCENTS, 100

    ages_h = fair_ages(history.entry_h, history.end_h)
    at = np.append(latest(tested.times, *span), np.searchsorted(tested.ages_h, ages_h, side="right") - 1)
    known = np.maximum(at, 0)
    rows = np.maximum(np.searchsorted(replayed.times, tested.times[known], side="right") - 1, 0)
    predicted = {MONITOR: replayed.predicted_h[rows]} | (
        predict_baselines(others, tested, known) if others else {}
    )
    predicted = {name: np.where(at[:, None] < 0, LONGEST_H, table) for name, table in predicted.items()}

    times, left_h = np.append(tested.times, life.end), history.end_h - np.append(tested.ages_h, history.end_h)
    alarms = score_alarms(replayed.findings, life.start, life.end)
    lead_h = None if alarms.warned_since is None else float(np.interp(alarms.warned_since, times, left_h))
    earliest_h = min((1 - _START_SHARE) * left_h[0], left_h[min(_START_STEPS, len(left_h) // 4)])
    from_start = lead_h is not None and lead_h >= earliest_h
    return Trial(
        life,
        history.end_h,
        (life.end - moments) / HOUR,
        np.maximum(np.interp(moments, times, left_h), SHORTEST_H),
        {name: table[: len(PERCENTS)] for name, table in predicted.items()},
        alarms,
        None if from_start else lead_h,
        bool(from_start),
        history.end_h - ages_h,
        {name: table[len(PERCENTS) :] for name, table in predicted.items()},
        replayed,
    )


def summarise(trials: Sequence[Trial], operating_hours: bool = False) -> dict[str, Scores]:
    """The scores of each method that could predict every bearing.

    The fair ones are in operating hours. For the others, the truth is by the clock unless told.
    """
    scores, fair_left_h = {}, np.concatenate([trial.fair_left_h for trial in trials])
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
            fair = score_pooled(np.concatenate([t.fair_predicted_h[method] for t in trials]), fair_left_h)
            scores[method] = Scores(*np.mean(rows, axis=0).tolist(), **fair)
    return scores
