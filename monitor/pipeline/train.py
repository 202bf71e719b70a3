"""What the engine knows of a train beside its steps. It is saved and loaded as one value.

These structs are stored by field name: a new field needs a default, and none may be renamed.
"""

from collections.abc import Iterable, Iterator
from hashlib import blake2b
from math import inf

from msgspec import Struct, field

from monitor.alarms.told import Told
from monitor.core.events import Health
from monitor.core.positions import Location, locate
from monitor.core.settings.positions import Positions
from monitor.health.fittings import Fitting, Records
from monitor.pipeline.coverage import Coverage
from monitor.pipeline.schedule import Schedule
from monitor.steps.clocks import SensorStatus
from monitor.steps.slots import INSTANT_S


class Bearing(Struct, omit_defaults=True, gc=False):
    """A position, and the bearing that is there now."""

    train: str
    position: str
    fittings: list[Fitting]  # every bearing that it has had
    start: float  # of this bearing's record
    fitted: float | None = None  # where the crew has said so
    serial: str | None = None
    stated_class: str | None = None  # by the crew; overrides the settings
    thermometer: SensorStatus = field(default_factory=SensorStatus)
    channels: dict[str, SensorStatus] = {}
    wrong_times: int = 0
    damaged_part: str | None = None
    # From the latest fold.
    watched_h: float = 0.0
    health: Health | None = None
    health_time: float = 0.0
    is_near_limit: bool = False

    @property
    def fitting(self) -> Fitting:
        return self.fittings[-1]

    @property
    def life(self) -> int:
        """Names the bearing itself, and follows it from one position to another."""
        return self.fitting.life

    @property
    def bearing_class(self) -> str | None:
        return self.fitting.bearing_class

    @property
    def age_h(self) -> float:
        return round(self.fitting.start_age_h + self.watched_h, 6)

    @property
    def heard(self) -> float:
        """The time of the position's newest reading."""
        return max(sensor.time for sensor in self.sensors())

    def sensors(self) -> Iterator[SensorStatus]:
        yield self.thermometer
        yield from self.channels.values()


class Train(Struct, omit_defaults=True):
    name: str
    bearings: dict[str, Bearing] = {}
    vacant: dict[str, list[Fitting]] = {}  # the positions that were left empty
    rebases: list[tuple[float, str]] = []
    told: dict[str, dict[str, Told]] = {}  # by position, then by rule
    time: float = 0.0  # of its newest reading
    is_timed: bool = False  # that reading had a time of its own
    context: SensorStatus = field(default_factory=SensorStatus)
    ambient_c: float | None = None
    speed_kmh: float | None = None
    coverage: Coverage = field(default_factory=Coverage)
    schedule: Schedule = field(default_factory=Schedule)
    sealed: float = -inf  # up to here, only thinned steps are left
    oldest: float = -inf  # an earlier reading is too late to count
    dirty_from: float = inf  # the earliest change that no fold has begun on
    folding_from: float = inf  # the same, of a fold that has not ended
    folded_until: float = -inf
    rise_from: float = inf  # the earliest temperature that was stored before its ambient came
    rising_from: float = inf  # the same, for the fold that is running

    def records(self) -> Records:
        fittings = {position: bearing.fittings for position, bearing in self.bearings.items()}
        return Records(self.vacant | fittings, self.rebases, self.name)

    def new_bearing(self, position: str, time: float, age_h: float = 0.0) -> Bearing:
        """For a position that has none. It is not yet installed."""
        earlier = self.vacant.get(position, [])
        since = max(earlier[-1].time, time - INSTANT_S) + INSTANT_S / 2 if earlier else 0.0
        fitting = Fitting(since, life_number(self.name, position, len(earlier)), age_h)
        return Bearing(self.name, position, [*earlier, fitting], time)

    def vacate(self, position: str, time: float) -> None:
        self.vacant[position] = [*self.bearings.pop(position).fittings, Fitting(time, 0)]

    def told_of(self, position: str, rule: str) -> Told:
        rules = self.told.setdefault(position, {})
        return rules.get(rule) or rules.setdefault(rule, Told())

    def standing_at(self, position: str) -> dict[str, Told]:
        return {rule: told for rule, told in self.told.get(position, {}).items() if told.severity}

    def position_at(self, location: Location, naming: Positions) -> str | None:
        return next((position for position in self.bearings if locate(position, naming) == location), None)

    def has_all_sent(self, since: float) -> bool:
        """Whether every sensor that is not known to be silent has had a late reading arrive since then."""
        live = (one for position, one in self.bearings.items() if "silence" not in self.standing_at(position))
        sensors = (self.context, *(sensor for bearing in live for sensor in bearing.sensors()))
        return all(sensor.late_at >= since for sensor in sensors if sensor.time)

    def sensors(self) -> Iterator[SensorStatus]:
        """Those that have been heard."""
        every = (
            self.context,
            *(sensor for bearing in self.bearings.values() for sensor in bearing.sensors()),
        )
        return (sensor for sensor in every if sensor.time)


def next_fitting(trains: Iterable[Train], ended: Fitting) -> tuple[str, str, Fitting] | None:
    """The train, the position and the fitting at which this bearing ran next."""
    later = [
        (train.name, position, fitting)
        for train in trains
        for position, own in train.records().fittings.items()
        for fitting in own
        if fitting.life == ended.life and fitting.is_used and fitting.time > ended.time
    ]
    return min(later, key=lambda one: one[2].time, default=None)


def life_number(train: str, position: str, turn: int) -> int:
    """Derived rather than drawn, so that it does not depend on which reading came first."""
    return int.from_bytes(blake2b(repr((train, position, turn)).encode(), digest_size=6).digest())
