"""The trends of all a train's boxes through one batch, and the verdicts on them."""

from collections.abc import Callable, Iterator

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Flags, Floats, forward_fill
from monitor.core.events import Verdict
from monitor.core.rules import RULES
from monitor.health.batch import Batch, by_box_in_time
from monitor.health.trend import Trend, TrendBounds, TrendPoint, follow_trend
from monitor.health.verdicts import GRADES
from monitor.models.cusum import usual_spikes

Trends = dict[str, Trend]  # one box's, by quantity


class TrendTable(Struct, frozen=True):
    """One quantity of every box after each step, as steps by boxes.

    A step that lacks the quantity is NaN in the tables. In the methods, it stands as the step before it did.
    """

    level: Floats
    degrading: Floats
    grade: Floats
    suspect: Floats
    # By box, before the batch.
    level_before: Floats
    degrading_before: Floats
    grade_before: Floats

    def held_level(self) -> Floats:
        return forward_fill(self.level, self.level_before)

    def is_degrading(self) -> Flags:
        return forward_fill(self.degrading, self.degrading_before) > 0

    def is_alarmed(self) -> Flags:
        return forward_fill(self.grade, self.grade_before) > 0


def follow_trends(
    boxes: list[Trends],
    quantity: str,
    bounds: list[TrendBounds],
    *,
    residual: Floats,
    error: Floats,
    clock_h: Floats,
    on_delay_h: Floats,
    duty: Floats,
    is_unchecked: Flags,
) -> TrendTable:
    """The tables are steps by boxes, and hold the observations that `follow_trend` takes."""
    trends = [box.get(quantity) for box in boxes]
    before = np.array([(one.level, one.degrading, one.grade) if one else (0, 0, 0) for one in trends], float)
    (rows, columns), observations = by_box_in_time((residual, error, clock_h, on_delay_h, duty, is_unchecked))
    followed, spikes = [], usual_spikes([one.cusum for one in trends if one])
    for at, own in observations.items():
        _, _, first_h, *_ = own[0]
        trend = boxes[at][quantity] = trends[at] or Trend(first_h)
        followed += follow_trend(trend, own, bounds[at], spikes)
    tables = np.full((len(TrendPoint._fields), *residual.shape), np.nan)
    tables[:, rows, columns] = np.array(followed, float).reshape(-1, len(tables)).T
    return TrendTable(*tables, *before.T)


def trend_verdicts(
    rule: str,
    source: str,
    table: TrendTable,
    batch: Batch,
    heard: Floats,
    describe: Callable[[int, int], tuple[str, float]],
) -> Iterator[Verdict]:
    """At each change of grade, and once more at the end for the present value.

    `describe` gives the message and the value for a row and a column.
    """
    calm = f"{rule.removesuffix('_trend')} is back to this bearing's baseline."
    for at in np.flatnonzero((table.grade > 0).any(axis=0) | (table.grade_before > 0)).tolist():
        rows, position = np.flatnonzero(table.grade[:, at] >= 0), batch.layout.positions[at]
        grades = table.grade[rows, at]
        is_told = (np.diff(grades, prepend=table.grade_before[at]) != 0) | (rows == rows[-1:]) & (grades > 0)
        for row in rows[is_told].tolist():
            severity = GRADES[int(table.grade[row, at])]
            message, value = describe(row, at)
            message = f"{message} {RULES[rule].action(severity)}" if severity else calm
            time, step = float(heard[row, at]), float(batch.times[row])
            yield Verdict(time, position, rule, severity, message, value, step, source)
