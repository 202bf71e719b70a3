"""Bearings that run without a stop until they fail, by laws simple enough to judge a forecast against."""

import math

import numpy as np
from msgspec import Struct

from monitor.core.readings import LifeRecord, Reading
from monitor.simulation.scenario import Scenario, Shape, check_choice, check_within
from monitor.simulation.shapes import climbed
from monitor.simulation.vibration import ROLLING_G
from monitor.times import HOUR

SPEED_KMH = 80.0
FAILS_AT = 8.0  # times a usual sound bearing's RMS
SOUND_H = 500.0, 1200.0  # the least time before a decline, and the Weibull scale of the rest


class EnduranceRun(Struct, frozen=True):
    readings: list[Reading]  # in time order
    lives: list[LifeRecord]
    onsets: dict[str, float]  # when each train's failing bearing began to decline


def run_to_failure(
    failures: int = 16,
    shape: Shape = "straight",
    seed: int = 0,
    *,
    decline_h: float = 600.0,
    noise: float = 0.12,
    peers: int = 0,
) -> EnduranceRun:
    """Each train has one bearing that fails, at `1-1L`, and `peers` sound ones. All report RMS hourly.

    The length of a decline varies by 25%, the level of failure by 12%, and each reading by `noise`.
    """
    check_choice("shape of decline", shape, Shape)
    check_within("the hours of a decline", decline_h, 1, 100_000)
    check_within("the noise", noise, 0, 1)
    check_within("the number of peers", peers, 0, 127)
    fleet = Scenario(seed=seed, trains=failures, cars=16)
    start, positions = fleet.start, fleet.positions[: 1 + peers]
    run = EnduranceRun([], [], {})
    for train in fleet.train_names:
        random = fleet.random("endurance", train)
        sound_h = SOUND_H[0] + SOUND_H[1] * random.weibull(1.5)
        life_h = math.ceil(sound_h + random.lognormal(math.log(decline_h), 0.25))
        hours = np.arange(life_h + 1.0)
        climb = climbed(shape, np.maximum(hours - sound_h, 0.0) / (life_h - sound_h), random)
        fails_at = random.normal(math.log(FAILS_AT), 0.12)
        for position in positions:
            sound, fails = random.normal(0, 0.1), position == positions[0]
            level = sound + fails * (fails_at - sound) * climb
            rms_g = (ROLLING_G * np.exp(random.normal(level, noise))).round(4).tolist()
            run.readings.extend(
                Reading(train, position, start + hour * HOUR, speed_kmh=SPEED_KMH, rms_g=value)
                for hour, value in enumerate(rms_g)
            )
            run.lives.append(
                LifeRecord(train, position, start, start + life_h * HOUR, "failed" if fails else "removed")
            )
        run.onsets[train] = start + sound_h * HOUR
    run.readings.sort(key=lambda reading: reading.time or 0.0)
    return run
