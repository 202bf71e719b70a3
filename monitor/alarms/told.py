"""What the crew has been told of one rule at one position, and what they must be told next.

A fold may run again and again over the same hours. Only its difference from what was told is news. What was
said stays said: it is eased or cleared, never taken back.
"""

from collections.abc import Sequence
from math import inf

from msgspec import Struct
from msgspec.structs import replace

from monitor.core.events import Severity, Verdict, rank
from monitor.times import MINUTE

# Generous, because a slow sensor clock must not make a burning box sound like history.
PAST_S = 15 * MINUTE
_SLACK_S = MINUTE  # a step does not keep every reading
_MOST_SPELLS = 128


class Told(Struct, gc=False, omit_defaults=True):
    """Stored by field name."""

    severity: Severity | None = None
    message: str = ""
    past: bool = False
    since: float = 0.0  # of this severity
    time: float = 0.0  # of the newest reading that it has covered
    is_ahead: bool = False  # it was told at once, and no fold has reached that reading yet
    spells: list[tuple[int, float, float]] = []  # rank, start and end of what was told earlier

    def covers(self, severity: Severity | None, start: float, end: float) -> bool:
        spells = [*self.spells, (rank(self.severity), self.since, inf)]
        wanted = rank(severity)
        return any(told >= wanted and a - _SLACK_S <= end and start <= b + _SLACK_S for told, a, b in spells)


class Update(Struct, frozen=True):
    verdict: Verdict
    past: bool
    caught_up: bool = False  # it was told as past, and the same run of readings has reached the present


def is_past(time: float, now: float) -> bool:
    return now - time > PAST_S


def tell(told: Told, verdict: Verdict, past: bool) -> Update:
    if verdict.severity is not told.severity:
        _remember(told, told.severity, told.since, max(verdict.time, told.since))
        told.since = verdict.time
    told.severity, told.message, told.past = verdict.severity, verdict.message, past
    told.time, told.is_ahead = max(told.time, verdict.time), False
    return Update(verdict, past)


def tell_at_once(told: Told, verdict: Verdict, past: bool, is_newest: bool) -> Update | None:
    """For a reading that cannot wait for the fold. It can raise an alarm, and never ease one."""
    if verdict.severity is told.severity and told.past and not past:
        news = (
            replace(tell(told, verdict, past), caught_up=True)
            if _follows(told, verdict)
            else tell(told, verdict, past)
        )
    elif rank(verdict.severity) <= rank(told.severity):
        if verdict.severity is told.severity and verdict.time > told.time:
            told.time, told.is_ahead = verdict.time, True
        return None
    elif not is_newest and told.covers(verdict.severity, verdict.time, verdict.time):
        return None
    else:
        news = tell(told, verdict, past)
    told.is_ahead = True
    return news


def reconcile(
    told: Told, changes: Sequence[Verdict], standing: Verdict, reached: float, now: float
) -> list[Update]:
    """`changes` are the fold's since its checkpoint, and `reached` is the last reading that it took in.

    `standing` is its conclusion, with no severity if all is well.
    """
    news, frontier = [], told.time
    ends = [*(change.time for change in changes[1:]), max(reached, frontier)]
    for change, end in zip(changes, ends, strict=False):
        is_untold = rank(change.severity) > rank(told.severity) and not told.covers(
            change.severity, change.time, end
        )
        # What is older than the last word is told only if it is worse, and what follows it then is new too.
        if change.severity is not told.severity and (change.time > frontier or is_untold):
            news.append(tell(told, change, is_past(max(change.time, change.step), now)))
        elif news and told.past and change.time <= frontier and end < frontier and not change.severity:
            news.append(tell(told, change, True))
    for change, end in zip(changes, ends, strict=False):
        _remember(told, change.severity, change.time, end)

    is_old = is_past(reached, now)
    if rank(standing.severity) < rank(told.severity) and told.is_ahead and reached <= told.time:
        return news
    if standing.severity is not told.severity:
        verdict = replace(standing, time=max(standing.time, told.time))
        news.append(tell(told, verdict, is_old or (told.past and not standing.severity)))
    elif told.severity and told.past and not is_old:
        news.append(
            replace(tell(told, replace(standing, time=max(reached, told.time)), False), caught_up=True)
        )
    told.is_ahead &= reached < told.time
    return news


def forget_before(told: Told, time: float) -> None:
    told.spells = [spell for spell in told.spells if spell[2] >= time]


def _follows(told: Told, verdict: Verdict) -> bool:
    return verdict.time - told.time <= PAST_S


def _remember(told: Told, severity: Severity | None, start: float, end: float) -> None:
    if severity is None:
        return
    apart = []
    for spell in told.spells:
        if spell[0] == rank(severity) and spell[1] <= end and start <= spell[2]:
            start, end = min(start, spell[1]), max(end, spell[2])
        else:
            apart.append(spell)
    told.spells = [*apart[1 - _MOST_SPELLS :], (rank(severity), start, end)]
