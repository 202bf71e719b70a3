"""JSON, numbers and names as devices really write them. What has no clear meaning raises InputError."""

import json
import math
import re
import reprlib

import msgspec

from monitor.errors import InputError

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_HEXADECIMAL = re.compile(r"0\d+[eE]\d+")
# C's printf and Arduino write these for a failed measurement; Python reads only NaN and Infinity.
_C_NAN = re.compile(r"(?<=[:,\[])\s?-?(?:nan|inf|ovf)(?=\s*[,}\]])")
_LONGEST_NUMBER = 64

MOST_CONTAINERS = 250_000
MOST_NAMED = 100_000  # Sparkplug metrics, or keys that fit a placeholder: each costs a kilobyte
_MOST_VALUES = 2_100_000


def most_values(most_samples: int) -> int:
    return max(_MOST_VALUES, most_samples + 100_000)


def check_counts(payload: bytes, most_samples: int) -> None:
    """Parsed JSON can take a hundred times the room of its text, so a large payload is counted first."""
    if payload.count(b"{") + payload.count(b"[") > MOST_CONTAINERS:
        raise InputError(f"more than {MOST_CONTAINERS:,} JSON objects and lists in one message")
    if payload.count(b",") > (most := most_values(most_samples)):
        raise InputError(f"more than {most:,} JSON values in one message; see capacity.samples")


def elements(value: object) -> list[object]:
    """The records in a JSON value, which may be a list of them or just one."""
    if not isinstance(value, list):
        return [value]
    if len(value) > MOST_CONTAINERS:
        raise InputError(f"more than {MOST_CONTAINERS:,} records in one message")
    return value


def parse_json(payload: bytes) -> object:
    try:
        try:
            return msgspec.json.decode(payload)
        except ValueError:
            return _parse_loosely(payload)
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None


def _parse_loosely(payload: bytes) -> object:
    encoding = json.detect_encoding(payload)
    # Bytes from a code page do no harm in passing. As surrogates, they are refused if they are in a name.
    errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
    text = payload.decode(encoding, errors).rstrip("\0").strip()
    if not text:
        raise InputError("the payload is empty")
    if _NUMBER.fullmatch(text):
        return text  # such as +41.5 or 41,5
    try:
        return json.loads(_C_NAN.sub("NaN", text), strict=False, parse_int=_integer)
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON ({error}): {shown(text)}") from None


def _integer(digits: str) -> float:
    return int(digits) if len(digits) <= _LONGEST_NUMBER else float(digits)  # int() refuses very long ones


def number(value: object) -> float:
    """A finite float from a JSON number, or from a string that holds one."""
    result = math.nan
    if type(value) is float:
        result = value
    elif type(value) is int and value.bit_length() < 1000:
        result = float(value)
    elif isinstance(value, str) and _NUMBER.fullmatch(text := value.strip().replace("−", "-")):
        if _THOUSANDS.fullmatch(text):
            raise InputError(f"{shown(value)} is ambiguous; write it with a decimal point or no comma")
        if _HEXADECIMAL.fullmatch(text):
            raise InputError(f"{shown(value)} looks hexadecimal; a sensor mapping can say so")
        result = float(text.replace(",", "."))
    if not math.isfinite(result):
        raise InputError(f"{shown(value)} is not a finite number")
    return result


def label(value: object) -> str:
    """A name or an ID, which some devices send as a whole number."""
    if isinstance(value, str) or type(value) is int:
        return str(value)
    raise InputError(f"{shown(value)} is not a name")


def shown(value: object) -> str:
    """A value for a message: on one line, and short whatever its size."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, str):
        return repr(value[:60]) + ("..." if len(value) > 60 else "")
    return (
        reprlib.repr(value)
        if isinstance(value, int | float | bytes)
        else f"a value of type {type(value).__name__}"
    )
