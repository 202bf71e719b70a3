"""What a limit on a vibration feature measures on every sample, and what may excuse it."""

import numpy as np

from monitor.core.arrays import Flags, low_median
from monitor.core.features import FEATURES
from monitor.core.rules import Rule
from monitor.health.batch import Batch
from monitor.health.layout import SHARED
from monitor.health.limits import Measure
from monitor.health.sensors import IMPOSSIBLE, SOUND
from monitor.health.signals import Signal, by_minute
from monitor.steps.operation import Duty


def vibration_measure(
    rule: Rule, batch: Batch, signal: Signal, duty: Duty, has_baseline: Flags, is_copy: Flags
) -> Measure:
    """Track shakes the whole train, and a wheel both ends of its axle. The tables are steps by boxes."""
    feature, cells, layout = FEATURES[str(rule.feature)], (signal.rows, signal.columns), batch.layout
    # A ratio, such as kurtosis, means nothing at a standstill or from a doubtful sensor.
    is_usable = (signal.trust != IMPOSSIBLE) if feature.unit else (signal.trust == SOUND) & signal.running
    values = np.where(is_usable, signal.samples.values, np.nan)
    may_raise = ~is_copy[cells]
    if (values >= min(one.limit(rule.name).lowest for one in batch.classes)).any():
        rows, columns, table = by_minute(batch, batch.window[feature.name], signal)
        mates = layout.neighbours(table)[rows, columns, 0]
        others = np.fmax(low_median(table[:, layout.located], fewest=4)[rows], mates)
        may_raise &= ~((others >= SHARED * values) & has_baseline[cells] & layout.located[columns])
    return Measure(signal.samples.with_values(values), 2 * may_raise, 0, duty.drive_rpm[signal.ticks])
