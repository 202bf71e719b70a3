"""MQTT topics: names as levels, patterns with placeholders, and filters that do not overlap."""

import re
from collections.abc import Iterable, Mapping
from urllib.parse import quote, unquote

from monitor.errors import InputError

PLACEHOLDER = re.compile(r"\{(\w+)\}", re.ASCII)

# Brokers close the connection on control characters, surrogates and Unicode's non-characters.
_NON_CHARACTERS = "".join(chr(plane << 16 | last) for plane in range(17) for last in (0xFFFE, 0xFFFF))
_REFUSED = f"\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_NON_CHARACTERS}"
_UNSAFE = re.compile(f"[/+#%{_REFUSED}]")
_NOT_LITERAL = re.compile(f"[+#{{}}{_REFUSED}]")


def segment(name: str) -> str:
    """A name as one topic level. Only what cannot stand there is percent-encoded."""
    return _UNSAFE.sub(lambda found: quote(found[0], safe="", errors="surrogatepass"), name)


def name_in(level: str) -> str:
    """Undoes `segment`. A level that it could not have written, such as `50%`, is the name itself."""
    name = unquote(level)
    return name if name == level or segment(name) == level else level


def filled(text: str, names: Mapping[str, str]) -> str:
    """With what stands in each placeholder that is known."""
    return PLACEHOLDER.sub(lambda found: names.get(found[1], found[0]), text) if "{" in text else text


class Pattern:
    """An MQTT filter whose levels may each hold a placeholder, as in `depot/{train}/box-{device}/#`."""

    def __init__(self, text: str) -> None:
        self._levels = text.split("/")
        self.names: list[str] = PLACEHOLDER.findall(text)
        if not text:
            raise InputError("the topic is empty")
        if self._levels[0] == "$share":
            raise InputError("a shared subscription would split a bearing's readings; use `trains` instead")
        if len(set(self.names)) < len(self.names):
            raise InputError(f"the topic {text!r} uses a placeholder twice")
        has_rest = self._levels[-1] == "#"
        expression = "/".join(map(_expression, self._levels[:-1] if has_rest else self._levels))
        if has_rest:
            expression += ".*" if text == "#" else "(?:/.*)?"
        self._expression = re.compile(expression, re.DOTALL)

    def match(self, topic: str) -> dict[str, str] | None:
        """What stands in each placeholder, or None for another topic."""
        found = self._expression.fullmatch(topic)
        if not found:
            return None
        return {name: name_in(level) for name, level in zip(self.names, found.groups(), strict=True)}

    def filter(self, known: Mapping[str, str]) -> str:
        """The filter to subscribe to, narrowed by the placeholders that are known."""
        levels = (
            PLACEHOLDER.sub(lambda found: segment(known[found[1]]) if found[1] in known else "+", level)
            for level in self._levels
        )
        return "/".join("+" if "+" in level else level for level in levels)


def _expression(level: str) -> str:
    if level == "+":
        return "[^/]*"
    literals = PLACEHOLDER.split(level)[::2]
    if len(literals) > 2 or _NOT_LITERAL.search("".join(literals)):
        raise InputError(
            f"the topic level {level!r} must be plain text, text with one {{placeholder}}, a +, or a final #"
        )
    return "([^/]*)".join(map(re.escape, literals))


def overlap(first: str, second: str) -> bool:
    """Whether some topic matches both filters. A topic is a filter that matches only itself."""
    if first.startswith("$") != second.startswith("$"):  # wildcards do not reach $SYS and the like
        return False
    ours, theirs = first.split("/"), second.split("/")
    for our, their in zip(ours, theirs, strict=False):
        if our == "#" or their == "#":
            return True
        if our != their and our != "+" and their != "+":
            return False
    return ours[len(theirs) :] + theirs[len(ours) :] in ([], ["#"])


def disjoint(apart: Iterable[str], more: Iterable[str]) -> list[str]:
    """Filters for all that these match, with no topic in two. Those in `apart` do not overlap already."""
    filters = dict.fromkeys(apart)
    for new in more:
        while new not in filters and (clash := next((old for old in filters if overlap(old, new)), None)):
            del filters[clash]
            new = _widen(clash, new)
        filters[new] = None
    return list(filters)


def _widen(first: str, second: str) -> str:
    """The narrowest filter that covers two which overlap."""
    levels: list[str] = []
    for our, their in zip(first.split("/"), second.split("/"), strict=False):
        if our == "#" or their == "#":
            return "/".join([*levels, "#"])
        levels.append(our if our == their else "+")
    return "/".join(levels if first.count("/") == second.count("/") else [*levels, "#"])
