"""Waveform samples from JSON lists, base64 and raw bytes. What cannot be used raises InputError."""

import binascii

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.core.readings import Reading, Waveform
from monitor.core.values import number, shown
from monitor.errors import InputError

Samples = NDArray[np.number]

ENCODINGS: dict[str, np.dtype[np.number]] = {
    f"{kind}{bits}{order}": np.dtype(f"{sign}{kind}{bits // 8}")
    for kind, bits in [("f", 32), ("f", 64), ("i", 16), ("i", 32), ("u", 16)]
    for order, sign in [("le", "<"), ("be", ">")]
}
SLOWEST_HZ, FASTEST_HZ = 1.0, 1e8

_LARGEST = 1e12  # beyond any offset or count; floats read in the wrong byte order soon pass it
_URL_SAFE = str.maketrans("-_", "+/", " \t\r\n")


def numbers(value: object) -> list[float]:
    if not isinstance(value, list):
        raise InputError(f"{shown(value)} is not a list of numbers")
    try:
        return msgspec.convert(value, list[float])
    except (ValueError, OverflowError):
        return [number(sample) for sample in value]


def from_base64(value: object) -> bytes:
    """Takes wrapped lines, missing padding and the URL-safe alphabet too."""
    if isinstance(value, str) and value.isascii():
        text = value.translate(_URL_SAFE).rstrip("=")
        try:
            return binascii.a2b_base64(text + "=" * (-len(text) % 4), strict_mode=True)
        except binascii.Error:
            pass
    raise InputError(f"{shown(value)} is not base64")


def unpack(data: bytes, encoding: str) -> Samples:
    dtype = ENCODINGS[encoding]
    if len(data) % dtype.itemsize:
        raise InputError(f"{len(data):,} bytes are not a whole number of {encoding} samples")
    return np.frombuffer(data, dtype)


def waveform(source: Reading, rate_hz: float, samples: Samples, scale: float, most: int) -> Waveform:
    """`scale` is g per unit of `samples`; `most` is `capacity.samples`."""
    if not SLOWEST_HZ <= rate_hz <= FASTEST_HZ:
        raise InputError(f"a sample rate of {rate_hz:g} Hz is not between 1 Hz and 100 MHz")
    if not samples.size:
        raise InputError("the waveform has no samples")
    if samples.size > most:
        raise InputError(f"{samples.size:,} samples are more than capacity.samples ({most:,})")
    if not scale:
        raise InputError("a scale of 0 leaves no signal")
    for extreme in samples.item(samples.argmin()), samples.item(samples.argmax()):
        if not abs(extreme * scale) < _LARGEST:  # true of NaN too
            raise InputError(f"a sample of {extreme * scale:g} g is impossible; check the encoding and scale")
    if scale == 1 and samples.dtype.kind == "f":
        return Waveform(source, rate_hz, samples)  # type: ignore[arg-type]
    return Waveform(source, rate_hz, np.multiply(samples, scale, dtype=np.float64))
