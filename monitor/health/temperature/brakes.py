"""A dragging brake: a whole bogie or car that stays warm for longer than any stop takes."""

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats, hold, low_median
from monitor.core.events import Verdict
from monitor.core.rules import RULES
from monitor.core.settings.schema import Limit
from monitor.health.batch import LOOKBACK_S, Batch
from monitor.health.layout import QUORUM
from monitor.health.limits import grade_of, message_of
from monitor.health.verdicts import GRADES, LIKE_DUTY
from monitor.times import HOUR

_WARM_H, _OVER_H = 0.95, 0.45  # over half the limit, and over the limit
_BEYOND_BRAKING = 2.75  # limits: no stop leaves one bogie so much warmer, so this need not last
_RELEASED_H, _LONGEST_STOP_H = 1.0, 0.5
_STILL_WARM = 0.8  # of its peak; the heat of a stop fades
_BOTH_BOGIES = 0.6  # of the warmest: another bogie this warm makes it the car's brake


class BrakeState(Struct, gc=False):
    """Of one car."""

    time: float
    grade: int = 0
    changing_h: float = 0.0
    warm_h: float = 0.0
    peak_k: float = 0.0
    duty: float = 0.0
    name: str = ""


def watch_brakes(
    brakes: dict[str, BrakeState], batch: Batch, residual_k: Floats, times: Floats, duty: Floats
) -> list[Verdict]:
    """`residual_k` is steps by boxes, and the rest have a value for each step."""
    verdicts, layout, rule = [], batch.layout, RULES["brake"]
    for car, columns in layout.cars().items():
        limit = batch.classes[columns[0]].limit(rule.name)
        if car not in brakes and not (residual_k[:, columns] >= limit.lowest / 2).any():
            continue
        bogies = sorted({layout.locations[at].bogie for at in columns})
        members = [[at for at in columns if layout.locations[at].bogie == bogie] for bogie in bogies]
        held = hold(residual_k, batch.times, LOOKBACK_S)
        warmth_k = np.column_stack([low_median(held[:, own], QUORUM) for own in members])
        brake = brakes.setdefault(car, BrakeState(float(times[0])))
        for row in np.flatnonzero(~np.isnan(warmth_k).all(axis=1) & (duty > 0)).tolist():
            value = float(np.nanmax(warmth_k[row]))
            time, step = float(times[row]), float(batch.times[row])
            if brake.grade:  # for its present value
                verdicts.append(Verdict(time, brake.name, rule.name, GRADES[brake.grade], "", value, step))
            if (grade := _follow(brake, limit, time, value, float(duty[row]))) == brake.grade:
                continue
            if not brake.grade:
                is_car = np.count_nonzero(warmth_k[row] >= _BOTH_BOGIES * value) > 1
                warmest = layout.locations[members[np.nanargmax(warmth_k[row])][0]]
                brake.name = warmest.car_name if is_car else warmest.bogie_name
            brake.grade, brake.changing_h, brake.duty = grade, 0.0, float(duty[row])
            message = message_of(rule, limit, value, grade)
            verdicts.append(Verdict(time, brake.name, rule.name, GRADES[grade], message, value, step))
        if not brake.grade and not brake.warm_h:
            del brakes[car]
    return verdicts


def _follow(brake: BrakeState, limit: Limit, time: float, value: float, duty: float) -> int:
    """The grade that is due. A short stop counts as time, since the heat of braking fades in it too."""
    hours, brake.time = min((time - brake.time) / HOUR, _LONGEST_STOP_H), time
    grade = grade_of(limit, value, brake.grade)
    is_warm = value >= limit.lowest / 2
    brake.warm_h = brake.warm_h + hours if is_warm else 0.0
    brake.peak_k = max(value, brake.peak_k) if is_warm else 0.0
    if grade < brake.grade and duty < LIKE_DUTY * brake.duty:
        return brake.grade
    brake.changing_h = brake.changing_h + hours if grade != brake.grade else 0.0
    if grade < brake.grade:
        return grade if brake.changing_h >= _RELEASED_H else brake.grade
    has_lasted = (
        brake.warm_h >= _WARM_H and brake.changing_h >= _OVER_H and value >= _STILL_WARM * brake.peak_k
    )
    return grade if has_lasted or grade == 2 or value >= _BEYOND_BRAKING * limit.lowest else brake.grade
