"""What to simulate: the fleet, its sensors, and the faults to inject."""

import math
from typing import Literal, TypeVar, get_args
from zlib import crc32

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.core.parts import Part
from monitor.core.readings import Reading, Waveform
from monitor.core.settings.schema import Geometry
from monitor.errors import InputError
from monitor.times import DAY, HOUR, MINUTE

Array = NDArray[np.float64]
Times = TypeVar("Times", float, Array)
FaultKind = Literal[
    "wear", "hot-box", "spalled", "warm",
    "dragging-brake", "wheel-flat",
    "rough-track", "snow", "parked", "away",
    "open-circuit", "short-circuit", "stuck", "clipping", "remounted", "silent", "wrong-clock",
]  # fmt: skip
Shape = Literal["straight", "bending", "late-knee", "plateau", "stepwise", "sudden", "steady"]
WearShape = Literal["paris", "kurtosis-first", Shape]
UploadOrder = Literal["in-order", "box-by-box", "newest-first", "context-last", "live-first", "shuffled"]

BEARING_FAULTS = ("wear", "hot-box")  # those that end in failure
TRAIN_FAULTS = ("rough-track", "snow", "parked", "away")  # those that need no position
# The kinds that have a size, with its bounds.
_SIZES = {
    "wear": (1.2, 100),  # times the sound RMS, at failure
    "spalled": (1, 100),  # times the sound RMS
    "wheel-flat": (1, 100),
    "rough-track": (1, 100),
    "remounted": (0.01, 100),
    "warm": (0, 200),  # kelvin more, on average in service
    "dragging-brake": (0, 200),
    "snow": (0, 1),  # the share of boxes that it packs
}
BOXES_PER_BOGIE = 4
WHEEL_DIAMETER_M = 0.92
WORN_DIAMETER_M = 0.84


class Fault(Struct, frozen=True):
    """Something that befalls a bearing, its sensor, its wheel or brake, or a whole train.

    `onset_s` counts from the start of the run, and `duration_s` from the onset. A hot box and rough track
    count their duration only while the wheels turn. docs/studies.md has each kind's defaults.
    """

    kind: FaultKind
    train: str
    position: str  # may be empty for what befalls a whole train
    onset_s: float
    duration_s: float | None = None
    part: Part = "outer"  # where wear starts
    reads_c: float = -127.0  # what an open circuit reads
    clock_error_s: float | None = None  # a wrong clock restarts at 1970 when unset
    size: float | None = None  # times the sound RMS, or kelvin, or the share of boxes under snow
    shape: WearShape = "paris"  # the course that wear takes
    extent: Literal["bogie", "car"] = "bogie"  # of a dragging brake


class Sampling(Struct, frozen=True):
    """How raw waveforms are recorded, and of which bearing."""

    rate_hz: float = 12_800.0
    length_s: float = 1.0
    geometry: Geometry = Geometry(rollers=23, roller_mm=22.0, pitch_mm=180.0, contact_deg=10.0)
    only_faulty: bool = False  # the bearings that no fault names send RMS and kurtosis instead


class Tick(Struct, frozen=True):
    """All that is sent at one moment: each train's context, then temperatures, then vibration.

    Speed and ambient are in the context alone. `time` is true even where a sensor's clock is wrong.
    A train that has just come into range adds what it has stored, with the times at which it was measured.
    """

    time: float
    readings: list[Reading]
    waveforms: list[Waveform]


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
    seasons_k: float = 0.0  # how far midsummer is above `mean_ambient_c`, and midwinter below
    start_day: float = 0.0  # of the year, for the seasons
    shed_c: float | None = None  # the air of a heated shed, where trains stand when out of service
    rough_track_per_day: float = 0.0  # stretches of 20 to 45 minutes, on average for each train
    crosstalk: float = 0.0  # the share of a defect's vibration that reaches the other end of the axle
    worn_wheels: bool = False  # each axle has its own diameter, and waveforms give their speed in km/h
    speed_feed: bool = True  # otherwise nothing tells the speed or the distance
    wakes_per_day: tuple[int, int] | None = None  # battery sensors: the fewest and the most
    depot_every_days: int | None = None  # trains are heard only in the depot, on one night in so many
    upload: UploadOrder = "in-order"  # how a train that was out of range sends what it has stored

    def __post_init__(self) -> None:
        self.check()

    def check(self) -> None:
        """Runs again before use, because an older msgspec's `replace` skips `__post_init__`."""
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, but is {self.seed}")
        for name in (
            "trains",
            "cars",
            "duration_s",
            "temperature_every_s",
            "vibration_every_s",
            "depot_every_days",
        ):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name.removesuffix('_s').replace('_', ' ')} must be above 0, not {value}")
        for name, low, high in (
            ("mean_ambient_c", -273, 1000),
            ("seasons_k", 0, 50),
            ("start_day", 0, 366),
            ("shed_c", -50, 50),
            ("rough_track_per_day", 0, 24),
            ("crosstalk", 0, 1),
        ):
            check_within(name.replace("_", " "), getattr(self, name), low, high)
        if (wakes := self.wakes_per_day) and not 1 <= wakes[0] <= wakes[1]:
            raise InputError(f"wakes per day must be 1 or more, the fewest first, not {wakes[0]}-{wakes[1]}")
        check_choice("order of upload", self.upload, UploadOrder)
        for fault in self.faults:
            self._check(fault)

    def _check(self, fault: Fault) -> None:
        check_choice("kind of fault", fault.kind, FaultKind)
        check_choice("shape of wear", fault.shape, WearShape)
        check_choice("part of a bearing", fault.part, Part)
        check_choice("extent of a brake", fault.extent, Literal["bogie", "car"])
        position = fault.position or (self.positions[0] if fault.kind in TRAIN_FAULTS else "")
        for name, known in ((fault.train, self.train_names), (position, self.positions)):
            if name not in known:
                raise InputError(f"{fault.kind}: the fleet has no {name!r}, only {known[0]} to {known[-1]}")
        if fault.onset_s < 0 or (fault.duration_s is not None and fault.duration_s <= 0):
            raise InputError(f"{fault.kind}: the onset must be 0 or later, and the duration above 0")
        for name, misplaced in (
            ("size", fault.size is not None and fault.kind not in _SIZES),
            ("shape", fault.shape != "paris" and fault.kind != "wear"),
            ("extent", fault.extent != "bogie" and fault.kind != "dragging-brake"),
        ):
            if misplaced:
                raise InputError(f"{fault.kind} has no {name}")
        if fault.size is not None:
            check_within(f"{fault.kind}: the size", fault.size, *_SIZES[fault.kind])
        check_within("what an open circuit reads", fault.reads_c, -1e30, 1e30)
        check_within("the error of a clock", fault.clock_error_s, -1e30, 1e30)
        if fault.kind == "parked" and fault.duration_s == math.inf:
            raise InputError("parked: the duration must be finite")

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
        return self.train_names.index(fault.train), self.positions.index(fault.position or "1-1L")

    def boxes(self, fault: Fault) -> range:
        """The columns that the fault acts on: its box, axle, bogie, car or train."""
        brake = BOXES_PER_BOGIE * (2 if fault.extent == "car" else 1)
        own = {"wheel-flat": 2, "dragging-brake": brake}.get(fault.kind, 1)
        count = len(self.positions) if fault.kind in TRAIN_FAULTS else own
        first = self.locate(fault)[1] // count * count
        return range(first, first + count)

    def local_s(self, time: Times) -> Times:
        """Seconds since the local midnight before the start."""
        return time - self.start + self.start_hour * HOUR

    def random(self, *purpose: object) -> np.random.Generator:
        """A stream for each purpose, so that adding a fault leaves the rest of the fleet as it was."""
        return np.random.default_rng([self.seed, crc32(" ".join(map(str, purpose)).encode())])


def check_choice(what: str, value: str, literal: object) -> None:
    if value not in get_args(literal):
        raise InputError(f"{value!r} is no {what}; choose {', '.join(get_args(literal))}")


def check_within(what: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{what} must be from {low:g} to {high:g}, not {value:g}")
