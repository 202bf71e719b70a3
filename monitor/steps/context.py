"""A train's ambient temperature and speed at any moment, from the samples before it."""

from math import pi

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats
from monitor.steps.samples import NO_QUANTITY, Quantity
from monitor.times import DAY, HOUR, MINUTE

AMBIENT_HOLDS_S = 6 * HOUR
AMBIENT_C = (-70.0, 80.0)  # what weather can do
SPEED_HOLDS_S = HOUR
# A parked train has no more to say. But not for ever, in case it is the speedometer that has stopped.
PARKED_S = 4 * DAY
_STANDSTILL_RPM, _STANDSTILL_KMH = 5.0, 1.0
_TOP_RPM, _TOP_KMH = 500_000.0, 700.0
_ODOMETER_S = (5 * MINUTE, 2 * HOUR)  # long enough for whole kilometres, and short enough to mean something


class Speed(Struct, frozen=True):
    """NaN where it is not known."""

    rpm: Floats
    kmh: Floats
    age_s: Floats  # of the sample that says so


class Context(Struct, frozen=True):
    ambient: Quantity
    kmh: Quantity
    rpm: Quantity
    odometer_kmh: Quantity
    wheel_diameter_m: float

    def ambient_at(self, times: Floats) -> Floats:
        values, age_s = _latest(self.ambient, times)
        return np.where(age_s <= AMBIENT_HOLDS_S, values, np.nan)

    def speed_at(self, times: Floats) -> Speed:
        (kmh, kmh_age_s), (rpm, rpm_age_s) = _speed(self.kmh, times), _speed(self.rpm, times)
        if len(self.odometer_kmh.times):
            travelled, age_s = _speed(self.odometer_kmh, times)
            is_needed = (kmh_age_s > SPEED_HOLDS_S) & (age_s < kmh_age_s)
            kmh, kmh_age_s = np.where(is_needed, travelled, kmh), np.where(is_needed, age_s, kmh_age_s)
        rpm = np.where(kmh_age_s < rpm_age_s, rpm_of(kmh, self.wheel_diameter_m), rpm)
        return Speed(rpm, kmh, np.minimum(kmh_age_s, rpm_age_s))


def context_of(quantities: dict[str, Quantity], ambient: Quantity, wheel_diameter_m: float) -> Context:
    kmh, rpm, km = (quantities.get(name, NO_QUANTITY) for name in ("speed_kmh", "speed_rpm", "odometer_km"))
    before = np.searchsorted(km.times, km.times - _ODOMETER_S[0], side="right") - 1
    elapsed_s = np.maximum(km.times - km.times[before], 1.0)
    travelled = km.with_values((km.values - km.values[before]) / elapsed_s * HOUR)
    travelled = travelled.where((before >= 0) & (elapsed_s <= _ODOMETER_S[1]) & (travelled.values >= 0))
    return Context(
        ambient,
        _possible(kmh, _STANDSTILL_KMH, _TOP_KMH),
        _possible(rpm, _STANDSTILL_RPM, _TOP_RPM),
        _possible(travelled, _STANDSTILL_KMH, _TOP_KMH),
        wheel_diameter_m,
    )


def rpm_of(kmh: Floats, wheel_diameter_m: float) -> Floats:
    return kmh * (1000 / 60 / (pi * wheel_diameter_m))


def _possible(speed: Quantity, standstill: float, top: float) -> Quantity:
    size = np.abs(speed.values)
    return speed.with_values(size * (size >= standstill)).where(size <= top)


def _speed(quantity: Quantity, times: Floats) -> tuple[Floats, Floats]:
    values, age_s = _latest(quantity, times)
    holds = age_s <= np.where(values == 0, PARKED_S, SPEED_HOLDS_S)
    return np.where(holds, values, np.nan), np.where(holds, age_s, np.inf)


def _latest(quantity: Quantity, times: Floats) -> tuple[Floats, Floats]:
    """The last value up to each time, and its age."""
    at = np.searchsorted(quantity.times, times, side="right")
    return np.append(np.nan, quantity.values)[at], times - np.append(-np.inf, quantity.times)[at]
