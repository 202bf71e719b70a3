"""One bearing's model state, and a step forward."""

import math

from msgspec import Struct

from monitor.events import Severity
from monitor.wear.fleet import Prior
from monitor.wear.step import Step


class Wear(Struct):
    age_h: float = 0.0
    steps: int = 0
    normal: float = 0.0
    excess: float = 0.0


class Evidence(Struct, frozen=True):
    prior: Prior
    age_h: float
    excess: float


class Trend(Struct, frozen=True):
    severity: Severity
    message: str


def advance(wear: Wear, step: Step, prior: Prior) -> Evidence:
    wear.age_h += step.run_h
    if step.vibration:
        level = sum(math.log(max(v.rms_g, 1e-6)) for v in step.vibration.values()) / len(step.vibration)
        if wear.excess < 0.25:
            wear.steps += 1
            wear.normal += (level - wear.normal) / wear.steps
        wear.excess += (level - wear.normal - wear.excess) / 3
    return Evidence(prior, wear.age_h, max(wear.excess, 0.0))


def trends(wear: Wear) -> dict[str, Trend]:
    if wear.excess < 0.4:
        return {}
    message = f"vibration is {math.exp(wear.excess):.1f} times its normal. Inspect the bearing."
    return {"vibration_trend": Trend(Severity.WARNING, message)}
