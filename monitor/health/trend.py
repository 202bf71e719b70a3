"""The trend alarms that stand, in a fitter's words."""

import math

from msgspec import Struct

from monitor.core.events import Severity
from monitor.health.normal import clip
from monitor.health.state import Wear
from monitor.health.vibration import worst_channel

_SEVERITIES = {1: Severity.WARNING, 2: Severity.CRITICAL}
_VIBRATION_ADVICE = {
    1: "Inspect the bearing, the wheel tread and the sensor's mounting at the next depot visit.",
    2: "Inspect the bearing before it runs again, and plan to replace it.",
}
_TEMPERATURE_ADVICE = {
    1: "Check the grease, the seals and the brake at the next stop.",
    2: "Stop and inspect the bearing before it runs on.",
}


class Trend(Struct, frozen=True):
    severity: Severity
    message: str


def trends(wear: Wear) -> dict[str, Trend]:
    standing = {}
    if grade := wear.vibration_alarm.grade:
        name, channel = worst_channel(wear.shaking)
        normal_g = channel.rms_g / _ratio(channel.recent[-1])
        ratio = _ratio(channel.departure)
        standing["vibration_trend"] = Trend(
            _SEVERITIES[grade],
            f"vibration on channel {name} is {ratio * normal_g:.3g} g RMS, {ratio:.1f} times this bearing's "
            f"normal of {normal_g:.3g} g (limit {_ratio(wear.vibration_alarm.limit):.1f} times). "
            + _VIBRATION_ADVICE[grade],
        )
    if grade := wear.temperature_alarm.grade:
        heat = wear.heat
        standing["temperature_trend"] = Trend(
            _SEVERITIES[grade],
            f"temperature is {heat.temperature_c:.1f} °C, {heat.temperature_c - heat.normal_c:.1f} K above "
            f"this bearing's normal of {heat.normal_c:.1f} °C for the duty "
            f"(limit {wear.temperature_alarm.limit:.1f} K). " + _TEMPERATURE_ADVICE[grade],
        )
    return standing


def _ratio(departure: float) -> float:
    return math.exp(clip(departure, -50.0, 50.0))
