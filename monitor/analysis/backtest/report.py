"""A backtest as tables, plots and JSON."""

from collections.abc import Sequence
from functools import partial
from statistics import median
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import astuple

from monitor.analysis.backtest.baselines import AGE_ALONE, BASELINES
from monitor.analysis.backtest.scores import LONGEST_H, PERCENTS, SHORTEST_H
from monitor.analysis.backtest.trials import MONITOR, Trial, summarise
from monitor.analysis.reports import Axes, Fact, Plot, Report, Row, Table, number
from monitor.times import iso

_SCORES = ("loss", "late loss", "coverage", "warned", "quiet", "alarms")
_FAIR_SCORES = ("fair loss", "fair coverage", "error factor", "band")
_METHOD = (
    "Each failed bearing is left out in turn. The model is fitted on the others, and the bearing's readings "
    "go through the daemon's engine in time order.",
    "The fair scores judge at an age of 0.1 operating hours, and then at each age 2% greater. Fair loss is "
    "the pinball loss of ln(remaining life) at p10, p50 and p90; lower is better. Fair coverage is how often "
    "the truth lay between p10 and p90, and should be 0.8. The error factor is how far p50 typically missed, "
    "and the band is p90 over p10.",
    "Loss and coverage judge at 5%, 6% ... 99% of life, and late loss over the last tenth. Only hindsight "
    "knows those moments, so they reward a forecast that is too short. "
    "Warned is the share of bearings under a warning or critical alarm at 99.5% of "
    "life. Quiet is the share of the first quarter of life without one. Alarms counts the rises in a "
    "bearing's highest severity. Lead is the operating time from the start of the last alarm to the failure. "
    "An alarm that stood from the start of life has none.",
)


def backtest_report(trials: Sequence[Trial], notes: Sequence[str]) -> Report:
    scores = summarise(trials)
    ours = scores[MONITOR]
    fair: list[Row] = [[name, *_cells(astuple(one)[len(_SCORES) :])] for name, one in scores.items()]
    stops = any(trial.operation_left_h[0] < 0.95 * trial.clock_left_h[0] for trial in trials)
    tables = [Table("Methods", ("method", *_FAIR_SCORES), fair), _by_shares(trials, operating_hours=stops)]
    warnings = list(notes)
    if stops:
        warnings.append("These bearings stop at times. Predictions and scores are in operating hours.")
    if missing := [name for name in BASELINES if name not in scores]:
        warnings.append(f"Too few readings or failures to score every bearing by: {', '.join(missing)}.")
    by_age = scores[AGE_ALONE].fair_loss if AGE_ALONE in scores else None
    from_start = sum(trial.alarmed_from_start for trial in trials)
    stood = f"{from_start} alarm(s) stood from the start of life, and give no lead" if from_start else ""
    return Report(
        "Backtest",
        f"{len(trials)} failed bearing(s), each predicted by a model fitted on the others",
        facts=[
            Fact("Fair loss", _shown(ours.fair_loss), f"age alone: {_shown(by_age)}"),
            Fact("Fair coverage", _shown(ours.fair_coverage, ".0%"), "80% is right"),
            Fact("Warned", f"{sum(trial.alarms.warned for trial in trials)} of {len(trials)}", stood),
            Fact(
                "Median lead",
                f"{number(_median_lead_h(trials))} h",
                f"of operation; the shortest is {number(min(trial.lead_h or 0.0 for trial in trials))} h",
            ),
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
    ours = scores.pop(MONITOR)
    return {
        **{name: ours.get(name) for name in ("fair_loss", "fair_coverage")},
        **ours,
        "median_lead_h": _median_lead_h(trials),
        "alarmed_from_start": sum(trial.alarmed_from_start for trial in trials),
        "baselines": scores,
        "against_operating_hours": summarise(trials, operating_hours=True),
        "bearings": [
            {"train": trial.life.train, "position": trial.life.position, "start": iso(trial.life.start)}
            | {"life_h": trial.life_h, "lead_h": trial.lead_h, "alarmed_from_start": trial.alarmed_from_start}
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


def _shown(value: float | None, form: str = ".3f") -> str:
    return "–" if value is None else format(value, form)


def _by_shares(trials: Sequence[Trial], operating_hours: bool) -> Table:
    scores = summarise(trials, operating_hours)
    rows: list[Row] = [[name, *_cells(astuple(one)[: len(_SCORES)])] for name, one in scores.items()]
    return Table("Methods, at shares of each life", ("method", *_SCORES), rows)


def _bearings(trials: Sequence[Trial]) -> Table:
    rows: list[Row] = []
    for trial in trials:
        own, alarms = summarise([trial], operating_hours=True)[MONITOR], trial.alarms
        cells = _cells((own.fair_loss, own.fair_coverage, own.late_loss))
        warned = "from start" if trial.alarmed_from_start else "yes" if alarms.warned else "no"
        rows.append(
            [_name(trial), trial.life_h, *cells, warned, f"{alarms.quiet:.2f}", alarms.alarms, trial.lead_h]
        )
    return Table(
        "Bearings", ("bearing", "life, h", *_FAIR_SCORES[:2], "late loss", *_SCORES[3:], "lead, h"), rows
    )


def _draw(trial: Trial, axes: Axes) -> None:
    low, middle, high = np.clip(trial.predicted_h[MONITOR], SHORTEST_H, LONGEST_H).T
    axes.fill_between(PERCENTS, low, high, alpha=0.2, linewidth=0, label="p10 to p90")
    axes.plot(PERCENTS, middle, label="p50")
    axes.plot(PERCENTS, trial.operation_left_h, color="black", linewidth=1.2, label="truth")
    if (since := trial.alarms.warned_since) and trial.life.end:
        percent = 100 * (since - trial.life.start) / (trial.life.end - trial.life.start)
        axes.axvline(percent, color="C1", linestyle="--", linewidth=1.2, label="warning")
    axes.set(yscale="log", xlim=(0, 100))
