"""How bearings age, and what the models assume before any fit."""

from typing import Annotated

from msgspec import Meta

from monitor.core.settings.kinds import Duration, Positive, PositiveDuration, Section
from monitor.times import DAY, HOUR, MINUTE


class WearSettings(Section, frozen=True):
    step: Duration = 10 * MINUTE  # a slot of clock time; 0s makes every reading a step
    backlog: PositiveDuration = 30 * DAY  # how late a reading may be, and still count as if on time
    max_gap: Duration = 1 * HOUR  # age stands still across a longer silence
    mission: PositiveDuration = 200 * HOUR  # the horizon of mission_reliability
    design_life: PositiveDuration = 30_000 * HOUR  # L10: nine bearings in ten outlast it
    life_spread: Annotated[float, Meta(ge=0.1, le=3)] = 1.0  # standard deviation of ln(life), before a fit
    # The least departures from a bearing's own normal that raise a trend warning.
    trend_ratio: Annotated[float, Meta(gt=1)] = 2.0  # of vibration RMS
    trend_rise_k: Positive = 8.0
