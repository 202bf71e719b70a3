"""Comparing boxes whose readings did not come together: arrays, backlogs and slow clocks.

A train keeps a coarse table of its recent temperatures. When readings that were out of step have
stopped coming, the rows that they changed are compared.
"""

from monitor.pipeline import timeline
from monitor.pipeline.excess import excesses, judge
from monitor.pipeline.output import Output, Visit
from monitor.pipeline.profile import Profiles
from monitor.pipeline.state import Row, Train
from monitor.times import HOUR, MINUTE

ROW_S = 5 * MINUTE
OUT_OF_STEP_S = 2 * ROW_S
_KEPT_S = 2 * HOUR  # after its first reading has arrived
_MOST_ROWS = round(timeline.BACKLOG_S / ROW_S) + 64
_ZERO_C = -50  # a cell holds whole degrees above this, or 0 for no reading
_NEAREST_ROWS = (-2, 2, -1, 1, 0)  # the later wins


def note(visit: Visit, value: float, to_compare: bool) -> None:
    train, number = visit.train, int(visit.time // ROW_S)
    column = train.columns.setdefault(visit.bearing.position, len(train.columns))
    cells = (train.rows.get(number) or _add_row(train, number, visit.arrival)).cells
    if column >= len(cells):
        cells += bytes(len(train.columns) - len(cells))
    cell = round(value) - _ZERO_C
    if cells[column] < cell:
        cells[column] = min(cell, 255)
        if to_compare:
            train.rows_to_compare.add(number)


def _add_row(train: Train, number: int, arrival: float) -> Row:
    for old, row in list(train.rows.items()):
        if len(train.rows) < _MOST_ROWS and abs(arrival - row.begun) < _KEPT_S:
            break
        del train.rows[old]
        train.rows_to_compare.discard(old)
    row = train.rows[number] = Row(arrival, bytearray())
    return row


def forget(train: Train, position: str) -> None:
    if (column := train.columns.get(position)) is not None:
        for row in train.rows.values():
            if column < len(row.cells):
                row.cells[column] = 0


def look_back(out: Output, train: Train, profiles: Profiles, now: float) -> None:
    bearings = {name: train.bearings[name] for name in train.columns if name in train.bearings}
    heard = [one.live.thermometer.time for one in bearings.values() if "silence" not in one.verdicts]
    newest = train.round.newest
    # The latest rows wait while any box may have more to add.
    in_step = newest - min(heard, default=0.0) <= ROW_S
    ready = {number for number in train.rows_to_compare if in_step or (number + 2) * ROW_S <= newest}
    train.rows_to_compare -= ready
    for number in sorted(ready):
        boxes, own = _boxes_around(train, number), _boxes_in(train, number)
        if 2 * len(boxes) <= len(heard):
            continue
        for name, excess in excesses(boxes).items():
            if name not in own or (bearing := bearings.get(name)) is None:
                continue
            profile = profiles[bearing.bearing_class]
            if excess.worst_k >= profile.calm_peers_k or (bearing.backlog and bearing.verdicts):
                if bearing.live.time < newest - OUT_OF_STEP_S:
                    # Its clock may be slow, and the reading one of now. It must stand out either way.
                    present = _boxes_around(train, int(newest // ROW_S)) | {name: own[name]}
                    excess = min(excess, excesses(present)[name], key=lambda one: one.worst_k)
                track, time = timeline.backlog_of(bearing, now).track, min((number + 0.5) * ROW_S, newest)
                judge(Visit(out, train, bearing, profile, track, time, now), excess, slack_s=ROW_S)


def _boxes_around(train: Train, number: int) -> dict[str, float]:
    return {name: value for by in _NEAREST_ROWS for name, value in _boxes_in(train, number + by).items()}


def _boxes_in(train: Train, number: int) -> dict[str, float]:
    cells = train.rows[number].cells if number in train.rows else b""
    return {name: cell + _ZERO_C for name, cell in zip(train.columns, cells, strict=False) if cell}
