"""Counting operation, and boiling the samples of a step down to one `Step`."""

from math import exp
from typing import Any

from msgspec import convert, msgpack, structs

from monitor.engine.state import Draft, Track
from monitor.times import HOUR
from monitor.wear import LAGS_H, Step, Vibration

_MOST_SAMPLES = 32


def count(track: Track, elapsed_s: float, run_s: float) -> None:
    """Let time pass at the track's last speed. `run_s` is the part of it that readings cover."""
    rpm = track.rpm
    if rpm != 0:
        draft = track.draft
        draft.run_s += run_s
        if track.kmh is not None:
            draft.distance_km = (draft.distance_km or 0.0) + track.kmh * run_s / HOUR
    if rpm is not None and elapsed_s > 0:
        driving = rpm if run_s else 0.0
        track.lagged_rpm = tuple(
            [
                driving + (lagged - driving) * exp(-elapsed_s / HOUR / lag_h)
                for lagged, lag_h in zip(track.lagged_rpm, LAGS_H, strict=True)
            ]
        )


def sample_heat(track: Track, temperature_c: float, ambient_c: float | None) -> None:
    _keep(track.draft.heat, (temperature_c, ambient_c))
    if track.compared is not None:
        _keep(track.draft.peers, track.compared)
        track.compared = None
    if track.rpm is not None:
        _keep(track.draft.speeds, (track.rpm, *track.lagged_rpm))


def sample_vibration(
    track: Track, channel: str, rms_g: float, kurtosis: float | None, rpm: float | None
) -> None:
    _keep(track.draft.vibration.setdefault(channel, []), (rms_g, kurtosis, rpm))


def _keep(samples: list[Any], sample: Any) -> None:
    if len(samples) >= _MOST_SAMPLES:
        del samples[::2]
    samples.append(sample)


def finish(track: Track) -> Step:
    """Summarise the draft, and start the next."""
    draft, track.draft, track.ripe = track.draft, Draft(), False
    step = Step(track.counted, draft.run_s / HOUR, draft.distance_km)
    if draft.heat:
        step.temperature_c, step.ambient_c = _medians(draft.heat)
    if draft.peers:
        step.above_side_k, step.above_mate_k = _medians(draft.peers)
    if draft.speeds:
        step.speed_rpm, *lagged = _medians(draft.speeds)
        step.lagged_rpm = tuple(lagged)
    elif track.rpm is not None:
        step.speed_rpm, step.lagged_rpm = track.rpm, track.lagged_rpm
    step.vibration = {name: Vibration(*_medians(draft.vibration[name])) for name in sorted(draft.vibration)}
    return step


def _medians(rows: list[Any]) -> Any:
    return rows[0] if len(rows) == 1 else [_median(column) for column in zip(*rows, strict=True)]


def _median(column: Any) -> float | None:
    values: list[float] = sorted([value for value in column if value is not None])
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2 if values else None


def pack(step: Step) -> bytes:
    """Half the size of a step with named fields. New fields of `Step` go at its end."""
    return msgpack.encode(structs.astuple(step))


def unpack(packed: bytes) -> Step:
    return convert(dict(zip(Step.__struct_fields__, msgpack.decode(packed), strict=False)), Step)
