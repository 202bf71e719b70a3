"""Events as InfluxDB line protocol. Each point is one line that ends in a newline, whatever its text."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from operator import attrgetter
from urllib.parse import quote

import msgspec

from monitor.alarms.notices import Notice
from monitor.core.events import (
    HEALTH_FIELDS,
    HEAT_RULES,
    AlarmEvent,
    Component,
    HealthPoint,
    TemperaturePoint,
    VibrationPoint,
)

Value = float | bool | str | None

_CACHED_NAMES = 50_000
_REMEMBERED_ALARM_TIMES = 4096
_TEXT_CHARACTERS = 16_000  # of up to 4 bytes, within InfluxDB's 64 kB

# A tag has no escape for a line break, and the versions disagree about backslashes. Both are written as
# in a URL, and so is a % that could be taken for such a code, so that different names stay different.
_UNSAFE_IN_TAG = re.compile(r"[\\\x00-\x1f\x7f\ud800-\udfff]|%(?=[0-9A-Fa-f]{2})")
_TAG_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_TEXT_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": " ", "\r": " ", "\0": " "})

_FEATURES = ("rms_g", "kurtosis", "peak_g", "crest")
_URGENCY = {"advisory": (1, 1), "warning": (2, 3), "critical": (4, 5)}  # on another cause, and on heat
_ALARM = ("id", "kind", "severity", "state", "message", "past", "by", "note")
_COMPONENT = tuple(name for name in Component.__struct_fields__ if name != "model")
_features, _health, _component = attrgetter(*_FEATURES), attrgetter(*HEALTH_FIELDS), attrgetter(*_COMPONENT)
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
        temperatures = _numbers([point.temperature_c for point in points])
        if "null" in temperatures:
            return self.temperature([point for point in points if math.isfinite(point.temperature_c)])
        rises = _numbers([point.rise_k for point in points])
        times_us = _numbers([round(point.time * 1e6) for point in points])
        site, trains, positions = self._site, self._trains, self._positions
        lines = []
        for point, temperature, rise, time_us in zip(points, temperatures, rises, times_us, strict=True):
            rise_field = "" if rise == "null" else f",rise_k={rise}"
            lines.append(
                f"bearing_temperature{positions[point.position]}{site}{trains[point.train]}"
                f" temperature_c={temperature}{rise_field} {time_us}000\n"
            )
        return "".join(lines)

    def vibration(self, points: Iterable[VibrationPoint]) -> str:
        lines = []
        for point in points:
            if fields := _plain_fields(_FEATURES, _features(point)):
                series = f"bearing_vibration{self._channels[point.channel]}{self._bearing(point)}"
                lines.append(f"{series} {fields} {_nanoseconds(point.time)}\n")
        return "".join(lines)

    def health(self, points: Iterable[HealthPoint]) -> str:
        """For each point, a line of `bearing_health` and one of `bearing_model` per model."""
        lines = []
        for point in points:
            bearing, time_ns = self._bearing(point), _nanoseconds(point.time)
            fields = _plain_fields(HEALTH_FIELDS, _health(point.health))
            lines.append(f"bearing_health{bearing} {fields} {time_ns}\n")
            for component in point.health.components:
                if fields := _plain_fields(_COMPONENT, _component(component)):
                    lines.append(f"bearing_model,model={component.model}{bearing} {fields} {time_ns}\n")
        return "".join(lines)

    def alarms(self, events: Iterable[AlarmEvent]) -> str:
        lines = []
        for event in events:
            series = f"bearing_alarm{self._bearing(event)}{self._rules[event.rule]}"
            fields = _fields({name: getattr(event, name) for name in _ALARM})
            time_ns = _nanoseconds(event.time)
            lines.append(f"{series} {fields} {time_ns + self._turn(series, time_ns, fields)}\n")
        return "".join(lines)

    def standing(self, time: float, notices: Iterable[Notice], totals: Mapping[str, int]) -> str:
        """A line for each alarm as it is at `time`, and one for the site's totals."""
        lines = [f"monitor_alarms{self._site} {_fields(totals)} {_nanoseconds(time)}\n"]
        for notice in notices:
            urgency = _URGENCY[notice.severity][notice.rule in HEAT_RULES]
            fields = {name: getattr(notice, name) for name in ("kind", "severity", "state", "message")} | {
                "urgency": 0 if notice.state == "cleared" else urgency,
                "changed_ms": round(datetime.fromisoformat(notice.time).timestamp() * 1000),
            }
            series = f"monitor_alarms{self._bearing(notice)}{self._rules[notice.rule]}"
            lines.append(f"{series} {_fields(fields)} {_nanoseconds(time)}\n")
        return "".join(lines)

    def status(self, time: float, fields: Mapping[str, Value]) -> str:
        """The names of the fields must be plain identifiers."""
        text = _fields(fields)
        return f"monitor_status{self._site} {text} {_nanoseconds(time)}\n" if text else ""

    def _bearing(self, point: VibrationPoint | HealthPoint | AlarmEvent | Notice) -> str:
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


def _numbers(values: Sequence[Value]) -> list[str]:
    """Exact decimal text, several times faster than `repr`. None, NaN and infinity become `null`."""
    return _encode_json(values)[1:-1].decode().split(",") if values else []


def _nanoseconds(time: float) -> int:
    return round(time * 1e6) * 1000


def _plain_fields(names: tuple[str, ...], values: Sequence[Value]) -> str:
    """The quick way, for numbers and our own single words, which JSON spells as line protocol does."""
    pairs = zip(names, _numbers(values), strict=True)
    return ",".join([f"{name}={text}" for name, text in pairs if text != "null"])


def _fields(values: Mapping[str, Value]) -> str:
    fields = []
    for name, value in values.items():
        if isinstance(value, str):
            text = value[:_TEXT_CHARACTERS].translate(_TEXT_ESCAPES).encode(errors="replace").decode()
            fields.append(f'{name}="{text}"')
        elif value is not None and math.isfinite(value):
            fields.append(f"{name}={_encode_json(value).decode()}")  # a bare number is a float, even `20`
    return ",".join(fields)
