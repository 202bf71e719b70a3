"""The time stamps in messages."""

from contextlib import suppress
from datetime import UTC, datetime, tzinfo

from monitor.core.values import number, shown
from monitor.errors import InputError

# Between these, the size of an epoch time tells its unit.
YEAR_2000, YEAR_2100 = 946_684_800.0, 4_102_444_800.0

_DATE_LENGTH = len("2026-03-02")


def epoch_seconds(count: float) -> float:
    if count < 1e11:
        return count
    if count < 1e14:
        return count / 1e3
    return count / 1e6 if count < 1e17 else round(count / 1e3) / 1e6


def read_time(value: object, zone: tzinfo = UTC, layout: str | None = None) -> float | None:
    """Seconds since the epoch. `zone` is for a time that has no offset; `layout` is for strptime.

    None stands for a local time in the hour when the clocks change. That hour comes twice in autumn,
    and the readings of the second would be taken for repeats of the first.
    """
    moment = _moment(value, layout)
    if isinstance(moment, datetime):
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=zone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                return None
        moment = moment.timestamp()
    if not YEAR_2000 <= moment < YEAR_2100:
        raise InputError(f"{shown(value)} is not in the years 2000 to 2099")
    return moment


def _moment(value: object, layout: str | None) -> datetime | float:
    text = str(value).strip() if isinstance(value, str | int) else ""
    with suppress(ValueError):
        if layout:
            return datetime.strptime(text, layout)  # noqa: DTZ007 (the caller adds the zone)
        if ":" not in text:
            with suppress(InputError):
                return epoch_seconds(number(value))
        if len(text) > _DATE_LENGTH:  # a bare date would give a whole day's readings one time
            return datetime.fromisoformat(text.upper().replace(" UTC", "Z"))
    if layout:
        raise InputError(f"{shown(value)} does not fit the format {layout!r}")
    raise InputError(f"{shown(value)} is not an ISO 8601 or epoch time; a sensor mapping can give its format")
