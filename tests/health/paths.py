"""Made-up lives, as readings."""

import numpy as np
from msgspec.structs import replace

from monitor.core.readings import Reading
from monitor.core.settings import Settings
from monitor.core.settings.schema import Assignment
from monitor.core.settings.wear import WearSettings
from monitor.health.model_file import FleetModel
from monitor.health.prior import Priors, prior_for
from monitor.pipeline.replay import run_readings
from monitor.times import HOUR

T0 = 1_790_000_400.0
STEP_H = 1 / 6
PRIOR = prior_for(FleetModel(), None, WearSettings())


def vibrating(departures, seed=0, rpm=600.0, normal_g=0.5, step_h=STEP_H, noise=0.04, position="a"):
    """Two channels that stand `departures` above their baseline, in ln RMS. RMS goes as speed to the 1.3."""
    random = np.random.default_rng(seed)
    speeds = np.broadcast_to(rpm, len(departures)).tolist()
    readings = []
    for number, (departure, speed) in enumerate(zip(departures, speeds, strict=True)):
        levels = normal_g * (speed / 600) ** 1.3 * np.exp(departure + random.normal(0, noise, 2))
        reading = Reading("T", position, T0 + number * step_h * HOUR, speed_rpm=speed, kurtosis=3.0)
        readings += [replace(reading, channel=c, rms_g=g) for c, g in zip("xy", levels.tolist(), strict=True)]
    return readings


def heating(faults_k, seed=0, rpm=600.0, ambient_c=10.0, step_h=STEP_H, position="a"):
    """A box that starts cold, and settles 25 K above ambient at 600 rpm with a lag of 40 minutes."""
    random = np.random.default_rng(seed)
    rows = np.broadcast_arrays(faults_k, rpm, ambient_c)
    rise_k, readings = 0.0, []
    for number, (fault_k, speed, air_c) in enumerate(zip(*(row.tolist() for row in rows), strict=True)):
        value = air_c + rise_k + fault_k + random.normal(0, 0.3)
        readings.append(Reading("T", position, T0 + number * step_h * HOUR, value, air_c, speed_rpm=speed))
        rise_k += (25 * (speed / 600) ** 0.9 - rise_k) * -np.expm1(-step_h * 1.5)
    return readings


def duty(count, seed=0):
    """Speeds that change every hour or so."""
    return np.random.default_rng(seed).uniform(150, 900, count).repeat(7)[:count]


def ramp(flat, rising, height):
    return np.concatenate([np.zeros(flat), np.linspace(0, height, rising)])


class Life:
    """What a bearing showed after each step."""

    def __init__(self, readings, model=None, age_h=0.0, step_h=STEP_H, position="a"):
        settings = Settings(wear=WearSettings(step=step_h * HOUR), bearings=(Assignment(age=age_h * HOUR),))
        (self.run,) = run_readings(readings, Priors(settings, model or FleetModel()))
        own = [one.where(one.boxes == one.positions.index(position)) for one in self.run.points]
        self.times = np.concatenate([one.times for one in own])
        self.healths = [health for one in own for health in one.healths()]
        self.stages = [health.stage for health in self.healths]
        self.trends = [one for one in self.run.findings if one.rule.endswith("_trend")]
        self.wear = self.run.wear[own[-1].fittings[own[-1].positions.index(position)].life]

    def severities(self):
        """The step and the new severity of each change in a trend alarm."""
        return [(int(np.searchsorted(self.times, one.time)), one.severity) for one in self.trends]
