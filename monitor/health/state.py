"""One bearing's model state, and a step forward."""

import math
from typing import NamedTuple

from msgspec import Struct, field

from monitor.core.events import Stage
from monitor.health.heat import Heat, follow_heat
from monitor.health.latch import Latch, follow_latch
from monitor.health.model_file import Hazard
from monitor.health.normal import clip
from monitor.health.prior import Prior
from monitor.health.step import Step
from monitor.health.track import Track, follow_track, pace, start_track
from monitor.health.vibration import Shaking, follow_vibration, is_known
from monitor.times import DAY

_OLDEST_H = 1e9
_USAGE_DAYS = 60.0  # how far back usage is averaged
_MOST_RMS = 4.0  # the covariates stop here, since no fit has seen more
_MOST_KURTOSIS = 2.0


class Usage(Struct, array_like=True, gc=False):
    """Sums over the last weeks."""

    time: float | None = None
    days: float = 0.0
    run_h: float = 0.0
    distance_km: float = 0.0
    measured_h: float = 0.0  # the hours that the distance belongs to


class Wear(Struct, gc=False):
    """No normal depends on the fleet model, so a new model keeps every bearing's history.

    The parts are stored by position, which halves their size: add their fields at the end only.
    """

    age_h: float = 0.0
    clock_h: float = 0.0  # operating hours under watch, which no correction of the age disturbs
    cumulative_hazard: float = 0.0
    run_in: bool = True
    usage: Usage = field(default_factory=Usage)
    shaking: Shaking = field(default_factory=Shaking)
    heat: Heat = field(default_factory=Heat)
    vibration: Track | None = None
    temperature: Track | None = None
    vibration_alarm: Latch = field(default_factory=Latch)
    temperature_alarm: Latch = field(default_factory=Latch)


class Course(NamedTuple):
    """Where one signal stands, and how it moves."""

    level: float
    peak: float
    drift: float
    drift_var: float
    diffusion: float
    pace: float  # growth per hour since the onset; 0 unless degrading
    threshold: float


class Evidence(Struct, frozen=True, gc=False):
    """All that a forecast needs, as it stood after one step."""

    prior: Prior
    age_h: float
    stage: Stage
    cumulative_hazard: float
    rms_excess: float
    kurtosis_excess: float
    vibration: Course | None
    temperature: Course | None
    km_per_h: float | None
    hours_per_day: float | None


def advance(wear: Wear, step: Step, prior: Prior) -> Evidence:
    run_h = follow(wear, step, prior)
    rms, kurtosis = covariates(wear)
    hazard, usage = prior.hazard, wear.usage
    before = _baseline_hazard(hazard, wear.age_h)
    if usage.time is None:  # hours run before the first sight are taken to have been normal ones
        wear.cumulative_hazard = before
    wear.age_h = min(wear.age_h + run_h, _OLDEST_H)
    gathered = max(_baseline_hazard(hazard, wear.age_h) - before, 0.0)
    wear.cumulative_hazard += gathered * math.exp(log_risk(hazard, rms, kurtosis))
    _count_usage(usage, step, run_h)
    return Evidence(
        prior,
        wear.age_h,
        _stage(wear),
        wear.cumulative_hazard,
        rms,
        kurtosis,
        _course(wear.vibration),
        _course(wear.temperature),
        usage.distance_km / usage.measured_h if usage.distance_km > 0 and usage.measured_h > 1e-6 else None,
        usage.run_h / usage.days if usage.days >= 1 and usage.run_h > 1e-6 else None,
    )


def follow(wear: Wear, step: Step, prior: Prior) -> float:
    """The part of a step that a fit needs too: normals, tracks and alarms. Returns the hours run."""
    run_h = clip(step.run_h, 0.0, _OLDEST_H)
    wear.clock_h += run_h
    if step.vibration:
        _advance_vibration(wear, step, prior)
    if step.temperature_c is not None:
        _advance_temperature(wear, step, prior)
    return run_h


def covariates(wear: Wear) -> tuple[float, float]:
    """For RMS and for kurtosis, ln of the ratio to the normal, or 0 below it."""
    rms = clip(wear.vibration.level, 0.0, _MOST_RMS) if wear.vibration else 0.0
    return rms, clip(wear.shaking.kurtosis, 0.0, _MOST_KURTOSIS)


def log_risk(hazard: Hazard, rms_excess: float, kurtosis_excess: float) -> float:
    """Whatever a small fit says, more vibration is never taken for good news."""
    return max(hazard.rms_effect, 0.0) * rms_excess + max(hazard.kurtosis_effect, 0.0) * kurtosis_excess


def _baseline_hazard(hazard: Hazard, age_h: float) -> float:
    return (
        math.exp(min(hazard.shape * math.log(age_h / hazard.scale_h + 1e-300), 100.0)) if age_h > 0 else 0.0
    )


def _advance_vibration(wear: Wear, step: Step, prior: Prior) -> None:
    track = wear.vibration = wear.vibration or start_track(wear.clock_h, prior.vibration, prior.life_h)
    departure = follow_vibration(wear.shaking, step.vibration, prior.trend_ratio, suspect=track.score > 0)
    if departure is None:
        return
    if known := is_known(wear.shaking, wear.clock_h):
        follow_latch(wear.vibration_alarm, departure, wear.clock_h)
    follow_track(track, departure, wear.clock_h, alarmed=wear.vibration_alarm.grade > 0)
    if known and track.level > -departure.threshold / 4:  # it has stopped getting quieter
        wear.run_in = False


def _advance_temperature(wear: Wear, step: Step, prior: Prior) -> None:
    track = wear.temperature = wear.temperature or start_track(wear.clock_h, prior.temperature, prior.life_h)
    # Heat comes last in a decline, and may creep in slowly enough to be taken for normal.
    suspect = track.degrading or (wear.vibration_alarm.grade > 0 and track.threshold > 0)
    departure = follow_heat(wear.heat, step, wear.clock_h, prior.trend_rise_k, suspect)
    if departure is None:
        return
    follow_latch(wear.temperature_alarm, departure, wear.clock_h)
    follow_track(track, departure, wear.clock_h, alarmed=wear.temperature_alarm.grade > 0)
    wear.run_in = False


def _count_usage(usage: Usage, step: Step, run_h: float) -> None:
    days = 0.0 if usage.time is None else min(max(step.time - usage.time, 0.0) / DAY, 1e6)
    kept = math.exp(-days / _USAGE_DAYS)
    usage.days = usage.days * kept + days
    usage.run_h = usage.run_h * kept + (0.0 if usage.time is None else min(run_h, 24 * days))
    usage.time = step.time
    if step.distance_km is not None:
        usage.distance_km = usage.distance_km * kept + clip(step.distance_km, 0.0, 1e12)
        usage.measured_h = usage.measured_h * kept + run_h


def _stage(wear: Wear) -> Stage:
    if (wear.vibration and wear.vibration.degrading) or (wear.temperature and wear.temperature.degrading):
        return "degrading"
    return "run-in" if wear.run_in else "stable"


def _course(track: Track | None) -> Course | None:
    if track is None:
        return None
    return Course(
        track.level,
        track.peak,
        track.drift,
        track.drift_var,
        math.sqrt(track.diffusion_var),
        pace(track) if track.degrading else 0.0,
        track.threshold,
    )
