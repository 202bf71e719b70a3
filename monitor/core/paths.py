"""Paths into JSON, as in JSONPath: `a.b`, `values[0].v`, `["key.with.dots"]`, or `$` for all of it.

A key may hold placeholders, as in `boxes.{position}`, and then stands for every key of that shape.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache

from monitor.core.names import LONGEST_NAME
from monitor.core.topics import PLACEHOLDER, filled
from monitor.errors import InputError

ABSENT = object()  # not the same as null, which a device sends for a value that it could not read

_STEP = re.compile(r"""\.([^.\[\]]+)|\[(-?\d{1,9})\]|\["([^"]*)"\]|\['([^']*)'\]""")

PathSteps = tuple[str | int, ...]


@cache  # paths come from the settings only
def steps(path: str) -> PathSteps:
    if path == "$" or path.startswith(("$.", "$[", "@.", "@[")):
        text = path[1:]
    else:
        text = path if path.startswith("[") else f".{path}"
    found = list(_STEP.finditer(text))
    if "".join(step[0] for step in found) != text:
        raise InputError(f'{path!r} is not a path; write it like a.b, a[0].b, a["b.c"] or $')
    return tuple(int(step[2]) if step[2] else step[1] or step[3] or step[4] or "" for step in found)


def filled_steps(path: str, names: Mapping[str, str]) -> PathSteps:
    return tuple(filled(step, names) if isinstance(step, str) else step for step in steps(path))


def find(value: object, route: PathSteps) -> object:
    """The value at the end of the steps, None if a null is on the way, or ABSENT."""
    for step in route:
        if isinstance(value, dict):
            value = value.get(step if type(step) is str else str(step), ABSENT)
        elif isinstance(value, list) and isinstance(step, int) and -len(value) <= step < len(value):
            value = value[step]
        else:
            return None if value is None else ABSENT
    return value


def matches(value: object, route: PathSteps, names: Mapping[str, str]) -> Iterator[Mapping[str, str]]:
    """Each way to fill the placeholders that `names` leaves open, so that the steps lead to something."""
    if not route:
        yield names
        return
    step = route[0]
    if isinstance(step, int) or not PLACEHOLDER.search(step):
        if (inner := find(value, (step,))) is not ABSENT:
            yield from matches(inner, route[1:], names)
    elif isinstance(value, dict):
        expression, placeholders = _key_pattern(step)
        for key, inner in value.items():
            if len(key) <= LONGEST_NAME and (found := expression.fullmatch(key)):
                new = dict(zip(placeholders, found.groups(), strict=True))
                if all(names.get(name, text) == text for name, text in new.items()):
                    yield from matches(inner, route[1:], {**names, **new})


@cache
def _key_pattern(step: str) -> tuple[re.Pattern[str], list[str]]:
    pieces = PLACEHOLDER.split(step)
    return re.compile("([^/]+?)".join(map(re.escape, pieces[::2]))), pieces[1::2]
