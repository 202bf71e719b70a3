"""Everything that the engine remembers. A train is saved and loaded as one value.

These structs are the stored format: a new field needs a default, and none may be renamed.
A time of zero means "never".
"""

from hashlib import blake2b

from msgspec import Struct, field, msgpack

from monitor.core.events import Health, Severity
from monitor.health import LAGS_H, Wear
from monitor.pipeline.context import Context


class Sensor(Struct, omit_defaults=True, gc=False):
    """A thermometer, or one vibration channel."""

    time: float = 0.0
    value: float | None = None
    sample_due: float = 0.0
    stood_in: float = 0.0  # the time given to its latest reading that had none of use
    alarm_rpm: float = 0.0  # the speed at which its vibration alarm was raised
    # Faults
    believed: float | None = None  # the last value that was possible
    changes: int = 0
    repeats: int = 0
    repeats_s: float = 0.0  # operating time since the value last changed
    most_repeats: int = 0
    strikes: int = 0
    struck: float = 0.0
    sound_readings: int = 0
    # Silence
    watched: float = 0.0
    quiet_s: float = 0.0
    usual_quiet_s: float | None = None


class Draft(Struct, omit_defaults=True, gc=False):
    """The samples of the step in progress, as rows of doubles: a fifth of the memory of tuples."""

    run_s: float = 0.0
    distance_km: float | None = None
    heat: bytes = b""  # temperature, ambient
    speeds: bytes = b""  # rpm, then the lagged speeds
    peers: bytes = b""  # above the side, above the mate
    vibration: dict[str, bytes] = {}  # RMS, kurtosis, rpm


class Track(Struct, omit_defaults=True, gc=False):
    """One time-ordered stream of a bearing's readings: the live one, or a backlog."""

    time: float = 0.0
    thermometer: Sensor = field(default_factory=Sensor)
    channels: dict[str, Sensor] = {}
    rate_anchors: list[tuple[float, float]] = []  # time, temperature
    compared: tuple[float | None, float | None] | None = None  # with the peers; joins the next sample
    shared_k: float = 0.0  # warmth that sun or braking explained, when last compared
    draft: Draft = field(default_factory=Draft)
    ripe: bool = False  # the draft is complete, but for channels that share its last time
    arrival: float = 0.0  # of the reading that made it so
    counted: float = 0.0  # operation is counted up to this time
    interval_s: float = 0.0  # the usual time between readings
    rpm: float | None = None
    kmh: float | None = None
    lagged_rpm: tuple[float, ...] = (0.0,) * len(LAGS_H)
    stated_age_h: float = 0.0


class Backlog(Struct, omit_defaults=True, gc=False):
    """Readings that are older than the live ones."""

    track: Track = field(default_factory=Track)
    heard: float = 0.0  # arrival of the latest
    filled_from: float = 0.0  # `track` has filled a gap from here to `filled_to`
    filled_to: float = 0.0


class Rewind(Struct, omit_defaults=True, gc=False):
    """The models as they were before a gap and the steps since, so that a backlog can slot in."""

    time: float
    wear: bytes
    begun: float  # by arrival
    steps: list[bytes] = []  # packed, in order of time
    run_h: float = 0.0  # of live steps, in all
    kept_h: float = 0.0  # of live steps, since the latest gap
    stale_from: float | None = None  # the earliest backlog step that the models have not seen


class Undo(Struct, gc=False):
    """How to take back a step that was closed on a timer, should another channel of its time turn up."""

    wear: bytes
    draft: Draft


class Verdict(Struct, frozen=True, gc=False):
    severity: Severity
    message: str
    past: bool = False


class Episode(Struct, gc=False):
    """A stretch of time that an alarm has covered, so that sending it again tells nobody twice."""

    rule: str
    level: int
    start: float
    end: float


class Bearing(Struct, omit_defaults=True, gc=False):
    train: str
    position: str
    life: int  # follows the bearing from one position to another
    start: float
    wear: bytes  # packed between steps, in a quarter of the memory
    start_age_h: float = 0.0
    fitted: float | None = None  # where the crew has said so; earlier readings are another bearing's
    serial: str | None = None
    stated_class: str | None = None  # by a file or the fleet list; overrides the settings
    bearing_class: str | None = None
    live: Track = field(default_factory=Track)
    wrong_times: int = 0
    frozen: tuple[float, float] | None = None  # a time that keeps coming, and when it first came again
    # Models
    health: Health | None = None
    health_time: float = 0.0
    undo: Undo | None = None
    damaged_part: str | None = None
    # Backlogs
    gaps: list[tuple[float, float]] = []
    backlog: Backlog | None = None
    rewind: Rewind | None = None
    # Rules
    verdicts: dict[str, dict[str, Verdict]] = {}  # by rule, then by source
    streaks: dict[str, dict[float, int]] = {}  # levels by time, of readings that await confirmation
    episodes: list[Episode] = []
    above_peers_k: float | None = None

    @property
    def age_h(self) -> float:
        return unpack_wear(self.wear).age_h


class Round(Struct, omit_defaults=True, gc=False):
    """One temperature from every axle box of a train, gathered for comparison."""

    newest: float = 0.0  # of the train's temperatures
    due: float = 0.0
    opened: float = 0.0
    expected: float = 0.0  # when the last of the boxes should report
    follows_leap: bool = False
    heard: dict[str, tuple[float, float]] = {}  # time, temperature
    awaited: set[str] = set()
    roster: list[str] = []  # who was heard in the round before
    suspect_c: dict[str, float] = {}  # by side: a reading above this opens a round at once


class Row(Struct, array_like=True, gc=False):
    """The highest temperature of each box within a few minutes, a byte for each."""

    begun: float  # by arrival
    cells: bytearray


class Train(Struct, omit_defaults=True):
    name: str
    bearings: dict[str, Bearing] = {}
    context: Context = field(default_factory=Context)
    time: float = 0.0  # of its newest reading
    arrival: float = 0.0  # of the same
    verdicts: dict[str, dict[str, Verdict]] = {}
    wait_s: float | None = None  # until a second look, should no more readings settle the matter
    # Peers
    round: Round = field(default_factory=Round)
    columns: dict[str, int] = {}  # each position's place in a row
    rows: dict[int, Row] = {}
    rows_to_compare: set[int] = set()
    # Silence
    watched: float = 0.0
    interval_s: float = 0.0
    seems_silent: bool = False  # unless the other boxes' readings are only a moment behind
    away_s: float = 0.0  # the latest interval, if that was too long to be one
    unheard_s: float = 0.0  # how long we have listened in vain


unpack_wear = msgpack.Decoder(Wear).decode


def pack_wear(wear: Wear) -> bytes:
    return bytes(memoryview(msgpack.encode(wear)))  # the copy drops the encoder's spare room


def new_bearing(train: str, position: str, start: float, age_h: float = 0.0) -> Bearing:
    # Derived rather than drawn, so that replaying the journal gives the same number.
    digest = blake2b(repr((train, position, start)).encode(), digest_size=6).digest()
    return Bearing(
        train,
        position,
        life=int.from_bytes(digest),
        start=start,
        wear=pack_wear(Wear(age_h=age_h)),
        start_age_h=age_h,
        live=Track(stated_age_h=age_h),
    )
