"""Every setting, with its default. `config/monitor.yaml` explains them to users."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, field

from monitor.core.settings.kinds import Duration, Positive, Secret, Section, Size
from monitor.core.settings.notify import Route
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


class Http(Section, frozen=True):
    listen: str = "127.0.0.1:8080"
    token: Secret | None = None


class Storage(Section, frozen=True):
    outbox_limit: Size = 1_000_000_000
    steps_per_life: Annotated[int, Meta(ge=100)] = 1000


class Capacity(Section, frozen=True):
    payload: Size = 16_000_000
    samples: Annotated[int, Meta(ge=1)] = 2_000_000
    bearings: Annotated[int, Meta(ge=1)] = 200_000
    channels: Annotated[int, Meta(ge=1)] = 16


class Windows(Section, frozen=True):
    length: Annotated[int, Meta(ge=8)] | None = None  # samples; a message is one window when unset
    overlap: Annotated[float, Meta(ge=0, le=0.95)] = 0.0


class Limit(Section, frozen=True):
    """A level that is None is off."""

    warning: float | None = None
    critical: float | None = None
    hysteresis: Annotated[float, Meta(ge=0)] = 0.0
    readings: Annotated[int, Meta(ge=1)] = 1  # in a row, before the alarm is raised


class Limits(Section, frozen=True):
    temperature: Limit = Limit(warning=80.0, critical=100.0, hysteresis=5.0)
    rise: Limit = Limit(warning=40.0, critical=60.0, hysteresis=5.0)
    axle_mate: Limit = Limit(warning=20.0, critical=35.0, hysteresis=5.0)
    peers: Limit = Limit(warning=20.0, critical=35.0, hysteresis=5.0)
    rise_rate: Limit = Limit(warning=2.0, critical=5.0, hysteresis=1.0)  # K per minute
    rms: Limit = Limit(warning=5.0, critical=10.0, hysteresis=1.0, readings=3)
    kurtosis: Limit = Limit(warning=8.0, critical=20.0, hysteresis=2.0, readings=5)
    mission_reliability: Limit = Limit(warning=0.9, critical=0.5, hysteresis=0.05, readings=3)
    rul: Limit = Limit(warning=200.0, critical=24.0, hysteresis=20.0, readings=3)  # median, operating hours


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


class Assignment(Section, frozen=True):
    """Gives a class, and an age at first sight, to the bearings that match. The first match counts."""

    train: str = "*"
    position: str = "*"
    bearing_class: str | None = field(default=None, name="class")
    age: Duration = 0.0


class Settings(BearingClass, frozen=True):
    site: Annotated[str, Meta(min_length=1)] = "depot"
    trains: tuple[str, ...] = ()  # all of them when empty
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
    storage: Storage = Storage()
    capacity: Capacity = Capacity()
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    def for_class(self, name: str | None) -> BearingClass:
        return self.classes.get(name, self) if name else self
