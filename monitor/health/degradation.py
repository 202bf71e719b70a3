"""The degradation path of one residual: a Wiener process seen through noise, and where it began to climb."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Flags, Floats, Ints, last_known
from monitor.health.ages import Hours
from monitor.health.batch import by_box_in_time
from monitor.health.prior import Decline, Prior
from monitor.health.trend import TrendBounds
from monitor.models.kalman import KalmanFilter
from monitor.models.parabola import Parabola

_TUNING = 0.05  # how fast noise and diffusion are learned, at first and after an onset
_TUNING_STEPS = 500  # it then slows, to a tenth
_TRAIL_SHARE = 0.2  # of the time since the onset
_KNEE = 5.0  # a climb this much steeper than the one so far is a new onset
_INSTANT_H = 1e-6

_CALM_SHARE = 0.25  # of the threshold: the onset is dated back to when the level was last under this
_CALM_RATE = 0.2

# A parabola through the climb averages the noise out, so that noise is not taken for a change of pace.
_READINGS_TO_BEND, _HEIGHT_TO_BEND = 20, 1.75  # and thresholds: with much less, it is a straight line
_NEAR = 0.75  # thresholds: how far it may stray from the filter
_MOST_BEND, _BEND_POWER = 2.0, 2.0  # a climb that has steepened is expected to steepen on
_PAUSE_PACE = 0.2  # of the pace so far: a climb that has paused goes on in the end
_BEND_ERROR, _PAUSE_ERROR = 0.15, 1.5  # of each of those corrections, as a multiple of its size
_HEIGHT_ERROR = 0.2  # of ln(pace), after a climb of one and a half thresholds
_READING_VAR = 4.0  # and its variance after one reading


class PathTable(NamedTuple):
    """What a forecast is told of one signal after each step. NaN for a box without such a sensor."""

    level: Floats
    peak: Floats
    drift: Floats
    drift_var: Floats
    diffusion: Floats
    pace: Floats  # the growth per hour to expect, or 0 if it is not degrading
    pace_error: Floats  # of its logarithm
    threshold: Floats  # 0 until there is a baseline

    def of(self, cells: Ints | Flags | slice) -> "PathTable":
        return PathTable(*(table[cells] for table in self))


class DegradationPath(Struct, gc=False):
    filter: KalmanFilter
    clock_h: float
    onset_h: float
    tuned_steps: int = 0
    threshold: float = 0.0
    degrading: bool = False
    onset_level: float = 0.0
    trail: float = 0.0  # follows the level slowly
    calm_h: float = 0.0  # when the level was last near the trail
    calm_level: float = 0.0
    peak: float = 0.0  # the highest level that lasted

    usual: float = 0.0  # the mean of the last few levels, while it is not degrading
    climb: Parabola | None = None  # through the levels since the onset
    step_h: float = 0.0

    def summary(self) -> tuple[float, ...]:
        """One cell of each table of a `PathTable`."""
        tracked = self.filter
        level, pace, error = _climb(self) if self.degrading else (tracked.level, 0.0, 0.0)
        peak, diffusion = max(self.peak, level * self.degrading), math.sqrt(tracked.diffusion_var)
        return level, peak, tracked.drift, tracked.drift_var, diffusion, pace, error, self.threshold


def follow_paths(
    boxes: list[dict[str, DegradationPath] | None],
    signal: str,
    priors: list[Prior],
    hours: Hours,
    bounds: list[TrendBounds],
    *,
    level: Floats,
    error: Floats,
    degrading: Floats | Flags,
) -> PathTable:
    """`boxes` has each one's paths by signal, or None if it lacks the sensor. Tables are steps by boxes."""
    paths, size = {}, len(PathTable._fields)
    table = np.full((len(level) + 1, len(boxes), size), np.nan)  # its first row is before the batch
    for at, (box, prior) in enumerate(zip(boxes, priors, strict=True)):
        if box is not None:
            path = box.get(signal) or _start_path(hours.before_h[at], getattr(prior, signal), prior.life_h)
            box[signal], paths[at], table[0, at] = path, path, path.summary()
    (rows, columns), steps = by_box_in_time((level, error, hours.watched_h, degrading))
    summaries = [one for at, own in steps.items() for one in _follow_path(paths[at], own, bounds[at])]
    table[rows + 1, columns] = np.reshape(summaries, (-1, size))
    return PathTable(*np.moveaxis(table[last_known(table[..., 0]), np.arange(len(boxes))][1:], -1, 0))


def _start_path(clock_h: float, decline: Decline, life_h: float) -> DegradationPath:
    noise_var, drift_var = (decline.failure_level / 50) ** 2, (decline.failure_level / life_h) ** 2
    return DegradationPath(
        KalmanFilter(noise_var, drift_var, noise_var, decline.diffusion**2), clock_h, clock_h
    )


def _follow_path(
    path: DegradationPath, steps: Iterable[tuple[float, ...]], bounds: TrendBounds
) -> list[tuple[float, ...]]:
    """A step is a level with no spikes, its standard error, the bearing's clock, and whether it degrades."""
    summaries, tracked = [], path.filter
    path.threshold = bounds.threshold
    for level, error, clock_h, degrading in steps:
        hours, path.clock_h = clock_h - path.clock_h, clock_h
        innovation, correlation = tracked.update(level, hours, error * error)
        if hours > _INSTANT_H:
            _tune(path, innovation, correlation, hours, bounds.limit**2)
        if degrading and not path.degrading:
            _restart(path)
        elif path.degrading and not degrading:
            tracked.drift = 0.0
        path.degrading = bool(degrading)
        if degrading or level >= _CALM_SHARE * bounds.threshold:
            path.climb, path.step_h = path.climb or Parabola(), hours
            path.climb.add(clock_h - path.onset_h, level, hours)
        if degrading:
            _find_knee(path, hours)
        else:
            path.usual += (level - path.usual) * _CALM_RATE
            if level < _CALM_SHARE * bounds.threshold:
                path.onset_h, path.onset_level, path.climb = clock_h, path.usual, None
        summaries.append(summary := path.summary())
        path.peak = summary[1]
    return summaries


def _climb(path: DegradationPath) -> tuple[float, float, float]:
    """The level, the pace to expect, and its error."""
    since_h, least = max(path.clock_h - path.onset_h, _INSTANT_H), path.threshold / 2
    few = min(path.step_h / since_h, 1.0)
    tracked, near = path.filter.level, _NEAR * path.threshold
    height = max(tracked - path.onset_level, 0.0) / (_HEIGHT_TO_BEND * path.threshold)
    stiffness = max(min(_READINGS_TO_BEND * few, 1.0), 1 / (1 + min(height, 100.0) ** 4))
    level, late = (path.climb or Parabola()).at(since_h, stiffness)
    # The parabola gives a steadier level than the filter does, but the filter follows a jump.
    level = min(max(level, tracked - near), tracked + near)
    grown = max(level - path.onset_level, least)
    if (bend := max(late, 0.0) * since_h / grown) > 1:
        change = min(bend, _MOST_BEND) ** _BEND_POWER
        error = _BEND_ERROR * math.log(change)
    else:
        change = _PAUSE_PACE + (1 - _PAUSE_PACE) * bend
        error = _PAUSE_ERROR * math.log(change)
    too_low = _HEIGHT_ERROR / max((grown - least) / path.threshold, 0.01)
    too_few = _READING_VAR * few
    return level, change * grown / since_h, math.sqrt(error * error + too_low * too_low + too_few)


def _pace(path: DegradationPath) -> float:
    grown = max(path.filter.level - path.onset_level, path.threshold / 2)
    return grown / max(path.clock_h - path.onset_h, _INSTANT_H)


def _tune(
    path: DegradationPath, innovation: float, correlation: float, hours: float, most_var: float
) -> None:
    tracked, steps = path.filter, path.tuned_steps + 1
    path.tuned_steps = steps
    tracked.adapt(innovation, correlation, _TUNING / (1 + steps / _TUNING_STEPS if steps < 4500 else 10))
    if not most_var / 1e4 < tracked.noise_var < most_var:
        tracked.noise_var = min(max(tracked.noise_var, most_var / 1e4), most_var)
    if not tracked.noise_var / 1e4 < (wander := tracked.diffusion_var * hours) < most_var:
        tracked.diffusion_var = min(max(wander, tracked.noise_var / 1e4), most_var) / hours
    # Diffusion bounds how well a drift can be known. A filter that began with too little is too sure.
    watched_h = path.clock_h - (path.onset_h if path.degrading else 0.0) + hours
    least_var = steps / (steps + _TUNING_STEPS / 5) * tracked.diffusion_var / watched_h
    if tracked.drift_var < least_var:
        tracked.drift_var = least_var


def _find_knee(path: DegradationPath, hours: float) -> None:
    """Damage grows in stages, and a slow one says little about the fast one that follows."""
    level, lag_h = path.filter.level, _TRAIL_SHARE * (path.clock_h - path.onset_h) + _INSTANT_H
    path.trail += (level - path.trail) * hours / (lag_h + hours)
    if level - path.trail < path.threshold / 2:
        path.calm_h, path.calm_level = path.clock_h, level
        return
    grown = level - path.calm_level
    if grown > 2 * path.threshold and grown > _KNEE * _pace(path) * (path.clock_h - path.calm_h):
        path.onset_h, path.onset_level = path.calm_h, path.calm_level
        path.climb, since_h = Parabola(), path.clock_h - path.onset_h
        for share in 1 / 6, 1 / 2, 5 / 6:  # the levels since then were not kept, so a line stands for them
            path.climb.add(share * since_h, path.onset_level + share * grown, since_h / 3)
        _restart(path)


def _restart(path: DegradationPath) -> None:
    """What came before an onset says nothing of the drift after it."""
    tracked = path.filter
    tracked.drift = _pace(path)
    tracked.drift_var, tracked.cross_var = tracked.drift**2, 0.0
    path.trail = path.calm_level = tracked.level
    path.calm_h, path.tuned_steps = path.clock_h, 0
