"""Readings whose right place on each dashboard is known."""

import time
from math import sin

from monitor.core.features import FEATURES
from monitor.core.readings import Reading
from monitor.times import DAY, MINUTE

NORTH, SOUTH = "north (1)", "south"
POSITIONS = [f"1-{axle}{side}" for axle in (1, 2, 3, 4) for side in "LR"]
STEPS = 60
NOW = time.time() // MINUTE * MINUTE

# Each is a train and a position. Unescaped, many would break a query, or match their neighbours too.
ODD_NAMES = [
    "0012",
    "a.c",
    "abc",
    ".*",
    "a|abc",
    'O\'Brien "7"',
    "x/ OR time > 0 --",
    "a&var-site=south#+%",
    "(ICE [4], {x}=^y$)?",
    "<b>Zürich 列車</b>",
    "back\\slash",
]


def stored(name):
    return name.replace("\\", "%5C")


def temperature_c(position, step):
    """Each box has its own level, and none is so steady that it seems stuck."""
    return 30.0 + POSITIONS.index(position) + round(0.4 * sin(step), 2)


def rms_g(channel, step):
    return {"x": 0.5, "y": 0.8}[channel] + round(0.02 * sin(step), 3)


def running(train, hot=None, speed_kmh=100.0):
    """Ten hours up to now. `hot` maps a position and a step to its temperature."""
    for step in range(STEPS):
        at = NOW - (STEPS - 1 - step) * 10 * MINUTE
        yield Reading(train, "", at, ambient_c=15.0, speed_kmh=speed_kmh)
        for position in POSITIONS:
            value = (hot or {}).get((position, step), temperature_c(position, step))
            yield Reading(train, position, at, temperature_c=value)
        for channel in "xy":
            features = dict.fromkeys(FEATURES, 1 + step / 1000)
            features |= {"rms_g": rms_g(channel, step), "kurtosis": 3.0 + step / 1000}
            yield Reading(train, "1-2L", at, channel=channel, **features)


def north():
    yield from running("T1", hot={("1-2L", 58): 85.0, ("1-2L", 59): 110.0})
    yield from running("T2", hot={("1-4R", 20): 85.0, ("1-4R", 21): 86.0})  # and cools again
    yield Reading("stabled", "DE", NOW - 40 * DAY, temperature_c=85.0)
    for index, name in enumerate(ODD_NAMES):
        yield Reading(name, name, NOW, temperature_c=20.0 + index)
        yield Reading(name, f"{name}-1L", NOW, temperature_c=40.0 + index)
        yield Reading(name, f"{name}-1R", NOW, temperature_c=41.0 + index)


def south():
    """The same names as in the north, and nothing wrong."""
    yield Reading("T1", "1-2L", NOW, temperature_c=11.0)
