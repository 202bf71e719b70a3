"""From evidence to remaining life."""

import math
from collections.abc import Sequence

from monitor.events import Component, Health
from monitor.wear.state import Evidence


def forecast(evidence: Sequence[Evidence]) -> list[Health]:
    return [_health(one) for one in evidence]


def _health(one: Evidence) -> Health:
    scale_h = one.prior.life_h * math.exp(-6 * one.excess)
    alive, mission = math.exp(-one.age_h / scale_h), math.exp(-one.prior.mission_h / scale_h)
    p10, p50, p90 = (-scale_h * math.log(share) for share in (0.9, 0.5, 0.1))
    hazard = Component("hazard", alive, p50, hazard_per_h=1 / scale_h, cumulative_hazard=one.age_h / scale_h)
    degrading = one.excess > 0.25
    return Health(
        one.age_h,
        alive,
        mission,
        p10,
        p50,
        p90,
        None,
        None,
        "degrading" if degrading else "stable",
        False,
        (hazard,),
    )
