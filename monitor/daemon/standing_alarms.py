"""The series `monitor_alarms`: what stands now, said again every few minutes.

`bearing_alarm` has a point for each change, so finding what stands there takes a query over all time, and
an empty answer could mean either no alarms or no data. Here a short query finds every alarm, and the
site's totals are there even when they are zero.
"""

import asyncio
import math
import sqlite3
from collections import Counter
from contextlib import suppress
from time import monotonic

from msgspec import json

from monitor.alarms.notices import Notice
from monitor.core.events import Severity
from monitor.daemon.daemon import Daemon
from monitor.store import alarms
from monitor.store.outbox import OutboxLane
from monitor.times import MINUTE

RESTATED_EVERY_S = 5 * MINUTE
_LOOK_EVERY_S = 1.0


async def restate_alarms(daemon: Daemon) -> None:
    """Until cancelled. It reads what is saved for the alarm topics, so no crash makes it miss a clear."""
    depot = daemon.depot
    standing: dict[str, Notice] = {}
    last_row, restated_at = 0, -math.inf

    def write() -> None:
        nonlocal last_row, restated_at
        changed = {}
        for message in alarms.retained(depot.database.connection, after=last_row):
            last_row = message.id
            changed[message.topic] = standing[message.topic] = json.decode(message.payload, type=Notice)
            if changed[message.topic].state == "cleared":
                del standing[message.topic]
        if monotonic() - restated_at >= RESTATED_EVERY_S:
            changed, restated_at = standing | changed, monotonic()
        elif not changed:
            return
        counts = Counter(notice.severity for notice in standing.values())
        totals = {severity.value: counts[severity] for severity in Severity}
        depot.queue(OutboxLane.DERIVED, depot.lines.standing(daemon.clock.now(), changed.values(), totals))

    while True:
        try:
            await asyncio.sleep(_LOOK_EVERY_S)
        finally:  # also for the last commit, at a stop
            if not daemon.commit_failure:
                with suppress(sqlite3.Error):  # the commit reports the disk, and the crew must still be paged
                    write()
