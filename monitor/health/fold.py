"""A train's health is a fold over its steps in time order. It has no memory of how they arrived.

Each batch passes through the same stages:

    signals   which samples to trust, and the train's duty     signals.py, sensors.py, silence.py
    ages      hours under watch                                ages.py
    residuals each box against its baseline and its peers      temperature.py, vibration.py
    causes    brakes, wheels and neighbours                    brakes.py, causes.py
    trends    onset, trend alarms and the Kalman filter        wearing.py
    limits    the threshold rules, on every sample             measures.py, limits.py
    forecast  remaining life                                   life.py, forecast.py
    advice    the depot visit to change it at                  advice.py
    learning  the baselines take in what was sound
"""

from collections.abc import Iterable, Iterator
from math import inf

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Flags, Floats, forward_fill, known_or
from monitor.core.events import Verdict, rank
from monitor.core.features import FEATURES
from monitor.core.rules import HEAT_RULES, RULES, rules_of
from monitor.health import wearing
from monitor.health.advice import advise
from monitor.health.ages import count_hours
from monitor.health.batch import LOOKAHEAD_S, Batch, BatchExtent, next_extent, recent_of
from monitor.health.brakes import watch_brakes
from monitor.health.causes import find_causes
from monitor.health.forecast import Evidence, Fields
from monitor.health.layout import layout_of
from monitor.health.life import check_lives, cumulative_hazards, forecast_points
from monitor.health.limits import check_limit
from monitor.health.measures import HEAT_MEASURES, temperatures_of, vibration_measure
from monitor.health.points import Points
from monitor.health.prior import Prior, Priors
from monitor.health.records import Departure, apply_records
from monitor.health.sensors import SensorState
from monitor.health.signals import AMPLITUDES, Signals, last_heard, read_signals
from monitor.health.silence import watch_sensors
from monitor.health.state import BearingState, Records, TrainState
from monitor.health.temperature import compare_heat, learn_temperature
from monitor.health.vibration import compare_vibration, learn_vibration, refuse_rough_baselines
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


class _Found(Struct):
    """What one signal says of each box after each step. The tables are steps by boxes."""

    verdicts: list[Verdict]
    degrading: Flags
    paths: Floats
    measured: Fields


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
        found = _next_cut(state, waiting, step_s, breaks)
        is_sure = found and found.next_time and waiting.times[-1] > found.next_time + LOOKAHEAD_S
        if not is_sure and (piece := next(pieces, None)) is not None:
            waiting = join([waiting, piece])
            continue
        if found is None:
            break
        departures, ended = apply_records(state, records, float(found.times[0]), naming)
        points, changes, lacking = _advance(state, found, waiting, records, priors, step_s, with_models)
        waiting = waiting.between(state.time, inf)
        yield BatchResult(
            points, ended + changes, departures, lacking, (found.next_time or inf) + LOOKAHEAD_S
        )
    departures, ended = apply_records(state, records, until, naming)
    yield BatchResult(None, ended, departures, np.empty(0))


def _next_cut(state: TrainState, samples: Samples, step_s: float, breaks: list[float]) -> BatchExtent | None:
    if not len(samples):
        return None
    steps_at = {position: box.steps for position, box in state.boxes.items()}
    return next_extent(samples, step_s, breaks, state.steps, steps_at, state.knows)


def _advance(
    state: TrainState,
    found: BatchExtent,
    samples: Samples,
    records: Records,
    priors: Priors,
    step_s: float,
    with_models: bool,
) -> tuple[Points | None, list[Verdict], Floats]:
    first, end = float(found.times[0]), float(found.times[-1])
    for position, channel in found.sensors:
        state.boxes.setdefault(position, BearingState())
        state.sensors.setdefault(position, {}).setdefault(channel, SensorState())
    positions, boxes = list(state.boxes), list(state.boxes.values())
    fittings = [records.fitting_at(position, first) for position in positions]
    classes = [priors.settings.for_class(one.bearing_class) for one in fittings]
    window = join(
        [unpack(state.recent) if state.recent else NO_SAMPLES, samples.between(state.time, end + LOOKAHEAD_S)]
    )
    batch = Batch(
        state.time,
        found.times,
        step_s,
        layout_of(positions, priors.settings.positions),
        classes,
        window.quantities(),
    )
    ticks = window.between(state.time, end).times
    state.time, state.steps = end, state.steps + len(found.times)
    state.recent = pack(recent_of(window, end))

    standing = state.standing.verdicts()
    hot = {position for position, rule in standing if rule in HEAT_RULES}
    signals = read_signals(
        batch, ticks, state.sensors, state.ambient, state.operation, state.silence.usual_s(), hot
    )
    listed = {p: records.fitting_at(p, first) for p in records.fittings if not state.sensors.get(p)}
    expected = {
        p: priors.settings.for_class(f.bearing_class).silence
        for p, f in listed.items()
        if (f.listed or inf) < end
    }
    verdicts, lacking = watch_sensors(state.silence, batch, signals, expected)
    verdicts += signals.verdicts
    heard = last_heard(batch, signals)
    if np.isnan(heard).all():
        return None, state.standing.take(verdicts), found.times[lacking]

    own_priors = [priors[one.bearing_class] for one in fittings]
    start_ages_h = np.array([one.start_age_h for one in fittings])
    watched_h = count_hours(boxes, batch, signals, heard, start_ages_h)
    run_h = np.diff(watched_h, axis=0, prepend=[[box.watched_h for box in boxes]])
    vibration, kurtosis = _vibration(state, batch, signals, own_priors, heard, watched_h)
    heat = _temperature(state, batch, signals, own_priors, heard, watched_h, vibration.degrading)
    changes = state.standing.take(verdicts + vibration.verdicts + heat.verdicts)

    rows, columns = cells = np.nonzero(heard == heard)
    covariates = np.clip(
        known_or(np.stack([vibration.paths[..., 0], kurtosis], axis=-1)), 0.0, _MOST_COVARIATES
    )
    age_h = watched_h + start_ages_h
    evidence = Evidence(
        age_h[cells],
        cumulative_hazards(boxes, own_priors, age_h, run_h, covariates)[cells],
        covariates[cells],
        _grades(batch, [*standing.values(), *changes], _OWN_FAULTS)[cells],
        {
            name: one.paths[cells]
            for name, one in (("temperature", heat), ("vibration", vibration))
            if not np.isnan(one.paths[-1, :, 0]).all()
        },
    )
    usage = signals.duty.usage[signals.duty.at(batch.times)][rows]
    health, models = forecast_points(evidence, columns, own_priors, usage, with_models)
    health["rul_p50_days"][batch.times[rows] - state.operation.first < DAY] = np.nan  # too early to say
    health["stage"] = _stages(boxes, heat, vibration)[cells]
    for box, hours in zip(boxes, watched_h[-1].tolist(), strict=True):
        box.watched_h = hours

    speed = signals.context.speed_at(batch.times)
    context = {
        "ambient_c": signals.context.ambient_at(batch.times),
        "speed_rpm": speed.rpm,
        "speed_kmh": speed.kmh,
    }
    tables = heat.measured | vibration.measured | {"watched_h": watched_h}
    measured = {name: table[cells] for name, table in tables.items()}
    measured |= {
        name: known_or(measured.get(name, np.full(len(rows), np.nan)), row[rows])
        for name, row in context.items()
    }
    measured |= {"amplitude_excess": evidence.covariates[:, 0], "kurtosis_excess": evidence.covariates[:, 1]}
    points = Points(positions, fittings, columns, batch.times[rows], health, models, measured)
    changes += state.standing.take(check_lives(points, heard[cells], boxes, batch, own_priors))
    calendar, planning = priors.calendar(records.train), priors.settings.planning
    grades = evidence.grade, _grades(batch, [*standing.values(), *changes], HEAT_RULES)[cells]
    changes += state.standing.take(advise(state, points, heard[cells], *grades, usage, calendar, planning))
    if found.next_time is not None:
        changes += state.standing.take(wearing.accept_remounts(boxes, batch, float(ticks[-1])))
    return points, sorted(changes, key=lambda verdict: verdict.time), found.times[lacking]


def _temperature(
    state: TrainState,
    batch: Batch,
    signals: Signals,
    priors: list[Prior],
    heard: Floats,
    clock_h: Floats,
    vibration_degrades: Flags,
) -> _Found:
    boxes, duty = list(state.boxes.values()), signals.duty
    has_sensor = ["" in state.sensors.get(position, ()) for position in state.boxes]
    degrading = [(trend := box.trends.get(wearing.HEAT)) is not None and trend.degrading for box in boxes]
    if (signal := signals.measured.get(wearing.HEAT)) is None:
        paths = wearing.follow_paths("temperature", boxes, priors, (batch.blank(),), [], has_sensor)
        return _Found([], batch.blank(1.0) * degrading > 0, paths, {})
    heat = compare_heat(state.heat, [box.heat for box in boxes], batch, signals, signal)
    trended, verdicts = wearing.trend_heat(boxes, batch, heat, clock_h, heard)
    tables = trended.level, heat.error_k, clock_h, trended.degrading
    paths = wearing.follow_paths("temperature", boxes, priors, tables, heat.bounds, has_sensor)
    is_degrading = forward_fill(trended.degrading, trended.before[1]) > 0

    at = duty.at(batch.times)
    verdicts += watch_brakes(state.brakes, batch, heat.shared_k, duty.times[at], duty.effort()[at])
    seen = temperatures_of(batch, signal, duty, heat, forward_fill(trended.grade, trended.before[2]) > 0)
    for name, measure in HEAT_MEASURES.items():
        verdicts += check_limit(RULES[name], measure(seen), batch, [box.levels for box in boxes])

    # Heat comes last in a decline, and may creep in slowly enough to be taken for usual.
    suspect = is_degrading | (trended.suspect > 0) | (vibration_degrades & (trended.level == trended.level))
    learn_temperature(state.heat, [box.heat for box in boxes], batch, heat, clock_h, suspect)
    measured = {
        "temperature_c": heat.temperature_c,
        "expected_c": heat.expected_c,
        "above_side_k": heat.above_side_k,
        "trend_limit_k": batch.blank(1.0) * [bounds.limit for bounds in heat.bounds],
    }
    return _Found(verdicts, is_degrading, paths, measured)


def _vibration(
    state: TrainState, batch: Batch, signals: Signals, priors: list[Prior], heard: Floats, clock_h: Floats
) -> tuple[_Found, Floats]:
    """Also returns how far kurtosis stands above its baseline."""
    boxes, duty = list(state.boxes.values()), signals.duty
    models_of_boxes = [box.vibration for box in boxes]
    measured = {name: signals.measured[name] for name in FEATURES if name in signals.measured}
    features = [
        compare_vibration(FEATURES[name], models_of_boxes, clock_h, batch, signal)
        for name, signal in measured.items()
    ]
    leading = np.array([wearing.forecast_feature(box) for box in boxes])
    amplitude, kurtosis, speed, error = batch.blank(), batch.blank(), batch.blank(1.0), batch.blank()
    bounds = list(features[0].bounds) if features else []
    for seen in features:
        own = leading == seen.feature.name
        amplitude[:, own], speed[:, own], error[:, own] = (
            seen.residual[:, own],
            seen.speed[:, own],
            seen.error[:, own],
        )
        bounds = [new if is_own else old for old, new, is_own in zip(bounds, seen.bounds, own, strict=True)]
        kurtosis = np.fmax(kurtosis, seen.residual) if seen.feature.trend == "shape" else kurtosis
    was_degrading = [
        any(t.degrading for name, t in box.trends.items() if name != wearing.HEAT) for box in boxes
    ]
    train_h = duty.run_h[duty.at(batch.times)]
    causes = find_causes(
        [box.residuals for box in boxes],
        state.wheels,
        batch,
        amplitude,
        kurtosis,
        heard,
        train_h,
        speed > 0.7,
        was_degrading,
    )

    found = _Found(causes.verdicts, batch.blank(0.0) > 0, batch.blank(), {})
    for at, box in enumerate(boxes):  # a feature that this batch lacks stands as it was
        found.degrading[:, at] = any(
            t.degrading for n, t in box.trends.items() if n not in (wearing.HEAT, *measured)
        )
    is_alarmed = np.array(
        [any(t.grade for name, t in box.trends.items() if name != wearing.HEAT) for box in boxes]
    )
    causes.is_copy[:, is_alarmed] = False  # what has been blamed stays blamed
    has_baseline = batch.blank(0.0) > 0
    level, highest, suspect = batch.blank(), batch.blank(), found.degrading.copy()
    kurtosis[:] = [trend.level if (trend := box.trends.get("kurtosis")) else 0.0 for box in boxes]
    for seen in sorted(features, key=lambda one: one.feature.name not in AMPLITUDES):
        name, is_amplitude = seen.feature.name, seen.feature.name in AMPLITUDES
        trended, verdicts = wearing.trend_vibration(
            boxes, batch, seen, causes, clock_h, heard, batch.blank() if is_amplitude else highest
        )
        found.verdicts += verdicts
        found.degrading |= forward_fill(trended.degrading, trended.before[1]) > 0
        suspect |= trended.suspect > 0
        level[:, leading == name] = trended.level[:, leading == name]
        if is_amplitude:
            highest = np.fmax(highest, forward_fill(trended.level, trended.before[0]))
        else:
            kurtosis = forward_fill(trended.level, trended.before[0])
        for column, (position, channel) in enumerate(seen.channels):
            table = found.measured.get(f"{name}/{channel}")
            table = found.measured[f"{name}/{channel}"] = batch.blank() if table is None else table
            table[:, batch.layout.columns[position]] = seen.values[:, column]
        found.measured.setdefault("speed_rpm", seen.rpm)
        found.measured[f"{name} ratio"] = np.exp(seen.residual + known_or(seen.track))
        found.measured[f"{name} peers"] = np.exp(seen.track)
        found.measured[f"{name} limit"] = batch.blank(1.0) * np.exp([one.limit for one in seen.bounds])
        has_baseline |= seen.residual == seen.residual
        for rule in (rule for rule in RULES.values() if rule.feature == name):
            measure = vibration_measure(
                rule, batch, measured[name], duty, has_baseline, causes.is_copy | (causes.amplitude > 0)
            )
            found.verdicts += check_limit(rule, measure, batch, [box.levels for box in boxes])

    has_sensor = [any(state.sensors.get(position, ())) for position in state.boxes]
    found.paths = wearing.follow_paths(
        "vibration", boxes, priors, (level, error, clock_h, found.degrading.astype(float)), bounds, has_sensor
    )
    for seen in features:
        learn_vibration(seen, batch, suspect | found.degrading)
        if seen.feature.name in AMPLITUDES:
            refuse_rough_baselines(models_of_boxes, batch, seen.feature)
    return found, kurtosis


def _stages(boxes: list[BearingState], heat: _Found, vibration: _Found) -> Floats:
    """Running in ends once there is a baseline, and the bearing has stopped getting quieter."""
    level, threshold = vibration.paths[..., 0], vibration.paths[..., -1]
    has_settled = (heat.paths[..., -1] > 0) | ((threshold > 0) & (level > -threshold / 4))
    is_stable = np.logical_or.accumulate(has_settled) | [not box.run_in for box in boxes]
    for box, stable in zip(boxes, is_stable[-1].tolist(), strict=True):
        box.run_in = not stable
    return np.where(heat.degrading | vibration.degrading, 2.0, is_stable)


def _grades(batch: Batch, verdicts: list[Verdict], rules: frozenset[str]) -> Floats:
    """Steps by boxes: 1 under a warning of one of these rules, and 2 under a critical."""
    tables: dict[str, Floats] = {}
    for verdict in verdicts:
        if verdict.rule in rules and (at := batch.layout.columns.get(verdict.position)) is not None:
            table = tables.setdefault(verdict.rule, batch.blank(0.0))
            table[np.searchsorted(batch.times, verdict.time) :, at] = max(rank(verdict.severity) - 1, 0)
    grades: Floats = np.max([batch.blank(0.0), *tables.values()], axis=0)
    return grades
