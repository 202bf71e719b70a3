"""Reads one date and time, in the spellings that people and spreadsheets use."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

from monitor.ingest.tables.options import DateOrder

# English, German, French, Spanish, Italian, Dutch and Portuguese. Any start of three letters will do.
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_PLAIN = re.compile(r"([\d./-]+) ((?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d)?)", re.ASCII)
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d+)?))?|(?= ?[ap]\.?m\b))"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?)? ?(?P<zone>[a-z]{1,5}\b)? ?(?P<offset>[+-]\d\d?(?::?\d\d)?\b)?"
)
_DOTTED_CLOCK = re.compile(r"(?<=\d\d )(\d\d?)[.h](\d\d)(?:\.(\d\d))?$")
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|at|of|de)\b|(?<=\d)(?:st|nd|rd|th|er|t)\b"
)
_ZONE_HOURS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
}
ZONE_IN_TITLE = re.compile(  # as in `Date Time, GMT+02:00`
    rf"[\s,(\[_]+((?:utc|gmt) ?[+-]\d\d?(?::?\d\d)?|{'|'.join(_ZONE_HOURS.keys() - {'z'})})[)\]\s]*$",
    re.IGNORECASE,
)


class UnknownZoneError(Exception):
    """An abbreviation such as CST or IST, which several zones share."""


def zone_in(title: str) -> tzinfo | None:
    found = ZONE_IN_TITLE.search(title[-100:])
    noon = found and read_date(f"1/1/2000 12:00 {found[1]}", DateOrder.DMY, UTC)
    return noon.tzinfo if noon else None


def read_date(cell: str, order: DateOrder, zone: tzinfo) -> datetime | None:
    """None if the cell is no date in this order. Naive if it gives no zone."""
    if (plain := _PLAIN.fullmatch(cell)) and (day := _day(plain[1], order)):  # the quick way
        return datetime.combine(day, time.fromisoformat(plain[2]))
    text = " ".join(cell.lower().removeprefix("'").split())
    with suppress(ValueError):
        return datetime.fromisoformat(text.upper())
    text = _DOTTED_CLOCK.sub(lambda match: ":".join(filter(None, match.groups())), text)
    clock = _CLOCK.search(text)
    day = _day(f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text, order)
    if day is None or clock is None:
        return day
    try:
        return _at_clock(day, clock, zone)
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=4096)
def _day(text: str, order: DateOrder) -> datetime | None:
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    text = re.sub("[年月日]", " ", _FILLER.sub(" ", text))
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    if len(parts) != 3 or re.search(r"[^0-9a-z ,./-]", text):
        return None
    words = [part for part in parts if part.isalpha()]
    if words:
        numbers = [part for part in parts if part.isdigit()]
        if len(words) > 1:
            return None
        month = str(_month(words[0]))
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    elif len(parts[0]) == 4 or order is DateOrder.YMD:
        year, month, day = parts
    else:
        day, month, year = parts if order is DateOrder.DMY else (parts[1], parts[0], parts[2])
    if len(year) not in (2, 4) or len(day) > 2 or len(month) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return datetime(century + int(year), int(month), int(day))  # noqa: DTZ001
    except ValueError:
        return None


def _month(word: str) -> int:
    fitting = [
        month
        for month, names in enumerate(_MONTHS, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return fitting[0] if len(word) >= 3 and len(fitting) == 1 else 0


def _at_clock(day: datetime, clock: re.Match[str], zone: tzinfo) -> datetime | None:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if (
        minute > 59
        or second >= 61
        or (hour, minute, second) > ((12, 59, 61) if clock["half"] else (24, 0, 0))
    ):
        return None
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    moment = day + timedelta(seconds=hour * 3600 + minute * 60 + second)
    if offset := clock["offset"]:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        shift = timedelta(hours=int(hours), minutes=int(minutes))
        return moment.replace(tzinfo=timezone(-shift if offset[0] == "-" else shift))
    name = clock["zone"]
    if name is None or name in ("h", "uhr"):
        return moment
    if name in _ZONE_HOURS:
        return moment.replace(tzinfo=timezone(timedelta(hours=_ZONE_HOURS[name])))
    for fold in (0, 1):
        local = moment.replace(tzinfo=zone, fold=fold)
        if local.tzname() == name.upper():
            return local.astimezone(UTC)
    raise UnknownZoneError
