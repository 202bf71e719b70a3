"""The values that flow into the engine."""

from operator import attrgetter
from typing import TYPE_CHECKING, Literal

import numpy as np
from msgspec import Struct, defstruct
from numpy.typing import NDArray

from monitor.core.features import FEATURES, MODELLED

DEFAULT_CHANNEL = "main"
UNREADABLE_TIME = 0.0  # an impossible time, so the reading is still checked, at its arrival


class _FixedFields(Struct, array_like=True, gc=False):
    """The journal stores readings by position, so a field that is no feature can only go at the very end.

    To add one, first write out here the features that `Reading` now takes from their table.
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

    @property
    def has_vibration(self) -> bool:
        return _modelled_of(self) != _NOTHING_MODELLED

    @property
    def has_context(self) -> bool:
        return not (self.ambient_c is self.speed_kmh is self.speed_rpm is self.odometer_km is None)


if TYPE_CHECKING:

    class Reading(_FixedFields): ...

else:
    Reading = defstruct(
        "Reading",
        [(name, float | None, None) for name in FEATURES if name not in _FixedFields.__struct_fields__],
        bases=(_FixedFields,),
        module=__name__,
    )
Reading.__doc__ = 'What one sensor measured at one moment. None is "not measured"; every number is finite.'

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
