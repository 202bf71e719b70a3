"""How a proportional-hazards study is shown."""

from collections.abc import Callable
from functools import partial

import numpy as np

from monitor.analysis.assess import charts
from monitor.analysis.assess.hazards import HazardsStudy, UnitHistory
from monitor.analysis.assess.summary import REMAINING_LIFE_COLUMNS, chance, interval_note, long_table, span
from monitor.analysis.reports import Axes, Fact, Plot, Report, Row, Table, number, percent
from monitor.core.text import counted
from monitor.models.checks import Floats

_METHOD = (
    "The failure rate is a Weibull function of age, times exp(coefficient × reading) for each reading. "
    "The fit is by maximum likelihood, and allows for units that did not fail or were first seen at some "
    "age. Intervals are Wald's. Ages are in the file's unit of time.",
    "After “Residual useful life predictions for train's rolling bearing based on proportional "
    "hazard model”.",
)


def hazards_report(study: HazardsStudy, source: str) -> Report:
    steps = sum(len(history.ends) for history in study.histories.values())
    counts = counted(len(study.histories), "unit"), counted(study.failures, "failure"), counted(steps, "step")
    return Report(
        title="Proportional-hazards study",
        subtitle=f"{source}: {', '.join(counts)}",
        facts=_facts(study),
        warnings=study.warnings(),
        plots=_plots(study),
        tables=_tables(study),
        method=_METHOD,
    )


def _facts(study: HazardsStudy) -> list[Fact]:
    model = study.model
    labels = ["Shape", *(f"Coefficient of {name}" for name in study.names)]
    notes = ["preset"] * len(labels)
    if study.fit:
        shape, _, *coefficients = study.fit.intervals(study.confidence)
        notes = [interval_note(interval, study.confidence) for interval in (shape, *coefficients)]
    return list(map(Fact, labels, map(number, (model.shape, *model.coefficients)), notes))


def _tables(study: HazardsStudy) -> list[Table]:
    names = "shape", "scale", *study.names
    rows: list[Row] = [[name, value] for name, value in zip(names, study.parameters, strict=True)]
    columns = ["parameter", "value"]
    if study.fit:
        columns += ["standard error", f"{percent(study.confidence)} interval"]
        for row, error, interval in zip(
            rows, study.standard_errors(), study.fit.intervals(study.confidence), strict=True
        ):
            row += [error, span(interval)]
    tables = [Table("Parameters", columns, rows, "The scale is that of a unit whose readings are all 0.")]

    worst_first = sorted(study.forecasts.items(), key=lambda item: -item[1].hazard)
    unfailed: list[Row] = [
        [name, unit.age, chance(unit.reliability), unit.hazard, left.mean, left.p10, left.p50, left.p90]
        for name, unit in worst_first
        if (left := unit.remaining)
    ]
    if unfailed:
        columns = ["unit", "age", "reliability", "hazard", *REMAINING_LIFE_COLUMNS]
        tables.append(long_table("Remaining life of the unfailed units, worst first", columns, unfailed))
    if study.mean_error is not None:
        tables.append(
            Table(
                "Remaining life of the failed units, in hindsight",
                ["stretch of life", "predicted less actual, mean"],
                [["last 30%", study.mean_error]],
                "Even a right model tends to be above 0 here, since these moments are picked for being near "
                "a failure.",
            )
        )
    return tables


def _plots(study: HazardsStudy) -> list[Plot]:
    model = study.model

    def by_unit(title: str, y_label: str, line: Callable[[UnitHistory], Floats], log: bool = False) -> Plot:
        return Plot(title, "age", y_label, partial(_draw_units, study, line, log))

    def reading(column: int, history: UnitHistory) -> Floats:
        return history.covariates[:, column]

    typical = np.median(np.concatenate([history.covariates for history in study.histories.values()]), axis=0)
    held = ", ".join(f"{name} at {number(value)}" for name, value in zip(study.names, typical, strict=True))
    plots = [
        *(by_unit(f"Readings of {name}", name, partial(reading, at)) for at, name in enumerate(study.names)),
        by_unit(
            "Hazard", "failures per unit of time", lambda unit: model.hazard(unit.ends, unit.covariates), True
        ),
        by_unit("Reliability of each unit", "reliability", lambda unit: unit.reliability(model)),
        Plot(
            "Reliability of a typical unit",
            "age",
            "reliability",
            partial(_draw_typical, study, typical),
            held and f"With {held}: the medians of the file.",
        ),
    ]
    if any(forecast.hindsight for forecast in study.forecasts.values()):
        caption = "Above the line, a unit failed sooner than predicted."
        caption += " The fit has seen these units, so new ones will do worse." if study.fit else ""
        draw = partial(_draw_hindsight, study)
        plots.append(Plot("Remaining life in hindsight", "actual", "predicted mean", draw, caption))
    return plots


def _draw_units(study: HazardsStudy, line: Callable[[UnitHistory], Floats], log: bool, axes: Axes) -> None:
    labels = {True: "failed", False: "unfailed"}
    for history in list(study.histories.values())[:200]:
        shown = charts.thinned(len(history.ends), 300)
        axes.plot(
            history.ends[shown],
            line(history)[shown],
            color="C1" if history.failed else "C0",
            lw=0.9,
            alpha=0.7,
            marker="x" if history.failed else ".",
            markevery=[-1],
            label=labels.pop(history.failed, None),
        )
    axes.set_xlim(left=0)
    if log:
        axes.set_yscale("log")


def _draw_typical(study: HazardsStudy, typical: Floats, axes: Axes) -> None:
    ages = charts.ages_until(1.3 * max(forecast.age for forecast in study.forecasts.values()))
    band = study.fit.band(ages, typical, study.confidence) if study.fit else None
    charts.draw_reliability(axes, ages, study.model.given(typical).reliability(ages), band, study.confidence)


def _draw_hindsight(study: HazardsStudy, axes: Axes) -> None:
    points = [
        (point.actual, point.predicted) for unit in study.forecasts.values() for point in unit.hindsight
    ]
    actual, predicted = np.array(points)[charts.thinned(len(points), 1000)].T
    axes.plot(actual, predicted, "o", ms=3, alpha=0.55)
    axes.loglog(*[[actual.min(), actual.max()]] * 2, color=charts.GREY, lw=1)
