"""CBOR (RFC 8949), with the typed arrays of RFC 8746."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from monitor.core.values import MOST_CONTAINERS, most_values, shown
from monitor.errors import InputError

_TIME_TAGS, _DECIMAL_TAG, _SELF_DESCRIBED_TAG, _TYPED_ARRAY_TAGS = (0, 1), 4, 55799, range(64, 87)
_ARGUMENT_BYTES = {24: 1, 25: 2, 26: 4, 27: 8}


def starts_as_one(payload: bytes) -> bool:
    """Whether it opens with a CBOR array, map or self-description. No JSON starts with these bytes."""
    return b"\x80" <= payload[:1] <= b"\xbf" or payload.startswith(b"\xd9\xd9\xf7")


def parse(payload: bytes, most_samples: int) -> object:
    import cbor2

    if len(payload) > MOST_CONTAINERS:
        _check_counts(payload, most_values(most_samples))
    try:
        # Inside an array, so that items after the first are read too, as further records.
        items = cbor2.loads(
            b"\x9f" + payload + b"\xff",
            semantic_decoders=_KnownTags(most_samples),
            object_hook=lambda found, _: {str(key): value for key, value in found.items()},
            str_errors="surrogateescape",
        )
    except (cbor2.CBORError, ValueError, TypeError) as error:
        cause = error.__cause__ or error
        raise (
            cause if isinstance(cause, InputError) else InputError(f"not CBOR: {shown(str(error))}")
        ) from None
    return items[0] if len(items) == 1 else items


class _KnownTags(dict[int, Callable[..., object]]):
    """Stands in for all of the library's own tags, which would follow references and compile patterns."""

    def __init__(self, most_samples: int) -> None:
        self._room = most_values(most_samples)

    def __missing__(self, tag: int) -> Callable[..., object]:
        return partial(self._untagged, tag)

    def _untagged(self, tag: int, value: Any, _immutable: bool) -> object:
        if tag in _TIME_TAGS or tag == _SELF_DESCRIBED_TAG:
            return value
        if tag == _DECIMAL_TAG and isinstance(value, list) and list(map(type, value)) == [int, int]:
            return float(f"{value[1]}e{value[0]}")
        if tag in _TYPED_ARRAY_TAGS and tag != 83 and isinstance(value, bytes):  # 83 has 128 bits
            kind = "f" if tag & 16 else "i" if tag & 8 else "u"
            dtype = np.dtype(f"{'<' if tag & 4 else '>'}{kind}{(2 if tag & 16 else 1) << (tag & 3)}")
            self._room -= len(value) // dtype.itemsize
            if self._room < 0:
                raise InputError("the typed arrays hold too many values; see capacity.samples")
            return np.frombuffer(value, dtype).tolist()
        return f"CBOR tag {tag}"  # refused as a value, and harmless where nothing reads it


def _check_counts(payload: bytes, most: int) -> None:
    """Each byte can become a list of sixty, so a large payload is counted first."""
    at = values = containers = 0
    while at < len(payload):
        major, argument = payload[at] >> 5, payload[at] & 31
        size = _ARGUMENT_BYTES.get(argument, 0)
        at += 1 + size
        if major in (2, 3) and argument < 28:  # bytes and text
            at += int.from_bytes(payload[at - size : at]) if size else argument
        values += 1
        containers += 4 <= major <= 6
        if values > most or containers > MOST_CONTAINERS:
            raise InputError(f"more than {most:,} values, or {MOST_CONTAINERS:,} maps and arrays, in CBOR")
