"""The temperature that a duty explains: ambient, the first warm-up, and the speed over the last hours.

One model serves all the boxes of a train that have peers. A box without them has one of its own.
"""

import numpy as np
from msgspec import Struct, field

from monitor.core.arrays import Floats, forward_fill, known_or
from monitor.health.baseline import Baseline, expect, learn, loosen, new_baseline
from monitor.steps.operation import Duty

SAMPLE_H = 0.5  # readings closer together than this tell much the same story
NOISE_K = 1.0  # the least scatter that learning assumes
USUAL_SAMPLES = 100.0  # about what it takes to meet every usual duty
_SEASON_SAMPLES = 500.0  # with no ambient at all, the baseline follows the seasons with this memory
_BLIND_K = 5.0  # what an ambient or a speed that has gone missing may hide
_COOLING_ERROR = 0.35  # of the cooling that a light duty should bring


def _prior() -> Baseline:
    return new_baseline((40.0, 1.0, 0.0, 0.0, 0.0, 0.0), (100.0, 0.5, 50.0, 50.0, 50.0, 50.0), NOISE_K)


class DutyHeatModel(Struct, gc=False):
    baseline: Baseline = field(default_factory=_prior)
    first_h: float | None = None  # on the train's running clock, like the other times
    last_h: float = 0.0
    first_ambient_c: float | None = None
    ambient_c: float | None = None
    ambient_h: float = 0.0
    usual_lagged: list[float] = []  # thousands of rpm


class ExpectedHeat(Struct, frozen=True):
    """A value for each step."""

    temperature_c: Floats
    error_var: Floats
    model_var: Floats  # the part of the error that learning removes
    air_c: Floats  # the latest ambient, or 0 if there has been none
    inputs: Floats
    clock_h: Floats
    blind_k: Floats


def expect_heat(model: DutyHeatModel, ambient_c: Floats, duty: Duty, ticks: np.ndarray) -> ExpectedHeat:
    clock_h, lagged = duty.run_h[ticks], duty.lagged_rpm[ticks] / 1000
    if model.first_h is None:
        model.first_h = model.last_h = float(clock_h[0])
    before = [np.nan if model.ambient_c is None else model.ambient_c, model.ambient_h]
    air_c, air_h = forward_fill(np.column_stack([ambient_c, clock_h + 0 * ambient_c]), before).T
    if air_c[-1] == air_c[-1]:
        model.ambient_c, model.ambient_h = float(air_c[-1]), float(air_h[-1])
        if model.first_ambient_c is None:
            model.first_ambient_c = float(air_c[air_c == air_c][0])
    # Weather moves by about a kelvin an hour.
    blind_k = np.minimum(clock_h - air_h, _BLIND_K) * (air_c == air_c) + _BLIND_K * duty.blind[ticks]

    # A bearing may be first seen cold or warm, whatever its speed has been.
    warming = np.exp((model.first_h - clock_h) / SAMPLE_H)
    weather_k = known_or(air_c - (model.first_ambient_c or 0.0))
    inputs = np.column_stack([np.ones(len(ticks)), weather_k, warming, lagged])[:, None]
    expected, model_var = (table[:, 0] for table in expect([model.baseline], inputs))
    # Slow cooling is not wear, and a gap in the readings is not always the stop that the lags take it for.
    cooling_k = np.maximum((((model.usual_lagged or lagged) - lagged) * model.baseline.weights[3:]).sum(1), 0)
    error_var = model_var + blind_k**2 + (_COOLING_ERROR * cooling_k) ** 2
    return ExpectedHeat(expected, error_var, model_var, known_or(air_c), inputs, clock_h, blind_k)


def learn_heat(model: DutyHeatModel, expected: ExpectedHeat, residual_k: Floats, trust: Floats) -> None:
    """`trust` is 0 for a step that must teach nothing."""
    rows = np.flatnonzero(residual_k == residual_k)
    if not len(rows):
        return
    hours, model.last_h = (
        np.diff(expected.clock_h[rows], prepend=model.last_h),
        float(expected.clock_h[rows[-1]]),
    )
    case_weight = np.minimum(hours / SAMPLE_H, 1.0) * trust[rows] / (1 + expected.blind_k[rows] ** 2)
    if not (added := float(case_weight.sum())):
        return
    baseline, inputs = model.baseline, expected.inputs[rows]
    if model.first_ambient_c is None:
        loosen(baseline, added * max(baseline.variance, NOISE_K**2) / _SEASON_SAMPLES**2)
    learn(
        [baseline],
        inputs,
        residual_k[rows, None],
        expected.model_var[rows, None],
        case_weight[:, None],
        NOISE_K,
    )
    lagged = case_weight @ inputs[:, 0, 3:] / added
    share = min(added / min(baseline.samples, USUAL_SAMPLES), 1.0)
    model.usual_lagged = (lagged * share + np.multiply(model.usual_lagged or lagged, 1 - share)).tolist()
