"""The series `monitor_plan`: the plan as it stands, said again every few minutes as the alarms are."""

import asyncio
import math
from time import monotonic

from monitor.daemon.daemon import Daemon
from monitor.daemon.standing_alarms import RESTATED_EVERY_S
from monitor.pipeline.plan import WheelsetChange, make_plan
from monitor.publish.lines import FieldValue
from monitor.store.outbox import OutboxLane

_LOOK_EVERY_S = 10.0

Rows = dict[tuple[str, str], dict[str, FieldValue]]  # by train and wheelset


async def restate_plan(daemon: Daemon) -> None:
    """Until cancelled. A wheelset that leaves the plan gets a last point, with the advice to run."""
    depot, stated, restated_at = daemon.depot, Rows(), -math.inf
    while True:
        try:
            await asyncio.sleep(_LOOK_EVERY_S)
        finally:  # also for the last commit, at a stop
            if not daemon.commit_failure:
                now = daemon.clock.now()
                plan = make_plan(depot.fleet.trains.values(), depot.fleet.priors, now)
                rows = {(change.train, change.wheelset): _fields(change) for change in plan}
                news: Rows = {name: {"advice": "run"} for name in stated if name not in rows}
                if monotonic() - restated_at >= RESTATED_EVERY_S:
                    stated, restated_at = {}, monotonic()
                news |= {name: row for name, row in rows.items() if stated.get(name) != row}
                depot.queue(OutboxLane.DERIVED, depot.lines.plan(now, news))
                stated = rows


def _fields(change: WheelsetChange) -> dict[str, FieldValue]:
    return {
        "advice": change.advice,
        "fit": change.fit,
        "due_ms": round(change.time * 1000),
        "due_km": change.km,
        "safe_until_ms": round(change.safe_until * 1000),
        "positions": " ".join(call.bearing.position for call in change.calls),
        "calibrated": change.calibrated,
    }
