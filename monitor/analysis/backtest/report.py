"""A backtest as tables, plots and JSON."""

from collections.abc import Sequence
from functools import partial
from statistics import median
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from monitor.analysis.backtest.baselines import AGE_ALONE, BASELINES
from monitor.analysis.backtest.scores import LONGEST_H, PERCENTS, SHORTEST_H
from monitor.analysis.backtest.trials import MONITOR, Trial, summarise
from monitor.analysis.reports import Fact, Plot, Report, Table, number
from monitor.times import iso

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCORES = ("loss", "late loss", "coverage", "warned", "quiet", "alarms")
_METHOD = (
    "Each failed bearing is left out in turn. The model is fitted on the others, and the bearing's readings "
    "go through the daemon's engine in time order. Every bearing has the same weight.",
    "Loss is the pinball loss of ln(remaining life) at p10, p50 and p90, at 5%, 6% ... 99% of life; "
    "lower is better. Late loss covers the last tenth. Coverage is how often the truth lay between p10 and "
    "p90, and should be 0.8. Warned is the share of bearings under a warning or critical alarm at 99.5% of "
    "life. Quiet is the share of the first quarter of life without one. Alarms counts the rises in a "
    "bearing's highest severity. Lead is the operating time from the start of the last alarm to the failure.",
)


def backtest_report(trials: Sequence[Trial], notes: Sequence[str]) -> Report:
    scores = summarise(trials)
    ours = scores[MONITOR]
    tables = [_methods("Methods", trials, operating_hours=False)]
    warnings = list(notes)
    if any(trial.operation_left_h[0] < 0.95 * trial.clock_left_h[0] for trial in trials):
        tables.append(_methods("Methods, against operating hours", trials, operating_hours=True))
        warnings.append(
            "These bearings stop at times. Predictions are in operating hours. The first table judges them "
            "by the clock, so the second is the fair one."
        )
    if missing := [name for name in BASELINES if name not in scores]:
        warnings.append(f"Too few readings or failures to score every bearing by: {', '.join(missing)}.")
    by_age = f"age alone: {scores[AGE_ALONE].loss:.3f}" if AGE_ALONE in scores else ""
    return Report(
        "Backtest",
        f"{len(trials)} failed bearing(s), each predicted by a model fitted on the others",
        facts=[
            Fact("Loss", f"{ours.loss:.3f}", by_age),
            Fact("Coverage", f"{ours.coverage:.0%}", "80% is right"),
            Fact("Warned", f"{sum(trial.alarms.warned for trial in trials)} of {len(trials)}"),
            Fact("Median lead", f"{number(_median_lead_h(trials))} h", "of operation"),
        ],
        warnings=warnings,
        tables=[*tables, _bearings(trials)],
        plots=[
            Plot(_name(t), "life used, %", "remaining life, operating h", partial(_draw, t)) for t in trials
        ],
        method=_METHOD,
    )


def backtest_json(trials: Sequence[Trial], notes: Sequence[str]) -> dict[str, Any]:
    scores = msgspec.to_builtins(summarise(trials))
    return {
        **scores.pop(MONITOR),
        "median_lead_h": _median_lead_h(trials),
        "baselines": scores,
        "against_operating_hours": summarise(trials, operating_hours=True),
        "bearings": [
            {"train": trial.life.train, "position": trial.life.position, "start": iso(trial.life.start)}
            | {"life_h": trial.life_h, "lead_h": trial.lead_h}
            | msgspec.to_builtins(summarise([trial])[MONITOR])
            for trial in trials
        ],
        "notes": notes,
    }


def _median_lead_h(trials: Sequence[Trial]) -> float:
    return median(trial.lead_h or 0.0 for trial in trials)


def _name(trial: Trial) -> str:
    return f"{trial.life.train} {trial.life.position}"


def _cells(values: Sequence[float | None]) -> list[str | None]:
    return [None if value is None else f"{value:.3f}" for value in values]


def _methods(title: str, trials: Sequence[Trial], operating_hours: bool) -> Table:
    scores = summarise(trials, operating_hours)
    rows = [[name, *_cells(msgspec.structs.astuple(one))] for name, one in scores.items()]
    return Table(title, ("method", *_SCORES), rows)


def _bearings(trials: Sequence[Trial]) -> Table:
    rows = []
    for trial in trials:
        own, alarms = summarise([trial])[MONITOR], trial.alarms
        cells = _cells((own.loss, own.late_loss, own.coverage))
        warned = "yes" if alarms.warned else "no"
        rows.append(
            (_name(trial), trial.life_h, *cells, warned, f"{alarms.quiet:.2f}", alarms.alarms, trial.lead_h)
        )
    return Table("Bearings", ("bearing", "life, h", *_SCORES, "lead, h"), rows)


def _draw(trial: Trial, axes: "Axes") -> None:
    low, middle, high = np.clip(trial.predicted_h[MONITOR], SHORTEST_H, LONGEST_H).T
    axes.fill_between(PERCENTS, low, high, alpha=0.2, linewidth=0, label="p10 to p90")
    axes.plot(PERCENTS, middle, label="p50")
    axes.plot(PERCENTS, trial.operation_left_h, color="black", linewidth=1.2, label="truth")
    if (since := trial.alarms.warned_since) and trial.life.end:
        percent = 100 * (since - trial.life.start) / (trial.life.end - trial.life.start)
        axes.axvline(percent, color="C1", linestyle="--", linewidth=1.2, label="warning")
    axes.set(yscale="log", xlim=(0, 100))
