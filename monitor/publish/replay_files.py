"""`health.csv` and `alarms.csv`."""

from collections.abc import Iterable
from operator import attrgetter
from pathlib import Path

import numpy as np
from msgspec import Struct, json

from monitor.alarms.registry import AlarmRegistry
from monitor.core.atomic import replacing_files
from monitor.core.events import HEALTH_FIELDS, Finding
from monitor.health.points import Points, cells
from monitor.pipeline.replay import ReplayedTrain
from monitor.publish.csv_files import CsvWriter, text_cell
from monitor.times import iso

ALARM_COLUMNS = ("time", "train", "position", "rule", "kind", "severity", "state", "message")
_alarm_cells = attrgetter(*ALARM_COLUMNS)


class ReplayCounts(Struct, frozen=True):
    steps: int
    alarms: int


def write_replay(folder: Path, trains: Iterable[ReplayedTrain]) -> ReplayCounts:
    """An interrupted replay leaves the files of the last one as they were."""
    with replacing_files(folder) as drafts:
        return _write(drafts, trains)


def _write(folder: Path, trains: Iterable[ReplayedTrain]) -> ReplayCounts:
    rows: list[str] = []
    times, findings = [np.empty(0)], list[Finding]()
    for recorded in trains:
        findings += recorded.findings
        for points in recorded.points:
            rows += _rows(recorded.train, points)
            times.append(points.times)
    with (folder / "health.csv").open("w", encoding="utf-8", newline="") as file:
        CsvWriter(file, ("time", "train", "position", *HEALTH_FIELDS))
        file.writelines(rows[at] for at in np.argsort(np.concatenate(times), kind="stable").tolist())

    with (folder / "alarms.csv").open("w", encoding="utf-8", newline="") as file:
        writer, registry = CsvWriter(file, ALARM_COLUMNS), AlarmRegistry()
        events = [event for finding in findings for event in registry.report(finding, finding.time)]
        for event in sorted(events, key=attrgetter("time")):
            writer.write(_alarm_cells(event))
    return ReplayCounts(len(rows), len(events))


def _rows(train: str, points: Points) -> list[str]:
    """Numbers and our own single words are spelled in bulk, as JSON."""
    table = list(zip(*(cells(name, points.health[name]) for name in HEALTH_FIELDS), strict=True))
    values = json.encode(table).decode().replace("null", "").replace('"', "")[2:-2].split("],[")
    stamps = {time: iso(time) for time in np.unique(points.times).tolist()}
    names = [f"{text_cell(train)},{text_cell(position)}" for position in points.positions]
    columns = points.times.tolist(), points.boxes.tolist(), values
    return [f"{stamps[time]},{names[box]},{text}\n" for time, box, text in zip(*columns, strict=True)]
