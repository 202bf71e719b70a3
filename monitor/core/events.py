"""The values that flow out of the engine."""

from enum import StrEnum
from typing import Literal

from msgspec import Struct


class Kind(StrEnum):
    CONDITION = "condition"
    SENSOR = "sensor"
    SYSTEM = "system"


class Severity(StrEnum):
    ADVISORY = "advisory"
    WARNING = "warning"
    CRITICAL = "critical"


def rank(severity: Severity | None) -> int:
    return _RANKS[severity]


_RANKS = {None: 0, Severity.ADVISORY: 1, Severity.WARNING: 2, Severity.CRITICAL: 3}

WHOLE_TRAIN = "all"  # the position of an alarm about a train
SYSTEM_TRAIN = "monitor"  # the train of a system alarm; its position is the site

# The rules that can find a hot box.
HEAT_RULES = frozenset({"temperature", "rise", "axle_mate", "peers", "rise_rate", "temperature_trend"})


class Finding(Struct, frozen=True):
    """A rule's verdict has changed. A severity of None says that all is well again."""

    time: float
    train: str
    position: str
    rule: str
    kind: Kind
    severity: Severity | None
    message: str
    past: bool = False
    caught_up: bool = False  # the same run of readings has reached the present, so it is past no more


State = Literal["raised", "acknowledged", "shelved", "cleared"]


class AlarmEvent(Struct, frozen=True):
    """One change of one alarm, as the series, the topics and `alarms.csv` show it."""

    id: str
    time: float
    train: str
    position: str
    rule: str
    kind: Kind
    severity: Severity
    state: State
    message: str
    past: bool = False
    by: str | None = None
    note: str | None = None


class Component(Struct, frozen=True, gc=False):
    """What one model says on its own: a point of `bearing_model`."""

    model: Literal["temperature", "vibration", "hazard"]
    reliability: float
    rul_p50_h: float | None
    level: float | None = None
    drift: float | None = None
    diffusion: float | None = None
    hazard_per_h: float | None = None
    cumulative_hazard: float | None = None


Stage = Literal["run-in", "stable", "degrading"]


class Health(Struct, frozen=True, gc=False):
    """The one answer for a bearing after a model step. None is a value that does not exist."""

    age_h: float
    reliability: float
    mission_reliability: float
    rul_p10_h: float | None
    rul_p50_h: float | None
    rul_p90_h: float | None
    rul_p50_km: float | None
    rul_p50_days: float | None
    stage: Stage
    calibrated: bool
    components: tuple[Component, ...] = ()


# The fields of `bearing_health`, and the columns of `health.csv`.
HEALTH_FIELDS = tuple(name for name in Health.__struct_fields__ if name != "components")


class TemperaturePoint(Struct, gc=False):
    train: str
    position: str
    time: float
    temperature_c: float
    rise_k: float | None


class VibrationPoint(Struct, gc=False):
    train: str
    position: str
    time: float
    channel: str
    rms_g: float | None
    kurtosis: float | None
    peak_g: float | None
    crest: float | None


class HealthPoint(Struct, gc=False):
    train: str
    position: str
    time: float
    health: Health
