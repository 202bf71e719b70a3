"""The values that flow into the engine."""

from operator import attrgetter
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.core.features import FEATURES, MODELLED

DEFAULT_CHANNEL = "main"
UNREADABLE_TIME = 0.0  # an impossible time, so the reading is still checked, at its arrival


class Reading(Struct, array_like=True, gc=False):
    """What one sensor measured at one moment. None is "not measured"; every number is a finite float.

    The journal stores these by position: add fields at the end only.
    """

    train: str
    position: str  # empty for context that belongs to the whole train
    time: float | None = None
    temperature_c: float | None = None
    ambient_c: float | None = None
    speed_kmh: float | None = None
    speed_rpm: float | None = None
    odometer_km: float | None = None
    channel: str = DEFAULT_CHANNEL
    rms_g: float | None = None
    kurtosis: float | None = None
    peak_g: float | None = None
    crest: float | None = None
    clipped: bool = False
    bearing_class: str | None = None  # from files only
    age_h: float | None = None  # from files only: the operating age, where rows are too sparse to count it
    envelope_g: float | None = None
    velocity_mm_s: float | None = None

    @property
    def has_vibration(self) -> bool:
        return _modelled_of(self) != _NOTHING_MODELLED

    @property
    def has_context(self) -> bool:
        return not (self.ambient_c is self.speed_kmh is self.speed_rpm is self.odometer_km is None)


features_of = attrgetter(*FEATURES)  # of a reading, in the order of the table
_modelled_of, _NOTHING_MODELLED = attrgetter(*MODELLED), (None,) * len(MODELLED)


class Waveform(Struct, gc=False):
    """Samples in g. `source` gives the bearing, channel, speed and the time of the first sample."""

    source: Reading
    rate_hz: float
    samples: NDArray[np.floating]


Outcome = Literal["failed", "removed", "running"]


class LifeRecord(Struct, frozen=True):
    """One bearing's stay at a position. Only `failed` is not censored."""

    train: str
    position: str
    start: float
    end: float | None  # a running life may leave it open
    outcome: Outcome
    start_age_h: float = 0.0  # operating hours already run at `start`
