"""Reads one piece of text as the type that a setting has. No message repeats the text."""

import math
import re
from collections.abc import Iterable
from difflib import get_close_matches
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import msgspec

from monitor.core.settings.kinds import Secret
from monitor.errors import InputError
from monitor.times import parse_duration

SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

_SIZE = re.compile(r"(\d+(?:\.\d+)?) ?(?:([kmgt])(i?)b?|b)", re.IGNORECASE)


def bare(kind: Any) -> Any:
    """The type without its constraints."""
    return get_args(kind)[0] if get_origin(kind) is Annotated else kind


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    return next(iter(get_close_matches(word.lower().replace("-", "_"), list(known), 1, cutoff)), None)


def read_scalar(text: str, kind: Any) -> Any:
    plain = bare(kind)
    if plain is Secret:
        return Secret(text)
    if plain is Path:
        return _path(text)
    if get_origin(plain) is Literal:
        return _choice(text, {str(option).lower(): option for option in get_args(plain)})
    if isinstance(plain, type) and issubclass(plain, Enum):
        return _choice(text, {str(member.value).lower(): member for member in plain})
    if plain is bool:
        if text.strip().lower() not in SWITCHES:
            raise InputError("expected true or false")
        return SWITCHES[text.strip().lower()]
    if plain in (int, float):
        return constrained(_quantity(text.strip(), kind), kind)
    return constrained(text, kind)


def constrained(value: Any, kind: Any) -> Any:
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        message = str(error).replace("Expected", "expected").replace("`str`", "text")
        raise InputError(message.replace("`int`", "a whole number").replace("`float`", "a number")) from None


def _choice(text: str, options: dict[str, Any]) -> Any:
    if text.strip().lower() in options:
        return options[text.strip().lower()]
    guess = nearest(text, options)
    raise InputError(
        f"expected one of {', '.join(options)}" + (f"; did you mean {guess!r}?" if guess else "")
    )


def _path(text: str) -> Path:
    if not text:
        raise InputError("expected a path")
    if re.search(r"[\x00-\x1f]", text):
        raise InputError("the path holds a control character; put a path with backslashes in single quotes")
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise InputError("the home folder that ~ stands for is not known") from None


def _quantity(text: str, kind: Any) -> float:
    units = [(getattr(meta, "extra", None) or {}).get("unit") for meta in get_args(kind)]
    if "duration" in units:
        try:
            return parse_duration(text if len(text) < 30 else "")  # endless digits would give infinity
        except InputError:
            raise InputError("expected a duration with its unit, such as 10s, 5m, 48h or 7d") from None
    if "size" in units:
        return _size(text)
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError("expected a number" + (", with a point for decimals" if "," in text else ""))
    if bare(kind) is not int:
        return number
    if not number.is_integer():
        raise InputError("expected a whole number")
    return int(number)


def _size(text: str) -> int:
    match = _SIZE.fullmatch(text)
    if not match or len(text) > 30:
        raise InputError("expected a size with its unit, such as 500MB or 1GB")
    power = "kmgt".index(match[2].lower()) + 1 if match[2] else 0
    return round(float(match[1]) * (1 << 10 * power if match[3] else pow(1000, power)))
