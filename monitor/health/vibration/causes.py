"""Vibration that is not the box's own bearing: a wheel flat, or a neighbour's damage.

A flat shakes both boxes of its axle alike, and comes at once. A damaged bearing shakes its own box most, and
its neighbours feel a weaker copy. Track, which shakes the whole train, is taken out before this.
"""

import math

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Flags, Floats
from monitor.core.events import Severity, Verdict
from monitor.core.positions import Location
from monitor.core.rules import RULES
from monitor.health.batch import Batch
from monitor.health.trend import despike
from monitor.health.vibration.residuals import ratio_of
from monitor.times import DAY

# The most of a source's excess amplitude that reaches its mate, its bogie and its car.
_REACHES_MATE, _REACHES_BOGIE, _REACHES_CAR = 0.65, 0.5, 0.3
_SLACK = 0.15
_SOURCE = 0.3  # the least residual that has copies
_KURTOSIS_COPY, _STRONG_SOURCE = 0.75, 0.5
_FLAT_JUMP, _FLAT_ALIKE = math.log(1.7), 0.35
_FLAT_READINGS, _FLAT_H, _FLAT_GONE_READINGS = 3, 0.9, 8
_AWAIT_MATE_S = 1.5 * DAY


class BoxResiduals(Struct, gc=False):
    """One box's residuals, as they are and smoothed."""

    time: float = 0.0
    risen: float = 0.0  # when the amplitude last left its baseline
    amplitude: float = 0.0
    kurtosis: float = 0.0
    recent: list[float] = []
    recent_kurtosis: list[float] = []
    level: float = 0.0
    kurtosis_level: float = 0.0
    kurtosis_peak: float = 0.0  # while it is degrading; kurtosis falls again as damage spreads


class WheelState(Struct, gc=False):
    before: float = 0.0  # what both boxes shared before the jump
    readings: int = 0
    since_h: float = 0.0
    calm: int = 0
    is_flat: bool = False


class Causes(Struct, frozen=True):
    """Steps by boxes."""

    amplitude: Floats  # how much of each residual the wheel explains
    kurtosis: Floats
    is_copy: Flags
    awaits_mate: Flags  # a flat cannot be ruled out until the other box has been heard
    verdicts: list[Verdict]


def find_causes(
    residuals: list[BoxResiduals],
    wheels: dict[str, WheelState],
    batch: Batch,
    amplitude: Floats,
    kurtosis: Floats,
    heard: Floats,
    clock_h: Floats,
    is_fast: Flags,
    degrading: list[bool],
) -> Causes:
    """The tables are steps by boxes, but `clock_h` is the train's running clock."""
    layout = batch.layout
    none = np.zeros(amplitude.shape, dtype=bool)
    causes = Causes(batch.blank(0.0), batch.blank(0.0), none, none.copy(), [])
    is_one_bogie, mates = len(layout.locations) <= 4, layout.bogie[:, 0].tolist()
    for columns in (columns for columns in layout.cars().values() if len(columns) > 1):
        tables = (table[:, columns].tolist() for table in (amplitude, kurtosis, heard))
        for row, (amplitudes, kurtoses, times) in enumerate(zip(*tables, strict=True)):
            fresh, sources = [], []
            for at, value, peaked, time in zip(columns, amplitudes, kurtoses, times, strict=True):
                box = residuals[at]
                if value == value:
                    if value > _SOURCE and (mate := mates[at]) >= 0:
                        box.risen = box.risen if box.amplitude > _SOURCE else time
                        is_behind = time - _AWAIT_MATE_S < residuals[mate].time < box.risen
                        causes.awaits_mate[row, at] = (
                            is_behind and amplitude[row, mate] != amplitude[row, mate]
                        )
                    _follow(box, time, value, peaked, degrading[at])
                    fresh.append(at)
                if box.level > _SOURCE or box.kurtosis_peak > _SOURCE or box.amplitude > _FLAT_JUMP:
                    sources.append(at)
            for at in fresh if sources else ():
                own = layout.locations[at]
                reaches = (
                    (residuals[s], _reach(own, layout.locations[s], is_one_bogie)) for s in sources if s != at
                )
                causes.is_copy[row, at] = any(
                    _is_copy(residuals[at], source, reach) for source, reach in reaches
                )
            for left, right in {tuple(sorted((at, mates[at]))) for at in fresh if mates[at] >= 0}:
                name = layout.locations[left].axle_name
                wheel = wheels.get(name) or wheels.setdefault(name, WheelState())
                shared = min(residuals[left].amplitude, residuals[right].amplitude)
                is_wear = degrading[left] and degrading[right]
                if (shared - wheel.before < _FLAT_JUMP or is_wear) and not wheel.readings:
                    wheel.before += (max(shared, 0.0) - wheel.before) / 4
                    continue
                was_flat, is_copy = wheel.is_flat, causes.is_copy[row, left] or causes.is_copy[row, right]
                _follow_wheel(
                    wheel, residuals[left], residuals[right], float(clock_h[row]), is_copy, is_fast[row, left]
                )
                if wheel.readings:
                    causes.amplitude[row, [left, right]] = max(shared, 0.0)
                    causes.kurtosis[row, [left, right]] = np.inf  # a flat's impacts swamp any bearing's
                if wheel.is_flat or was_flat:  # while it stands, for its present value
                    time = max(residuals[left].time, residuals[right].time)
                    causes.verdicts.append(
                        _verdict(name, wheel.is_flat, shared, time, float(batch.times[row]))
                    )
    return causes


def _follow(box: BoxResiduals, time: float, amplitude: float, kurtosis: float, degrading: bool) -> None:
    share = 0.25 if time - box.time < DAY / 12 else 0.7
    box.time, box.amplitude = time, amplitude
    box.level += share * (despike(box.recent, amplitude) - box.level)
    if kurtosis == kurtosis:
        box.kurtosis = kurtosis
        box.kurtosis_level += share * (despike(box.recent_kurtosis, kurtosis) - box.kurtosis_level)
    box.kurtosis_peak = box.kurtosis_level if not degrading else max(box.kurtosis_level, box.kurtosis_peak)


def _reach(box: Location, source: Location, is_one_bogie: bool) -> float:
    if box.axle == source.axle:
        return _REACHES_MATE
    return _REACHES_BOGIE if box.bogie == source.bogie or is_one_bogie else _REACHES_CAR


def _is_copy(box: BoxResiduals, source: BoxResiduals, reach: float) -> bool:
    """By the smoothed levels, or while a source has just leapt, by the latest."""
    has_leapt = source.amplitude - source.level > _SOURCE
    own, theirs = (math.expm1(min(one.amplitude if has_leapt else one.level, 50.0)) for one in (box, source))
    peak = max(source.kurtosis_peak, source.kurtosis if has_leapt else 0.0)
    is_masked = theirs > _STRONG_SOURCE and box.kurtosis_level < math.log(2)
    return own <= reach * max(theirs, 0.0) + _SLACK and (
        box.kurtosis_level <= _KURTOSIS_COPY * peak or is_masked
    )


def _follow_wheel(
    wheel: WheelState, left: BoxResiduals, right: BoxResiduals, clock_h: float, is_copy: bool, is_fast: bool
) -> None:
    jump = min(left.amplitude, right.amplitude) - wheel.before
    if wheel.is_flat:
        wheel.calm = wheel.calm + int(is_fast) if jump < _FLAT_JUMP / 2 else 0
        if wheel.calm >= _FLAT_GONE_READINGS:
            wheel.is_flat, wheel.readings = False, 0
        return
    unlike = abs(left.amplitude - right.amplitude) > _FLAT_ALIKE * (2 if wheel.readings else 1.5)
    if (
        jump < _FLAT_JUMP * 0.7
        or unlike
        or (is_copy and (not wheel.readings or wheel.readings >= _FLAT_READINGS))
    ):
        wheel.readings = 0
        wheel.before += jump / 8
        return
    wheel.since_h, wheel.readings = wheel.since_h if wheel.readings else clock_h, wheel.readings + 1
    # Slow sensors may each meet rough track once, so the jump must show in their smoothed levels too.
    has_lasted = min(left.level, right.level) - wheel.before > _FLAT_JUMP / 2
    is_alike = has_lasted and abs(left.level - right.level) < _FLAT_ALIKE and not is_copy
    wheel.is_flat, wheel.calm = (
        wheel.readings >= _FLAT_READINGS and clock_h - wheel.since_h >= _FLAT_H and is_alike,
        0,
    )


def _verdict(name: str, is_flat: bool, shared: float, time: float, step: float) -> Verdict:
    ratio = ratio_of(shared)
    if not is_flat:
        return Verdict(time, name, "wheel", None, "the axle runs smoothly again.", ratio, step)
    fault = f"both boxes of this axle leapt to {ratio:.1f} times their usual vibration, as with a wheel flat."
    return Verdict(
        time, name, "wheel", Severity.WARNING, f"{fault} {RULES['wheel'].actions.warning}", ratio, step
    )
