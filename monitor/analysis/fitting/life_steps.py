"""What the daemon's own fold makes of each listed life."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats
from monitor.core.events import Finding
from monitor.core.readings import Life, Reading
from monitor.core.settings.schema import Settings
from monitor.health.model_file import FleetModel
from monitor.health.points import Points
from monitor.health.prior import Priors
from monitor.health.state import Wear
from monitor.pipeline.recorded import run_train


class LifeSteps(Struct, frozen=True):
    """Each array has a row for each step, and NaN for what was not measured."""

    life: Life
    bearing_class: str | None
    wear: Wear  # at its end
    findings: list[Finding]
    times: Floats
    ages_h: Floats
    temperature_c: Floats
    ambient_c: Floats
    rms_g: Floats  # of the loudest channel, as is the kurtosis
    kurtosis: Floats
    covariates: Floats
    predicted_h: Floats  # p10, p50 and p90


def steps_of(
    readings: Sequence[Reading], settings: Settings, lives: Sequence[Life], model: FleetModel | None = None
) -> list[LifeSteps]:
    """The readings and lives are those of one train."""
    run = run_train(lives[0].train, readings, Priors(settings, model or FleetModel()), lives)
    table = np.concatenate([np.empty((0, 12)), *map(_table, run.points)])
    classes = {fitting.life: fitting.bearing_class for points in run.points for fitting in points.fittings}
    found = []
    for number, life in enumerate(lives, 1):
        end = np.inf if life.end is None else life.end
        rows = table[(table[:, 0] == number) & (table[:, 1] <= end), 1:]
        findings = [
            one for one in run.findings if one.position == life.position and life.start <= one.time <= end
        ]
        wear = run.wear.get(number) or Wear()
        times, ages_h, temperature_c, ambient_c, rms_g, kurtosis = rows.T[:6]
        measured = temperature_c, ambient_c, rms_g, kurtosis
        found.append(
            LifeSteps(
                life, classes.get(number), wear, findings, times, ages_h, *measured, rows[:, 6:8], rows[:, 8:]
            )
        )
    return found


def _table(points: Points) -> Floats:
    measured, unknown = points.measured, points.times * np.nan
    loudest = [
        np.fmax.reduce([unknown, *(values for name, values in measured.items() if name.startswith(feature))])
        for feature in ("rms_g/", "kurtosis/")
    ]
    lives = np.array([fitting.life for fitting in points.fittings])[points.boxes]
    heat = measured.get("temperature_c", unknown), measured["ambient_c"]
    covariates = measured["amplitude_excess"], measured["kurtosis_excess"]
    predicted = (points.health[f"rul_{name}_h"] for name in ("p10", "p50", "p90"))
    return np.column_stack(
        [lives, points.times, points.health["age_h"], *heat, *loudest, *covariates, *predicted]
    )
