"""Events as InfluxDB line protocol. Each point is one line that ends in a newline, whatever its text."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from urllib.parse import quote

import msgspec
from msgspec.structs import asdict

from monitor.events import AlarmEvent, HealthPoint, TemperaturePoint, VibrationPoint

Value = float | bool | str | None

_CACHED_NAMES = 50_000
_REMEMBERED_ALARM_TIMES = 4096
_TEXT_CHARACTERS = 16_000  # of up to 4 bytes, within InfluxDB's 64 kB

# A tag has no escape for a line break, and the versions disagree about backslashes. Both are written as
# in a URL, and so is a % that could be taken for such a code, so that different names stay different.
_UNSAFE_IN_TAG = re.compile(r"[\\\x00-\x1f\x7f\ud800-\udfff]|%(?=[0-9A-Fa-f]{2})")
_TAG_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_TEXT_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": " ", "\r": " ", "\0": " "})

_encode_json = msgspec.json.Encoder(enc_hook=float).encode


class Lines:
    def __init__(self, site: str) -> None:
        self._site = _Tags("site")[site]
        self._trains = _Tags("train")
        self._positions = _Tags("position")
        self._channels = _Tags("channel")
        self._rules = _Tags("rule")
        self._alarms_at: dict[tuple[str, int], list[str]] = {}

    def temperature(self, points: Sequence[TemperaturePoint]) -> str:
        """The hot path, so it is spelled out, and its numbers are formatted in bulk."""
        site, trains, positions = self._site, self._trains, self._positions
        temperatures = _numbers([point.temperature_c for point in points])
        rises = _numbers([point.rise_k for point in points])
        times_us = _numbers([round(point.time * 1e6) for point in points])
        text = "".join(
            [
                f"bearing_temperature{positions[point.position]}{site}{trains[point.train]}"
                f" temperature_c={temperature},rise_k={rise} {time_us}000\n"
                if rise != "null"
                else f"bearing_temperature{positions[point.position]}{site}{trains[point.train]}"
                f" temperature_c={temperature} {time_us}000\n"
                for point, temperature, rise, time_us in zip(
                    points, temperatures, rises, times_us, strict=True
                )
            ]
        )
        if "null" in temperatures:
            return self.temperature([point for point in points if math.isfinite(point.temperature_c)])
        return text

    def vibration(self, points: Iterable[VibrationPoint]) -> str:
        return "".join(
            _line(
                f"bearing_vibration{self._channels[point.channel]}{self._bearing(point)}",
                {
                    "rms_g": point.rms_g,
                    "kurtosis": point.kurtosis,
                    "peak_g": point.peak_g,
                    "crest": point.crest,
                },
                point.time,
            )
            for point in points
        )

    def health(self, points: Iterable[HealthPoint]) -> str:
        """For each point, a line of `bearing_health` and one of `bearing_model` per model."""
        lines = []
        for point in points:
            bearing = self._bearing(point)
            fields = asdict(point.health)
            components = fields.pop("components")
            lines.append(_line(f"bearing_health{bearing}", fields, point.time))
            for component in components:
                fields = asdict(component)
                lines.append(_line(f"bearing_model,model={fields.pop('model')}{bearing}", fields, point.time))
        return "".join(lines)

    def alarms(self, events: Iterable[AlarmEvent]) -> str:
        lines = []
        for event in events:
            series = f"bearing_alarm{self._bearing(event)}{self._rules[event.rule]}"
            names = ("id", "kind", "severity", "state", "message", "past", "by", "note")
            fields = _fields({name: getattr(event, name) for name in names})
            time_ns = _nanoseconds(event.time)
            lines.append(f"{series} {fields} {time_ns + self._turn(series, time_ns, fields)}\n")
        return "".join(lines)

    def status(self, time: float, fields: Mapping[str, Value]) -> str:
        """The names of the fields must be plain identifiers."""
        return _line(f"monitor_status{self._site}", fields, time)

    def _bearing(self, point: VibrationPoint | HealthPoint | AlarmEvent) -> str:
        return f"{self._positions[point.position]}{self._site}{self._trains[point.train]}"

    def _turn(self, series: str, time_ns: int, fields: str) -> int:
        """InfluxDB keeps one point per series and time, so events that share both go 1 ns apart, in order."""
        if len(self._alarms_at) > _REMEMBERED_ALARM_TIMES:
            del self._alarms_at[next(iter(self._alarms_at))]
        events = self._alarms_at.setdefault((series, time_ns), [])
        if events[-1:] != [fields]:
            events.append(fields)
        return len(events) - 1


class _Tags(dict[str, str]):
    """Maps a name to `,key=name`, or an empty name to nothing."""

    def __init__(self, key: str) -> None:
        self._key = key

    def __missing__(self, name: str) -> str:
        if len(self) >= _CACHED_NAMES:
            self.clear()
        safe = _UNSAFE_IN_TAG.sub(lambda found: quote(found[0], errors="surrogatepass"), name)
        self[name] = tag = f",{self._key}={safe.translate(_TAG_ESCAPES)}" if name else ""
        return tag


def _numbers(values: list[float | None]) -> list[str]:
    """Exact decimal text, several times faster than `repr`. None, NaN and infinity become `null`."""
    return _encode_json(values)[1:-1].decode().split(",") if values else []


def _nanoseconds(time: float) -> int:
    return round(time * 1e6) * 1000


def _line(series: str, values: Mapping[str, Value], time: float) -> str:
    fields = _fields(values)
    return f"{series} {fields} {_nanoseconds(time)}\n" if fields else ""


def _fields(values: Mapping[str, Value]) -> str:
    fields = []
    for name, value in values.items():
        if isinstance(value, str):
            text = value[:_TEXT_CHARACTERS].translate(_TEXT_ESCAPES).encode(errors="replace").decode()
            fields.append(f'{name}="{text}"')
        elif value is not None and math.isfinite(value):
            fields.append(f"{name}={_encode_json(value).decode()}")  # a bare number is a float, even `20`
    return ",".join(fields)
