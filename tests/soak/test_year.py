"""A simulated year through the real daemon. Each train uploads at its weekly depot visit, box by box."""

import json
import os
import random
import sqlite3
from collections import defaultdict
from contextlib import closing
from datetime import datetime
from itertools import groupby
from statistics import median

import psutil
import pytest

from monitor.ingest.payloads import encode
from monitor.simulation import Fault, Scenario, episodes, simulate
from monitor.times import DAY, HOUR, MINUTE, iso
from tests.daemon.process import Daemon, publish
from tests.daemon.web.crew import Api
from tests.receivers import Webhook
from tests.servers import wait_for

WEEKS, SEED = int(os.environ.get("YEAR_WEEKS", 52)), int(os.environ.get("YEAR_SEED", 1))
WEEK = 7 * DAY
SHAPES = "paris", "straight", "bending", "late-knee", "kurtosis-first"


def year():
    """A bearing wears out every fourth week, and two run hot with no warning."""
    dice, fleet = random.Random(SEED), Scenario(trains=3, cars=2)
    places = dice.sample([(t, p) for t in fleet.train_names for p in fleet.positions], WEEKS // 4 + 2)
    faults = [
        Fault("wear", *place, (2 + 3.5 * n) * WEEK, dice.uniform(10, 40) * DAY, shape=SHAPES[n % len(SHAPES)])
        for n, place in enumerate(places[2:])
    ]
    faults += [Fault("hot-box", *place, dice.uniform(2, WEEKS - 2) * WEEK) for place in places[:2]]
    return Scenario(
        seed=SEED,
        start=1_735_714_800.0,
        duration_s=WEEKS * WEEK,
        trains=3,
        cars=2,
        temperature_every_s=5 * MINUTE,
        vibration_every_s=10 * MINUTE,
        seasons_k=14,
        rough_track_per_day=1,
        faults=tuple(faults),
    )


def files(readings):
    """A message for each sensor and day."""
    rows = defaultdict(list)
    for reading in readings:
        for topic, payload in encode(reading):
            rows[topic, reading.time // DAY].append(payload)
    return [(topic, b"[%b]" % b",".join(payloads)) for (topic, _), payloads in sorted(rows.items())]


def state_mb(daemon):
    with closing(sqlite3.connect(daemon.folder / "state/state.db")) as state:
        (pages,), (size,) = (state.execute(f"PRAGMA page_{name}").fetchone() for name in ("count", "size"))
    return pages * size / 1e6


@pytest.mark.timeout(0)
def test_a_year_levels_off_and_finds_its_faults(tmp_path, broker):
    scenario, memory_mb, disk_mb, sent = year(), [], [], 0
    failures = [one for one in episodes(scenario) if one.end < scenario.start + scenario.duration_s]
    with Webhook() as hook, Daemon(tmp_path, broker, notify=[{"url": hook.url}]) as daemon:
        api = Api(daemon)
        for week, ticks in groupby(simulate(scenario), lambda tick: (tick.time - scenario.start) // WEEK):
            messages = files(reading for tick in ticks for reading in tick.readings)
            publish(broker, messages)
            sent += len(messages)
            wait_for(lambda sent=sent: daemon.has_finished(sent), 900, 0.5)
            for one in failures:
                if (one.end - scenario.start) // WEEK == week:
                    place = {"train": one.fault.train, "position": one.fault.position}
                    api.post("replace", **place, outcome="failed", at=iso(one.end))
            memory_mb.append(psutil.Process(daemon.process.pid).memory_info().rss / 1e6)
            disk_mb.append(state_mb(daemon))
        wait_for(lambda: daemon.has_finished() and daemon.metric("notices_waiting") == 0, 900)

    pages = [one for one in hook.received if one["state"] == "raised" and not one.get("reminder")]
    leads_h, false = defaultdict(list), list(pages)
    for one in episodes(scenario):
        own = [page for page in pages if is_about(page, one)]
        false = [page for page in false if page not in own]
        if one in failures and (early := [at for page in own if (at := moment(page)) <= one.end]):
            leads_h[one.fault.kind].append(round((one.end - min(early)) / HOUR, 1))
    bearing_days = scenario.trains * len(scenario.positions) * WEEKS * 7
    quarters = [slice(WEEKS * n // 4, WEEKS * (n + 1) // 4) for n in range(4)]
    report = {
        "memory by quarter, MB": [round(max(memory_mb[span])) for span in quarters],
        "state file by quarter, MB": [round(max(disk_mb[span]), 1) for span in quarters],
        "bearing-days": bearing_days,
        "false pages": [page["message"] for page in false],
        "failures": len(failures),
        "lead times, h": {kind: [median(own), sorted(own)] for kind, own in leads_h.items()},
    }
    print(json.dumps(report, indent=1))
    assert sum(map(len, leads_h.values())) == len(failures)
    assert len(false) / bearing_days * 1000 < 0.2
    for sizes in memory_mb, disk_mb:
        assert max(sizes[quarters[3]]) < 1.1 * max(sizes[quarters[1]])


def moment(page):
    return datetime.fromisoformat(page["time"]).timestamp()


def is_about(page, episode):
    """Until the visit at which the new bearing is recorded."""
    is_there = (page["train"], page["position"]) == (episode.fault.train, episode.fault.position)
    return is_there and episode.onset <= moment(page) <= episode.end + WEEK
