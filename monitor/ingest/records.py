"""Finds and converts the values that a sensor mapping asks for."""

import math

from monitor.core import paths, units
from monitor.core.settings.sensors import FeatureValue, Kurtosis, Samples, Value
from monitor.core.values import label, number
from monitor.errors import InputError
from monitor.ingest.decoded import Problems


class Record:
    """One record of a payload. What it lacks is looked for in the message around it."""

    def __init__(self, fields: object, message: object, problems: Problems) -> None:
        self._fields, self._message, self.problems = fields, message, problems
        self.absent: list[str] = []

    def find(self, path: str) -> object:
        found = paths.find(self._fields, path)
        if found is None and self._message is not self._fields and paths.steps(path):
            found = paths.find(self._message, path)
        return None if found == "" else found

    def need(self, path: str) -> object:
        if (found := self.find(path)) is None:
            raise InputError(f"nothing at {path}")
        return found

    def conversion(self, quantity: str, setting: Value | Samples) -> tuple[float, float]:
        unit = label(self.need(setting.unit_path)) if setting.unit_path else setting.unit
        return units.conversion(quantity, unit)

    def value(self, setting: Value | None) -> float | None:
        """A number in our unit. A bad one is noted, and costs nothing else."""
        if setting is None:
            return None
        found = self.find(setting.path)
        try:
            if found is None or (sent := number(found)) in setting.not_measured:
                self.absent.append(setting.path)
                return None
            zero, factor = self.conversion(setting.quantity, setting)
            result = (sent * setting.scale + setting.offset - zero) * factor
            if isinstance(setting, Kurtosis) and setting.excess:
                result += 3
            if not math.isfinite(result) or (result < 0 and isinstance(setting, FeatureValue)):
                raise InputError(f"{result:g} is impossible")
        except InputError as error:
            self.problems.add(f"{setting.path}: {error}")
            return None
        # Conversion leaves noise in the last digit, which could put 176 °F just under a limit of 80 °C.
        return sent if result == sent else round(result, 10)
