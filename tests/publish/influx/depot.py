"""The daemon's side of InfluxDB, without the daemon."""

import asyncio
import time
from contextlib import asynccontextmanager

from monitor.core.settings.schema import InfluxDb
from monitor.publish.influx import InfluxSender
from monitor.store.outbox import Outbox, OutboxLane


def readings(numbers, train="T1"):
    return "".join(f"bearing_temperature,train={train} temperature_c={n} {n}000000000\n" for n in numbers)


def stored(influx):
    return [row["temperature_c"] for row in influx.query("SELECT temperature_c FROM bearing_temperature")]


async def until(predicate):
    deadline = time.monotonic() + 20
    while not predicate():
        assert time.monotonic() < deadline
        await asyncio.sleep(0.005)


class Depot:
    def __init__(self, db):
        self.db = db
        self.outbox = Outbox(db, 10**9)
        self.sender = None
        self.skipped_s = 0

    def add(self, text, lane=OutboxLane.RAW):
        with self.db.transaction():
            self.outbox.add(lane, text)

    def flush(self, url, **settings):
        self.sender = InfluxSender(
            InfluxDb(url=url, **settings), self.outbox, lambda: time.monotonic() + self.skipped_s
        )
        return asyncio.run(self.sender.flush(30))

    @asynccontextmanager
    async def sending(self, url, **settings):
        self.sender = InfluxSender(InfluxDb(url=url, **settings), self.outbox)
        async with asyncio.TaskGroup() as group:
            task = group.create_task(self.sender.run())
            yield self.sender
            task.cancel()

    def is_drained(self):
        return not self.outbox.backlog_points

    def problem(self):
        return self.sender.problems()["influxdb"][1]

    def refused(self):
        return b"".join(line for kept in self.outbox.refused for line in kept.lines).decode()
