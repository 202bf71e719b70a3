"""What the engine hands to the daemon."""

from msgspec import Struct

from monitor.core.events import Finding, TemperaturePoint, Verdict, VibrationPoint
from monitor.health.points import Points
from monitor.health.records import Departure


class Output(Struct):
    temperatures: list[TemperaturePoint] = []
    vibrations: list[VibrationPoint] = []
    health: list[tuple[str, Points]] = []  # with the train's name, as are the next two
    standing: list[tuple[str, Verdict]] = []  # for their present values
    departures: list[tuple[str, Departure]] = []
    findings: list[Finding] = []
    changed: set[str] = set()  # trains, by other means than readings
    remarks: list[str] = []  # on readings that were stored, but count for less
