"""What the fold carries from one batch to the next, and the crew's records that it is told.

A checkpoint is this state, packed. It is a cache: one that another method wrote is refused, and built again.
Building it again loses detail, so a field that gets a better name keeps its stored one, through `rename`.
"""

import logging
import zlib
from contextlib import suppress
from math import inf

from msgspec import DecodeError, Struct, field, msgpack

from monitor.core.events import Advice, Verdict
from monitor.core.settings.schema import Settings
from monitor.health.brakes import BrakeState
from monitor.health.causes import BoxResiduals, WheelState
from monitor.health.degradation import DegradationPath
from monitor.health.limits import LimitState
from monitor.health.sensors import SensorState
from monitor.health.signals import Sensors
from monitor.health.silence import SilenceState
from monitor.health.temperature import BoxHeatModel, TrainHeatModel
from monitor.health.trend import Trend
from monitor.health.verdicts import StandingVerdicts
from monitor.health.vibration import VibrationModels
from monitor.steps.operation import Operation
from monitor.steps.samples import Series

log = logging.getLogger(__name__)

METHOD = 1  # raise it when the meaning or the shape of any of this state changes


class CarriedState(Struct, frozen=True, gc=False):
    """What a bearing takes with it when it leaves a position."""

    watched_h: float
    wear: bytes = b""  # a packed `BearingState`, if it was ever heard


class Fitting(Struct, gc=False, omit_defaults=True):
    """A bearing came to a position. This is stored by field name: a new field needs a default."""

    time: float  # 0 for the bearing that was there at first sight
    life: int  # 0 for an empty position
    start_age_h: float = 0.0  # at the start of the hours under watch, at this position or an earlier one
    bearing_class: str | None = None
    listed: float | None = None  # when a fleet list first said that it should report
    is_used: bool = False  # it has run at another position
    brought: CarriedState | None = None
    left: CarriedState | None = None


class Records(Struct, omit_defaults=True):
    """The crew's dated inputs to a train's fold."""

    fittings: dict[str, list[Fitting]] = {}  # by position, in order of time
    rebases: list[tuple[float, str]] = []  # time and position
    train: str = ""  # whose depot visits count

    def breaks(self) -> list[float]:
        fitted = {one.time for own in self.fittings.values() for one in own if one.time}
        return sorted(fitted | {time for time, _ in self.rebases})

    def step_s(self, settings: Settings) -> float:
        """A step is the same for every box of a train, so it is the shortest that their classes ask for."""
        classes = {own[-1].bearing_class for own in self.fittings.values()} if settings.classes else ()
        return min((settings.for_class(name).wear.step for name in classes), default=settings.wear.step)

    def fitting_at(self, position: str, time: float) -> Fitting:
        """A reading at the very moment of a swap is the old bearing's last."""
        own = self.fittings.get(position) or [Fitting(0.0, 0)]
        return next((one for one in reversed(own) if one.time < time), own[0])


class AdviceState(Struct, gc=False):
    """Where a bearing's advice stood at its last step."""

    advice: Advice = "plan"
    time: float = 0.0
    graver: int = 0  # steps in a row that called for more
    next_visit: float = 0.0
    due: float = 0.0
    safe_until: float = 0.0
    tight: float = 0.0  # when a later visit would last not have done


class BearingState(Struct, gc=False, rename={"vibration": "lanes", "residuals": "felt", "paths": "courses"}):
    """One bearing. No baseline depends on the fleet model, so a new model keeps every bearing's history."""

    watched_h: float = 0.0
    seen_h: float | None = None  # the train's running clock at its last step
    steps: int = 0
    excess_hazard: float = 0.0  # over that of a sound bearing of its age
    run_in: bool = True
    was_remounted: bool = False
    heat: BoxHeatModel = field(default_factory=BoxHeatModel)
    vibration: VibrationModels = {}
    residuals: BoxResiduals = field(default_factory=BoxResiduals)
    trends: dict[str, Trend] = {}  # by quantity
    paths: dict[str, DegradationPath] = {}  # `temperature` and `vibration`
    levels: dict[str, LimitState] = {}  # by rule and channel
    advised: AdviceState | None = None  # while it is not simply to run
    verdicts: dict[str, dict[str, Verdict]] = {}  # those that travel with it, while it is between positions


class TrainState(Struct):
    time: float = -inf  # the end of the last step
    steps: int = 0
    recent: bytes = b""  # packed samples
    operation: Operation = field(default_factory=Operation)
    boxes: dict[str, BearingState] = {}  # by position, in the order of their first steps
    sensors: Sensors = {}
    ambient: SensorState = field(default_factory=SensorState)
    silence: SilenceState = field(default_factory=SilenceState)
    heat: TrainHeatModel = field(default_factory=TrainHeatModel)
    wheels: dict[str, WheelState] = {}
    brakes: dict[str, BrakeState] = {}
    standing: StandingVerdicts = field(default_factory=StandingVerdicts)

    def knows(self, series: Series) -> bool:
        name, position, channel = series
        if not channel:
            return "" in self.sensors.get(position, ())
        return position in self.boxes and channel in self.boxes[position].vibration.get(name, ())


def pack_state(state: TrainState | BearingState) -> bytes:
    return bytes([METHOD]) + zlib.compress(msgpack.encode(state), 1)


def unpack_state(blob: bytes) -> TrainState | None:
    if blob[:1] != bytes([METHOD]):
        return None
    try:
        return _decode_train(zlib.decompress(blob[1:]))
    except (DecodeError, zlib.error) as error:
        log.warning("A checkpoint cannot be read, and is built again: %s", error)
        return None


def unpack_bearing(carried: CarriedState) -> BearingState:
    with suppress(DecodeError, zlib.error):
        if carried.wear[:1] == bytes([METHOD]):
            return msgpack.decode(zlib.decompress(carried.wear[1:]), type=BearingState)
    return BearingState(watched_h=carried.watched_h)


_decode_train = msgpack.Decoder(TrainState).decode
