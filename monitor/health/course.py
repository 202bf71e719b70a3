"""The course of one residual: a Wiener process seen through noise, and the point where it began to climb."""

import math
from collections.abc import Iterable

from msgspec import Struct

from monitor.health.prior import Decline
from monitor.health.trend import Bounds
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

# What a forecast is told after each step. The pace is the growth per hour to expect, or 0 if it is not
# degrading, and its error is that of its logarithm.
COURSE_FIELDS = ("level", "peak", "drift", "drift_var", "diffusion", "pace", "pace_error", "threshold")


class Course(Struct, gc=False):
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
        """The values of `COURSE_FIELDS`."""
        tracked = self.filter
        level, pace, error = _climb(self) if self.degrading else (tracked.level, 0.0, 0.0)
        peak, diffusion = max(self.peak, level * self.degrading), math.sqrt(tracked.diffusion_var)
        return level, peak, tracked.drift, tracked.drift_var, diffusion, pace, error, self.threshold


def start_course(clock_h: float, decline: Decline, life_h: float) -> Course:
    noise_var, drift_var = (decline.failure_level / 50) ** 2, (decline.failure_level / life_h) ** 2
    return Course(KalmanFilter(noise_var, drift_var, noise_var, decline.diffusion**2), clock_h, clock_h)


def follow_course(
    course: Course, steps: Iterable[tuple[float, float, float, bool]], bounds: Bounds
) -> list[tuple[float, ...]]:
    """A step is a level with no spikes, its doubt, the bearing's clock, and whether it is degrading."""
    summaries, tracked = [], course.filter
    course.threshold = bounds.threshold
    for level, doubt, clock_h, degrading in steps:
        hours, course.clock_h = clock_h - course.clock_h, clock_h
        innovation, correlation = tracked.update(level, hours, doubt * doubt)
        if hours > _INSTANT_H:
            _tune(course, innovation, correlation, hours, bounds.limit**2)
        if degrading and not course.degrading:
            _restart(course)
        elif course.degrading and not degrading:
            tracked.drift = 0.0
        course.degrading = bool(degrading)
        if degrading or level >= _CALM_SHARE * bounds.threshold:
            course.climb, course.step_h = course.climb or Parabola(), hours
            course.climb.add(clock_h - course.onset_h, level, hours)
        if degrading:
            _find_knee(course, hours)
        else:
            course.usual += (level - course.usual) * _CALM_RATE
            if level < _CALM_SHARE * bounds.threshold:
                course.onset_h, course.onset_level, course.climb = clock_h, course.usual, None
        summaries.append(summary := course.summary())
        course.peak = summary[1]
    return summaries


def _climb(course: Course) -> tuple[float, float, float]:
    """The level, the pace to expect, and its error."""
    since_h, least = max(course.clock_h - course.onset_h, _INSTANT_H), course.threshold / 2
    few = min(course.step_h / since_h, 1.0)
    tracked, near = course.filter.level, _NEAR * course.threshold
    height = max(tracked - course.onset_level, 0.0) / (_HEIGHT_TO_BEND * course.threshold)
    stiffness = max(min(_READINGS_TO_BEND * few, 1.0), 1 / (1 + min(height, 100.0) ** 4))
    level, late = (course.climb or Parabola()).at(since_h, stiffness)
    # The parabola gives a steadier level than the filter does, but the filter follows a jump.
    level = min(max(level, tracked - near), tracked + near)
    grown = max(level - course.onset_level, least)
    if (bend := max(late, 0.0) * since_h / grown) > 1:
        change = min(bend, _MOST_BEND) ** _BEND_POWER
        error = _BEND_ERROR * math.log(change)
    else:
        change = _PAUSE_PACE + (1 - _PAUSE_PACE) * bend
        error = _PAUSE_ERROR * math.log(change)
    too_low = _HEIGHT_ERROR / max((grown - least) / course.threshold, 0.01)
    too_few = _READING_VAR * few
    return level, change * grown / since_h, math.sqrt(error * error + too_low * too_low + too_few)


def _pace(course: Course) -> float:
    grown = max(course.filter.level - course.onset_level, course.threshold / 2)
    return grown / max(course.clock_h - course.onset_h, _INSTANT_H)


def _tune(course: Course, innovation: float, correlation: float, hours: float, most_var: float) -> None:
    tracked, steps = course.filter, course.tuned_steps + 1
    course.tuned_steps = steps
    tracked.adapt(innovation, correlation, _TUNING / (1 + steps / _TUNING_STEPS if steps < 4500 else 10))
    if not most_var / 1e4 < tracked.noise_var < most_var:
        tracked.noise_var = min(max(tracked.noise_var, most_var / 1e4), most_var)
    if not tracked.noise_var / 1e4 < (wander := tracked.diffusion_var * hours) < most_var:
        tracked.diffusion_var = min(max(wander, tracked.noise_var / 1e4), most_var) / hours
    # Diffusion bounds how well a drift can be known. A filter that began with too little is too sure.
    watched_h = course.clock_h - (course.onset_h if course.degrading else 0.0) + hours
    least_var = steps / (steps + _TUNING_STEPS / 5) * tracked.diffusion_var / watched_h
    if tracked.drift_var < least_var:
        tracked.drift_var = least_var


def _find_knee(course: Course, hours: float) -> None:
    """Damage grows in stages, and a slow one says little about the fast one that follows."""
    level, lag_h = course.filter.level, _TRAIL_SHARE * (course.clock_h - course.onset_h) + _INSTANT_H
    course.trail += (level - course.trail) * hours / (lag_h + hours)
    if level - course.trail < course.threshold / 2:
        course.calm_h, course.calm_level = course.clock_h, level
        return
    grown = level - course.calm_level
    if grown > 2 * course.threshold and grown > _KNEE * _pace(course) * (course.clock_h - course.calm_h):
        course.onset_h, course.onset_level = course.calm_h, course.calm_level
        course.climb, since_h = Parabola(), course.clock_h - course.onset_h
        for share in 1 / 6, 1 / 2, 5 / 6:  # the levels since then were not kept, so a line stands for them
            course.climb.add(share * since_h, course.onset_level + share * grown, since_h / 3)
        _restart(course)


def _restart(course: Course) -> None:
    """What came before an onset says nothing of the drift after it."""
    tracked = course.filter
    tracked.drift = _pace(course)
    tracked.drift_var, tracked.cross_var = tracked.drift**2, 0.0
    course.trail = course.calm_level = tracked.level
    course.calm_h, course.tuned_steps = course.clock_h, 0
