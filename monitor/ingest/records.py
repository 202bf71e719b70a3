"""Finds and converts the values that a sensor mapping asks for."""

import math
from collections.abc import Mapping, Sequence

from msgspec import Struct

from monitor.core import paths, units
from monitor.core.paths import ABSENT
from monitor.core.readings import UNREADABLE_TIME
from monitor.core.settings.sensors import (
    FeatureValue,
    KurtosisValue,
    NumberValue,
    SamplesValue,
    TemperatureValue,
    Time,
)
from monitor.core.topics import filled
from monitor.core.values import label, number
from monitor.errors import InputError
from monitor.ingest import samples
from monitor.ingest.formats.message import Metrics
from monitor.ingest.stamps import read_time


class ParsedMessage(Struct, gc=False):
    """A payload and the records in it."""

    whole: object
    records: Sequence[object]
    _in_records: dict[paths.PathSteps, bool] = {}

    def any_record_has(self, route: paths.PathSteps) -> bool:
        if route not in self._in_records:
            self._in_records[route] = any(paths.find(one, route) is not ABSENT for one in self.records)
        return self._in_records[route]


class MessageRecord(Struct, gc=False):
    """One record of a payload. `names` fills the placeholders of paths."""

    fields: object
    _message: ParsedMessage
    names: Mapping[str, str]
    problems: list[str] = []
    absent: list[str] = []  # the paths that gave no value
    unmeasured: int = 0  # how many of those say so, as by a null, which is no fault in the message

    def report(self, problem: str) -> None:
        self.problems.append(problem)

    def find(self, path: str, is_measured: bool = False) -> object:
        """What the record lacks is looked for in the message around it.

        Not so a measurement that any record has: a gap in a history must not be filled with the live value.
        """
        route = paths.filled_steps(path, self.names) if "{" in path else paths.steps(path)
        message = self._message
        found = paths.find(self.fields, route)
        if (
            (found is None or found is ABSENT)
            and message.whole is not self.fields
            and not (path.startswith(("@.", "@[")) or not route)
            and (outer := paths.find(message.whole, route)) is not ABSENT
            and not (is_measured and message.any_record_has(route))
        ):
            found = outer
        if found is not ABSENT and found is not None and not (isinstance(found, str) and not found):
            return found
        if is_measured:
            self.absent.append(path)
            self.unmeasured += found is not ABSENT or (
                len(message.records) > 1 and message.any_record_has(route)
            )
        return None

    def need(self, path: str) -> object:
        if (found := self.find(path)) is None:
            raise InputError(f"nothing at {path}")
        return found

    def given(self, setting: object, key: str) -> object:
        """What a key such as `index` says outright, or its twin `index_path` finds."""
        if path := getattr(setting, f"{key}_path"):
            return self.find(path)
        text = getattr(setting, key)
        return filled(text, self.names) if isinstance(text, str) else text

    def conversion(self, quantity: str, setting: NumberValue | SamplesValue) -> tuple[float, float]:
        unit = label(self.need(setting.unit_path)) if setting.unit_path else setting.unit
        if unit is None and isinstance(self.fields, Metrics) and setting.path and quantity != "ratio":
            unit = self.fields.units.get(str(paths.filled_steps(setting.path, self.names)[0]))
        return units.conversion(quantity, unit)

    def value(self, setting: NumberValue | None) -> float | None:
        """A number in our unit. A bad one is noted, and costs nothing else."""
        if setting is None or (found := self.find(setting.path, is_measured=True)) is None:
            return None
        try:
            sent = number(samples.one_number(found, setting) if setting.encoding else found)
            if sent in setting.not_measured or (type(found) is int and found in setting.not_measured):
                return self._note_unmeasured(setting)
            zero, factor = self.conversion(setting.quantity, setting)
            result = (sent * setting.scale + setting.offset - zero) * factor
            if isinstance(setting, KurtosisValue) and setting.excess:
                result += 3
            if not math.isfinite(result) or (result < 0 and isinstance(setting, FeatureValue)):
                raise InputError(f"{result:g} is impossible")
        except InputError as error:
            self.report(f"{setting.path}: {error}")
            return None
        # Conversion leaves noise in the last digit, which could put 176 °F just under a limit of 80 °C.
        result = sent if result == sent else round(result, 10)
        if isinstance(setting, TemperatureValue) and result in setting.not_measured_c:
            return self._note_unmeasured(setting)
        return result

    def time(self, setting: Time | None) -> float | None:
        try:
            if setting and (found := self.find(setting.path)) is not None:
                return read_time(found, setting.timezone(), setting.format)
            if isinstance(self.fields, Metrics) and self.fields.time is not None:
                return read_time(self.fields.time)
        except InputError as error:
            self.report(f"{setting.path if setting else 'time'}: {error}")
            return UNREADABLE_TIME
        return None

    def _note_unmeasured(self, setting: NumberValue) -> float | None:
        self.absent.append(setting.path)
        self.unmeasured += 1
        return None
