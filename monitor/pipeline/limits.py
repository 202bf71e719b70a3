"""Threshold rules: a value against its warning and critical levels, with hysteresis."""

from math import inf

from msgspec import Struct

from monitor.core.events import Severity
from monitor.core.settings.schema import Limit
from monitor.pipeline.output import Visit
from monitor.pipeline.state import Episode
from monitor.pipeline.verdicts import LATE, held, pronounce

_SEVERITIES = (None, Severity.WARNING, Severity.CRITICAL)
_EPISODES_KEPT = 256


class Rule(Struct, frozen=True):
    measured: str
    unit: str
    digits: int
    advice: tuple[str, str]  # on a warning, on a critical
    falling: bool = False


_HEAT = (
    "Reduce speed and inspect the axle box at the next stop.",
    "Stop the train and inspect the axle box before it moves again.",
)
_VIBRATION = (
    "Inspect the bearing and the wheel tread at the next depot visit.",
    "Inspect the bearing and the wheel tread before the next run.",
)
_LIFE = ("Plan the bearing's replacement.", "Replace the bearing before the next run.")

RULES = {
    "temperature": Rule("temperature", " °C", 1, _HEAT),
    "rise": Rule("rise above ambient", " K", 1, _HEAT),
    "axle_mate": Rule("excess over the axle mate", " K", 1, _HEAT),
    "peers": Rule("excess over the same-side boxes", " K", 1, _HEAT),
    "rise_rate": Rule("rate of temperature rise", " K/min", 1, _HEAT),
    "rms": Rule("vibration RMS", " g", 2, _VIBRATION),
    "kurtosis": Rule("vibration kurtosis", "", 1, _VIBRATION),
    "mission_reliability": Rule("mission reliability", "", 3, _LIFE, falling=True),
    "rul": Rule("median remaining life", " h", 1, _LIFE, falling=True),
}


def grade(limit: Limit, value: float, level: int, falling: bool = False) -> int:
    """0, 1 for a warning or 2 for a critical. A level that stands holds until the hysteresis is passed."""
    for candidate, threshold in ((2, limit.critical), (1, limit.warning)):
        if threshold is not None:
            excess = threshold - value if falling else value - threshold
            if excess >= 0 or (level >= candidate and excess > -limit.hysteresis):
                return candidate
    return 0


def check(
    visit: Visit, rule: str, value: float, channel: str = "", advisory: bool = False, slack_s: float = 0.0
) -> None:
    """`slack_s` is how far off the visit's time may be."""
    bearing = visit.bearing
    limit: Limit = getattr(visit.profile.settings.limits, rule)
    source = LATE + channel if visit.late else channel
    level, key = level_of(visit, rule, channel), f"{source}/{rule}"
    graded = grade(limit, value, level, RULES[rule].falling)
    if graded and visit.late and _already_told(visit, rule, graded, slack_s):
        bearing.streaks.pop(key, None)
        return
    confirmed = _confirm(bearing.streaks, key, visit.time, graded, level, limit.readings)
    if confirmed > level and visit.late and _already_told(visit, rule, confirmed, slack_s):
        return
    if confirmed and not RULES[rule].falling:
        _remember(visit, rule, confirmed, continues=confirmed == level)
    if confirmed or level:
        severity = Severity.ADVISORY if confirmed and advisory else _SEVERITIES[confirmed]
        message = _message(RULES[rule], limit, value, confirmed, channel, advisory)
        pronounce(visit.out, bearing, visit.time, rule, severity, message, source, visit.past)


def level_of(visit: Visit, rule: str, channel: str = "") -> int:
    own = held(visit.bearing, rule, LATE + channel if visit.late else channel)
    return 0 if own is None else 2 if own.severity is Severity.CRITICAL else 1


def _confirm(
    streaks: dict[str, dict[float, int]], key: str, time: float, graded: int, level: int, readings: int
) -> int:
    """The level moves only as far as `readings` in a row agree. One that is sent again counts once."""
    streak = streaks.pop(key, {})
    if graded == level:
        return level
    if any((other > level) != (graded > level) for other in streak.values()):
        streak = {}
    streak[time] = graded
    if len(streak) >= readings:
        return min(streak.values()) if graded > level else max(streak.values())
    streaks[key] = streak
    return level


def _already_told(visit: Visit, rule: str, level: int, slack_s: float) -> bool:
    return any(
        one.rule == rule and one.level >= level and one.start - slack_s <= visit.time <= one.end + slack_s
        for one in visit.bearing.episodes
    )


def _remember(visit: Visit, rule: str, level: int, continues: bool) -> None:
    episodes = visit.bearing.episodes
    alike = [e for e in episodes if e.rule == rule and e.level == level and e.start <= visit.time]
    if continues and alike:
        latest = max(alike, key=lambda episode: episode.start)
        latest.end = max(latest.end, visit.time)
    else:
        episodes.append(Episode(rule, level, visit.time, visit.time))
        del episodes[:-_EPISODES_KEPT]


def _message(rule: Rule, limit: Limit, value: float, level: int, channel: str, advisory: bool) -> str:
    measured = f"{rule.measured}{f' ({channel})' if channel else ''} is {value:.{rule.digits}f}{rule.unit}"
    if value == inf:
        return f"{rule.measured} has no end in sight."
    if not level:
        return f"{measured}, back within its limits."
    threshold = limit.critical if level == 2 else limit.warning
    advice = "No model is fitted, so take this as a hint only." if advisory else rule.advice[level - 1]
    return f"{measured}; the {_SEVERITIES[level]} limit is {threshold:g}{rule.unit}. {advice}"
