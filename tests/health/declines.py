"""A train that runs 12 hours a day at 100 km/h, with bearings that decline."""

import numpy as np

from monitor.core.readings import Reading
from monitor.core.visits import Visit
from monitor.times import DAY, HOUR

T0 = 1_799_020_800.0  # Monday 4 January 2027
WEEKLY = [Visit(T0 + week * 7 * DAY + 22 * HOUR) for week in range(30)]


def service(days, onsets, seed=0, train="T", start=T0, noise=0.05):
    """`onsets` has, by position, the day from which RMS climbs sevenfold in 50 days, or None."""
    random, readings = np.random.default_rng(seed), []
    for hour in range(days * 24):
        time, runs = start + hour * HOUR, 6 <= hour % 24 < 18
        readings.append(Reading(train, "", time, speed_kmh=100.0 * runs))
        for position, onset in onsets.items() if runs else ():
            level = 0.0 if onset is None else max(hour / 24 - onset, 0) * 2 / 50
            rms_g = 0.5 * float(np.exp(level + random.normal(0, noise)))
            readings.append(Reading(train, position, time, rms_g=rms_g))
    return readings
