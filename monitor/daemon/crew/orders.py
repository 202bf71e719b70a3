"""What the crew can ask for. These are the bodies of the API's POST requests."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from monitor.core.events import Severity
from monitor.core.names import LONGEST_NAME
from monitor.errors import InputError
from monitor.ingest.stamps import read_time

LONGEST_BY, LONGEST_NOTE = 100, 1000
MEAN_SPEED_KMH, HOURS_PER_DAY = 60.0, 14.0

Name = Annotated[str, Meta(min_length=1, max_length=LONGEST_NAME)]


class Order(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class SignedOrder(Order, frozen=True, kw_only=True):
    by: Annotated[str, Meta(max_length=LONGEST_BY)] | None = None
    note: Annotated[str, Meta(max_length=LONGEST_NOTE)] | None = None


class AlarmOrder(SignedOrder, frozen=True, kw_only=True):
    """Names one alarm by its `id`, or a bearing's or a whole train's: all, or those of one `rule`."""

    id: Name | None = None
    train: Name | None = None
    position: Name | None = None
    rule: Name | None = None
    # The worst that the person was shown, or that of each position. Anything worse refuses the order.
    seen: Severity | dict[str, Severity] | None = None


class Shelving(AlarmOrder, frozen=True, kw_only=True):
    duration: Name | None = field(default=None, name="for")
    until: Name | None = None


class Position(Order, frozen=True, kw_only=True):
    train: Name
    position: Name


class Replacement(SignedOrder, frozen=True, kw_only=True):
    """The position gets a new bearing, unless `source`, `spare` or `leave_empty` says otherwise."""

    train: Name
    position: Name
    outcome: Literal["failed", "removed"] | None = None
    at: Name | None = None
    wheelset: bool = False
    serial: Name | None = None
    bearing_class: Name | None = field(default=None, name="class")
    source: Position | None = field(default=None, name="from")
    swap: bool = False
    spare: Name | None = None  # the serial number of a bearing that was removed earlier
    leave_empty: bool = False
    life: int | None = None  # the bearing that the person was shown; any other refuses the order


class Rebasing(SignedOrder, frozen=True, kw_only=True):
    train: Name
    position: Name
    at: Name | None = None
    life: int | None = None  # as in a replacement


class Unreplacing(SignedOrder, frozen=True, kw_only=True):
    train: Name
    position: Name
    life: int | None = None  # as in a replacement


class HandOverOrder(Order, frozen=True, kw_only=True):
    train: Name


class Listing(Order, frozen=True, kw_only=True):
    """A row of the fleet list."""

    train: Name
    position: Name
    bearing_class: Name | None = field(default=None, name="class")
    serial: Name | None = None
    fitted: Name | None = None
    mileage_km: Annotated[float, Meta(ge=0, le=1e8)] | None = None
    age_h: Annotated[float, Meta(ge=0, le=1e6)] | None = None
    origin: Annotated[str, Meta(max_length=1000)] | None = None  # names the row in errors


class FleetList(Order, frozen=True, kw_only=True):
    bearings: list[Listing]
    mean_speed_kmh: Annotated[float, Meta(ge=1, le=500)] = MEAN_SPEED_KMH
    hours_per_day: Annotated[float, Meta(gt=0, le=24)] = HOURS_PER_DAY
    correct_serials: bool = False
    dry_run: bool = False


class NotFound(InputError):
    """The order names something that the daemon does not know."""


class Conflict(InputError):
    """Things have changed since the person looked."""


def check_life(life: int | None, present: int | None, train: str, position: str) -> None:
    """`life` is the bearing that the person was shown, if the order names it."""
    if life not in (None, present):
        raise Conflict(f"{named(train, position)} has been given another bearing in the meantime")


def moment(text: str, name: str) -> float:
    """ISO 8601, in UTC unless it has an offset, or an epoch time. A bare date is its midnight."""
    try:
        if "-" not in text:
            return read_time(text) or 0.0
        when = datetime.fromisoformat(text.strip().upper())
        return when.replace(tzinfo=when.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{name}: {text!r} is not a time; write it like 2026-03-02T14:30+01:00") from None


def named(train: str, position: str) -> str:
    return f"train {train!r}, position {position!r}"
