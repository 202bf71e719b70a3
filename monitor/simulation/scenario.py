"""What to simulate: the fleet, its sensors, and the faults to inject."""

import math
from typing import Literal, get_args
from zlib import crc32

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.core.settings.schema import Geometry
from monitor.errors import InputError
from monitor.times import DAY, HOUR, MINUTE

Array = NDArray[np.float64]
Part = Literal["outer", "inner", "roller", "cage"]
FaultKind = Literal[
    "wear", "hot-box", "dragging-brake", "open-circuit", "stuck", "clipping", "silent", "wrong-clock"
]
BEARING_FAULTS = ("wear", "hot-box")
BOXES_PER_BOGIE = 4
WHEEL_DIAMETER_M = 0.92


class Fault(Struct, frozen=True):
    """`onset_s` counts from the start of the run, and `duration_s` from the onset.

    Wear and a hot box end in failure. A hot box counts its duration only while the wheels turn.
    With no duration, wear takes 10 days, a hot box 45 minutes, and the other kinds never end.
    """

    kind: FaultKind
    train: str
    position: str
    onset_s: float
    duration_s: float | None = None
    part: Part = "outer"  # where wear starts
    reads_c: float = -127.0  # what an open circuit reads
    clock_error_s: float | None = None  # a wrong clock restarts at 1970 when unset


class Sampling(Struct, frozen=True):
    """How raw waveforms are recorded, and of which bearing."""

    rate_hz: float = 12_800.0
    length_s: float = 1.0
    geometry: Geometry = Geometry(rollers=23, roller_mm=22.0, pitch_mm=180.0, contact_deg=10.0)
    only_faulty: bool = False  # the bearings that no fault names send RMS and kurtosis instead


class Scenario(Struct, frozen=True, kw_only=True):
    """The same scenario gives the same values whatever its `start`, which only shifts the times."""

    seed: int = 0
    start: float = 1_767_250_800.0  # 2026-01-01T07:00Z
    duration_s: float | None = DAY  # endless when None
    start_hour: float = 7.0  # local time at `start`; trains run from about 5 to about 23
    trains: int = 2
    cars: int = 4
    mean_ambient_c: float = 12.0
    temperature_every_s: float = MINUTE
    vibration_every_s: float | None = 10 * MINUTE  # at the first tick that is due; None for no sensors
    powered_when_parked: bool = True
    replace_failed: bool = True  # otherwise a failed bearing runs on as it is
    waveforms: Sampling | None = None  # raw samples in place of RMS and kurtosis
    faults: tuple[Fault, ...] = ()

    def __post_init__(self) -> None:
        self.check()

    def check(self) -> None:
        """Runs again before use, because an older msgspec's `replace` skips `__post_init__`."""
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, but is {self.seed}")
        for name in ("trains", "cars", "duration_s", "temperature_every_s", "vibration_every_s"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name.removesuffix('_s').replace('_', ' ')} must be above 0, not {value}")
        for fault in self.faults:
            self._check(fault)

    def _check(self, fault: Fault) -> None:
        if fault.kind not in get_args(FaultKind):
            raise InputError(f"{fault.kind!r} is no kind of fault; choose {', '.join(get_args(FaultKind))}")
        for name, known in ((fault.train, self.train_names), (fault.position, self.positions)):
            if name not in known:
                raise InputError(f"{fault.kind}: the fleet has no {name!r}, only {known[0]} to {known[-1]}")
        if fault.onset_s < 0 or (fault.duration_s is not None and fault.duration_s <= 0):
            raise InputError(f"{fault.kind}: the onset must be 0 or later, and the duration above 0")

    @property
    def train_names(self) -> list[str]:
        return [f"T{number:02}" for number in range(1, self.trains + 1)]

    @property
    def positions(self) -> list[str]:
        """Left and right alternate, and each run of four is a bogie."""
        cars = range(1, self.cars + 1)
        return [f"{car}-{axle}{side}" for car in cars for axle in (1, 2, 3, 4) for side in "LR"]

    def locate(self, fault: Fault) -> tuple[int, int]:
        """The row (train) and column (position) of the fault's bearing in the fleet's arrays."""
        return self.train_names.index(fault.train), self.positions.index(fault.position)

    def local_s(self, time: float) -> float:
        """Seconds since the local midnight before the start."""
        return time - self.start + self.start_hour * HOUR

    def random(self, *purpose: object) -> np.random.Generator:
        """A stream for each purpose, so that adding a fault leaves the rest of the fleet as it was."""
        return np.random.default_rng([self.seed, crc32(" ".join(map(str, purpose)).encode())])
