"""What a fitted model can be trusted with, and what to do next, in plain words."""

import math

from monitor.analysis.reports import Fact, number
from monitor.health.model_file import Group
from monitor.health.prior import FAILURES_TO_CALIBRATE

Z_90 = 1.645  # standard errors either side, for 90%
ENOUGH = 10  # failures or declines: with fewer, the defaults weigh as much as the data


def conclusions(fleet: Group, written_to: str) -> list[Fact]:
    trusted, doubted = ["the alarms on temperature and vibration, which need no fit"], list[str]()
    ended = fleet.life_h.observed if fleet.life_h else 0
    if fleet.life_h and ended >= FAILURES_TO_CALIBRATE:
        factor = math.exp(min(Z_90 * fleet.life_h.median_error, 20.0))
        trusted.append(
            f"the median life of {number(fleet.life_h.median)} h, within a factor of {factor:,.1f} "
            f"({fleet.failures} failed, {ended - fleet.failures} removed under alarm)"
        )
    else:
        doubted.append("a sound bearing's life, which is still mostly `wear.design_life`")
    if bound := fleet.zero_failure:
        trusted.append(
            f"that, maintained as these were, nine bearings in ten run {number(bound.l10_h)} h unfailed"
        )

    for name, signal in ("vibration", fleet.vibration), ("temperature", fleet.temperature):
        if signal.diffusion is None:  # no such sensor
            continue
        for what, fitted, events in (
            (f"how fast {name} climbs in a decline", signal.drift_per_h, "decline(s)"),
            (f"the level of {name} at which a bearing fails", signal.failure_level, "failure(s)"),
        ):
            count = fitted.observed if fitted else 0
            roughly = "roughly " * (FAILURES_TO_CALIBRATE <= count < ENOUGH)
            into = trusted if count >= FAILURES_TO_CALIBRATE else doubted
            into.append(f"{roughly}{what} ({count} {events} showed it)")
    if fleet.failures < FAILURES_TO_CALIBRATE:
        doubted.append("so the remaining life is a hint, and its alarms stay advisory")

    steps = [f"Name {written_to} as `model:` in the settings."]
    if fleet.failures >= FAILURES_TO_CALIBRATE:
        steps.append("Run `backtest --policy` on the same files, to see what the plan would have saved.")
    if fleet.failures == fleet.lives:
        steps.append(
            "If other bearings were removed or still run, list them too: without them lives seem short."
        )
    if ended < ENOUGH or fleet.failures < FAILURES_TO_CALIBRATE:
        steps.append("Record each failure and removal with `replace`, and fit again after each one.")
    facts = ("Trust", "; ".join(trusted)), ("Do not yet trust", "; ".join(doubted))
    return [*(Fact(label, f"{text}.") for label, text in facts if text), Fact("Next", " ".join(steps))]
