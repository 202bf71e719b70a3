"""The values that flow out of the engine."""

from enum import StrEnum
from typing import Literal, get_args

from msgspec import Struct, structs

from monitor.core.readings import Reading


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


class Verdict(Struct, frozen=True, gc=False):
    """What one rule says of one position from a moment on. A severity of None says that all is well."""

    time: float
    position: str
    rule: str
    severity: Severity | None
    message: str
    value: float | None = None  # that was measured then
    step: float = 0.0  # the end of the step that it rests on, unless single readings settle it
    source: str = ""  # such as the channel
    present: float | None = None  # the latest value, while it stands

    def at(self, position: str) -> "Verdict":
        return structs.replace(self, position=position)


class Finding(Struct, frozen=True):
    """A change that the crew has not been told of. A severity of None says that all is well again."""

    time: float
    train: str
    position: str
    rule: str
    kind: Kind
    severity: Severity | None
    message: str
    past: bool = False
    caught_up: bool = False  # the same run of readings has reached the present, so it is past no more
    value: float | None = None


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


Stage = Literal["run-in", "stable", "degrading"]
Advice = Literal["run", "plan", "replace", "withdraw"]
ADVICE: tuple[Advice, ...] = get_args(Advice)  # from the mildest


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
    safe_h: float | None = None  # until the chance of failing reaches `planning.risk`
    advice: Advice | None = None
    due: str | None = None  # the depot visit to change it at; under `withdraw`, when to stop
    due_km: float | None = None
    safe_until: str | None = None  # `safe_h` as a date, by the train's own usage


# The columns of `health.csv`, and the fields of `bearing_health` but for `PLAN_FIELDS`.
HEALTH_FIELDS = Health.__struct_fields__
WORDS: dict[str, tuple[str | bool, ...]] = {
    "stage": get_args(Stage),
    "calibrated": (False, True),
    "advice": ADVICE,
}
DEGRADING = WORDS["stage"].index("degrading")
# InfluxDB cannot take a field back when a backlog rewrites a point, so these have a series of their own.
PLAN_FIELDS = ("due", "due_km", "safe_until")
DATES = ("due", "safe_until")  # seconds since the epoch, until they are published


class TemperaturePoint(Struct, gc=False):
    train: str
    position: str
    time: float
    temperature_c: float | None  # None where a late ambient only adds the rise
    rise_k: float | None


class VibrationPoint(Struct, gc=False):
    time: float
    reading: Reading
