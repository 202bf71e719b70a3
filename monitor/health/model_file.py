"""The fleet model that `fit` writes and the daemon loads. None is a value that could not be estimated."""

from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from monitor.core.atomic import replacing_files
from monitor.core.charsets import to_utf8
from monitor.errors import InputError

FORMAT = "bearing-monitor model"
VERSION = 2

# The bounds keep NaN and absurd values out of the daemon, whoever wrote the file.
Magnitude = Annotated[float, Meta(ge=1e-30, le=1e30)]
StandardError = Annotated[float, Meta(ge=0, le=1e3)]
Coefficient = Annotated[float, Meta(ge=-50, le=50)]
Count = Annotated[int, Meta(ge=0, le=10**12)]


class _Strict(Struct, frozen=True, forbid_unknown_fields=True):
    """A misspelt key must not pass for a value that could not be estimated. So a new key is a new version."""


class Spread(_Strict, frozen=True):
    """A log-logistic quantity. The spread and both standard errors are on the scale of its logarithm."""

    median: Magnitude
    spread: Annotated[float, Meta(ge=0.01, le=20)]  # standard deviation between bearings
    median_error: StandardError = 0.0
    spread_error: StandardError = 0.0
    observed: Count = 0  # values that were seen in full, not censored


class Hazard(_Strict, frozen=True):
    """Weibull proportional hazards on ln(RMS / normal) and ln(kurtosis / normal)."""

    shape: Annotated[float, Meta(ge=0.01, le=100)]
    scale_h: Magnitude
    rms_effect: Coefficient
    kurtosis_effect: Coefficient
    shape_error: StandardError = 0.0  # standard errors; these two are of the logarithm
    scale_error: StandardError = 0.0
    rms_error: StandardError = 0.0
    kurtosis_error: StandardError = 0.0


class SignalFit(_Strict, frozen=True):
    """How vibration (in ln RMS) or temperature (in K) leaves its normal as bearings fail."""

    failure_level: Spread | None = None
    drift_per_h: Spread | None = None
    diffusion: Magnitude | None = None  # per root hour
    true_onsets: Count = 0  # went on to a failure, or to a removal under alarm
    false_onsets: Count = 0  # went back to normal
    pace_ratio: Spread | None = None  # of the pace that came to the one that the climb so far promised


class Bound(_Strict, frozen=True):
    """What lives without a failure prove, if their Weibull shape is as assumed."""

    confidence: float
    shape: float
    l10_h: Magnitude  # at least
    age_h: Magnitude  # the greatest reached
    reliability: float  # at that age, at least


class Group(_Strict, frozen=True):
    """A class, or the whole fleet."""

    lives: Count = 0
    failures: Count = 0
    steps: Count = 0
    hours: float = 0.0
    life_h: Spread | None = None
    hazard: Hazard | None = None
    vibration: SignalFit = SignalFit()
    temperature: SignalFit = SignalFit()
    zero_failure: Bound | None = None


class File(_Strict, frozen=True):
    name: str = ""
    sha256: str | None = None  # a folder or a pipe has none


class Source(_Strict, frozen=True):
    """What a model was fitted on."""

    readings: File = File()
    lives: File = File()
    first_reading: str = ""
    last_reading: str = ""
    step_s: float = 0.0
    release: str = ""


class FleetModel(_Strict, frozen=True):
    format: str = FORMAT
    version: int = VERSION
    fitted_on: Source | None = None
    fleet: Group = Group()
    classes: dict[str, Group] = {}


class _Heading(Struct):
    format: str
    version: Annotated[int, Meta(ge=1)]


def load_model(path: Path) -> FleetModel:
    try:
        text = to_utf8(path.read_bytes(), str(path), "it is not a model file, or a damaged one")
    except OSError as error:
        raise InputError(f"{path}: cannot read the model: {error.strerror}") from error
    try:
        heading = msgspec.json.decode(text, type=_Heading)
        if heading.format == FORMAT and heading.version <= VERSION:
            return msgspec.json.decode(text, type=FleetModel)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{path}: not a model file, or a damaged one ({error}); run `fit` again") from error
    if heading.format != FORMAT:
        raise InputError(f"{path}: not a model file; `fit` writes one")
    raise InputError(
        f"{path}: the model has the newer version {heading.version}, and this release reads up to {VERSION}; "
        "upgrade bearing-monitor, or run `fit` again with this release"
    )


def save_model(model: FleetModel, path: Path) -> None:
    """Replace the file in one move, and only with a model that `load_model` accepts."""
    text = msgspec.json.format(msgspec.json.encode(model)) + b"\n"
    try:
        msgspec.json.decode(text, type=FleetModel)
    except msgspec.ValidationError as error:
        raise InputError(f"the fit diverged, so {path} was not written: {error}") from error
    target = path.resolve()
    try:
        with replacing_files(target.parent) as drafts:
            (drafts / target.name).write_bytes(text)
    except OSError as error:
        raise InputError(f"{path}: cannot write the model: {error.strerror}") from error
