"""Builds typed settings from YAML nodes, guided by the annotations in the schema.

A setting comes as `layers`: what each file says of it, earliest first. Mappings merge over a `base`
that holds the defaults; for anything else the last layer counts.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import takewhile
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

from msgspec import NODEFAULT, Struct
from msgspec.structs import FieldInfo, fields

from monitor.core.settings.document import Node, shown_key
from monitor.core.settings.kinds import Secret
from monitor.core.settings.scalars import SWITCHES, bare, constrained, nearest, read_scalar
from monitor.errors import InputError

Layers = Sequence[Node]

_SHORT_WORD = re.compile(r"[\w.,+%-]{1,12}( \w{1,7})?|\$\{\w+\}")


def error_at(node: Node, key: str, cause: object) -> InputError:
    text = f"{key}: {cause}" if key else str(cause)
    text = text if len(text) < 1000 else f"{text[:400]} … {text[-400:]}"  # it may quote a value of any length
    return InputError(f"{node.place}: {text}")


def entries(layers: Layers) -> dict[str, list[Node]]:
    """The layers of each key of a mapping."""
    found: dict[str, list[Node]] = {}
    for layer in layers:
        if isinstance(layer.value, dict):
            for name, node in layer.value.items():
                found.setdefault(name, []).append(node)
    return found


def build(layers: Layers, kind: Any, base: Any = None, key: str = "") -> Any:
    node = layers[-1]
    if _is_optional(kind) and _turns_off(node, _without_none(kind), base, key):
        return None
    kind = _without_none(kind)
    container = get_origin(bare(kind))
    if container is tuple:
        return _sequence(node, kind, key)
    if node.value is None and container is not dict:
        raise error_at(node, key, _cannot_be_off(kind))
    if container is not dict and not _is_section(kind):
        return _scalar(node, kind, key)
    if isinstance(node.value, list):
        raise error_at(node, key, "expected keys and values")
    return _mapping(layers, kind, base, key) if container is dict else _section(layers, kind, base, key)


def _is_optional(kind: Any) -> bool:
    return get_origin(kind) in (Union, UnionType)


def _without_none(kind: Any) -> Any:
    """The only union that a setting may have is `X | None`."""
    if _is_optional(kind):
        [kind] = [member for member in get_args(kind) if member is not NoneType]
    return kind


def _is_section(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Struct)


def _text(node: Node, key: str) -> str:
    try:
        return node.text
    except InputError as error:
        raise error_at(node, key, error) from None


def _switch(node: Node, key: str) -> bool | None:
    return SWITCHES.get(_text(node, key).lower()) if isinstance(node.value, str) else None


def _turns_off(node: Node, kind: Any, base: Any, key: str) -> bool:
    if not isinstance(node.value, str):
        return node.value is None
    if not _text(node, key):
        if isinstance(base, int | float):  # a forgotten number must not switch an alarm off
            raise error_at(node, key, "the value is missing; write null to turn it off")
        return True
    return (bare(kind) in (int, float) or _is_section(kind)) and _switch(node, key) is False


def _cannot_be_off(kind: Any) -> str:
    parts = fields(kind) if _is_section(kind) else ()
    optional = [f"{part.encode_name}: null" for part in parts if _is_optional(part.type)]
    if 0 < len(optional) <= 2:
        return f"cannot be turned off as a whole; write {{{', '.join(optional)}}}"
    return "cannot be turned off; leave it out to get the default"


def _scalar(node: Node, kind: Any, key: str) -> Any:
    if not isinstance(node.value, str):
        raise error_at(node, key, "expected a single value; put it in quotes if it has brackets")
    if node.blank:
        raise error_at(node, key, "the value is missing; put it in quotes if it starts with #")
    text = _text(node, key)
    if not node.quoted and re.fullmatch("[“„‘].*[”“’]", node.value):
        raise error_at(node, key, "the value is in curly quotes; use straight ones")
    try:
        return read_scalar(text, kind)
    except InputError as error:
        # A short word is safe to show; more may be a secret that has run on from another line.
        harmless = bare(kind) not in (str, Secret, Path) and _SHORT_WORD.fullmatch(node.value)
        raise error_at(node, f"{key} is {node.value!r}" if harmless else key, error) from None


def _sequence(node: Node, kind: Any, key: str) -> Any:
    lone = [] if node.value is None or node.blank else [node]
    items = node.value if isinstance(node.value, list) else lone
    kinds = get_args(bare(kind))
    if kinds[-1] is ...:
        kinds = kinds[:1] * len(items)
    elif len(kinds) != len(items):
        raise error_at(node, key, f"expected a list of {len(kinds)} values")
    values = tuple(build([item], kinds[index], None, f"{key}[{index}]") for index, item in enumerate(items))
    try:
        return values if kind is bare(kind) else constrained(values, kind)
    except InputError as error:
        raise error_at(node, key, str(error).replace("`array`", "a list")) from None


def in_force(layers: Layers) -> Layers:
    """The layers since the last one that turned the mapping off."""
    return list(takewhile(lambda node: isinstance(node.value, dict) or node.blank, reversed(layers)))[::-1]


def _mapping(layers: Layers, kind: Any, base: Any, key: str) -> Any:
    name_kind, value_kind = get_args(kind)
    live = in_force(layers)
    if not live and layers[-1].value is not None:
        raise error_at(layers[-1], key, "expected keys and values, with a space after each colon")
    values = dict(base) if isinstance(base, dict) and len(live) == len(layers) else {}
    for text, nodes in entries(live).items():
        name = build([Node(text, nodes[-1].place, quoted=True)], name_kind, None, key)
        if nodes[-1].value is None and not _is_optional(value_kind):
            values.pop(name, None)
        else:
            values[name] = build(nodes, value_kind, values.get(name), f"{key}.{text}")
    return values


def _section(layers: Layers, section: type[Struct], base: Any, key: str) -> Struct:
    live, known = in_force(layers), _fields(section)
    if not live and not (switch := _switch(layers[-1], key)):  # `tls: true` asks for the defaults
        example = next(iter(known))
        expected = f"expected keys and values, such as `{example}: ...`, with a space after the colon"
        raise error_at(layers[-1], key, _cannot_be_off(section) if switch is False else expected)
    given = entries(live)
    for name in given:
        if name not in known:
            raise error_at(given[name][-1], key, _unknown(name, given[name][-1], section))
    values = {}
    for name, field in known.items():
        value = getattr(base, field.name) if isinstance(base, section) else _default(field)
        if name in given:
            value = build(given[name], field.type, value, f"{key}.{name}".removeprefix("."))
        elif value is NODEFAULT:
            raise error_at(layers[-1], key, f"{name!r} is missing")
        values[field.name] = value
    try:
        return section(**values)
    except ValueError as error:
        raise error_at(layers[-1], key, error) from None


@cache
def _fields(section: type[Struct]) -> dict[str, FieldInfo]:
    return {field.encode_name: field for field in fields(section)}


def _default(field: FieldInfo) -> Any:
    return field.default if field.default_factory is NODEFAULT else field.default_factory()


def _unknown(name: str, node: Node, section: type[Struct]) -> str:
    known = _fields(section)
    if name.partition(":")[0] in known:
        return f"a space is missing after `{name.partition(':')[0]}:`"
    guess = nearest(name, known, cutoff=0.75)
    elsewhere = [] if guess else list(_full_keys(name, section))
    if elsewhere:
        return f"{name!r} is not a setting here; did you mean {' or '.join(elsewhere[:3])}?"
    shown = repr(name) if guess and name.isidentifier() else shown_key(name, node)
    if guess := guess or nearest(name, known):
        return f"{shown} is not a setting; did you mean {guess!r}?"
    return f"{shown} is not a setting; the settings here are {', '.join(known)}"


def _full_keys(name: str, section: type[Struct]) -> Iterator[str]:
    """Where a key that has lost its indentation belongs."""
    for field in fields(section):
        if field.encode_name == name:
            yield name
        if _is_section(kind := _without_none(field.type)):
            yield from (f"{field.encode_name}.{inner}" for inner in _full_keys(name, kind))
