"""What the daemon's own fold makes of each listed life."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats
from monitor.core.events import Finding
from monitor.core.readings import LifeRecord, Reading
from monitor.core.settings.schema import Settings
from monitor.core.visits import Visits
from monitor.health.model_file import FleetModel
from monitor.health.points import Points
from monitor.health.prior import Priors
from monitor.health.state import BearingState
from monitor.pipeline.replay import run_train


class LifeSteps(Struct, frozen=True):
    """Each array has a row for each step, and NaN for what was not measured."""

    life: LifeRecord
    bearing_class: str | None
    wear: BearingState  # at its end
    findings: list[Finding]
    times: Floats
    ages_h: Floats
    temperature_c: Floats
    ambient_c: Floats
    rms_g: Floats  # of the loudest channel, as is the kurtosis
    kurtosis: Floats
    covariates: Floats
    vibration: Floats  # level, pace and the pace's error, as is the next
    temperature: Floats
    predicted_h: Floats  # p10, p50 and p90
    safe_h: Floats
    advice: Floats  # its place in `ADVICE`
    due: Floats
    kmh: Floats  # the usual speed


def steps_of(
    readings: Sequence[Reading],
    settings: Settings,
    lives: Sequence[LifeRecord],
    model: FleetModel | None = None,
    visits: Visits | None = None,
) -> list[LifeSteps]:
    """The readings and lives are those of one train."""
    priors = Priors(settings, model or FleetModel(), visits)
    run = run_train(lives[0].train, readings, priors, lives, with_models=True)
    batches = [_columns(points) for points in run.points or [_NO_POINTS]]
    columns = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    numbers = columns.pop("life")
    classes = {fitting.life: fitting.bearing_class for points in run.points for fitting in points.fittings}
    found = []
    for number, life in enumerate(lives, 1):
        end = np.inf if life.end is None else life.end
        rows = (numbers == number) & (columns["times"] <= end)
        findings = [
            one for one in run.findings if one.position == life.position and life.start <= one.time <= end
        ]
        own = {name: values[rows] for name, values in columns.items()}
        found.append(
            LifeSteps(life, classes.get(number), run.wear.get(number) or BearingState(), findings, **own)
        )
    return found


_NO_POINTS = Points([], [], np.empty(0, np.intp), np.empty(0), {}, {}, {})


def _columns(points: Points) -> dict[str, Floats]:
    known, unknown = points.measured | points.health, points.times * np.nan

    def column(name: str) -> Floats:
        return known.get(name, unknown)

    def loudest(feature: str) -> Floats:
        values: Floats = np.fmax.reduce([unknown, *(known[n] for n in known if n.startswith(f"{feature}/"))])
        return values

    def climb(signal: str) -> Floats:
        model = points.models.get(signal, {})
        return np.column_stack([model.get(name, unknown) for name in ("level", "pace", "pace_error")])

    return {
        "life": np.array([fitting.life for fitting in points.fittings], float)[points.boxes],
        "times": points.times,
        "ages_h": column("age_h"),
        "covariates": np.column_stack([column("amplitude_excess"), column("kurtosis_excess")]),
        "predicted_h": np.column_stack([column(f"rul_{name}_h") for name in ("p10", "p50", "p90")]),
        "kmh": column("rul_p50_km") / column("rul_p50_h"),
        **{name: column(name) for name in ("temperature_c", "ambient_c", "safe_h", "advice", "due")},
        **{feature: loudest(feature) for feature in ("rms_g", "kurtosis")},
        **{signal: climb(signal) for signal in ("vibration", "temperature")},
    }
