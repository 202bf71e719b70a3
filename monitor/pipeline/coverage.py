"""A train that is not heard at all. It may be out of radio range, which for many trains is normal.

Its silence is counted by the time that we have listened, so our own outages and clock jumps do not count.
"""

from msgspec import Struct

from monitor.core.events import WHOLE_TRAIN, Severity, Verdict
from monitor.core.settings.schema import Settings
from monitor.health.silence import MISSED_READINGS
from monitor.times import DAY, HOUR, MINUTE

_OUT_KMH = 30.0
_MEMORY_S = 30 * DAY


class Coverage(Struct, omit_defaults=True, gc=False):
    unheard_s: float = 0.0
    severity: Severity | None = None
    live_s: float = 0.0  # for which it has been heard while out on the line
    away_s: float = 0.0  # for which it was not heard, and then came back
    # From the latest fold.
    usual_s: float = 0.0  # between one sensor's readings
    is_parked: bool = False
    is_out: bool = False  # faster than it moves in a depot


def note_fold(coverage: Coverage, usual_s: float, is_parked: bool, kmh: float) -> None:
    coverage.usual_s, coverage.is_parked = usual_s, is_parked
    coverage.is_out = not is_parked and not 0 < kmh < _OUT_KMH


def hear(coverage: Coverage, settings: Settings, now: float, is_late: bool) -> Verdict | None:
    """The train is heard after a pause, however short."""
    if coverage.unheard_s <= _allowed_s(coverage, settings):
        coverage.live_s += coverage.unheard_s * (coverage.is_out and not is_late)
    elif is_late or not coverage.is_parked:
        coverage.away_s += min(coverage.unheard_s, DAY)
    if coverage.live_s + coverage.away_s > _MEMORY_S:
        coverage.live_s, coverage.away_s = coverage.live_s / 2, coverage.away_s / 2
    coverage.unheard_s = 0.0
    return _change(coverage, now, None, "the train is heard again.")


def judge(coverage: Coverage, settings: Settings, now: float) -> Verdict | None:
    if settings.silence is None:
        return _change(coverage, now, None, "silence is no longer watched.")
    quiet_s = coverage.unheard_s
    if quiet_s <= _allowed_s(coverage, settings):
        return None
    fault = f"nothing heard for {quiet_s / MINUTE:.0f} min, and the train was not known to be parked."
    action = "Its axle boxes are not being watched; check its gateway and link."
    kind = kind_of(coverage, settings)
    if kind != "always" and quiet_s > settings.away:
        return _change(coverage, now, Severity.WARNING, f"nothing heard for {quiet_s / HOUR:.0f} h. {action}")
    if coverage.is_parked or kind == "depot":
        return None
    if kind == "always":
        return _change(coverage, now, Severity.WARNING, f"{fault} {action}")
    return _change(coverage, now, Severity.ADVISORY, f"{fault} It may only be out of radio range.")


def kind_of(coverage: Coverage, settings: Settings) -> str:
    """`always`, `depot`, or `auto` while it is too early to say."""
    if settings.coverage != "auto":
        return settings.coverage
    if coverage.usual_s and coverage.live_s > max(settings.silence or 0.0, 2 * coverage.away_s):
        return "always"
    return "depot" if coverage.away_s else "auto"


def _allowed_s(coverage: Coverage, settings: Settings) -> float:
    # A cadence is known only to the minute.
    return max(settings.silence or 0.0, MISSED_READINGS * coverage.usual_s * (coverage.usual_s > MINUTE))


def _change(coverage: Coverage, now: float, severity: Severity | None, message: str) -> Verdict | None:
    if severity is coverage.severity:
        return None
    coverage.severity = severity
    return Verdict(now, WHOLE_TRAIN, "silence", severity, message)
