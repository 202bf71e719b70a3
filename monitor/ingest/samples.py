"""Numbers and samples from lists, base64, hexadecimal, registers and raw bytes.

What cannot be used raises InputError.
"""

import binascii
import re
from contextlib import suppress
from typing import get_args

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.core.readings import Reading, Waveform
from monitor.core.settings.sensors import Encoding, NumberValue
from monitor.core.values import number, shown
from monitor.errors import InputError

RawSamples = NDArray[np.number]  # in the sensor's own type and unit

ENCODINGS: dict[str, np.dtype[np.number]] = {
    name: np.dtype(f"{'>' if name.endswith('be') else '<'}{name[0]}{int(name[1:3]) // 8}")
    for name in get_args(Encoding)
}
SLOWEST_HZ, FASTEST_HZ = 1.0, 1e8

_LARGEST = 1e12  # beyond any offset or count; floats read in the wrong byte order soon pass it
_HEX_FILLER = re.compile(r"0[xX]|[\s:]")
_URL_SAFE = str.maketrans("-_", "+/", " \t\r\n")


def numbers(value: object) -> list[float]:
    if not isinstance(value, list):
        raise InputError(f"{shown(value)} is not a list of numbers")
    try:
        return msgspec.convert(value, list[float])
    except (ValueError, OverflowError):
        return [number(sample) for sample in value]


def as_array(value: object) -> RawSamples:
    return value if isinstance(value, np.ndarray) else np.array(numbers(value), np.float64)


def from_text(value: object, text: str | None) -> bytes:
    if text != "hex" or isinstance(value, bytes):
        return from_base64(value)
    if isinstance(value, str):
        digits = _HEX_FILLER.sub("", value)
        with suppress(ValueError):
            return bytes.fromhex(digits.zfill(len(digits) + len(digits) % 2))
    raise InputError(f"{shown(value)} is not hexadecimal text")


def one_number(value: object, setting: NumberValue) -> float:
    """From bytes, from text that spells them, from a register, or from a list of 16-bit registers."""
    encoding = setting.encoding or ""
    size, little = ENCODINGS[encoding].itemsize, encoding.endswith("le")
    if setting.text or isinstance(value, bytes):
        data = from_text(value, setting.text)
        if setting.text == "hex" and setting.first_byte is None and data and not little:
            data = data.rjust(size, b"\0")  # printed without its leading zeros
    else:
        registers, bits = (
            (value[: (setting.first_byte or 0) + size], 16)
            if isinstance(value, list)
            else ([value], 8 * size)
        )
        data = b"".join(
            _register(one, bits).to_bytes(bits // 8, "little" if little else "big") for one in registers
        )
    first = setting.first_byte or 0
    if len(data) < first + size or (setting.first_byte is None and len(data) > size):
        hint = "; first_byte says where it is" if len(data) > size else ""
        raise InputError(f"{shown(value)} is not the size of one {encoding} number{hint}")
    found = unpack(data[first : first + size], encoding)[0]
    return int(found) >> setting.drop_bits if found.dtype.kind != "f" else float(str(found))


def _register(value: object, bits: int) -> int:
    if not (found := number(value)).is_integer() or not -(1 << bits - 1) <= found < 1 << bits:
        raise InputError(f"{shown(value)} is not a register of {bits} bits")
    return int(found) % (1 << bits)


def from_base64(value: object) -> bytes:
    """Takes wrapped lines, missing padding and the URL-safe alphabet too."""
    if isinstance(value, bytes):  # CBOR has no need of base64
        return value
    if isinstance(value, str) and value.isascii():
        text = value.translate(_URL_SAFE).rstrip("=")
        try:
            return binascii.a2b_base64(text + "=" * (-len(text) % 4), strict_mode=True)
        except binascii.Error:
            pass
    raise InputError(f"{shown(value)} is not base64")


def unpack(data: bytes, encoding: str) -> RawSamples:
    dtype = ENCODINGS[encoding]
    if len(data) % dtype.itemsize:
        raise InputError(f"{len(data):,} bytes are not a whole number of {encoding} samples")
    return np.frombuffer(data, dtype)


def waveform(source: Reading, rate_hz: float, samples: RawSamples, scale: float, most: int) -> Waveform:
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
