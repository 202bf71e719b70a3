"""What the models learn from: a robust summary of one stretch of operation."""

from msgspec import Struct

# Time constants of the lagged speeds, which stand for the heat stored in the bearing and its housing.
LAGS_H = (0.1, 0.5, 2.0)


class Vibration(Struct, frozen=True, gc=False, array_like=True):
    """Medians over one channel's windows, and the speed at which they were taken."""

    rms_g: float
    kurtosis: float | None
    speed_rpm: float | None


class Step(Struct, gc=False, omit_defaults=True):
    """Readings from faulty sensors are left out, and so is vibration at a standstill."""

    time: float  # of its last reading
    run_h: float  # operating hours since the step before; zero for the first
    distance_km: float | None = None
    temperature_c: float | None = None
    ambient_c: float | None = None
    speed_rpm: float | None = None  # km/h is converted with the wheel diameter
    lagged_rpm: tuple[float, ...] = ()  # one for each of LAGS_H; stops and gaps count as standstill
    above_side_k: float | None = None  # over the median of the train's same side, less the bogie's braking
    above_mate_k: float | None = None  # over the axle mate, less the difference between the two sides
    vibration: dict[str, Vibration] = {}
