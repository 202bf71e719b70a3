"""Made-up lives, as model steps."""

import math

import numpy as np

from monitor.core.settings.wear import WearSettings
from monitor.health import LAGS_H, FleetModel, Step, Vibration, Wear, advance, prior_for, trends

T0 = 1_790_000_000.0
STEP_H = 1 / 6
PRIOR = prior_for(FleetModel(), None, WearSettings())


def shaking(departures, seed=0, rpm=600.0, normal_g=0.5, step_h=STEP_H, noise=0.04):
    """Two channels that stand `departures` above their normal, in ln RMS. RMS goes as speed to the 1.3."""
    random = np.random.default_rng(seed)
    speeds = np.broadcast_to(rpm, len(departures)).tolist()
    steps = []
    for number, (departure, speed) in enumerate(zip(departures, speeds, strict=True)):
        levels = normal_g * (speed / 600) ** 1.3 * np.exp(departure + random.normal(0, noise, 2))
        heard = {
            name: Vibration(level, 3.0, speed) for name, level in zip("xy", levels.tolist(), strict=True)
        }
        steps.append(Step(T0 + number * step_h * 3600, step_h * (number > 0), vibration=heard))
    return steps


def heating(faults_k, seed=0, rpm=600.0, ambient_c=10.0, step_h=STEP_H):
    """A box that starts cold, and settles 25 K above ambient at 600 rpm with a lag of 40 minutes."""
    random = np.random.default_rng(seed)
    rows = np.broadcast_arrays(faults_k, rpm, ambient_c)
    rise_k, lagged, steps = 0.0, [0.0] * len(LAGS_H), []
    for number, (fault_k, speed, air_c) in enumerate(zip(*(row.tolist() for row in rows), strict=True)):
        rise_k += (25 * (speed / 600) ** 0.9 - rise_k) * -math.expm1(-step_h * 1.5)
        lagged = [
            speed + (was - speed) * math.exp(-step_h / lag) for was, lag in zip(lagged, LAGS_H, strict=True)
        ]
        step = Step(T0 + number * step_h * 3600, step_h * (number > 0), ambient_c=air_c, speed_rpm=speed)
        step.temperature_c, step.lagged_rpm = air_c + rise_k + fault_k + random.normal(0, 0.3), tuple(lagged)
        steps.append(step)
    return steps


def duty(count, seed=0):
    """Speeds that change every hour or so."""
    return np.random.default_rng(seed).uniform(150, 900, count).repeat(7)[:count]


def ramp(flat, rising, height):
    return np.concatenate([np.zeros(flat), np.linspace(0, height, rising)])


class Life:
    """What a bearing showed after each step."""

    def __init__(self, steps, prior=PRIOR, age_h=0.0):
        self.wear, self.evidence, self.trends = Wear(age_h=age_h), [], []
        for step in steps:
            self.evidence.append(advance(self.wear, step, prior))
            self.trends.append(trends(self.wear))
        self.stages = [one.stage for one in self.evidence]

    def severities(self):
        """The step and the new severity of each change in the alarm."""
        levels = [next((str(trend.severity) for trend in one.values()), None) for one in self.trends]
        return [
            (at, now)
            for at, (was, now) in enumerate(zip([None, *levels], levels, strict=False))
            if now != was
        ]
