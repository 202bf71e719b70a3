"""Reads one channel of vibration from a WAV file, a NumPy file or a table."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Floats
from monitor.errors import InputError
from monitor.ingest.tables import DEFAULT_OPTIONS, TableOptions
from monitor.ingest.waveform_tables import read_table_waveform

log = logging.getLogger(__name__)


def read_waveform(
    path: Path,
    options: TableOptions = DEFAULT_OPTIONS,
    column: str | None = None,
    rate_hz: float | None = None,
) -> tuple[Floats, float | None]:
    """The samples in the file's own unit, and their rate: the one given, or else the file's own."""
    try:
        with path.open("rb") as file:
            magic = file.read(6)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if magic[:4] in (b"RIFF", b"RIFX", b"RF64") or path.suffix.lower() == ".wav":
        stated_hz, channels = _read_wav(path)
        # Loggers write a rate that sound cards can play, whatever they sampled at.
        if rate_hz and abs(rate_hz - stated_hz) >= 1:
            log.warning("%s says %g Hz; using --rate-hz %g", path, stated_hz, rate_hz)
        rate_hz = rate_hz or stated_hz
    elif magic == b"\x93NUMPY" or path.suffix.lower() == ".npy":
        channels = _read_npy(path)
    elif path.suffix.lower() in (".npz", ".mat"):
        raise InputError(f"{path} may hold many arrays; save the waveform alone, as .npy, WAV or CSV")
    else:
        return read_table_waveform(path, options, column, rate_hz)

    samples = _one_channel(path, channels, column).astype(np.float64)
    if not (finite := np.isfinite(samples)).all():
        raise InputError(f"{path}: sample {int(finite.argmin()) + 1} is not a finite number")
    return samples, rate_hz


def _read_wav(path: Path) -> tuple[float, NDArray[Any]]:
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings(action="ignore"):  # recorders add chunks of their own
            rate_hz, channels = wavfile.read(path)
    except Exception as error:  # a damaged header fails in many ways, some of them SciPy's own slips
        raise InputError(f"{path} is not a readable PCM or floating-point WAV file: {error}") from None
    return float(rate_hz), channels


def _read_npy(path: Path) -> NDArray[Any]:
    try:
        # Mapping never unpickles, and refuses a header that promises more than the file holds.
        channels = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # the header is parsed as Python, with that many ways to fail
        raise InputError(f"{path} is not a readable .npy file of numbers: {error}") from None
    if channels.dtype.kind not in "iuf":
        raise InputError(f"{path} holds {channels.dtype}, not real numbers")
    squeezed = np.atleast_1d(np.squeeze(channels))
    if squeezed.ndim > 2:
        raise InputError(f"{path} has the shape {channels.shape}; a waveform has one or two dimensions")
    return squeezed.T if squeezed.shape[0] < squeezed.shape[-1] else squeezed


def _one_channel(path: Path, channels: NDArray[Any], column: str | None) -> NDArray[Any]:
    if not channels.size:
        raise InputError(f"{path} holds no samples")
    channels = channels.reshape(len(channels), -1)
    count = channels.shape[1]
    if column is None and count > 1:
        raise InputError(f"{path} has {count} channels; choose with --column, from 1 to {count}")
    if column is not None and not (column.isdecimal() and 1 <= int(column) <= count):
        raise InputError(f"{path} has no channel {column!r}; choose with --column, from 1 to {count}")
    return channels[:, int(column or 1) - 1]
