"""What the engine hands back, and the handle through which its parts add to that."""

from msgspec import Struct

from monitor.core.events import Finding, HealthPoint, TemperaturePoint, VibrationPoint
from monitor.health import Evidence, Step
from monitor.pipeline.profile import Profile
from monitor.pipeline.state import Bearing, Track, Train
from monitor.times import MINUTE

# Generous, because a slow sensor clock must not make a burning box sound like history.
PAST_S = 15 * MINUTE
SETTLE_S = 2.0  # how long a step or a round waits for more readings of its time


class StepTaken(Struct, gc=False):
    bearing: Bearing
    step: Step
    evidence: Evidence | None  # None while the engine only gathers steps
    arrival: float


class Output(Struct):
    temperatures: list[TemperaturePoint] = []
    vibrations: list[VibrationPoint] = []
    steps: list[StepTaken] = []
    health: list[HealthPoint] = []  # one for each of `steps`
    findings: list[Finding] = []
    rejections: list[str] = []


class Visit(Struct, gc=False):
    """One bearing at one moment."""

    out: Output
    train: Train
    bearing: Bearing
    profile: Profile
    track: Track
    time: float
    arrival: float

    @property
    def late(self) -> bool:
        return self.track is not self.bearing.live

    @property
    def past(self) -> bool:
        return self.arrival - self.time > (MINUTE if self.late else PAST_S)
