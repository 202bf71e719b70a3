"""From a fold's verdicts to the findings that the crew has not had."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import inf

from msgspec.structs import replace

from monitor.alarms.told import Update, forget_before, reconcile
from monitor.core.events import WHOLE_TRAIN, Finding, Verdict, rank
from monitor.core.parts import POINTS_TO
from monitor.core.rules import RULES, finding_of
from monitor.health.state import TrainState
from monitor.health.verdicts import AlarmName
from monitor.pipeline.slow_clocks import keeps_pace
from monitor.pipeline.train import Train

# A stored alarm may be of a rule that the table has lost. That must not stop the others.
_BY_FOLD = frozenset(name for name, rule in RULES.items() if rule.by_fold)


def finding(train: Train, news: Update) -> Finding:
    verdict, bearing = news.verdict, train.bearings.get(news.verdict.position)
    if verdict.severity and bearing and bearing.damaged_part and RULES[verdict.rule].sign == "vibration":
        verdict = replace(
            verdict,
            message=f"{verdict.message} {POINTS_TO[bearing.damaged_part]}",
        )
    return replace(finding_of(train.name, verdict, news.past), caught_up=news.caught_up)


def tell_difference(
    train: Train,
    before: dict[AlarmName, Verdict],
    changes: Sequence[Verdict],
    state: TrainState,
    horizon: float,
    doubtful: set[AlarmName],
    now: float,
) -> list[Finding]:
    """`before` stood at the checkpoint, and `state` is the fold's last. Steps after `horizon` must wait.

    Nothing is said of the `doubtful`.
    """
    by_name: dict[AlarmName, list[Verdict]] = defaultdict(list)
    standing, waiting = state.standing.verdicts(), set()
    for change in changes:
        if change.step <= horizon:
            by_name[change.position, change.rule].append(change)
        else:
            waiting.add((change.position, change.rule))
    told_names = ((position, rule) for position in train.told for rule in train.standing_at(position))
    names = {*by_name, *standing, *told_names} - doubtful - set(_not_the_folds(train))

    findings = []
    for name in sorted(name for name in names if name[1] in _BY_FOLD):
        position, rule = name
        bearing = train.bearings.get(position)
        fitted = bearing.fitting.time if bearing else inf if position in train.vacant else -inf
        own = [change for change in by_name[name] if change.time > fitted]
        now_stands = (own[-1] if own else before.get(name)) if name in waiting else standing.get(name)
        if rule == "silence" and bearing and keeps_pace(train, bearing, now_stands):
            own, now_stands = [], None
        reached = _reached(state, position, rule)
        well = Verdict(
            max(reached, 0.0), position, rule, None, "it no longer holds, on the readings now known."
        )
        told = train.told_of(position, rule)
        findings += [finding(train, news) for news in reconcile(told, own, now_stands or well, reached, now)]

    for position, rules in list(train.told.items()):
        for rule, told in list(rules.items()):
            forget_before(told, train.oldest)
            if not told.severity and not told.spells:
                del rules[rule]
        if not rules:
            del train.told[position]
    # An alarm that joins in is told before one that ends, so that the bearing is never all clear in between.
    return sorted(findings, key=lambda one: (one.time, one.severity is None))


def untold_raises(train: Train, changes: Iterable[Verdict]) -> Iterable[Verdict]:
    for change in changes:
        told = train.told.get(change.position, {}).get(change.rule)
        if rank(change.severity) and not (told and told.covers(change.severity, change.time, change.time)):
            yield change


def _not_the_folds(train: Train) -> Iterable[AlarmName]:
    if train.coverage.severity:
        yield WHOLE_TRAIN, "silence"
    for position, rules in train.told.items():
        bearing = train.bearings.get(position)
        if bearing and bearing.fitting.is_used and bearing.fitting.brought is None:
            yield from ((position, rule) for rule in rules)  # its wear has yet to come from where it was


def _reached(state: TrainState, position: str, rule: str) -> float:
    """The time of the last reading that the rule has seen."""
    sensors, sign = state.sensors.get(position, {}), RULES[rule].sign
    if not sensors or sign not in ("heat", "vibration"):
        return state.operation.time
    return max(
        (one.time for channel, one in sensors.items() if bool(channel) == (sign == "vibration")), default=0.0
    )
