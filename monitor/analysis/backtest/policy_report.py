"""A comparison of replacement policies, added to a backtest's report."""

import math
from functools import partial
from typing import Any

import msgspec
import numpy as np

from monitor.analysis.backtest.policies import FIXED_AGE, PLAN, RUN_TO_FAILURE, Comparison, fixed_age_costs
from monitor.analysis.reports import Axes, Fact, Plot, Report, Table, number

_COLUMNS = ("policy", "failures in service", "changes", "between visits", "thrown away, h", "at most, h")
_METHOD = (
    "Each policy is played over the same lives, and its cost is divided by the distance run until the "
    "change or the end of the life. The plan changes a bearing when its advice falls due, with no limit on "
    "slots. A change between visits costs what any change does. The fixed age is chosen with hindsight and "
    "waits for no visit, which flatters it."
)


def with_policies(report: Report, compared: Comparison) -> Report:
    unit, rates = _rates(compared)
    plan, costs, lives = compared.outcomes[PLAN], compared.costs, compared.lives
    rows = [[name, *msgspec.structs.astuple(one)[:5], rates[name]] for name, one in compared.outcomes.items()]
    age = (
        f"is {number(compared.fixed_age_h)} h" if compared.fixed_age_h < math.inf else "is never to overhaul"
    )
    caption = (
        f"A change costs {number(costs.change)} and a failure {number(costs.failure)}. "
        f"The best fixed age {age}. Life thrown away is the mean over the changed bearings "
        "whose failure is known."
    )
    notes = []
    if not lives.failed.all():
        notes.append(
            f"{(~lives.failed).sum()} of the lives did not end in failure. Each counts only as far as it "
            "went, so a failure that a removal prevented is charged to no policy."
        )
    fact = Fact(
        "The plan",
        f"{plan.failures} of {lives.failed.sum()} fail in service",
        f"{number(rates[PLAN])} {unit}; run to failure: {number(rates[RUN_TO_FAILURE])}",
    )
    return msgspec.structs.replace(
        report,
        facts=[*report.facts, fact],
        warnings=[*report.warnings, *notes],
        tables=[*report.tables, Table("Policies", (*_COLUMNS, f"cost {unit}"), rows, caption)],
        plots=[
            Plot("Policies", "fixed overhaul age, h", f"cost {unit}", partial(_draw, compared)),
            *report.plots,
        ],
        method=[*report.method, _METHOD],
    )


def policies_json(compared: Comparison) -> dict[str, Any]:
    return {
        "change_cost": compared.costs.change,
        "failure_cost": compared.costs.failure,
        "fixed_age_h": compared.fixed_age_h,
        "policies": compared.outcomes,
    }


def _rates(compared: Comparison) -> tuple[str, dict[str, float]]:
    outcomes = compared.outcomes.items()
    if compared.lives.has_distances:
        return "per million km", {name: one.cost_per_million_km or 0.0 for name, one in outcomes}
    return "per 1,000 h", {name: one.cost_per_1000_h for name, one in outcomes}


def _draw(compared: Comparison, axes: Axes) -> None:
    lives, rates = compared.lives, _rates(compared)[1]
    ages_h = np.linspace(0.05, 1.05, 300) * lives.end_h.max()
    ages_h = np.sort(np.append(ages_h, min(compared.fixed_age_h, ages_h[-1])))
    per = 1e6 if lives.has_distances else 1e3
    axes.plot(ages_h, per * fixed_age_costs(lives, ages_h, compared.costs), color="black", label="fixed age")
    for at, name in enumerate(name for name in rates if name != FIXED_AGE):
        axes.axhline(rates[name], color=f"C{at}", linestyle="-" if name == PLAN else "--", label=name)
    axes.set(yscale="log", xlim=(0, ages_h[-1]))
