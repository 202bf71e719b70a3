"""Trains that come home together, and what their backlog takes on disk."""

import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks import traffic
from monitor.core.settings import Settings
from monitor.daemon.depot import Depot
from monitor.health.model_file import FleetModel
from monitor.simulation import Scenario, simulate
from monitor.store.database import open_database
from monitor.times import DAY, HOUR
from tests.daemon.process import Daemon
from tests.receivers import Webhook
from tests.servers import Influx, Mosquitto, wait_for

TRAINS = 20


def box_by_box(fleet, end):
    """A day of each box, a reading a minute and an hour to a message. The trains send side by side."""
    start = end - DAY
    for at in range(64):
        for box in fleet[at::64]:
            if not at:
                yield from (traffic.context(box.train, start + 600 * step) for step in range(144))
            yield from (traffic.temperatures(box, start + HOUR * hour, 60, 60) for hour in range(24))


def uploads(_repeats):
    arrived, sent = {}, {}

    def on_page(notice):
        arrived.setdefault(notice["position"], time.monotonic())
        return 200

    work = list(box_by_box(traffic.boxes(64 * TRAINS), round(time.time()) - 600))
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(folder := Path(name)) as broker,
        Influx(folder) as influx,
        Webhook(on_page) as hook,
        Daemon(folder, broker, influx, notify=[{"url": hook.url, "severity": "critical"}]) as daemon,
    ):
        process, live, memory_mb = psutil.Process(daemon.process.pid), traffic.Sender(broker), []
        upload = threading.Thread(target=traffic.Sender(broker).send, args=[work])
        began = time.monotonic()
        upload.start()
        while upload.is_alive() or daemon.metric("messages_total") < len(work) or not daemon.has_finished():
            if not sent or daemon.metric("folds_waiting") > 3 or daemon.metric("messages_total") < len(work):
                box = traffic.Box("live", f"hot-{len(sent)}")
                sent[box.position] = time.monotonic()
                live.send([traffic.temperature(box._replace(train=box.position), time.time(), 120.0)])
            memory_mb.append(process.memory_info().rss / 1e6)
            time.sleep(0.5)
        took_s = time.monotonic() - began
        wait_for(lambda: sent.keys() <= arrived.keys())
    delays_s = [arrived[position] - at for position, at in sent.items()]
    yield (
        f"Critical reading to webhook, while {TRAINS} trains of 64 boxes upload a day",
        f"p99 {np.percentile(delays_s, 99):.2f} s",
        f"median {np.median(delays_s):.2f} s, of {len(delays_s)}; "
        f"{took_s:.0f} s until all was written, in at most {max(memory_mb):.0f} MB",
    )


def state_size(_repeats):
    """The growth over days 3 to 6 of one train, scaled to the whole backlog and 10,000 bearings."""
    settings, sizes = Settings(), []
    scenario = Scenario(trains=1, cars=8, duration_s=6 * DAY + 1, temperature_every_s=30)
    with tempfile.TemporaryDirectory() as name:
        depot = Depot(open_database(Path(name)), settings, FleetModel(), scenario.start)
        for tick in simulate(scenario):
            depot.take(tick.readings, tick.time)
            if (tick.time - scenario.start) % (3 * HOUR) == 0:
                depot.fleet.settle(tick.time)
                depot.commit(tick.time, everything=True)
            if (tick.time - scenario.start) % (3 * DAY) == 0:
                pages, free, size = (
                    depot.database.connection.execute(f"PRAGMA {name}").fetchone()[0]
                    for name in ("page_count", "freelist_count", "page_size")
                )
                sizes.append((pages - free) * size)
        depot.database.close()
    per_bearing_day = (sizes[2] - sizes[1]) / 3 / 64
    yield (
        "State file, 10,000 bearings with a full `wear.backlog`",
        f"{per_bearing_day * settings.wear.backlog / DAY * 10_000 / 1e9:.1f} GB",
        f"{per_bearing_day / 1000:.1f} kB per bearing and day, scaled up from one train",
    )
