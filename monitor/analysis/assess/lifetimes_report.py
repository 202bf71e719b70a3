"""How a study of lifetimes is shown."""

from dataclasses import asdict, astuple
from functools import partial

import numpy as np

from monitor.analysis.assess import charts
from monitor.analysis.assess.lifetimes import POOLED, ConditionLives, LifetimesStudy
from monitor.analysis.assess.summary import (
    REMAINING_LIFE_COLUMNS,
    RemainingLife,
    chance,
    interval_note,
    p_value,
    span,
)
from monitor.analysis.reports import Axes, Fact, Plot, Report, Row, Table, number, percent
from monitor.core.text import counted
from monitor.models import InverseGaussian, Life, kaplan_meier
from monitor.models.checks import Floats

_LAWS = {"inverse_gaussian": "inverse Gaussian", "weibull": "Weibull", "lognormal": "lognormal"}
_METHOD = (
    "A life is the time that a drifting Brownian motion takes to reach a barrier, which is inverse Gaussian. "
    "Fits are by maximum likelihood; a unit that was removed or still runs counts as having lasted at least "
    "that long. Intervals are by likelihood ratio, widened for few failures. Ages are in the file's unit.",
    "After “Exploring Bearing Root Mean Square First Passage Time Based on Inverse Gaussian Distribution”.",
)


def lifetimes_report(study: LifetimesStudy, source: str) -> Report:
    pooled = study.groups[POOLED]
    fitted = {name: group.fit.model for name, group in study.groups.items() if group.fit}
    counts = [counted(len(pooled.lives), "life", "lives"), counted(int(pooled.failed.sum()), "failure")]
    if len(study.groups) > 1:
        counts.append(counted(len(study.groups) - 1, "condition"))
    return Report(
        title="Lifetime study",
        subtitle=f"{source}: {', '.join(counts)}",
        facts=_facts(study, pooled),
        warnings=study.warnings(),
        plots=_plots(study, pooled, fitted),
        tables=[*(_fit_tables(study, fitted) if fitted else []), _goodness(study)],
        method=_METHOD,
    )


def _facts(study: LifetimesStudy, pooled: ConditionLives) -> list[Fact]:
    facts = []
    if pooled.fit and pooled.limits:
        model = pooled.fit.model
        facts += [
            Fact("Mean life", number(model.mean), interval_note(pooled.limits.mean, study.confidence)),
            Fact("Life at 90% reliability", number(model.life_at(0.9)), "all lives, inverse Gaussian"),
        ]
    if pooled.best:
        close = sum(fit.aic < pooled.laws[pooled.best].aic + 2 for fit in pooled.laws.values()) > 1
        facts.append(
            Fact("Best fit", _LAWS[pooled.best], "by AIC, but too close to call" if close else "by AIC")
        )
    if study.conditions_p is not None:
        verdict = "differ" if study.conditions_p < 0.05 else "may be alike"
        facts.append(Fact("Conditions", verdict, f"likelihood ratio, {p_value(study.conditions_p)}"))
    return facts


def _fit_tables(study: LifetimesStudy, fitted: dict[str, InverseGaussian]) -> list[Table]:
    interval = f"{percent(study.confidence)} interval"
    parameters: list[Row] = []
    for name, group in study.groups.items():
        row: Row = [name, len(group.lives), int(group.failed.sum())]
        if group.fit and group.limits:
            model, limits = group.fit.model, group.limits
            row += [model.mean, span(limits.mean), model.shape, span(limits.shape)]
        parameters.append(row + [None] * (7 - len(row)))
    tables = [
        Table(
            "Inverse Gaussian fits",
            ["condition", "lives", "failed", "mean", interval, "shape", interval],
            parameters,
        ),
        Table(
            "Life at a reliability of",
            ["condition", *map(percent, study.reliabilities)],
            [[name, *map(model.life_at, study.reliabilities)] for name, model in fitted.items()],
        ),
    ]
    rows: list[Row]
    if study.times:
        rows = [[name, *map(chance, model.reliability(study.times))] for name, model in fitted.items()]
        tables.append(Table("Reliability at an age of", ["condition", *map(number, study.times)], rows))
    if study.age is not None:
        rows = [[name, *astuple(RemainingLife.of(model, study.age))[1:]] for name, model in fitted.items()]
        columns = ["condition", *REMAINING_LIFE_COLUMNS]
        tables.append(Table(f"Remaining life at age {number(study.age)}", columns, rows))
    if study.barrier is not None:
        rows = [[name, m.drift(study.barrier), m.diffusion(study.barrier)] for name, m in fitted.items()]
        tables.append(
            Table(f"Process for a barrier of {study.barrier:g}", ["condition", "drift", "diffusion"], rows)
        )
    return tables


def _goodness(study: LifetimesStudy) -> Table:
    rows: list[Row] = [
        [
            name,
            _LAWS[law] + " *" * (law == group.best),
            ", ".join(f"{key} {number(value)}" for key, value in asdict(fit.model).items()),
            f"{fit.aic:.1f}",
            f"{fit.ks_distance:.3f}",
        ]
        for name, group in study.groups.items()
        for law, fit in group.laws.items()
    ]
    return Table(
        "Goodness of fit",
        ["condition", "distribution", "parameters", "AIC", "KS distance"],
        rows,
        "Lower is better, and * marks the lowest AIC. A difference in AIC under 2 means little.",
        text_columns=3,
    )


def _plots(study: LifetimesStudy, pooled: ConditionLives, fitted: dict[str, InverseGaussian]) -> list[Plot]:
    ages = charts.ages_until(1.3 * float(pooled.lives.max()))
    laws: dict[str, Life] = {_LAWS[law]: fit.model for law, fit in pooled.laws.items()}
    plots = [
        Plot("Reliability, all lives", "age", "reliability", partial(_draw_reliability, study, pooled, ages)),
        Plot("Probability plot, all lives", "age", "share failed", partial(_draw_paper, pooled, laws)),
    ]
    if len(fitted) < 2:
        return plots + charts.density_and_hazard(laws, ages)
    by_condition = {name: model.reliability for name, model in fitted.items()}
    return [
        *plots,
        charts.curves("Reliability by condition", "reliability", by_condition, ages),
        Plot("Lives by condition", "age", "condition", partial(_draw_lives, study)),
        *charts.density_and_hazard(fitted, ages),
    ]


def _draw_reliability(study: LifetimesStudy, pooled: ConditionLives, ages: Floats, axes: Axes) -> None:
    if pooled.fit and pooled.limits:
        band = pooled.limits.band(ages)
        charts.draw_reliability(axes, ages, pooled.fit.model.reliability(ages), band, study.confidence)
    times, observed = kaplan_meier(pooled.lives, pooled.failed)
    steps = [0, *times, pooled.lives.max()], [1, *observed, observed[-1]]
    axes.step(*steps, where="post", color=charts.BLACK, lw=1, label="observed (Kaplan–Meier)")


def _draw_paper(pooled: ConditionLives, laws: dict[str, Life], axes: Axes) -> None:
    times, after = kaplan_meier(pooled.lives, pooled.failed)
    middle = (np.concatenate([[1], after[:-1]]) + after) / 2
    ages = np.geomspace(times[0] / 1.5, times[-1] * 1.5, 100)
    for name, model in laws.items():
        axes.plot(ages, charts.weibull_height(model.reliability(ages)), label=name)
    shown = charts.thinned(len(times))
    axes.plot(
        times[shown], charts.weibull_height(middle[shown]), "o", color=charts.BLACK, ms=3.5, label="failures"
    )
    charts.rule_weibull_paper(axes, middle)


def _draw_lives(study: LifetimesStudy, axes: Axes) -> None:
    names = [name for name in study.groups if name != POOLED][:20]
    for row, name in enumerate(names):
        group = study.groups[name]
        for label, marker, lives in (
            ("failed", "x", group.lives[group.failed]),
            ("unfailed", ">", group.lives[~group.failed]),
        ):
            shown = np.sort(lives)[charts.thinned(len(lives))]
            colour = charts.BLACK if label == "failed" else charts.GREY
            axes.plot(
                shown, np.full(len(shown), row), marker, color=colour, ms=6, label=None if row else label
            )
    axes.set_yticks(range(len(names)), [charts.legend_name(name) or "" for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_xlim(left=0)
