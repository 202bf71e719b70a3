"""A depot of 10,000 bearings in real time: load, memory, flash wear, paging delay and restart."""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks import traffic
from benchmarks.subjects import cpu_s
from tests.daemon.process import Daemon
from tests.receivers import Webhook
from tests.servers import Influx, Mosquitto, wait_for

BEARINGS = 10_000
TICKS_PER_S = 100
HISTORY_STEPS = 30  # five hours, so that no bearing is new


def history(fleet, end):
    """Each train at a phase of its own, so that their model steps do not fall together later."""
    for step in range(HISTORY_STEPS, 0, -1):
        for number, box in enumerate(fleet):
            at = end - 600 * step + number // 64 * 37 % 60 * 10
            if box.position == traffic.POSITIONS[0]:
                yield traffic.context(box.train, at)
            yield traffic.temperature(box, at)
            yield (
                f"rail/{box.train}/{box.position}/vibration",
                f'{{"time": {at}, "rms_g": {0.8 + step % 3 / 100}}}',
            )


def live(fleet, tick, now):
    share = BEARINGS // (10 * TICKS_PER_S)
    first = tick * share % BEARINGS
    for number, box in enumerate(fleet[first : first + share], first):
        if box.position == traffic.POSITIONS[0]:
            yield traffic.context(box.train, now)
        yield traffic.temperature(box, now)
        if number % 60 == tick // (10 * TICKS_PER_S) % 60:
            yield traffic.waveform(box, now)


def depot(minutes):
    fleet, arrived, sent = traffic.boxes(BEARINGS), {}, {}

    def on_page(notice):
        arrived.setdefault(notice["position"], time.monotonic())
        return 200

    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(folder := Path(name)) as broker,
        Influx(folder) as influx,
        Webhook(on_page) as hook,
    ):
        daemon = Daemon(folder, broker, influx, notify=[{"url": hook.url, "severity": "critical"}])
        empty_s = _timed(daemon.start)
        try:
            sender = traffic.Sender(broker)
            count = sender.send(history(fleet, round(time.time()) - 300))
            wait_for(lambda: daemon.has_finished(count), 900, 1)
            process = psutil.Process(daemon.process.pid)
            began, began_cpu_s, began_io = time.monotonic(), cpu_s(process), process.io_counters()
            memory_mb, readings, ticks = [], 0, round(minutes * 60 * TICKS_PER_S)
            for tick in range(ticks):
                time.sleep(max(began + tick / TICKS_PER_S - time.monotonic(), 0))
                readings += sender.send(live(fleet, tick, round(time.time(), 3)))
                if tick % (ticks // 200) == 0:
                    box = traffic.Box(f"hot{len(sent) // 16}", f"hot-{len(sent)}")
                    sent[box.position] = time.monotonic()
                    sender.send([traffic.temperature(box, round(time.time(), 3), 120.0)])
                    memory_mb.append(process.memory_info().rss / 1e6)
            cores = (cpu_s(process) - began_cpu_s) / (time.monotonic() - began)
            written = (process.io_counters().write_chars - began_io.write_chars) / readings
            dirtied = (process.io_counters().write_bytes - began_io.write_bytes) / readings
            wait_for(lambda: sent.keys() <= arrived.keys())
            daemon.kill()
            killed_s = _timed(daemon.start)
            daemon.stop()
            stopped_s = _timed(daemon.start)
        finally:
            daemon.kill()

    delays_ms = [1000 * (arrived[position] - at) for position, at in sent.items()]
    quarters = ", ".join(f"{max(quarter):.0f}" for quarter in np.array_split(memory_mb, 4))
    yield (
        f"10,000 bearings for {minutes:g} min",
        f"{cores:.2f} of a core",
        f"MB by quarter of the run: {quarters}",
    )
    yield (
        "Critical reading to webhook, under that load",
        f"p99 {np.percentile(delays_ms, 99):.0f} ms",
        f"median {np.median(delays_ms):.0f} ms, of {len(delays_ms)}",
    )
    yield (
        "Written to disk, under that load",
        f"{written:.0f} B per reading",
        f"{written * 86_400_000 / 1e9:.0f} GB a day; {dirtied:.0f} B of page cache dirtied",
    )
    yield (
        "Start-up to ready",
        f"{empty_s:.1f} s empty",
        f"{stopped_s:.1f} s with the depot, {killed_s:.1f} s after kill -9",
    )


def _timed(action):
    began = time.monotonic()
    action()
    return time.monotonic() - began
