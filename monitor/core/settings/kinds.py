"""The kinds of value that settings are made of."""

from typing import Annotated

from msgspec import Meta, Struct

Duration = Annotated[float, Meta(ge=0, extra={"unit": "duration"})]  # seconds, written 10s, 5m or 48h
PositiveDuration = Annotated[float, Meta(gt=0, extra={"unit": "duration"})]
ByteSize = Annotated[int, Meta(gt=0, extra={"unit": "size"})]  # bytes, written 500MB or 1GB
Positive = Annotated[float, Meta(gt=0)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A YAML mapping with fixed keys."""


class Secret:
    """Text that no log line or traceback can show by accident."""

    def __init__(self, text: str) -> None:
        self._text = text

    def reveal(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return "<secret>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Secret) and other._text == self._text

    def __hash__(self) -> int:
        return hash(self._text)
