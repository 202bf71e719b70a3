"""The course of one departure: a Wiener process seen through noise, and the point where it began to climb."""

import math

from msgspec import Struct

from monitor.health.normal import Departure, clip
from monitor.health.prior import Decline

_ONSET_SCORE = 3.0  # a step scores 1 at most, so no spike is an onset
_FULL_SCORE = 12.0
_JUMP = 4.0  # standard deviations
_TUNING = 0.05  # how fast noise and diffusion are learned, at first and after an onset
_TUNING_STEPS = 500  # it then slows, to a tenth
_TRAIL_SHARE = 0.2  # of the time since the onset
_KNEE = 5.0  # a climb this much steeper than the one so far is a new onset
_INSTANT_H = 1e-6


class Track(Struct, array_like=True, gc=False):
    clock_h: float = 0.0
    # The Kalman filter.
    level: float = 0.0
    drift: float = 0.0
    level_var: float = 0.0
    cross_var: float = 0.0
    drift_var: float = 0.0
    noise_var: float = 0.0
    diffusion_var: float = 0.0
    surprise: float = 0.0  # the late innovations, in standard deviations
    tuned_steps: int = 0
    # The change-point detector: a cumulative sum of the steps above the threshold, less those below.
    threshold: float = 0.0
    score: float = 0.0
    degrading: bool = False
    false_onsets: int = 0
    decline_h: float = 0.0  # the first onset of this decline; a knee moves only `onset_h`
    onset_h: float = 0.0
    onset_level: float = 0.0
    trail: float = 0.0  # follows the level slowly
    calm_h: float = 0.0  # when the level was last near the trail
    calm_level: float = 0.0
    peak: float = 0.0  # the highest level that lasted


def start_track(clock_h: float, decline: Decline, life_h: float) -> Track:
    noise_var = (decline.failure_level / 50) ** 2
    return Track(
        clock_h=clock_h,
        level_var=noise_var,
        drift_var=(decline.failure_level / life_h) ** 2,
        noise_var=noise_var,
        diffusion_var=decline.diffusion**2,
        onset_h=clock_h,
    )


def follow_track(track: Track, departure: Departure, clock_h: float, alarmed: bool = False) -> None:
    """An alarm that stands is proof of a decline, and may come sooner than the detector's own."""
    hours, track.clock_h = clock_h - track.clock_h, clock_h
    _filter(track, departure, hours)
    _detect(track, departure, alarmed)
    if track.degrading:
        track.peak = max(track.peak, track.level)
        _find_knee(track, hours)


def pace(track: Track) -> float:
    """Growth per hour since the onset."""
    grown = max(track.level - track.onset_level, track.threshold / 2)
    return grown / max(track.clock_h - track.onset_h, _INSTANT_H)


def _filter(track: Track, departure: Departure, hours: float) -> None:
    track.level += track.drift * hours
    track.level_var += hours * (2 * track.cross_var + hours * track.drift_var + track.diffusion_var)
    track.cross_var += hours * track.drift_var

    error = departure.value - track.level
    noise_var = track.noise_var + departure.doubt**2
    surprise = error / math.sqrt(track.level_var + noise_var)
    if abs(surprise) > _JUMP:  # spikes are gone already, so this is real: follow it, but not as drift
        track.level_var += error * error
    total = track.level_var + noise_var
    level_gain, drift_gain = track.level_var / total, track.cross_var / total
    track.level += level_gain * error
    track.drift += drift_gain * error
    track.drift_var = clip(track.drift_var - drift_gain * track.cross_var, 0.0)
    track.cross_var *= noise_var / total
    track.level_var = level_gain * noise_var

    surprise = clip(surprise, -2.5, 2.5)
    if hours > _INSTANT_H:
        _tune(track, surprise, hours, departure.limit)
    track.surprise = (1 - level_gain) * track.surprise + math.sqrt(level_gain * (2 - level_gain)) * surprise


def _tune(track: Track, surprise: float, hours: float, limit: float) -> None:
    """A well-tuned filter's surprises have unit variance, and do not follow one another.

    Too much variance calls for more noise; surprises in a row call for more diffusion.
    """
    track.tuned_steps += 1
    tuning = _TUNING / clip(1 + track.tuned_steps / _TUNING_STEPS, 1.0, 10.0)
    noise_var = track.noise_var * math.exp(tuning * (surprise * surprise - 1))
    track.noise_var = clip(noise_var, (limit / 100) ** 2, limit**2)
    wander = track.diffusion_var * hours * math.exp(2 * tuning * surprise * track.surprise)
    track.diffusion_var = clip(wander, track.noise_var * 1e-4, limit**2) / hours
    # Diffusion bounds how well a drift can be known. A filter that began with too little is too sure.
    watched_h = clip(track.clock_h - (track.onset_h if track.degrading else 0.0), hours)
    sureness = track.tuned_steps / (track.tuned_steps + _TUNING_STEPS / 5)
    track.drift_var = clip(track.drift_var, sureness * track.diffusion_var / watched_h)


def _detect(track: Track, departure: Departure, alarmed: bool) -> None:
    threshold = track.threshold = departure.threshold
    above = departure.value - threshold
    sure = math.copysign(clip(abs(above) - departure.doubt, 0.0), above)
    track.score = clip(track.score + clip(2 * sure / threshold, -1.0, 1.0), 0.0, _FULL_SCORE)
    if alarmed and above > 0:
        track.score = max(track.score, _ONSET_SCORE)
    if track.score == 0:
        if track.degrading:
            track.degrading, track.drift = False, 0.0
            track.false_onsets += 1
        if departure.value < threshold / 2:
            track.onset_h, track.onset_level = track.clock_h, track.level
    elif track.score >= _ONSET_SCORE and not track.degrading:
        track.degrading, track.decline_h = True, track.onset_h
        _restart(track)


def _find_knee(track: Track, hours: float) -> None:
    """Damage grows in stages, and a slow one says little about the fast one that follows."""
    lag_h = _TRAIL_SHARE * (track.clock_h - track.onset_h) + _INSTANT_H
    track.trail += (track.level - track.trail) * hours / (lag_h + hours)
    if track.level - track.trail < track.threshold / 2:
        track.calm_h, track.calm_level = track.clock_h, track.level
        return
    grown = track.level - track.calm_level
    if grown > 2 * track.threshold and grown > _KNEE * pace(track) * (track.clock_h - track.calm_h):
        track.onset_h, track.onset_level = track.calm_h, track.calm_level
        _restart(track)


def _restart(track: Track) -> None:
    """What came before an onset says nothing of the drift after it."""
    track.drift = pace(track)
    track.drift_var, track.cross_var = track.drift**2, 0.0
    track.trail = track.calm_level = track.level
    track.calm_h, track.tuned_steps = track.clock_h, 0
