"""The one table of alarm rules.

The settings, the messages, the order of the work list and the reference pages derive from it. A limit on a
vibration feature or on a field of the forecast needs only its row. A limit on heat also needs a function that
measures it, in `health/temperature/measures.py`.
"""

from enum import StrEnum
from typing import Literal, NamedTuple

from msgspec import Struct

from monitor.core.events import ADVICE, WHOLE_TRAIN, Finding, Kind, Severity, Verdict
from monitor.core.features import FEATURES, MODELLED

_WATCHABLE = ("mission_reliability", "rul_p10_h", "rul_p50_h", "rul_p90_h", "safe_h")


class Defaults(NamedTuple):
    """The defaults of `limits.<rule>`."""

    warning: float | None
    critical: float | None
    hysteresis: float
    readings: int = 1


class Deadline(StrEnum):
    """The earliest comes first."""

    NOW = "now"
    NEXT_STOP = "at the next stop"
    NEXT_RUN = "before the next run"
    DUE_DATE = "by the due date"
    NEXT_VISIT = "at the next depot visit"
    PLANNED = "as planned"


class Actions(NamedTuple):
    warning: str
    critical: str
    deadlines: tuple[Deadline, Deadline]  # of those two
    cause: str  # the likely one


class Rule(Struct, frozen=True):
    name: str
    label: str  # what is measured, in the crew's words
    actions: Actions
    sign: Literal["heat", "vibration", "life", "advice"] | None = None  # a symptom of a bearing's fault
    levels: Defaults | None = None
    unit: str = ""
    digits: int = 1
    falling: bool = False  # it alarms when the value is low
    is_chance: bool = False  # so its levels lie between 0 and 1
    feature: str | None = None  # the vibration feature that it watches
    health_field: str | None = None  # or the field of the forecast
    by_baseline: bool = False  # it rests on the bearing's baseline, so a `rebase` ends it
    by_fold: bool = True  # otherwise it is found outside the fold, which must not clear it
    kind: Kind = Kind.CONDITION

    def __post_init__(self) -> None:
        """A row that could never be raised must not pass for a limit."""
        if self.feature not in (None, *FEATURES):
            raise ValueError(f"rule {self.name}: its feature must be one of {', '.join(FEATURES)}")
        if self.health_field not in (None, *_WATCHABLE):
            raise ValueError(f"rule {self.name}: its health_field must be one of {', '.join(_WATCHABLE)}")
        if (self.feature or self.health_field) and not self.levels:
            raise ValueError(f"rule {self.name}: a limit needs its levels")
        if self.falling != bool(self.health_field):
            raise ValueError(f"rule {self.name}: a limit on the forecast is `falling`, and no other is")
        if self.levels and self.sign and not (self.feature or self.health_field or self.sign == "heat"):
            raise ValueError(f"rule {self.name}: a limit needs the feature or health_field that it watches")

    @property
    def urgency(self) -> int:
        """Among alarms of one severity, the lowest comes first. It is the order of the table."""
        return _ORDER[self.name]

    def action(self, severity: Severity) -> str:
        return self.actions.critical if severity is Severity.CRITICAL else self.actions.warning

    def deadline(self, severity: Severity) -> Deadline:
        return self.actions.deadlines[severity is Severity.CRITICAL]

    def shown(self, value: float) -> str:
        return f"{value:.{self.digits}f} {self.unit}".rstrip()


def _always(action: str, deadline: Deadline, cause: str) -> Actions:
    return Actions(action, action, (deadline, deadline), cause)


_HEAT = Actions(
    "Reduce speed and inspect the axle box at the next stop.",
    "Stop the train and inspect the axle box before it moves again.",
    (Deadline.NEXT_STOP, Deadline.NOW),
    "A failing bearing, or too little or too much grease.",
)
_GREASE = _HEAT._replace(warning="Check the grease, the seals and the brake at the next stop.")
_VIBRATION = Actions(
    "Inspect the bearing and the wheel tread at the next depot visit.",
    "Inspect the bearing and the wheel tread before the next run.",
    (Deadline.NEXT_VISIT, Deadline.NEXT_RUN),
    "Damage inside the bearing.",
)
_BRAKE = Actions(
    "Check at the next stop that the brake releases.",
    "Stop the train and check the brake.",
    (Deadline.NEXT_STOP, Deadline.NOW),
    "A dragging brake. No bearing is blamed.",
)
_WHEEL = _always(
    "Inspect the wheel treads at the next depot visit.",
    Deadline.NEXT_VISIT,
    "A wheel flat. No bearing is blamed.",
)
_LIFE = Actions(
    "Plan the bearing's replacement.",
    "Replace the bearing before the next run.",
    (Deadline.PLANNED, Deadline.NEXT_RUN),
    "Wear of the bearing.",
)
_REPLACE = _always("Change the wheelset at the next depot visit.", Deadline.NEXT_VISIT, _LIFE.cause)
_WITHDRAW = _always(
    "Bring the train in by the due date, and change the wheelset.", Deadline.DUE_DATE, _LIFE.cause
)
_SENSOR = Actions(
    "Check the sensor and its cable.",
    "Stop and inspect the box, then check the sensor.",
    (Deadline.NEXT_VISIT, Deadline.NOW),
    "A loose, damaged or burnt sensor or cable.",
)
_LINK = _always(
    "Check the sensors' power and link; until then, inspect by hand.",
    Deadline.NEXT_VISIT,
    "A flat battery or a broken link.",
)
_CLOCK = _always("Set the sensor's clock.", Deadline.NEXT_VISIT, "A clock that was never set, or was reset.")
_FORMAT = _always(
    "Correct the sender, or describe its format under `sensors` in the settings.",
    Deadline.NEXT_RUN,
    "The sender's format is not one that the monitor knows.",
)

RULES = {
    rule.name: rule
    for rule in (
        Rule("temperature", "temperature", _HEAT, "heat", Defaults(80, 100, 5), "°C"),
        Rule("rise", "rise above ambient", _HEAT, "heat", Defaults(40, 60, 5), "K"),
        Rule("axle_mate", "excess over the axle mate", _HEAT, "heat", Defaults(20, 35, 5), "K"),
        Rule("peers", "excess over the same-side boxes", _HEAT, "heat", Defaults(20, 35, 5), "K"),
        Rule("rise_rate", "rate of temperature rise", _HEAT, "heat", Defaults(2, 5, 1), "K/min"),
        Rule(
            "temperature_trend", "temperature over its baseline", _GREASE, "heat", unit="K", by_baseline=True
        ),
        Rule("brake", "excess over the other bogies", _BRAKE, None, Defaults(12, 55, 5), "K"),
        Rule("rms", "vibration RMS", _VIBRATION, "vibration", Defaults(5, 10, 1, 3), "g", 2, feature="rms_g"),
        Rule(
            "kurtosis",
            "vibration kurtosis",
            _VIBRATION,
            "vibration",
            Defaults(8, 20, 2, 5),
            feature="kurtosis",
        ),
        Rule(
            "vibration_trend",
            "vibration over its baseline",
            _VIBRATION,
            "vibration",
            unit="times",
            by_baseline=True,
        ),
        Rule(
            "defect_frequency",
            "envelope at a defect frequency",
            _VIBRATION,
            "vibration",
            unit="times",
            by_fold=False,
        ),
        Rule("wheel", "vibration of both boxes", _WHEEL, unit="times"),
        Rule(
            "mission_reliability",
            "mission reliability",
            _LIFE,
            "life",
            Defaults(0.9, 0.5, 0.05, 3),
            digits=3,
            falling=True,
            is_chance=True,
            health_field="mission_reliability",
            by_baseline=True,
        ),
        Rule(
            "rul",
            "median remaining life",
            _LIFE,
            "life",
            Defaults(200, 24, 20, 3),
            "h",
            falling=True,
            health_field="rul_p50_h",
            by_baseline=True,
        ),
        Rule("withdraw", "advice to withdraw", _WITHDRAW, "advice"),
        Rule("replace", "advice to replace", _REPLACE, "advice"),
        Rule("temperature_sensor", "thermometer", _SENSOR, kind=Kind.SENSOR),
        Rule("vibration_sensor", "vibration sensor", _SENSOR, kind=Kind.SENSOR),
        Rule("ambient_sensor", "ambient thermometer", _SENSOR, kind=Kind.SENSOR),
        Rule("silence", "silence", _LINK, kind=Kind.SENSOR),
        Rule("clock", "sensor clock", _CLOCK, by_fold=False, kind=Kind.SENSOR),
        Rule("refused", "refused messages", _FORMAT, by_fold=False, kind=Kind.SENSOR),
    )
}
_ORDER = {name: at for at, name in enumerate(RULES)}


def label_of(rule: str) -> str:
    """The monitor's own alarms have no row, and go by their names."""
    return RULES[rule].label if rule in RULES else rule


def rules_of(*signs: str) -> frozenset[str]:
    return frozenset(name for name, rule in RULES.items() if rule.sign in signs)


def finding_of(train: str, verdict: Verdict, past: bool = False) -> Finding:
    place = train if verdict.position == WHOLE_TRAIN else f"{train} {verdict.position}"
    rule, message = RULES[verdict.rule], f"{place}: {verdict.message}"
    return Finding(
        verdict.time,
        train,
        verdict.position,
        rule.name,
        rule.kind,
        verdict.severity,
        message,
        past,
        value=verdict.value,
    )


HEAT_RULES = rules_of("heat")
ADVICE_RULES = tuple(name for name in ADVICE if name in RULES)  # named after their advice; the graver is last
ON_EVERY_READING = frozenset(name for name in rules_of("heat", "vibration") if RULES[name].levels)
WATCHED_FEATURES = frozenset(rule.feature for rule in RULES.values() if rule.feature)
STEP_FEATURES = tuple(name for name in FEATURES if name in MODELLED or name in WATCHED_FEATURES)
