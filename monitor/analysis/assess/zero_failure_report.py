"""How a zero-failure study is shown."""

from functools import partial

import numpy as np

from monitor.analysis.assess import charts
from monitor.analysis.assess.summary import chance, long_table
from monitor.analysis.assess.zero_failure import C_VALUES, ZeroFailureStudy
from monitor.analysis.reports import Axes, Fact, Plot, Report, Table, number, percent
from monitor.core.text import counted
from monitor.models import GreyDegrees

_METHOD = (
    "The estimate at each stopping time is the mean of a two-layer Bayesian model, given the units that got "
    "that far. It leans on c, the hopefulness of the prior. The lower bound needs no prior, but takes the "
    "Weibull shape as known, and leans on it more the further it is from the ages tested.",
    "After “Analysis of Reliability Correlation Degree of Rolling Bearings Based on Zero-Failure Data”.",
)


def zero_failure_report(study: ZeroFailureStudy, source: str) -> Report:
    fit = study.fit
    stops = counted(len(fit.times), "time")
    return Report(
        title="Zero-failure study",
        subtitle=f"{source}: {counted(int(fit.survivors[0]), 'unit')} stopped unfailed at {stops}",
        facts=_facts(study),
        warnings=study.warnings(),
        plots=[
            Plot("Reliability", "age", "reliability", partial(_draw_reliability, study)),
            Plot("Probability plot", "age", "share failed", partial(_draw_paper, study)),
            Plot("Sensitivity to c", "c", "reliability", partial(_draw_sensitivity, study)),
            Plot("Grey relational degrees", "stopping time", "degree", partial(_draw_grey, study)),
        ],
        tables=_tables(study),
        method=_METHOD,
    )


def _facts(study: ZeroFailureStudy) -> list[Fact]:
    fit, last = study.fit, number(study.fit.times[-1])
    assumed = f"{percent(study.confidence)} confidence at shape {study.bound.shape:g}"
    facts = [
        Fact(f"Reliability at {last}", f"{fit.reliability[-1]:.4f}", f"multilayer Bayes, c = {study.c:g}"),
        Fact(f"Lower bound at {last}", f"{study.bound.reliability(fit.times[-1]):.4f}", assumed),
        Fact("Life at 90% reliability", f"≥ {number(study.bound.life_at(0.9))}", assumed),
    ]
    if fit.weibull:
        facts.append(
            Fact("Weibull line", f"shape {number(fit.weibull.shape)}", f"scale {number(fit.weibull.scale)}")
        )
    return facts


def _tables(study: ZeroFailureStudy) -> list[Table]:
    fit = study.fit
    times = [number(time) for time in fit.times]
    line = list(map(chance, fit.weibull.reliability(fit.times))) if fit.weibull else ["–"] * len(times)
    estimates = zip(
        times,
        map(int, fit.units),
        map(int, fit.survivors),
        map(chance, fit.reliability),
        line,
        map(chance, study.bound.reliability(fit.times)),
        strict=True,
    )
    bound = f"{percent(study.confidence)} lower bound"
    caption = (
        "The estimate counts only the units that reached that time. The bound also credits how much longer "
        "they ran, through the assumed shape, and so can be the higher of the two."
    )
    return [
        long_table(
            "Reliability",
            ["time", "stopped", "reached", "estimate", "Weibull line", bound],
            [list(row) for row in estimates],
            caption,
        ),
        long_table(
            "Sensitivity to c",
            ["time", *(f"c={c}" for c in C_VALUES)],
            [
                [time, *(f"{value:.4f}" for value in row)]
                for time, row in zip(times, study.sensitivity, strict=True)
            ],
        ),
        long_table(
            "Grey relational degrees",
            ["time", *GreyDegrees._fields],
            [[time, *(f"{value:.4f}" for value in row)] for time, row in zip(times, study.grey, strict=True)],
            f"1 means that the estimate responds to c just as it does at time {number(study.reference)}.",
        ),
    ]


def _draw_reliability(study: ZeroFailureStudy, axes: Axes) -> None:
    fit = study.fit
    ages, shown = charts.ages_until(1.15 * fit.times[-1]), charts.thinned(len(fit.times), 60)
    times = fit.times[shown]
    axes.vlines(
        times, *study.sensitivity[shown].T[[0, -1]], color="C0", alpha=0.25, lw=6, label="c from 2 to 8"
    )
    axes.plot(times, fit.reliability[shown], "o", color="C0", label=f"estimate, c = {study.c:g}")
    if fit.weibull:
        axes.plot(ages, fit.weibull.reliability(ages), color="C0", label="Weibull line")
    bound = f"{percent(study.confidence)} lower bound"
    axes.plot(ages, study.bound.reliability(ages), "--", color="C1", label=bound)
    axes.set_xlim(0, ages[-1])


def _draw_paper(study: ZeroFailureStudy, axes: Axes) -> None:
    fit = study.fit
    ages, shown = np.array([fit.times[0] / 2, fit.times[-1] * 2]), charts.thinned(len(fit.times))
    axes.plot(fit.times[shown], charts.weibull_height(fit.reliability[shown]), "o", label="estimate")
    if fit.weibull:
        axes.plot(
            ages, charts.weibull_height(fit.weibull.reliability(ages)), color="C0", label="Weibull line"
        )
    charts.rule_weibull_paper(axes, fit.reliability)


def _draw_sensitivity(study: ZeroFailureStudy, axes: Axes) -> None:
    for at in charts.thinned(len(study.fit.times), charts.MOST_LABELS):
        axes.plot(C_VALUES, study.sensitivity[at], "o-", ms=3.5, label=f"at {number(study.fit.times[at])}")
    axes.set_xlim(C_VALUES[0] - 0.2, C_VALUES[-1] + 2)  # room for the legend
    axes.set_xticks(C_VALUES)


def _draw_grey(study: ZeroFailureStudy, axes: Axes) -> None:
    marker = "o" if len(study.grey) < 60 else ""
    for name, degrees in zip(GreyDegrees._fields, zip(*study.grey, strict=True), strict=True):
        axes.plot(study.fit.times, degrees, marker=marker, ms=3.5, lw=1.2, label=name)
    axes.axvline(study.reference, color=charts.GREY, ls=":", lw=1.2, label="reference")
