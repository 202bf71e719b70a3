"""What a train, position or channel may be called: any text, within a length."""

import re
import reprlib

from monitor.errors import InputError

LONGEST_NAME = 256

_SURROGATE = re.compile("[\ud800-\udfff]")  # cannot be written as UTF-8


def check_name(kind: str, name: str) -> str:
    """Returns the name, or raises InputError. `kind` is "train", "position" or "channel"."""
    if not name:
        raise InputError(f"the {kind} name is empty")
    if len(name) > LONGEST_NAME:
        raise InputError(f"the {kind} name {reprlib.repr(name)} is longer than {LONGEST_NAME} characters")
    if not name.isascii() and _SURROGATE.search(name):
        raise InputError(f"the {kind} name {reprlib.repr(name)} is not valid UTF-8")
    return name
