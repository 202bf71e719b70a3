"""`health.csv` and `alarms.csv`."""

from collections.abc import Iterable
from operator import attrgetter
from pathlib import Path

from msgspec import Struct

from monitor.alarms.registry import AlarmRegistry
from monitor.core.atomic import replacing_files
from monitor.core.events import HEALTH_FIELDS, Finding
from monitor.pipeline.output import Output
from monitor.publish.csv_files import CsvWriter

ALARM_COLUMNS = ("time", "train", "position", "rule", "kind", "severity", "state", "message")
_health_cells, _alarm_cells = attrgetter(*HEALTH_FIELDS), attrgetter(*ALARM_COLUMNS)


class Tally(Struct):
    steps: int = 0
    alarms: int = 0
    rejections: dict[str, None] = {}  # each cause once


def write_replay(folder: Path, outputs: Iterable[Output]) -> Tally:
    """An interrupted replay leaves the files of the last one as they were."""
    with replacing_files(folder) as drafts:
        return _write(drafts, outputs)


def _write(folder: Path, outputs: Iterable[Output]) -> Tally:
    tally = Tally()
    findings: list[Finding] = []
    with (folder / "health.csv").open("w", encoding="utf-8", newline="") as file:
        writer = CsvWriter(file, ("time", "train", "position", *HEALTH_FIELDS))
        for output in outputs:
            for point in output.health:
                writer.write((point.time, point.train, point.position, *_health_cells(point.health)))
            tally.steps += len(output.health)
            tally.rejections |= dict.fromkeys(output.rejections)
            findings += output.findings

    with (folder / "alarms.csv").open("w", encoding="utf-8", newline="") as file:
        writer, registry = CsvWriter(file, ALARM_COLUMNS), AlarmRegistry()
        events = [event for finding in findings for event in registry.report(finding, finding.time)]
        for event in sorted(events, key=attrgetter("time")):
            writer.write(_alarm_cells(event))
        tally.alarms = len(events)
    return tally
