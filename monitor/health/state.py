"""What the fold carries from one batch to the next.

A checkpoint is this state, packed. It is a cache: one that another method wrote is refused, and built again.
Building it again loses detail, so a field that gets a better name keeps its stored one, through `rename`.
"""

import logging
import zlib
from contextlib import suppress
from math import inf

from msgspec import DecodeError, Struct, field, msgpack

from monitor.core.events import Verdict
from monitor.health.advice import AdviceState
from monitor.health.degradation import DegradationPath
from monitor.health.fittings import CarriedState
from monitor.health.limits import LimitStates
from monitor.health.sensors import SensorState
from monitor.health.signals import Sensors
from monitor.health.silence import SilenceState
from monitor.health.temperature.brakes import BrakeState
from monitor.health.temperature.residuals import BoxHeatModel, TrainHeatModel
from monitor.health.trend_tables import Trends
from monitor.health.verdicts import StandingVerdicts
from monitor.health.vibration.causes import BoxResiduals, WheelState
from monitor.health.vibration.residuals import VibrationModels
from monitor.steps.operation import Operation
from monitor.steps.samples import Series

log = logging.getLogger(__name__)

METHOD = 1  # raise it when the meaning or the shape of any of this state changes


_STORED_NAMES = {"vibration": "lanes", "residuals": "felt", "paths": "courses", "limits": "levels"}


class BearingState(Struct, gc=False, rename=_STORED_NAMES):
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
    trends: Trends = {}
    paths: dict[str, DegradationPath] = {}  # `temperature` and `vibration`
    limits: LimitStates = {}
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
