"""The settings and model of a bearing class, in the form that the engine consults on every reading."""

from fnmatch import fnmatchcase
from math import inf

from msgspec import Struct

from monitor.core.settings.schema import Assignment, BearingClass, Limit, Settings
from monitor.health import FleetModel, Prior, prior_for

_SAMPLES_PER_STEP = 10


class Profile(Struct, frozen=True):
    settings: BearingClass
    prior: Prior
    learns: bool  # false while steps are only gathered, for a fit
    sample_s: float
    # Below these, a bearing with no alarm needs no closer look.
    calm_temperature_c: float
    calm_rise_k: float
    calm_peers_k: float
    calm_rise_rate: float
    calm_rms_g: float
    calm_kurtosis: float


class Profiles(dict[str | None, Profile]):
    """By class name."""

    def __init__(self, settings: Settings, model: FleetModel, learns: bool) -> None:
        self._settings = settings
        self._model = model
        self._learns = learns

    def __missing__(self, name: str | None) -> Profile:
        settings = self._settings.for_class(name)
        limits = settings.limits
        profile = self[name] = Profile(
            settings,
            prior_for(self._model, name, settings.wear),
            learns=self._learns,
            sample_s=min(settings.wear.step / _SAMPLES_PER_STEP, 60.0),
            calm_temperature_c=lowest(limits.temperature),
            calm_rise_k=lowest(limits.rise),
            calm_peers_k=min(lowest(limits.peers), lowest(limits.axle_mate)),
            calm_rise_rate=lowest(limits.rise_rate),
            calm_rms_g=lowest(limits.rms),
            calm_kurtosis=lowest(limits.kurtosis),
        )
        return profile


def lowest(limit: Limit) -> float:
    return min((level for level in (limit.warning, limit.critical) if level is not None), default=inf)


def assignment(settings: Settings, train: str, position: str) -> Assignment:
    for entry in settings.bearings:
        if fnmatchcase(train, entry.train) and fnmatchcase(position, entry.position):
            return entry
    return Assignment()
