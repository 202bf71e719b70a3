"""Events as InfluxDB line protocol. Each point is one line that ends in a newline, whatever its text."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from urllib.parse import quote

import msgspec
import numpy as np

from monitor.alarms.notices import Notice
from monitor.core.events import HEALTH_FIELDS, PLAN_FIELDS, AlarmEvent, TemperaturePoint, VibrationPoint
from monitor.core.features import FEATURES
from monitor.core.readings import features_of
from monitor.core.rules import HEAT_RULES
from monitor.health.forecast import Fields
from monitor.health.points import Points, cells

FieldValue = float | bool | str | None

_CACHED_NAMES = 50_000
_REMEMBERED_ALARM_TIMES = 4096
_TEXT_CHARACTERS = 16_000  # of up to 4 bytes, within InfluxDB's 64 kB

# A tag has no escape for a line break, and the versions disagree about backslashes. Both are written as
# in a URL, and so is a % that could be taken for such a code, so that different names stay different.
_UNSAFE_IN_TAG = re.compile(r"[\\\x00-\x1f\x7f\ud800-\udfff]|%(?=[0-9A-Fa-f]{2})")
_TAG_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_TEXT_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": " ", "\r": " ", "\0": " "})

_URGENCY = {"advisory": (1, 1), "warning": (2, 3), "critical": (4, 5)}  # on another cause, and on heat
_HEALTH = tuple(name for name in HEALTH_FIELDS if name not in PLAN_FIELDS)
# A point that is written again cannot lose a field, so those that come and go are not written.
_FOR_A_FIT = ("pace", "pace_error")
_ALARM = ("id", "kind", "severity", "state", "message", "past", "by", "note")
_encode_json = msgspec.json.Encoder(enc_hook=float).encode


class Lines:
    def __init__(self, site: str) -> None:
        self._site = _Tags("site")[site]
        self._trains = _Tags("train")
        self._positions = _Tags("position")
        self._channels = _Tags("channel")
        self._wheelsets = _Tags("wheelset")
        self._rules = _Tags("rule")
        self._alarms_at: dict[tuple[str, int], list[str]] = {}

    def temperature(self, points: Sequence[TemperaturePoint]) -> str:
        """The hot path, so it is spelled out, and its numbers are formatted in bulk."""
        temperatures = _numbers([point.temperature_c for point in points])
        rises = _numbers([point.rise_k for point in points])
        times_us = _numbers([round(point.time * 1e6) for point in points])
        site, trains, positions = self._site, self._trains, self._positions
        lines = []
        for point, temperature, rise, time_us in zip(points, temperatures, rises, times_us, strict=True):
            if rise == "null":
                fields = "" if temperature == "null" else f"temperature_c={temperature}"
            elif temperature == "null":
                fields = f"rise_k={rise}"
            else:
                fields = f"temperature_c={temperature},rise_k={rise}"
            if fields:
                series = f"bearing_temperature{positions[point.position]}{site}{trains[point.train]}"
                lines.append(f"{series} {fields} {time_us}000\n")
        return "".join(lines)

    def vibration(self, points: Iterable[VibrationPoint]) -> str:
        lines = []
        for point in points:
            reading = point.reading
            pairs = zip(FEATURES, _numbers(features_of(reading)), strict=True)
            if fields := ",".join([f"{name}={text}" for name, text in pairs if text != "null"]):
                tags = self._channels[reading.channel] + self._bearing(reading.train, reading.position)
                lines.append(f"bearing_vibration{tags} {fields} {_nanoseconds(point.time)}\n")
        return "".join(lines)

    def health(self, train: str, points: Points) -> str:
        """For each point, a line of `bearing_health` and one of `bearing_model` per model."""
        tags = [self._bearing(train, position) for position in points.positions]
        bearings = np.array(tags, object)[points.boxes]
        times_us = np.array(_numbers(np.rint(points.times * 1e6).astype(np.int64).tolist()), object)
        tables = {
            f"bearing_model,model={model}": {name: fields[name] for name in fields if name not in _FOR_A_FIT}
            for model, fields in points.models.items()
        }
        tables = {"bearing_health": {name: points.health[name] for name in _HEALTH}} | tables
        return "".join(_table(series, bearings, fields, times_us) for series, fields in tables.items())

    def alarms(self, events: Iterable[AlarmEvent]) -> str:
        lines = []
        for event in events:
            series = f"bearing_alarm{self._bearing(event.train, event.position)}{self._rules[event.rule]}"
            fields = _fields({name: getattr(event, name) for name in _ALARM})
            time_ns = _nanoseconds(event.time)
            lines.append(f"{series} {fields} {time_ns + self._offset_ns(series, time_ns, fields)}\n")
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
            series = f"monitor_alarms{self._bearing(notice.train, notice.position)}{self._rules[notice.rule]}"
            lines.append(f"{series} {_fields(fields)} {_nanoseconds(time)}\n")
        return "".join(lines)

    def plan(self, time: float, rows: Mapping[tuple[str, str], Mapping[str, FieldValue]]) -> str:
        """A line for each train and wheelset."""
        return "".join(
            f"monitor_plan{self._site}{self._trains[train]}{self._wheelsets[wheelset]}"
            f" {_fields(fields)} {_nanoseconds(time)}\n"
            for (train, wheelset), fields in rows.items()
        )

    def status(self, time: float, fields: Mapping[str, FieldValue]) -> str:
        """The names of the fields must be plain identifiers."""
        text = _fields(fields)
        return f"monitor_status{self._site} {text} {_nanoseconds(time)}\n" if text else ""

    def _bearing(self, train: str, position: str) -> str:
        return f"{self._positions[position]}{self._site}{self._trains[train]}"

    def _offset_ns(self, series: str, time_ns: int, fields: str) -> int:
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


def _numbers(values: Sequence[FieldValue]) -> list[str]:
    """Exact decimal text, several times faster than `repr`. None, NaN and infinity become `null`."""
    return _encode_json(values)[1:-1].decode().split(",") if values else []


def _nanoseconds(time: float) -> int:
    return round(time * 1e6) * 1000


def _table(series: str, tags: np.ndarray, fields: Fields, times_us: np.ndarray) -> str:
    """For numbers and our own single words, which JSON spells as line protocol does.

    A row without its first field has no line.
    """
    rows = np.isfinite(next(iter(fields.values())))
    columns = [_numbers(cells(name, values[rows])) for name, values in fields.items()]
    template = f"{series}%s {','.join(f'{name}=%s' for name in fields)} %s000\n"
    text = "".join(
        map(template.__mod__, zip(tags[rows].tolist(), *columns, times_us[rows].tolist(), strict=True))
    )
    for name, column in zip(fields, columns, strict=True):
        if "null" in column:
            text = text.replace(f",{name}=null", "")  # in a tag, that comma and sign would be escaped
    return text


def _fields(values: Mapping[str, FieldValue]) -> str:
    fields = []
    for name, value in values.items():
        if isinstance(value, str):
            text = value[:_TEXT_CHARACTERS].translate(_TEXT_ESCAPES).encode(errors="replace").decode()
            fields.append(f'{name}="{text}"')
        elif value is not None and math.isfinite(value):
            fields.append(f"{name}={_encode_json(value).decode()}")  # a bare number is a float, even `20`
    return ",".join(fields)
