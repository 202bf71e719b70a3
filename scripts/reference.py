"""Rewrites the manual's generated tables: `python -m scripts.reference`.

Such a table follows a line `<!-- generated: NAME -->`. The code gives its rows and their first cells. The
cells after those are written in the page, and are kept. A new row fails a test until it has them.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, get_args

from msgspec import NODEFAULT, Meta, Struct, structs

from monitor.core.events import HEALTH_FIELDS, PLAN_FIELDS, AlarmEvent, TemperaturePoint
from monitor.core.features import FEATURES
from monitor.core.rules import RULES, Actions
from monitor.core.settings.schema import BearingClass, Settings, User
from monitor.core.settings.sensors import FEATURE_KEYS, SensorMapping
from monitor.daemon.periodic import Status
from monitor.times import DAY, HOUR, MINUTE

DOCS = Path(__file__).parents[1] / "docs"
Rows = list[list[str]]

_TABLE = re.compile(r"(?m)^(<!-- generated: (.+) -->\n(\|.*)\n\|.*\n)((?:\|.*\n)*)")
_TAGS = ("time", "train", "position", "rule")


def settings_keys(kind: type[Struct] = Settings, prefix: str = "") -> Iterator[tuple[str, structs.FieldInfo]]:
    """Every dotted key, but for those under a name that the user chooses."""
    for field in structs.fields(kind):
        yield prefix + field.encode_name, field
        inner = next((one for one in _parts(field.type) if _is_section(one)), None)
        if inner and inner not in (BearingClass, SensorMapping, User):
            yield from settings_keys(inner, f"{prefix}{field.encode_name}.")


def default_of(field: structs.FieldInfo) -> Any:
    return field.default if field.default_factory is NODEFAULT else field.default_factory()


def _parts(kind: Any) -> list[Any]:
    return [kind, *(part for argument in get_args(kind) for part in _parts(argument))]


def _is_section(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Struct)


def _default(field: structs.FieldInfo) -> str:
    value = default_of(field)
    if value is None or value is NODEFAULT:
        return "unset" if value is None else "required"
    units = [one.extra["unit"] for one in _parts(field.type) if isinstance(one, Meta) and one.extra]
    if units == ["duration"]:
        days = {"d": DAY} if value <= 365 * DAY else {}
        return _in_largest(value, days | {"h": HOUR, "m": MINUTE, "s": 1})
    if units == ["size"]:
        return _in_largest(value, {"GB": 1e9, "MB": 1e6, "B": 1})
    if isinstance(value, tuple):
        return f"`[{', '.join(value)}]`"
    if isinstance(value, str | Path):
        return f'`"{value}"`' if str(value)[0] in "*{" else f"`{value}`"
    return f"`{json.dumps(value).removesuffix('.0')}`"


def _in_largest(value: float, units: dict[str, float]) -> str:
    unit = next((name for name, size in units.items() if value and not value % size), [*units][-1])
    return f"`{value / units[unit]:g}{unit}`"


def _settings(of_a_class: bool) -> Rows:
    """A section that is always there has no row of its own. The limits have a table of their own."""
    return [
        [f"`{key}`", _default(field)]
        for key, field in settings_keys()
        if (section := key.partition(".")[0]) != "limits"
        and (section in BearingClass.__struct_fields__) == of_a_class
        and not isinstance(default_of(field), Struct)
    ]


def _limits() -> Rows:
    return [
        [
            f"`limits.{rule.name}`",
            ", ".join(filter(None, (rule.label, rule.unit, "lower is worse" * rule.falling))),
            *(f"{level:g}" for level in rule.levels),
        ]
        for rule in RULES.values()
        if rule.levels
    ]


def _actions() -> Rows:
    rules: dict[Actions, list[str]] = {}
    for rule in RULES.values():
        rules.setdefault(rule.actions, []).append(f"`{rule.name}`")
    return [
        [", ".join(names), one.warning, "" if one.critical == one.warning else one.critical]
        for one, names in rules.items()
    ]


def _features() -> Rows:
    return [
        [
            f"`{one.name}`",
            one.unit or "ratio",
            f"`{FEATURE_KEYS[one.name]}`",
            f"without `{one.gives_way_to}`" if one.gives_way_to else "yes" if one.trend else "no",
        ]
        for one in FEATURES.values()
    ]


def _fields(names: Iterable[str], but: Iterable[str] = _TAGS) -> Rows:
    return [[f"`{name}`"] for name in names if name not in but]


_ROWS: dict[str, Callable[[], Rows]] = {
    "daemon settings": partial(_settings, of_a_class=False),
    "class settings": partial(_settings, of_a_class=True),
    "limits": _limits,
    "actions": _actions,
    "features": _features,
    "bearing_temperature": partial(_fields, TemperaturePoint.__struct_fields__),
    "bearing_health": partial(_fields, HEALTH_FIELDS, PLAN_FIELDS),
    "bearing_alarm": partial(_fields, AlarmEvent.__struct_fields__),
    "monitor_status": partial(
        _fields, (*Status.__struct_fields__, "messages_per_s", "readings_per_s", "rejected_per_s")
    ),
}
UNWRITTEN = "TO WRITE"


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.strip("|").split("|")]


def _table(found: re.Match[str]) -> str:
    head, name, titles, body = found.groups()
    written = {cells[0]: cells for cells in map(_cells, body.splitlines())}
    blank = [UNWRITTEN] * len(_cells(titles))
    rows = (row + written.get(row[0], blank)[len(row) :] for row in _ROWS[name]())
    return head + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def regenerated(page: str) -> str:
    return _TABLE.sub(_table, page)


if __name__ == "__main__":
    for path in DOCS.glob("*.md"):
        path.write_text(regenerated(path.read_text(encoding="utf-8")), encoding="utf-8")
