"""Messages per CPU-second of the whole daemon, beside a bare subscriber."""

import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import traffic
from benchmarks.subjects import NODE_RED, bare_subscriber, messages_per_cpu_s, node_red, our_daemon


def workload(bearings, every_s, rounds, message):
    """A warm-up of two rounds, so that no bearing is new, and then the work. It all lies in the past."""
    fleet, start = traffic.boxes(bearings), round(time.time()) - (rounds + 3) * every_s
    times = [start + every_s * number for number in range(rounds + 2)]
    return list(traffic.rounds(fleet, times[:2], message)), list(traffic.rounds(fleet, times[2:], message))


def rates(work, repeats, **subjects):
    """The median of each subject, taking turns so that all meet the same state of the machine."""
    found = {name: [] for name in subjects}
    for _ in range(repeats):
        for name, subject in subjects.items():
            with tempfile.TemporaryDirectory() as folder:
                found[name].append(messages_per_cpu_s(Path(folder), subject, *work))
    return {name: median(values) for name, values in found.items()}


def compare(work, repeats, **others):
    """The yardstick is whichever MQTT version the bare subscriber is quicker with."""
    bare = {version: partial(bare_subscriber, version=version) for version in ("5", "3.1.1")}
    found = rates(work, repeats, daemon=our_daemon, **bare, **others)
    return found | {"bare": max(found[version] for version in bare)}


def _row(work, rate, bare, unit="messages"):
    return (
        work,
        f"{rate / bare:.2f} of the bare subscriber",
        f"{rate:,.0f} {unit} against {bare:,.0f} per CPU-second",
    )


def temperatures(repeats):
    others = {"node_red": node_red} if NODE_RED else {}
    single = compare(workload(1024, 10, 120, traffic.temperature), repeats, **others)
    yield _row("One temperature per message", single["daemon"], single["bare"])
    if NODE_RED:
        yield _row("The same through a Node-RED flow", single["node_red"], single["bare"])


def arrays(repeats):
    small = workload(1024, 10, 60, traffic.temperature)
    work = workload(1024, 640, 8, partial(traffic.temperatures, count=64, every_s=10))
    bare = max(
        rates(small, repeats, **{v: partial(bare_subscriber, version=v) for v in ("5", "3.1.1")}).values()
    )
    readings_per_message = sum(payload.count("temperature_c") for _, payload in work[1]) / len(work[1])
    rate = rates(work, repeats, daemon=our_daemon)["daemon"] * readings_per_message
    yield _row("64 temperatures per message", rate, bare, "readings")


def waveforms(repeats):
    for every_s, bearings, name in (10, 256, "one every 10 s"), (600, 1024, "each a model step"):
        found = compare(workload(bearings, every_s, 30_720 // bearings, traffic.waveform), repeats)
        yield _row(f"One 2,560-sample waveform per message, {name}", found["daemon"], found["bare"])


def scale(repeats):
    """Both fleets get the same number of readings, and a model step for every fifth."""
    works = [
        workload(bearings, 120, 500_000 // bearings, traffic.temperature) for bearings in (10_000, 100_000)
    ]
    costs_us = [[1e6 / rates(work, 1, daemon=our_daemon)["daemon"] for work in works] for _ in range(repeats)]
    ratios = [large / small for small, large in costs_us]
    small, large = map(median, zip(*costs_us, strict=True))
    detail = f"{large:.0f} µs against {small:.0f} µs; runs from {min(ratios):.2f} to {max(ratios):.2f}"
    yield "100,000 bearings", f"{median(ratios):.2f} times the cost of 10,000", detail
