"""The fold's state at earlier moments, so that a late reading need not send it back to the beginning.

A checkpoint is named by the last time on which it rests. The oldest one marks how far the train is sealed.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil, inf
from statistics import median_low

from monitor.core.events import DEGRADING
from monitor.core.settings.schema import Settings
from monitor.health.fold import fold
from monitor.health.prior import Priors
from monitor.health.resuming import carry_alarm, carry_decline, set_clock
from monitor.health.state import BearingState, TrainState, pack_state, unpack_state
from monitor.pipeline import history
from monitor.pipeline.blocks import Blocks
from monitor.pipeline.sample_blocks import SAMPLES
from monitor.pipeline.train import Train
from monitor.steps.samples import Collector
from monitor.times import DAY, HOUR

CHECKPOINTS = "checkpoints"
_BASE = history.SEALED
_KEPT_EVERY_S, _LATEST_KEPT = 3 * DAY, 4


def latest_before(train: Train, blocks: Blocks, time: float) -> TrainState | None:
    """None if the sealed steps must be folded again first."""
    for rests_on in reversed(blocks.times(CHECKPOINTS)):
        if rests_on < time and (state := unpack_state(blocks.get(CHECKPOINTS, rests_on) or b"")):
            return state
    return TrainState() if train.sealed == -inf else None


def drop_after(train: Train, blocks: Blocks, state: TrainState, time: float) -> None:
    """What a fold from this state, for a change at this time, is about to make again."""
    if stale := [rests_on for rests_on in blocks.times(CHECKPOINTS) if rests_on >= time]:
        blocks.delete(CHECKPOINTS, stale)
    if stale or not blocks.times(CHECKPOINTS, _BASE):
        for life in lives_of(train):
            blocks.delete(history.kind_of(life), blocks.times(history.kind_of(life), max(state.time, _BASE)))


def rebuild(train: Train, blocks: Blocks, priors: Priors) -> Iterator[None]:
    """The oldest checkpoint, from the sealed steps. It yields between batches."""
    collector, records, last = Collector(), train.records(), {}
    for position, fittings in records.fittings.items():
        for fitting, end in zip(fittings, [*(one.time for one in fittings[1:]), inf], strict=True):
            steps = history.stored_steps(blocks, fitting.life, _BASE)
            steps = steps.where(steps.times > fitting.time)
            in_order = steps.where(steps.times <= min(end, train.sealed))
            history.add_as_samples(collector, in_order, position, fitting.start_age_h)
            # A clock that was put back has left steps beyond the seal, and their hours count too.
            if len(steps) and end >= train.sealed:
                last[position] = float(steps.watched_h[-1]), steps.column("stage")[-1] == DEGRADING
        yield
    state, samples = TrainState(), collector.samples()
    for _ in fold(state, samples.pieces(), records, priors, until=train.sealed):
        yield
    # Thinned steps may miss what whole ones showed. The crew's alarms and the stages stand all the same.
    state.standing.by_position.clear()
    state.boxes |= {position: BearingState() for position in last if position not in state.boxes}
    for position, box in state.boxes.items():
        box.watched_h, is_degrading = last.get(position, (box.watched_h, False))
        told = {rule: one for rule, one in train.standing_at(position).items() if one.since <= train.sealed}
        carry_decline(box, is_degrading, told.keys())
    for position, rules in train.told.items():
        for rule, one in rules.items():
            if one.severity and one.since <= train.sealed:
                carry_alarm(state, position, rule, one.severity, one.message, one.since)
    state.time = train.sealed
    blocks.delete_all(CHECKPOINTS)
    blocks.put(CHECKPOINTS, _BASE, pack_state(state))


def tidy(train: Train, blocks: Blocks, settings: Settings) -> None:
    """Seal what is older than the backlog, and thin the checkpoints."""
    backlog_s = max(one.wear.backlog for one in (settings, *settings.classes.values()))
    train.oldest = max(train.sealed, _backlog_start(train, blocks, backlog_s))

    times = blocks.times(CHECKPOINTS, _BASE)
    period_s = min(_KEPT_EVERY_S, backlog_s / 2)
    pairs = pairwise(times[:-_LATEST_KEPT])
    blocks.delete(CHECKPOINTS, [time for before, time in pairs if before // period_s == time // period_s])
    old = [time for time in blocks.times(CHECKPOINTS, _BASE) if time < min(train.oldest, train.dirty_from)]
    if old and (state := unpack_state(blocks.get(CHECKPOINTS, old[-1]) or b"")):
        blocks.delete(CHECKPOINTS, old)
        seal(train, blocks, state, settings, state.time)


def _backlog_start(train: Train, blocks: Blocks, backlog_s: float) -> float:
    """By most boxes, so that one wrong clock makes no other reading too old.

    Boxes can stop for good, so a backlog's worth of later hours outweighs them.
    """
    heard = median_low([time for bearing in train.bearings.values() if (time := bearing.heard)] or [-inf])
    later = blocks.times(SAMPLES, heard)[: -ceil(backlog_s / HOUR) - 1]
    return later[-1] if later else heard - backlog_s


def seal(train: Train, blocks: Blocks, state: TrainState, settings: Settings, until: float) -> None:
    blocks.put(CHECKPOINTS, _BASE, pack_state(state))
    blocks.delete(SAMPLES, [time for time in blocks.times(SAMPLES) if time <= until])
    running = {bearing.life for bearing in train.bearings.values()}
    for life in lives_of(train):
        history.seal_steps(blocks, life, until, settings.storage.steps_per_life, life not in running)
    train.sealed = state.time


def restart(train: Train, blocks: Blocks, state: TrainState, settings: Settings, time: float) -> None:
    """A clock has been put back. All that is known is sealed, and the train's time goes on from `time`."""
    set_clock(state, time)
    blocks.delete_all(CHECKPOINTS)
    seal(train, blocks, state, settings, inf)
    train.oldest = train.time = train.folded_until = time
    train.schedule.restart(time)
    train.rebases = [one for one in train.rebases if one[0] < time]
    for fittings in train.records().fittings.values():
        for fitting in fittings[1:]:
            fitting.time = min(fitting.time, time - 1)
    for sensor in train.sensors():
        sensor.time = min(sensor.time, time)
    for bearing in train.bearings.values():
        bearing.start, bearing.health_time = min(bearing.start, time), 0.0
    for told in (told for rules in train.told.values() for told in rules.values()):
        told.spells, told.since, told.time = [], min(told.since, time), min(told.time, time)


def lives_of(train: Train) -> set[int]:
    return {fitting.life for own in train.records().fittings.values() for fitting in own if fitting.life}
