"""A train's health is a fold over its steps in time order. It has no memory of how they arrived.

Each batch passes through the same stages. Only this file and the `fold.py` of each signal see the whole
state. They hand every other module its own part, and pass on the values that it returns.

    signals      which samples to trust, and the train's duty     signals.py, sensors.py, silence.py
    ages         hours under watch                                ages.py
    vibration    residuals, wheels, neighbours, trends, limits    vibration/fold.py
    temperature  residuals, brakes, trends, limits                temperature/fold.py
    forecast     remaining life, and its alarms                   life.py, forecast.py
    advice       the depot visit to change it at                  advice.py
"""

from collections.abc import Iterable, Iterator
from math import inf

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from monitor.core.arrays import Floats, Ints, known_or
from monitor.core.events import DEGRADING, Verdict, rank
from monitor.core.rules import HEAT_RULES, rules_of
from monitor.core.settings.schema import Settings
from monitor.health.advice import advise
from monitor.health.ages import Hours, count_hours
from monitor.health.batch import LOOKAHEAD_S, Batch, BatchExtent, next_extent, recent_of
from monitor.health.degradation import PathTable
from monitor.health.fittings import Fitting, Records
from monitor.health.forecast import Evidence, Fields, SignalResult
from monitor.health.layout import layout_of
from monitor.health.life import check_lives, cumulative_hazards, forecast_points
from monitor.health.points import Points
from monitor.health.prior import Prior, Priors
from monitor.health.records import Departure, apply_records
from monitor.health.sensors import SensorState
from monitor.health.signals import Sensors, Signals, last_heard, read_signals
from monitor.health.silence import watch_sensors
from monitor.health.state import BearingState, TrainState
from monitor.health.temperature.fold import fold_temperature
from monitor.health.vibration.fold import accept_remounts, fold_vibration
from monitor.steps.context import Context
from monitor.steps.samples import NO_SAMPLES, Samples, join, pack, unpack
from monitor.times import DAY

_MOST_COVARIATES = (4.0, 2.0)  # no fit has seen more
_OWN_FAULTS = rules_of("heat", "vibration")


class BatchResult(Struct, frozen=True):
    """What one batch gave."""

    points: Points | None
    changes: list[Verdict]  # of a rule's severity, in order of time
    departures: list[Departure]
    lacking: Floats  # the ends of the steps from which many sensors are missing
    # The state at this moment is a checkpoint, for as long as no sample up to this time changes.
    rests_on: float = inf


def fold(
    state: TrainState,
    samples: Iterable[Samples],
    records: Records,
    priors: Priors,
    until: float = inf,
    with_models: bool = False,
) -> Iterator[BatchResult]:
    """`samples` are those from `state.time` to `until`, in pieces that follow each other."""
    step_s, breaks, naming = records.step_s(priors.settings), records.breaks(), priors.settings.positions
    pieces, waiting = iter(samples), NO_SAMPLES
    while True:
        extent = _next_extent(state, waiting, step_s, breaks)
        is_sure = extent and extent.next_time and waiting.times[-1] > extent.next_time + LOOKAHEAD_S
        if not is_sure and (piece := next(pieces, None)) is not None:
            waiting = join([waiting, piece])
            continue
        if extent is None:
            break
        departures, ended = apply_records(state, records, float(extent.times[0]), naming)
        points, changes, lacking = _advance(state, extent, waiting, records, priors, step_s, with_models)
        waiting = waiting.between(state.time, inf)
        yield BatchResult(
            points, ended + changes, departures, lacking, (extent.next_time or inf) + LOOKAHEAD_S
        )
    departures, ended = apply_records(state, records, until, naming)
    yield BatchResult(None, ended, departures, np.empty(0))


def _next_extent(
    state: TrainState, samples: Samples, step_s: float, breaks: list[float]
) -> BatchExtent | None:
    if not len(samples):
        return None
    steps_at = {position: box.steps for position, box in state.boxes.items()}
    return next_extent(samples, step_s, breaks, state.steps, steps_at, state.knows)


def _advance(
    state: TrainState,
    extent: BatchExtent,
    samples: Samples,
    records: Records,
    priors: Priors,
    step_s: float,
    with_models: bool,
) -> tuple[Points | None, list[Verdict], Floats]:
    """One batch: its points, the changes of severity, and the ends of the steps that lack many sensors."""
    batch, fittings, times = _open_batch(state, extent, samples, records, priors.settings, step_s)
    standing = state.standing.verdicts()
    hot = {position for position, rule in standing if rule in HEAT_RULES}
    signals = read_signals(
        batch, times, state.sensors, state.ambient, state.operation, state.silence.usual_s(), hot
    )
    unheard = _listed_and_unheard(state.sensors, records, priors.settings, batch)
    verdicts, lacking = watch_sensors(state.silence, batch, signals, unheard)
    verdicts += signals.verdicts
    heard = last_heard(batch, signals)
    if np.isnan(heard).all():
        return None, state.standing.take(verdicts), batch.times[lacking]

    boxes, own_priors = list(state.boxes.values()), [priors[one.bearing_class] for one in fittings]
    hours = _age(boxes, fittings, batch, signals, heard)
    vibration, kurtosis = fold_vibration(state, batch, signals, own_priors, hours)
    heat = fold_temperature(state, batch, signals, own_priors, hours, vibration.degrading)
    changes = state.standing.take(verdicts + vibration.verdicts + heat.verdicts)

    # From here on there is a row for each point: each step of each box that was heard in it.
    rows, columns = cells = np.nonzero(heard == heard)
    grades = _grades(batch, [*standing.values(), *changes], _OWN_FAULTS)
    evidence = _evidence(boxes, own_priors, hours, heat.paths, vibration.paths, kurtosis, grades)
    usage = signals.duty.usage[signals.duty.at(batch.times)][rows]
    health, models = forecast_points(evidence, columns, own_priors, usage, with_models)
    health["rul_p50_days"][batch.times[rows] - state.operation.first < DAY] = np.nan  # too early to say
    health["stage"] = _stages(boxes, heat, vibration)[cells]
    tables = heat.measured | vibration.measured | {"watched_h": hours.watched_h}
    measured = _measured(tables, cells, batch, signals.context, evidence)
    points = Points(batch.layout.positions, fittings, columns, batch.times[rows], health, models, measured)

    limits = [box.limits for box in boxes]
    changes += state.standing.take(check_lives(points, heard[cells], limits, batch, own_priors))
    advised = advise(
        [box.advised for box in boxes],
        state.standing.verdicts(),
        points,
        heard[cells],
        evidence.grade,
        _grades(batch, [*standing.values(), *changes], HEAT_RULES)[cells],
        usage,
        priors.calendar(records.train),
        priors.settings.planning,
    )
    for box, advice in zip(boxes, advised.states, strict=True):
        box.advised = advice
    changes += state.standing.take(advised.verdicts)
    if extent.next_time is not None:
        changes += state.standing.take(accept_remounts(state.boxes, float(times[-1])))
    changes.sort(key=lambda verdict: verdict.time)
    return replace(points, health=health | advised.fields), changes, batch.times[lacking]


def _open_batch(
    state: TrainState,
    extent: BatchExtent,
    samples: Samples,
    records: Records,
    settings: Settings,
    step_s: float,
) -> tuple[Batch, list[Fitting], Floats]:
    """Moves the state's time to the batch's end. Also returns each box's fitting, and all sample times."""
    for position, channel in extent.sensors:
        state.boxes.setdefault(position, BearingState())
        state.sensors.setdefault(position, {}).setdefault(channel, SensorState())
    after, first, end = state.time, float(extent.times[0]), float(extent.times[-1])
    fittings = [records.fitting_at(position, first) for position in state.boxes]
    classes = [settings.for_class(one.bearing_class) for one in fittings]
    recent = unpack(state.recent) if state.recent else NO_SAMPLES
    window = join([recent, samples.between(after, end + LOOKAHEAD_S)])
    layout = layout_of(list(state.boxes), settings.positions)
    batch = Batch(after, extent.times, step_s, layout, classes, window.quantities())
    state.time, state.steps = end, state.steps + len(extent.times)
    state.recent = pack(recent_of(window, end))
    return batch, fittings, window.between(after, end).times


def _listed_and_unheard(
    sensors: Sensors, records: Records, settings: Settings, batch: Batch
) -> dict[str, float | None]:
    """The positions of a fleet list that have never reported, with the silence that each may keep."""
    unheard = {
        one: records.fitting_at(one, batch.times[0]) for one in records.fittings if not sensors.get(one)
    }
    return {
        position: settings.for_class(fitting.bearing_class).silence
        for position, fitting in unheard.items()
        if (fitting.listed or inf) < batch.times[-1]
    }


def _age(
    boxes: list[BearingState], fittings: list[Fitting], batch: Batch, signals: Signals, heard: Floats
) -> Hours:
    before_h, seen_h = [box.watched_h for box in boxes], [box.seen_h for box in boxes]
    hours = count_hours(before_h, seen_h, [one.start_age_h for one in fittings], batch, signals, heard)
    after = hours.watched_h[-1].tolist(), hours.seen_h, (heard == heard).sum(axis=0).tolist()
    for box, watched_h, last_h, steps in zip(boxes, *after, strict=True):
        box.watched_h, box.seen_h, box.steps = watched_h, last_h, box.steps + steps
    return hours


def _evidence(
    boxes: list[BearingState],
    priors: list[Prior],
    hours: Hours,
    heat: PathTable,
    vibration: PathTable,
    kurtosis: Floats,
    grades: Floats,
) -> Evidence:
    covariates = np.clip(known_or(np.stack([vibration.level, kurtosis], axis=-1)), 0.0, _MOST_COVARIATES)
    hazards, excesses = cumulative_hazards([box.excess_hazard for box in boxes], priors, hours, covariates)
    for box, excess in zip(boxes, excesses, strict=True):
        box.excess_hazard = excess
    signals = {"temperature": heat, "vibration": vibration}
    paths = {name: table for name, table in signals.items() if not np.isnan(table.level[-1]).all()}
    return Evidence(hours.age_h, hazards, covariates, grades, paths).of(hours.heard == hours.heard)


def _measured(
    tables: Fields, cells: tuple[Ints, ...], batch: Batch, context: Context, evidence: Evidence
) -> Fields:
    """What each point's step saw. The train's context stands in where the box has none of its own."""
    measured, rows = {name: table[cells] for name, table in tables.items()}, cells[0]
    speed, unknown = context.speed_at(batch.times), np.full(len(rows), np.nan)
    of_train = {"ambient_c": context.ambient_at(batch.times), "speed_rpm": speed.rpm, "speed_kmh": speed.kmh}
    measured |= {name: known_or(measured.get(name, unknown), row[rows]) for name, row in of_train.items()}
    amplitude, kurtosis = evidence.covariates.T
    return measured | {"amplitude_excess": amplitude, "kurtosis_excess": kurtosis}


def _stages(boxes: list[BearingState], heat: SignalResult, vibration: SignalResult) -> Floats:
    """Running in ends once there is a baseline, and the bearing has stopped getting quieter."""
    level, threshold = vibration.paths.level, vibration.paths.threshold
    has_settled = (heat.paths.threshold > 0) | ((threshold > 0) & (level > -threshold / 4))
    is_stable = np.logical_or.accumulate(has_settled) | [not box.run_in for box in boxes]
    for box, stable in zip(boxes, is_stable[-1].tolist(), strict=True):
        box.run_in = not stable
    return np.where(heat.degrading | vibration.degrading, float(DEGRADING), is_stable)


def _grades(batch: Batch, verdicts: list[Verdict], rules: frozenset[str]) -> Floats:
    """Steps by boxes: 1 under a warning of one of these rules, and 2 under a critical."""
    tables: dict[str, Floats] = {}
    for verdict in verdicts:
        if verdict.rule in rules and (at := batch.layout.columns.get(verdict.position)) is not None:
            table = tables.setdefault(verdict.rule, batch.blank(0.0))
            table[np.searchsorted(batch.times, verdict.time) :, at] = max(rank(verdict.severity) - 1, 0)
    grades: Floats = np.max([batch.blank(0.0), *tables.values()], axis=0)
    return grades
