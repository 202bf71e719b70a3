"""Times are seconds since the epoch inside the program, and ISO 8601 in UTC outside it."""

import re
from datetime import UTC, datetime

from monitor.errors import InputError

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0

_UNITS = {"ms": 0.001, "s": 1.0, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY}
_DURATION = re.compile(r"(\d+(?:\.\d+)?) ?(ms|s|min|m|h|d)")


def iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")


def parse_duration(text: str) -> float:
    """Seconds in `10s`, `5m`, `48h` or `7d`."""
    text = text.strip()
    if text == "0":
        return 0.0
    if match := _DURATION.fullmatch(text):
        return float(match[1]) * _UNITS[match[2]]
    raise InputError(f"{text!r} is not a duration; write it like 10s, 5m, 48h or 7d")
