"""By its stamps, a box with a slow clock seems silent, and leads each warm-up. Its lag explains both."""

from collections.abc import Iterable
from math import inf
from statistics import median_low

import numpy as np

from monitor.core.arrays import low_median
from monitor.core.events import Verdict
from monitor.core.rules import HEAT_RULES
from monitor.health.batch import LOOKBACK_S
from monitor.health.verdicts import AlarmName
from monitor.pipeline.blocks import Blocks
from monitor.pipeline.sample_blocks import stored_samples
from monitor.pipeline.train import Bearing, Train
from monitor.steps.samples import NO_QUANTITY, join
from monitor.times import HOUR

_COMPARED = HEAT_RULES - {"temperature"}
_ALIKE_K = 8.0
_MISSED_READINGS = 4


def keeps_pace(train: Train, bearing: Bearing, silence: Verdict | None) -> bool:
    """It has a sensor that lags steadily, and none such has fallen far further behind the other boxes."""
    if not (lagging := [sensor for sensor in bearing.sensors() if sensor.lags_steadily]):
        return False
    if silence and not bearing.channels.get(silence.source, bearing.thermometer).lags_steadily:
        return False  # it is another of its sensors that is silent
    heard = median_low(one.heard for one in train.bearings.values() if one.heard)
    return all(heard - one.time - one.lag_s <= max(HOUR, _MISSED_READINGS * one.gap_s) for one in lagging)


def only_late(train: Train, blocks: Blocks, verdicts: Iterable[Verdict]) -> set[AlarmName]:
    """The untold alarms of boxes that have never stood out, from the first of those alarms until now."""
    untold: dict[str, list[Verdict]] = {}
    for one in verdicts:
        bearing = train.bearings.get(one.position)
        is_lagging = bearing and bearing.thermometer.lags_steadily
        is_raise = one.severity and one.rule in _COMPARED
        if is_lagging and is_raise and one.rule not in train.standing_at(one.position):
            untold.setdefault(one.position, []).append(one)
    return {
        (position, one.rule)
        for position, own in untold.items()
        if _most_above_k(train, blocks, position, min(one.time for one in own)) < _ALIKE_K
        for one in own
    }


def _most_above_k(train: Train, blocks: Blocks, position: str, since: float) -> float:
    """Over the median of the other boxes. Infinite where that cannot be told."""
    samples = join(list(stored_samples(blocks, since - LOOKBACK_S)))
    heat = samples.quantities().get("temperature_c", NO_QUANTITY)
    spans = {sensor[0]: span for sensor, span in heat.spans()}
    if (own := spans.pop(position, None)) is None or not spans:
        return inf
    lag_s = train.bearings[position].thermometer.lag_s
    times = heat.times[own] + lag_s
    others_c = np.stack([np.interp(times, heat.times[at], heat.values[at]) for at in spans.values()], axis=-1)
    return float(np.max(heat.values[own] - low_median(others_c)))
