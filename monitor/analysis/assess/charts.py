"""The drawing that the studies have in common."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from monitor.analysis.reports import Axes, Plot, percent
from monitor.models import Life
from monitor.models.checks import Floats, floats

BLACK = "#1b2430"
GREY = "#8a93a0"
RED = "#c23b22"
MOST_LABELS = 8  # as many as there are colours
_CHANCES = floats([1e-6, 1e-5, 1e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.9, 0.99])


def ages_until(end: float) -> Floats:
    return np.linspace(end / 1000, end, 160)


def legend_name(name: str, among: int = 1) -> str | None:
    """Short enough for a legend, and never starting with the underscore that hides an entry."""
    if among > MOST_LABELS:
        return None
    return " " * name.startswith("_") + (name if len(name) <= 28 else name[:27] + "…")


def draw_reliability(
    axes: Axes, ages: Floats, reliability: Floats, band: tuple[Floats, Floats] | None, confidence: float
) -> None:
    if band:
        axes.fill_between(ages, *band, color="C0", alpha=0.16, lw=0, label=f"{percent(confidence)} band")
    axes.plot(ages, reliability, color="C0", label="fit")
    axes.set(xlim=(0, ages[-1]), ylim=(0, 1.02))


def density_and_hazard(models: Mapping[str, Life], ages: Floats) -> list[Plot]:
    return [
        curves("Density of life", "density", {name: m.density for name, m in models.items()}, ages),
        curves("Hazard", "failures per unit of time", {name: m.hazard for name, m in models.items()}, ages),
    ]


def curves(title: str, y_label: str, lines: Mapping[str, Callable[[Floats], Floats]], ages: Floats) -> Plot:
    def draw(axes: Axes) -> None:
        for name, line in lines.items():
            axes.plot(ages, line(ages), label=legend_name(name, len(lines)) if len(lines) > 1 else None)
        axes.set_xlim(0, ages[-1])
        axes.set_ylim(bottom=0)

    return Plot(title, "age", y_label, draw)


def weibull_height(reliability: ArrayLike) -> Floats:
    """The height on Weibull paper, where a Weibull distribution is a straight line."""
    return floats(np.log(-np.log(np.clip(floats(reliability), 1e-12, 1 - 1e-12))))


def rule_weibull_paper(axes: Axes, reliability: Floats) -> None:
    """Rule the axes so that these reliabilities are in view."""
    from matplotlib.ticker import LogLocator, NullFormatter

    heights = weibull_height(reliability)
    axes.set_xscale("log")
    axes.margins(x=0)
    first, last = axes.get_xlim()
    if last < 300 * first:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_yticks(weibull_height(1 - _CHANCES), [percent(chance) for chance in _CHANCES])
    axes.set_ylim(heights.min() - 0.7, heights.max() + 0.7)


def thinned(count: int, most: int = 400) -> list[int]:
    """Evenly spread indices, the first and the last among them."""
    return sorted({round(at) for at in np.linspace(0, count - 1, min(count, most)).tolist()})
