"""How a degradation study is shown."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from monitor.analysis.assess import charts
from monitor.analysis.assess.degradation import PARAMETERS, DegradationStudy
from monitor.analysis.assess.summary import chance, interval_note, long_table, p_value, span
from monitor.analysis.reports import Axes, Fact, Plot, Report, Row, Table, number, percent
from monitor.core.text import counted
from monitor.models.checks import Floats

_LABELS = ("start, mean", "start, variance", "drift, mean", "drift, variance", "diffusion")
_METHOD = (
    "Each path is a start, plus a drift times the age, plus Brownian noise. Start and drift are normal over "
    "the fleet, and a unit fails when it first reaches the threshold. Ages are in the file's unit of time.",
    "Intervals come from a parametric bootstrap on the real units. They allow for how few units there are, "
    "but not for a wrong model.",
    "After “Reliability Analysis of the High-speed Train Bearing Based on Wiener Process”.",
)


def degradation_report(study: DegradationStudy, source: str) -> Report:
    model, units = study.fit.model, study.fit.units
    points = sum(len(unit.times) for unit in units.values())
    return Report(
        title="Degradation study",
        subtitle=f"{source}: {counted(len(units), 'unit')}, {points:,} points, threshold {model.threshold:g}",
        facts=_facts(study),
        warnings=study.warnings(),
        plots=_plots(study),
        tables=_tables(study),
        method=_METHOD,
    )


def _life(value: float | None) -> str:
    return "never reached" if value is None else number(value)


def _facts(study: DegradationStudy) -> list[Fact]:
    note = partial(interval_note, confidence=study.confidence)
    normality = study.increments.normality_p
    early, median = study.lives[0.99], study.lives[0.5]
    return [
        Fact("Life at 99% reliability", _life(early.life), note(early.interval)),
        Fact("Median life", _life(median.life), note(median.interval)),
        Fact("Mean drift", number(study.fit.model.drift_mean), note(study.intervals.get("drift_mean"))),
        Fact("Normality of increments", "not tested", "too few points per unit")
        if normality is None
        else Fact("Normality of increments", p_value(normality), "under 0.01 is suspect"),
    ]


def _tables(study: DegradationStudy) -> list[Table]:
    model = study.fit.model
    interval = f"{percent(study.confidence)} interval"
    mean = model.mean_life()
    tables = [
        Table(
            "Life",
            ["reliability", "life", interval],
            [[percent(row.reliability), _life(row.life), span(row.interval)] for row in study.lives.values()],
            "There is no mean life: the model lets a drift be 0 or less, and such a unit may never fail."
            if mean is None
            else f"The mean life is {number(mean)}.",
        )
    ]
    if study.at:
        rows: list[Row] = [
            [number(row.time), chance(row.reliability), " to ".join(map(chance, row.interval or ())) or "–"]
            for row in study.at
        ]
        tables.append(Table("Reliability", ["age", "reliability", interval], rows))

    others = {}
    if study.grown:
        others[f"grown to {len(study.grown.fit.units)} units"] = study.grown.fit.model
        if study.grown.resampled:
            others["grown and resampled"] = study.grown.resampled
    fleet = [
        [label, getattr(model, name), span(study.intervals.get(name))]
        + [getattr(other, name) for other in others.values()]
        for label, name in zip(_LABELS, PARAMETERS, strict=True)
    ]
    if others:
        early = study.lives[0.99]
        lives = [_life(other.life_at(0.99)) for other in others.values()]
        fleet.append(["life at 99%", _life(early.life), span(early.interval), *lives])
    return [
        *tables,
        Table("Fleet", ["parameter", "estimate", interval, *others], fleet),
        long_table(
            "Units",
            ["unit", "points", "last time", "start", "drift", "diffusion"],
            [
                [n, len(u.times), u.times[-1], u.start, u.drift, u.diffusion]
                for n, u in study.fit.units.items()
            ],
        ),
    ]


def _plots(study: DegradationStudy) -> list[Plot]:
    model = study.fit.model
    longest = max(unit.times[-1] for unit in study.fit.units.values())
    # Far enough to see most failures, without following a tail that may never end.
    late = model.life_at((1 + 19 * study.never_failing) / 20) if study.never_failing < 0.95 else None
    end = min(1.15 * (late or 10 * longest), 3 * (study.lives[0.5].life or np.inf))
    ages = charts.ages_until(end)
    return [
        Plot("Degradation paths", "age", "value", partial(_draw_paths, study)),
        Plot("Reliability", "age", "reliability", partial(_draw_reliability, study, ages)),
        charts.curves("Distribution of life", "share failed", {"": lambda t: 1 - model.reliability(t)}, ages),
        *charts.density_and_hazard({"": model}, ages),
        Plot(
            "Probability plot of the increments",
            "normal quantile",
            "standardised increment",
            partial(_draw_increments, study),
            "Points near the line support the model.",
        ),
    ]


def _draw_paths(study: DegradationStudy, axes: Axes) -> None:
    model, units = study.fit.model, study.fit.units
    virtual = (
        [unit for name, unit in study.grown.fit.units.items() if name not in units] if study.grown else []
    )
    for at, unit in enumerate(virtual[:100]):
        axes.plot(unit.times, unit.values, color="#c5cbd3", lw=0.8, label=None if at else "virtual")
    for name, unit in list(units.items())[:200]:
        shown = charts.thinned(len(unit.times), 1000)
        axes.plot(unit.times[shown], unit.values[shown], lw=1.1, label=charts.legend_name(name, len(units)))
    # A threshold far above the paths would flatten them.
    if model.threshold - model.start_mean < 3 * (axes.get_ylim()[1] - model.start_mean):
        axes.axhline(model.threshold, color=charts.RED, ls="--", lw=1.1, label="threshold")
    axes.margins(x=0)


def _draw_reliability(study: DegradationStudy, ages: Floats, axes: Axes) -> None:
    band = study.bootstrap.band(ages, study.confidence) if study.bootstrap else None
    charts.draw_reliability(axes, ages, study.fit.model.reliability(ages), band, study.confidence)
    if life := study.lives[0.99].life:
        axes.plot(life, 0.99, "o", color="C1", label=f"99% at {number(life)}")


def _draw_increments(study: DegradationStudy, axes: Axes) -> None:
    increments = np.sort(np.concatenate([unit.residuals for unit in study.fit.units.values()]))
    expected = ndtri((np.arange(len(increments)) + 0.5) / len(increments))
    # Evenly along the axis, so that thinning keeps the tails.
    shown = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 400)))
    axes.axline((0, 0), slope=1, color=charts.GREY, lw=1)
    axes.plot(expected[shown], increments[shown], "o", ms=3, alpha=0.7)
