"""Counting operation, and boiling the samples of a step down to one `Step`."""

from math import exp, nan
from struct import Struct as Layout
from typing import Any

from msgspec import convert, msgpack, structs

from monitor.health import LAGS_H, Step, Vibration
from monitor.pipeline.state import Draft, Track
from monitor.times import HOUR

_MOST_SAMPLES = 32
_PAIR, _TRIPLE, _SPEEDS = Layout("<2d"), Layout("<3d"), Layout(f"<{1 + len(LAGS_H)}d")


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
    draft = track.draft
    draft.heat = _add(draft.heat, _PAIR, temperature_c, ambient_c)
    if track.compared is not None:
        draft.peers = _add(draft.peers, _PAIR, *track.compared)
        track.compared = None
    if track.rpm is not None:
        draft.speeds = _add(draft.speeds, _SPEEDS, track.rpm, *track.lagged_rpm)


def sample_vibration(
    track: Track, channel: str, rms_g: float, kurtosis: float | None, rpm: float | None
) -> None:
    channels = track.draft.vibration
    channels[channel] = _add(channels.get(channel, b""), _TRIPLE, rms_g, kurtosis, rpm)


def _add(rows: bytes, layout: Layout, *row: float | None) -> bytes:
    size = layout.size
    if len(rows) >= _MOST_SAMPLES * size:
        rows = b"".join([rows[at : at + size] for at in range(size, len(rows), 2 * size)])
    return rows + layout.pack(*([nan if value is None else value for value in row] if None in row else row))


def finish(track: Track) -> Step:
    """Summarise the draft, and start the next."""
    draft, track.draft, track.ripe = track.draft, Draft(), False
    step = Step(track.counted, draft.run_s / HOUR, draft.distance_km)
    if draft.heat:
        step.temperature_c, step.ambient_c = _medians(draft.heat, _PAIR)
    if draft.peers:
        step.above_side_k, step.above_mate_k = _medians(draft.peers, _PAIR)
    if draft.speeds:
        step.speed_rpm, *lagged = _medians(draft.speeds, _SPEEDS)
        step.lagged_rpm = tuple(lagged)
    elif track.rpm is not None:
        step.speed_rpm, step.lagged_rpm = track.rpm, track.lagged_rpm
    step.vibration = {
        name: Vibration(*_medians(rows, _TRIPLE)) for name, rows in sorted(draft.vibration.items())
    }
    return step


def _medians(rows: bytes, layout: Layout) -> list[Any]:
    """Of each column. NaN marks a value that was not measured, and is the only one unequal to itself."""
    if len(rows) == layout.size:
        return [value if value == value else None for value in layout.unpack(rows)]
    columns = zip(*layout.iter_unpack(rows), strict=True)
    return [_middle(sorted([value for value in column if value == value])) for column in columns]


def _middle(values: list[float]) -> float | None:
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2 if values else None


def pack(step: Step) -> bytes:
    """Half the size of a step with named fields. New fields of `Step` go at its end."""
    return bytes(memoryview(msgpack.encode(structs.astuple(step))))


def unpack(packed: bytes) -> Step:
    return convert(dict(zip(Step.__struct_fields__, msgpack.decode(packed), strict=False)), Step)


def time_of(packed: bytes) -> float:
    return float(msgpack.decode(packed)[0])
