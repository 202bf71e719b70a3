"""How bearings age, and what the models assume before any fit."""

from monitor.settings.kinds import Duration, Section
from monitor.times import HOUR, MINUTE


class WearSettings(Section, frozen=True):
    step: Duration = 10 * MINUTE  # of operation; 0s makes every reading a step
    max_gap: Duration = 1 * HOUR  # age stands still across a longer silence
    mission: Duration = 200 * HOUR
    design_life: Duration = 30_000 * HOUR
