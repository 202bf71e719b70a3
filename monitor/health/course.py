"""The course of one residual: a Wiener process seen through noise, and the point where it began to climb."""

import math
from collections.abc import Iterable

from msgspec import Struct

from monitor.health.prior import Decline
from monitor.health.trend import Bounds
from monitor.models.kalman import KalmanFilter

_TUNING = 0.05  # how fast noise and diffusion are learned, at first and after an onset
_TUNING_STEPS = 500  # it then slows, to a tenth
_TRAIL_SHARE = 0.2  # of the time since the onset
_KNEE = 5.0  # a climb this much steeper than the one so far is a new onset
_INSTANT_H = 1e-6

# What a forecast is told after each step. The pace is the growth per hour since the onset, or 0.
COURSE_FIELDS = ("level", "peak", "drift", "drift_var", "diffusion", "pace", "threshold")


class Course(Struct, gc=False):
    filter: KalmanFilter
    clock_h: float
    onset_h: float
    tuned_steps: int = 0
    threshold: float = 0.0
    degrading: bool = False
    decline_h: float = 0.0  # the first onset of this decline; a knee moves only `onset_h`
    onset_level: float = 0.0
    trail: float = 0.0  # follows the level slowly
    calm_h: float = 0.0  # when the level was last near the trail
    calm_level: float = 0.0
    peak: float = 0.0  # the highest level that lasted

    def summary(self) -> tuple[float, ...]:
        """The values of `COURSE_FIELDS`."""
        tracked, pace = self.filter, _pace(self) if self.degrading else 0.0
        diffusion = math.sqrt(tracked.diffusion_var)
        return tracked.level, self.peak, tracked.drift, tracked.drift_var, diffusion, pace, self.threshold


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
            course.decline_h = course.onset_h
            _restart(course)
        elif course.degrading and not degrading:
            tracked.drift = 0.0
        course.degrading = bool(degrading)
        if degrading:
            course.peak = max(course.peak, tracked.level)
            _find_knee(course, hours)
        elif level < bounds.threshold / 2:
            course.onset_h, course.onset_level = clock_h, tracked.level
        summaries.append(course.summary())
    return summaries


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
        _restart(course)


def _restart(course: Course) -> None:
    """What came before an onset says nothing of the drift after it."""
    tracked = course.filter
    tracked.drift = _pace(course)
    tracked.drift_var, tracked.cross_var = tracked.drift**2, 0.0
    course.trail = course.calm_level = tracked.level
    course.calm_h, course.tuned_steps = course.clock_h, 0
