"""From a batch's samples to what can be trusted of them, and to the train's duty at each."""

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Flags, Floats, Ints, hold, low_median, run_starts
from monitor.core.events import WHOLE_TRAIN, Verdict
from monitor.core.features import AMPLITUDES, FEATURES
from monitor.core.rules import STEP_FEATURES
from monitor.health import sensors
from monitor.health.batch import HEAT, LOOKBACK_S, Batch
from monitor.health.layout import QUORUM
from monitor.health.sensors import SOUND, SensorState
from monitor.steps.context import Context, context_of
from monitor.steps.operation import Duty, Operation, operate, seems_running
from monitor.steps.samples import NO_QUANTITY, Quantity, SensorName
from monitor.times import MINUTE

Sensors = dict[str, dict[str, SensorState]]  # by position, then by channel


class Signal(Struct, frozen=True):
    """One quantity's samples. Each array has a value for each sample."""

    samples: Quantity
    trust: Ints
    rows: Ints
    columns: Ints
    ambient_c: Floats
    ticks: Ints  # rows of the duty
    rpm: Floats  # as measured, and NaN without a speed
    running: Flags


class Signals(Struct, frozen=True):
    context: Context
    duty: Duty
    measured: dict[str, Signal]  # by quantity, for those that the batch has
    verdicts: list[Verdict]


def read_signals(
    batch: Batch,
    ticks: Floats,
    states: Sensors,
    ambient_state: SensorState,
    operation: Operation,
    interval_s: float,
    hot: set[str],
) -> Signals:
    """`ticks` are the times of all samples, and `hot` the positions under an alarm on heat."""
    ambient, verdicts = _sound_ambient(batch, ambient_state)
    wheel_m = batch.classes[0].wheel_diameter_m if batch.classes else 1.0
    context = context_of(batch.window, ambient, wheel_m)
    own = {name: batch.own(name) for name in (HEAT, *STEP_FEATURES) if name in batch.window}
    own = {name: quantity for name, quantity in own.items() if quantity.sensors}

    ticks = ticks[run_starts(ticks)]
    running = _seem_running(batch, own, context, operation)[batch.rows(ticks)]
    max_gap_s = max([2 * interval_s, *(one.wear.max_gap for one in batch.classes)])
    duty = operate(operation, ticks, running, context, max_gap_s)

    measured = {name: _signal(batch, quantity, context, duty) for name, quantity in own.items()}
    if heat := measured.get(HEAT):
        verdicts += _check_thermometers(batch, heat, states, hot)
    verdicts += _check_channels(batch, {n: one for n, one in measured.items() if n in FEATURES}, states)
    return Signals(context, duty, measured, verdicts)


def _sound_ambient(batch: Batch, state: SensorState) -> tuple[Quantity, list[Verdict]]:
    own = batch.own("ambient_c")
    before = [] if state.believed is None else [(state.time, state.believed)]
    pairs = list(zip(own.times.tolist(), own.values.tolist(), strict=True))
    sound, verdicts = sensors.check_ambient(state, pairs, WHOLE_TRAIN)
    times, values = np.array(before + [p for p, ok in zip(pairs, sound, strict=True) if ok]).reshape(-1, 2).T
    return Quantity([("", "")], np.zeros(len(times), np.intp), times, values), verdicts


def _seem_running(batch: Batch, own: dict[str, Quantity], context: Context, operation: Operation) -> Floats:
    heat, vibration = own.get(HEAT, NO_QUANTITY), own.get(AMPLITUDES[0], NO_QUANTITY)
    rises = batch.medians(heat, heat.values - context.ambient_at(batch.sensed_at(heat.times)))
    rises[np.abs(rises) > sensors.BURNING_C / 2] = np.nan
    rms = batch.medians(vibration, np.where(vibration.values >= sensors.DEAD_RMS, vibration.values, np.nan))
    # The low median of a sunlit train is a box in the shade.
    return seems_running(operation, low_median(rises), low_median(rms), len(batch.classes))


def _signal(batch: Batch, samples: Quantity, context: Context, duty: Duty) -> Signal:
    sensed = batch.sensed_at(samples.times)
    ticks = duty.at(sensed)
    running = duty.drive_rpm[ticks] > 0
    return Signal(
        samples,
        np.full(len(ticks), SOUND),
        batch.rows(samples.times),
        batch.columns(samples.sensors)[samples.ids],
        context.ambient_at(sensed),
        ticks,
        duty.rpm[ticks],
        running,
    )


def _check_thermometers(batch: Batch, heat: Signal, states: Sensors, hot: set[str]) -> list[Verdict]:
    rises_k = batch.blank()
    np.fmin.at(rises_k, (heat.rows, heat.columns), heat.samples.values - heat.ambient_c)
    is_cooled = low_median(rises_k, QUORUM + 1)[heat.rows] < sensors.OFF_AIR_K
    columns = heat.samples.times, heat.samples.values, heat.ambient_c, heat.running, is_cooled
    samples, verdicts = list(zip(*(column.tolist() for column in columns), strict=True)), []
    for (position, _), span in heat.samples.spans():
        settings = batch.classes[batch.layout.columns[position]]
        state, alarmed = states[position][""], position in hot
        heat.trust[span], found = sensors.check_thermometer(state, position, samples[span], settings, alarmed)
        verdicts += found
    return verdicts


def _check_channels(batch: Batch, features: dict[str, Signal], states: Sensors) -> list[Verdict]:
    """A channel is judged by its first amplitude, and its other features share that trust."""
    faults = _faulty_windows(batch)
    doubted: dict[SensorName, dict[float, int]] = {}
    verdicts = []
    for name in sorted(features, key=lambda name: name not in AMPLITUDES):
        signal, is_amplitude = features[name], name in AMPLITUDES
        columns = signal.samples.times, signal.samples.values, signal.running, signal.rpm == signal.rpm
        samples = list(zip(*(column.tolist() for column in columns), strict=True)) if is_amplitude else []
        for sensor, span in signal.samples.spans():
            if known := doubted.get(sensor):
                signal.trust[span] = [known.get(time, SOUND) for time in signal.samples.times[span].tolist()]
            elif is_amplitude and known is None:
                state, settings = states[sensor[0]][sensor[1]], batch.classes[batch.layout.columns[sensor[0]]]
                trusts, found = sensors.check_channel(
                    state, sensor, samples[span], faults.get(sensor, {}), settings
                )
                signal.trust[span] = trusts
                doubted[sensor] = {s[0]: t for s, t in zip(samples[span], trusts, strict=True) if t != SOUND}
                verdicts += found
    return verdicts


def _faulty_windows(batch: Batch) -> dict[SensorName, dict[float, str]]:
    kurtosis = batch.window.get("kurtosis", NO_QUANTITY)
    causes = {
        "reports a kurtosis below 1, which is impossible (is it the excess?)": kurtosis.where(
            kurtosis.values < 0.99
        ),
        "is clipping, so the true vibration is higher": batch.window.get("clipped", NO_QUANTITY),
    }
    faults: dict[SensorName, dict[float, str]] = {}
    for cause, windows in causes.items():
        for sensor, span in windows.spans():
            faults.setdefault(sensor, {}).update(dict.fromkeys(windows.times[span].tolist(), cause))
    return faults


def by_minute(batch: Batch, window: Quantity, signal: Signal) -> tuple[Ints, Ints, Floats]:
    """The row and column of each sample in a table of the train's highest values, minute by minute.

    A row also holds the minutes either side, so a change that all boxes share never singles out the one that
    reported first or last.
    """
    columns = batch.columns(window.sensors)[window.ids]
    own, theirs = np.ceil(signal.samples.times / MINUTE), np.ceil(window.times / MINUTE)[columns >= 0]
    minutes = np.union1d(own, theirs)
    table = np.full((len(minutes), len(batch.classes)), np.nan)
    np.fmax.at(table, (np.searchsorted(minutes, theirs), columns[columns >= 0]), window.values[columns >= 0])
    near, is_next = hold(table, minutes * MINUTE, LOOKBACK_S), np.diff(minutes) == 1
    near[:-1][is_next] = np.fmax(near[:-1], table[1:])[is_next]
    near[1:][is_next] = np.fmax(near[1:], table[:-1])[is_next]
    return np.searchsorted(minutes, own), signal.columns, near


def last_heard(batch: Batch, signals: Signals) -> Floats:
    """Steps by boxes: the time of each box's last sample, and NaN for a step without one."""
    heard = batch.blank()
    for signal in signals.measured.values():
        np.fmax.at(heard, (signal.rows, signal.columns), signal.samples.times)
    return heard
