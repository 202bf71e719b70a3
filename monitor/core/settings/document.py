"""Reads a YAML file into nodes that know their place.

Every scalar stays text, because only the setting's type can say whether `0012` or `NO` is a name.
No message quotes the file, because any line of it may hold a secret.
"""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import yaml
from msgspec import Struct

from monitor.core.charsets import to_utf8
from monitor.core.settings.references import substitute
from monitor.errors import InputError

MAX_BYTES = 16_000_000
MAX_DEPTH = 32

# In `{token: ${TOKEN}}` YAML would take the inner braces for its own, so they are hidden while it parses.
_REFERENCE = re.compile(r"""\$\{\w+(?::[^{}\n"']*)?\}""")
_HIDE = str.maketrans("{}[],?", "\ue000\ue001\ue002\ue003\ue004\ue005")
_SHOW = {hidden: shown for shown, hidden in _HIDE.items()}
_INDENT = re.compile(r"^[ \xa0]+", re.MULTILINE)
_TAB_BEFORE_COMMENT = re.compile(r"""^((?:[^"'\n\t]|"[^"\n]*"|'[^'\n]*')*+)\t[ \t]*#""", re.MULTILINE)
_QUOTE_IT = "put the value in single quotes"
_BACKSLASH = f"a backslash inside double quotes; {_QUOTE_IT}"


class Node(Struct, frozen=True, dict=True):
    """A value of None is an explicit null. A key with nothing after it is `blank`."""

    value: "str | list[Node] | dict[str, Node] | None"
    place: str
    quoted: bool = False

    @property
    def blank(self) -> bool:
        return self.value == "" and not self.quoted

    @cached_property
    def text(self) -> str:
        """A scalar with its references filled in: only if it is used, and once, for it may read a pipe."""
        return substitute(str(self.value))


def read_document(path: Path) -> Node:
    text = _read_text(path)
    try:
        events = yaml.parse(_REFERENCE.sub(lambda match: match[0].translate(_HIDE), text), yaml.BaseLoader)
        documents = [node for node in _Composer(path, events).documents() if node.value]
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, error) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: a control character; is this a YAML file?") from None
    except InputError:
        raise
    except (OverflowError, ValueError):  # PyYAML does not check the range of a \U escape
        raise InputError(f"{path}: {_BACKSLASH}") from None
    if len(documents) > 1:
        raise InputError(f"{documents[1].place}: a second YAML document; remove the `---` above it")
    return documents[0] if documents else Node({}, str(path))


def _read_text(path: Path) -> str:
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the settings in {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 1_000_000} MB, which is too large for settings")
    text = to_utf8(data, str(path), "save the file as UTF-8").decode()
    text = re.sub(r"\r*\n|\r", "\n", text).rstrip("\x1a")
    # PyYAML refuses tabs that YAML allows, and text pasted from a web page brings no-break spaces.
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text)
    text = re.sub(r"(?m)^[ \t]+(?=#)", lambda match: " " * len(match[0]), text)
    text = re.sub(r"(?m)^([ \xa0]*(?:- )?[\w.-]+:|[ \xa0]*-)[\t\xa0][ \t\xa0]*", r"\1 ", text)
    text = _TAB_BEFORE_COMMENT.sub(r"\1 #", text)
    return _INDENT.sub(lambda match: " " * len(match[0]), text)


def _syntax_error(path: Path, error: yaml.MarkedYAMLError) -> InputError:
    problem, context = error.problem or "", error.context or ""
    unfinished = "quoted scalar" in context or "simple key" in context or "flow" in context
    mark = (unfinished and error.context_mark) or error.problem_mark
    line = mark.line + 1 if mark else 1
    if r"'\t'" in problem:
        line = error.problem_mark.line + 1 if error.problem_mark else line
        cause = "a tab; YAML is indented with spaces only"
    elif "escape" in problem:
        cause = _BACKSLASH
    elif "quoted scalar" in context:
        cause = "a quote is never closed"
    elif "flow" in context:
        cause = "a comma or a closing bracket is missing, or a value needs single quotes"
    elif "simple key" in context:
        cause = "expected `key: value`, with a space after the colon"
    elif "mapping values" in problem:
        cause = (
            "a key cannot start here; check the indentation, and that the line above has a space after its "
            f"colon; if the colon is part of a value, {_QUOTE_IT}"
        )
    else:
        cause = f"not valid YAML; check the indentation, or {_QUOTE_IT}"
    return InputError(f"{path}, line {line}: {cause}")


class _Composer:
    def __init__(self, path: Path, events: Iterator[yaml.Event]) -> None:
        self._path = path
        self._events = events
        self._anchors: dict[str | None, Node] = {}

    def documents(self) -> Iterator[Node]:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                yield self._node(event, depth=0)

    def _node(self, event: yaml.NodeEvent, depth: int) -> Node:
        place = f"{self._path}, line {event.start_mark.line + 1 if event.start_mark else 1}"
        tag = getattr(event, "tag", None)
        if depth > MAX_DEPTH:
            raise InputError(f"{place}: nested more than {MAX_DEPTH} deep")
        if tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|null|map|seq)", tag):
            raise InputError(f"{place}: YAML takes a value that starts with ! for a tag; {_QUOTE_IT}")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"{place}: YAML takes a value that starts with * for an alias; {_QUOTE_IT}")
            return self._anchors[event.anchor]
        if isinstance(event, yaml.ScalarEvent):
            if re.search("[\0\ud800-\udfff]", event.value):
                raise InputError(f"{place}: {_BACKSLASH}")
            quoted = bool(event.style) or tag == "tag:yaml.org,2002:str"
            null = not quoted and event.value in ("null", "Null", "NULL", "~")
            node = Node(None if null else event.value.translate(_SHOW), place, quoted)
            if event.anchor and node.blank:
                raise InputError(f"{place}: YAML takes a value that starts with & for an anchor; {_QUOTE_IT}")
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(list(self._children(depth)), place)
        else:
            node = Node(self._mapping(depth), place)
        self._anchors[event.anchor] = node
        return node

    def _children(self, depth: int) -> Iterator[Node]:
        while isinstance(event := next(self._events), yaml.NodeEvent):
            yield self._node(event, depth + 1)

    def _mapping(self, depth: int) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        children = self._children(depth)
        for key, node in zip(children, children, strict=True):
            name = "null" if key.value is None else key.value
            if not isinstance(name, str):
                raise InputError(f"{key.place}: a key must be plain text; if this is a value, {_QUOTE_IT}")
            if name == "<<" and not key.quoted:
                for source in node.value if isinstance(node.value, list) else [node]:
                    if not isinstance(source.value, dict):
                        raise InputError(f"{key.place}: << must be followed by the alias of a mapping")
                    merged = source.value | merged
            elif name in own:
                first = own[name].place.rpartition(", ")[2]
                raise InputError(
                    f"{key.place}: {shown_key(name, node)} is given twice; it is also on {first}"
                )
            else:
                own[name] = Node(node.value, key.place, node.quoted)
        return merged | own


def shown_key(name: str, node: Node) -> str:
    """A key as messages may show it. `{password: ab,cd}` and `{password:abcd}` make keys of secrets."""
    return repr(name) if re.fullmatch(r"[\w .-]{1,60}", name) and not node.blank else "a key"
