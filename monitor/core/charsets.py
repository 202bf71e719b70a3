"""Turns text as editors and spreadsheets save it into UTF-8."""

import codecs
import logging
import re

from monitor.errors import InputError

log = logging.getLogger(__name__)

_MARKS = {  # UTF-32 comes first, because its mark starts like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
# Western words have an accent here and there. Other alphabets give long runs, or bytes that 1252 lacks.
_NOT_WESTERN = re.compile("[\udc80-\udcff]{4}|[\udc81\udc83\udc8d\udc8f\udc90\udc9d]")
_LETTER = re.compile("[\udc8a\udc8c\udc8e\udc9a\udc9c\udc9e\udc9f\udcc0-\udcff]|[a-zA-Z][\udca1-\udcbf][a-z]")


def to_utf8(data: bytes, name: str, remedy: str, encoding: str | None = None) -> bytes:
    """The same text with no byte-order mark. `remedy` is the advice for an unclear encoding."""
    encoding = _marked_encoding(data) or encoding or _unmarked_utf16(data) or "utf-8"
    try:
        if encoding != "utf-8":
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data = _from_windows_1252(data, name, remedy)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"{name}, line {line}: this is not {encoding} text; {remedy}") from None
    return data.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)  # some tools add a second


def _marked_encoding(data: bytes) -> str | None:
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    return next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _from_windows_1252(data: bytes, name: str, remedy: str) -> bytes:
    """Reads whatever is not UTF-8 as Windows-1252, so a file that two editors have touched reads too."""
    text = data.decode("utf-8", "surrogateescape")
    if not _STRAY_BYTES.search(text):
        return data
    if foreign := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(f"{name}, line {line}: this is neither UTF-8 nor Western European text; {remedy}")
    if letter := _LETTER.search(text):  # code pages agree on signs such as °, but not on letters
        line = text.count("\n", 0, letter.start()) + 1
        log.warning(
            "%s, line %d: not UTF-8, so read as Windows-1252; if names look wrong, %s", name, line, remedy
        )
    return _STRAY_BYTES.sub(
        lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252"), text
    ).encode()
