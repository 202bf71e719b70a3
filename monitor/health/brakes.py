"""A dragging brake: a whole bogie or car that stays warm for longer than any stop takes."""

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats, hold, low_median
from monitor.core.events import Verdict
from monitor.core.rules import RULES
from monitor.health.batch import LOOKBACK_S, Batch
from monitor.health.layout import QUORUM
from monitor.health.limits import grade_of, message_of
from monitor.health.verdicts import GRADES

_DRAGS_H = 0.7
_RELEASED_H = 1.0
_STILL_WARM = 0.75  # of its peak; the heat of a stop fades
_BOTH_BOGIES = 0.6  # of the warmest: another bogie this warm makes it the car's brake


class Brake(Struct, gc=False):
    """Of one car."""

    clock_h: float
    grade: int = 0
    changing_h: float = 0.0
    peak_k: float = 0.0
    duty: float = 0.0
    name: str = ""


def watch_brakes(
    brakes: dict[str, Brake], batch: Batch, residual_k: Floats, times: Floats, clock_h: Floats, duty: Floats
) -> list[Verdict]:
    """`residual_k` is steps by boxes, and the rest have a value for each step."""
    verdicts, layout, rule = [], batch.layout, RULES["brake"]
    for car, columns in layout.cars().items():
        limit = batch.classes[columns[0]].limit(rule.name)
        if car not in brakes and not (residual_k[:, columns] >= limit.lowest).any():
            continue
        bogies = sorted({layout.locations[at].bogie for at in columns})
        members = [[at for at in columns if layout.locations[at].bogie == bogie] for bogie in bogies]
        held = hold(residual_k, batch.times, LOOKBACK_S)
        warmth_k = np.column_stack([low_median(held[:, own], QUORUM) for own in members])
        brake = brakes.setdefault(car, Brake(float(clock_h[0])))
        for row in np.flatnonzero(~np.isnan(warmth_k).all(axis=1) & (duty > 0)).tolist():
            hours, brake.clock_h = float(clock_h[row]) - brake.clock_h, float(clock_h[row])
            value = float(np.nanmax(warmth_k[row]))
            grade = grade_of(limit, value, brake.grade)
            if grade < brake.grade and duty[row] < 0.7 * brake.duty:
                continue
            brake.changing_h = brake.changing_h + min(hours, _DRAGS_H / 2) if grade != brake.grade else 0.0
            brake.peak_k = max(value, brake.peak_k) if brake.changing_h else 0.0
            if grade > brake.grade and value < _STILL_WARM * brake.peak_k:
                continue
            if brake.changing_h < (_DRAGS_H if grade > brake.grade else _RELEASED_H):
                continue
            if not brake.grade:
                is_car = np.count_nonzero(warmth_k[row] >= _BOTH_BOGIES * value) > 1
                brake.name = f"{car}-car" if is_car else f"{car}-bogie{bogies[np.nanargmax(warmth_k[row])]}"
            brake.grade, brake.changing_h, brake.duty = grade, 0.0, float(duty[row])
            message = message_of(rule, limit, value, grade)
            step = float(batch.times[row])
            verdicts.append(
                Verdict(float(times[row]), brake.name, rule.name, GRADES[grade], message, value, step)
            )
        if not brake.grade and not brake.changing_h:
            del brakes[car]
    return verdicts
