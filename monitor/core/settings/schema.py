"""Every setting, with its default. `config/monitor.yaml` and `docs/reference.md` explain them."""

from fnmatch import fnmatchcase
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import Meta, defstruct, field

from monitor.core.rules import RULES
from monitor.core.settings.kinds import ByteSize, Duration, Positive, Secret, Section
from monitor.core.settings.notify import Route
from monitor.core.settings.positions import Positions
from monitor.core.settings.sensors import SensorMapping
from monitor.core.settings.wear import WearSettings
from monitor.times import DAY, MINUTE


class Tls(Section, frozen=True):
    ca_file: Path | None = None  # the system's authorities when unset
    cert_file: Path | None = None
    key_file: Path | None = None
    verify: bool = True


class Mqtt(Section, frozen=True):
    host: Annotated[str, Meta(min_length=1)] = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65535)] = 1883
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    client_id: str | None = None  # bearing-monitor-<site> when unset
    username: str | None = None
    password: Secret | None = None
    tls: Tls | None = None
    keepalive: Duration = 30.0
    session_expiry: Duration = 7 * DAY


class InfluxDb(Section, frozen=True):
    url: str = "http://127.0.0.1:8086"
    database: str | None = None
    retention_policy: str | None = None
    username: str | None = None
    password: Secret | None = None
    org: str | None = None
    bucket: str | None = None
    token: Secret | None = None
    tls: Tls = Tls()
    timeout: Duration = 10.0


class Certificate(Section, frozen=True):
    cert_file: Path
    key_file: Path | None = None  # unless it is in cert_file


class User(Section, frozen=True):
    token: Secret
    read_only: bool = False


class Http(Section, frozen=True):
    listen: str = "127.0.0.1:8080"
    token: Secret | None = None  # shared, and able to act
    users: dict[str, User] = {}  # by the name that goes into the history
    tls: Certificate | None = None


class Storage(Section, frozen=True):
    outbox_limit: ByteSize = 1_000_000_000
    steps_per_life: Annotated[int, Meta(ge=100)] = 1000


class Capacity(Section, frozen=True):
    payload: ByteSize = 16_000_000
    samples: Annotated[int, Meta(ge=1)] = 2_000_000
    bearings: Annotated[int, Meta(ge=1)] = 200_000
    channels: Annotated[int, Meta(ge=1)] = 16


class Planning(Section, frozen=True):
    visits: Path | None = None  # a table of train, time and slots
    visit_every: Duration = 14 * DAY  # assumed beyond a train's listed visits
    risk: Annotated[float, Meta(ge=0.001, le=0.5)] = 0.02  # that a degrading bearing fails in service
    timezone: str = "UTC"  # of the visits that give no offset, and of the plan's weeks
    date_order: Literal["dmy", "mdy", "ymd"] | None = None  # for visits written like 03/04/2027
    alarms: bool = True  # whether the crew is told of `replace` and `withdraw`


class Windows(Section, frozen=True):
    length: Annotated[int, Meta(ge=8)] | None = None  # samples; a message is one window when unset
    overlap: Annotated[float, Meta(ge=0, le=0.95)] = 0.0


class Limit(Section, frozen=True):
    """A level that is None is off."""

    warning: float | None = None
    critical: float | None = None
    hysteresis: Annotated[float, Meta(ge=0)] = 0.0
    readings: Annotated[int, Meta(ge=1)] = 1  # in a row, before the alarm is raised

    @property
    def lowest(self) -> float:
        return min((level for level in (self.warning, self.critical) if level is not None), default=inf)

    @property
    def highest(self) -> float:
        return max((level for level in (self.warning, self.critical) if level is not None), default=-inf)


if TYPE_CHECKING:

    class Limits(Section, frozen=True):
        """A `Limit` for each rule that has levels."""

else:
    _LIMITS = [(name, Limit, Limit(*rule.levels)) for name, rule in RULES.items() if rule.levels]
    Limits = defstruct("Limits", _LIMITS, bases=(Section,), frozen=True, module=__name__)


class Geometry(Section, frozen=True):
    rollers: Annotated[int, Meta(ge=3)]
    roller_mm: Positive
    pitch_mm: Positive
    contact_deg: Annotated[float, Meta(ge=0, le=90)] = 0.0


class BearingClass(Section, frozen=True):
    """What may differ between classes. A class inherits each value from the top level."""

    limits: Limits = Limits()
    wear: WearSettings = WearSettings()
    geometry: Geometry | None = None
    wheel_diameter_m: Positive = 0.92
    silence: Duration | None = 30 * MINUTE

    def limit(self, rule: str) -> Limit:
        limit: Limit = getattr(self.limits, rule)
        return limit


class Assignment(Section, frozen=True):
    """Gives a class, and an age at first sight, to the bearings that match. The first match counts."""

    train: str = "*"
    position: str = "*"
    bearing_class: str | None = field(default=None, name="class")
    age: Duration = 0.0


class Settings(BearingClass, frozen=True):
    site: Annotated[str, Meta(min_length=1)] = "depot"
    trains: tuple[str, ...] = ()  # all of them when empty
    positions: Positions = Positions()
    coverage: Literal["auto", "always", "depot"] = "auto"
    away: Duration = 7 * DAY  # how long a train that is heard only in the depot may stay away
    state_dir: Path = Path("state")
    model: Path | None = None
    mqtt: Mqtt = Mqtt()
    influxdb: InfluxDb | None = None
    http: Http = Http()
    notify: tuple[Route, ...] = ()
    sensors: dict[str, SensorMapping] = {}
    windows: Windows = Windows()
    classes: dict[str, BearingClass] = {}
    bearings: tuple[Assignment, ...] = ()
    planning: Planning = Planning()
    storage: Storage = Storage()
    capacity: Capacity = Capacity()
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    def assignment(self, train: str, position: str) -> Assignment:
        for entry in self.bearings:
            if fnmatchcase(train, entry.train) and fnmatchcase(position, entry.position):
                return entry
        return Assignment()

    def for_class(self, name: str | None) -> BearingClass:
        return self.classes.get(name, self) if name else self
