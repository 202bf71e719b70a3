"""Paths into JSON, as in JSONPath: `a.b`, `values[0].v`, `["key.with.dots"]`, or `$` for all of it."""

import re
from functools import cache

from monitor.errors import InputError

_STEP = re.compile(r"""\.([^.\[\]]+)|\[(-?\d+)\]|\["([^"]*)"\]|\['([^']*)'\]""")


@cache  # paths come from the settings only
def steps(path: str) -> tuple[str | int, ...]:
    if path == "$" or path.startswith(("$.", "$[")):
        text = path[1:]
    else:
        text = path if path.startswith("[") else f".{path}"
    found = list(_STEP.finditer(text))
    if "".join(step[0] for step in found) != text:
        raise InputError(f'{path!r} is not a path; write it like a.b, a[0].b, a["b.c"] or $')
    return tuple(int(step[2]) if step[2] else step[1] or step[3] or step[4] or "" for step in found)


def find(value: object, path: str) -> object:
    """The value at a path, or None."""
    for step in steps(path):
        if isinstance(value, dict):
            value = value.get(str(step))
        elif isinstance(value, list) and isinstance(step, int) and -len(value) <= step < len(value):
            value = value[step]
        else:
            return None
    return value
