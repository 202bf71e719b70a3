"""One fold of one train, from its checkpoint to its newest sample. It yields after each batch."""

from collections.abc import Generator, Iterator
from math import inf

import numpy as np
from msgspec import Struct

from monitor.alarms.told import is_past, tell_at_once
from monitor.core.events import Finding, Kind, TemperaturePoint, Verdict
from monitor.core.rules import ON_EVERY_READING, RULES
from monitor.health.batch import LOOKAHEAD_S, LOOKBACK_S
from monitor.health.fold import fold
from monitor.health.points import Points
from monitor.health.prior import Priors
from monitor.health.records import Departure
from monitor.health.state import TrainState, pack_state
from monitor.health.verdicts import AlarmName
from monitor.pipeline import checkpoints, coverage, history
from monitor.pipeline.blocks import Blocks
from monitor.pipeline.checkpoints import CHECKPOINTS
from monitor.pipeline.findings import finding, tell_difference, untold_raises
from monitor.pipeline.sample_blocks import stored_samples
from monitor.pipeline.schedule import UPLOAD_OVER_S, FoldRequest
from monitor.pipeline.slow_clocks import only_late
from monitor.pipeline.train import Train
from monitor.steps.context import AMBIENT_C, AMBIENT_HOLDS_S, context_of
from monitor.steps.samples import NO_QUANTITY, Samples, merge
from monitor.steps.slots import slot_end

_STEPS_TO_SAVE = 1500  # of all boxes; fewer are not worth a checkpoint, unless they are the last
_NEAR_LIMIT_K = 8.0


class FoldProgress(Struct):
    points: Points | None = None
    findings: list[Finding] = []
    departures: list[Departure] = []
    rises: list[TemperaturePoint] = []
    standing: list[Verdict] = []  # with their present values


class TrainSteps(Struct, frozen=True):
    blocks: Blocks
    open: dict[int, history.Steps]

    def of_life(self, life: int) -> history.Steps:
        return history.join_steps(
            [history.stored_steps(self.blocks, life), *([self.open[life]] if life in self.open else [])]
        )


def fold_train(
    train: Train, blocks: Blocks, priors: Priors, request: FoldRequest, now: float, closes: bool = False
) -> Generator[FoldProgress, None, TrainState]:
    """`closes` keeps the steps of the open batch too, as if no more could come."""
    since = train.folding_from = min(train.folding_from, train.dirty_from)
    train.dirty_from, schedule = inf, train.schedule
    if request.until == inf:
        train.rising_from, train.rise_from = min(train.rising_from, train.rise_from), inf
    if (state := checkpoints.latest_before(train, blocks, since)) is None:
        yield from (FoldProgress() for _ in checkpoints.rebuild(train, blocks, priors))
        state = checkpoints.latest_before(train, blocks, since) or TrainState()
    checkpoints.drop_after(train, blocks, state, since)

    newest = min(train.time, request.until)
    horizon = inf if request.shows_open_step else max(now, newest, schedule.published)
    before, changes, lacking = state.standing.verdicts(), [], []
    unsaved: list[Points] = []
    checkpoint: tuple[float, float, bytes, int] | None = None
    samples = stored_samples(blocks, state.time, request.until)
    for folded in fold(state, samples, train.records(), priors, request.until, with_models=True):
        changes += folded.changes
        lacking += folded.lacking.tolist()
        news = None
        if points := folded.points:
            unsaved.append(points)
            _note_health(train, points)
            # A comparison looks a little ahead, and an alarm shortens a life.
            first = since - LOOKAHEAD_S * bool(train.told or changes)
            news = points.where((points.times >= first) & (points.times <= horizon))
        if folded.rests_on <= newest or closes:
            checkpoint = folded.rests_on, state.time, pack_state(state), len(unsaved)
            if sum(map(len, unsaved)) >= _STEPS_TO_SAVE:
                unsaved, checkpoint = _save(blocks, checkpoint, unsaved), None
        yield FoldProgress(news, departures=folded.departures)
    if checkpoint:
        _save(blocks, checkpoint, unsaved)
    if request.until == inf and train.rising_from < inf:
        yield from (FoldProgress(rises=rises) for rises in _rises(train, blocks, train.rising_from))
        train.rising_from = inf

    doubtful, again_at = _held_back(train, changes, lacking, now, priors)
    unsaid = only_late(train, blocks, [*before.values(), *changes]).union(doubtful)
    findings = tell_difference(train, before, changes, state, horizon, unsaid, now)
    schedule.end_fold(min(state.time, horizon), again_at if doubtful else None)
    unfinished = [request.until + 1e-6, state.time if state.time > horizon else inf, *doubtful.values()]
    train.dirty_from, train.folding_from = min(train.dirty_from, *unfinished), inf
    train.folded_until = max(train.folded_until, state.time)
    _note_train(train, state)
    checkpoints.tidy(train, blocks, priors.settings)
    yield FoldProgress(findings=findings, standing=list(state.standing.verdicts().values()))
    return state


def check_at_once(
    train: Train, blocks: Blocks, priors: Priors, extra: Samples, after: float, until: float, now: float
) -> list[Finding]:
    """The threshold rules on some readings that no fold is about to reach. It raises, and keeps nothing."""
    start = max(after, until - LOOKBACK_S) - LOOKBACK_S
    samples = merge([*stored_samples(blocks, start, until), extra])
    state = (
        checkpoints.latest_before(train, blocks, float(samples.times[0]) if len(samples) else -inf)
        or TrainState()
    )
    findings = []
    for folded in fold(state, [samples.between(state.time, inf)], train.records(), priors):
        for change in folded.changes:
            is_wanted = change.rule in ON_EVERY_READING or change.rule == "temperature_sensor"
            if is_wanted and change.severity and change.time >= after:
                told = train.told_of(change.position, change.rule)
                if news := tell_at_once(told, change, is_past(change.time, now), is_newest=False):
                    findings.append(finding(train, news))
    return findings


def open_steps(train: Train, blocks: Blocks, priors: Priors) -> dict[int, history.Steps]:
    """By life, the steps since the last checkpoint. They are folded afresh, which spares the disk."""
    state = checkpoints.latest_before(train, blocks, inf)
    if state is None or train.folded_until <= state.time:
        return {}
    samples = stored_samples(blocks, state.time, train.folded_until)
    batches = zip(range(3), fold(state, samples, train.records(), priors), strict=False)
    folded = [one.points for _, one in batches if one.points]
    return {life: history.unpack_steps(blob) for life, blob in history.pack_lives(folded)}


def _save(blocks: Blocks, checkpoint: tuple[float, float, bytes, int], unsaved: list[Points]) -> list[Points]:
    rests_on, time, state, count = checkpoint
    blocks.put(CHECKPOINTS, rests_on, state)
    for life, steps in history.pack_lives(unsaved[:count]):
        blocks.put(history.kind_of(life), time, steps)
    return unsaved[count:]


def _note_health(train: Train, points: Points) -> None:
    last = np.full(len(points.positions), -1)
    last[points.boxes] = np.arange(len(points))
    latest = points.where(last[last >= 0])
    unknown = latest.times * np.nan
    above_k = np.fmax(
        latest.measured.get("above_side_k", unknown),
        latest.measured.get("temperature_c", unknown) - latest.measured.get("expected_c", unknown),
    )
    columns = latest.boxes, latest.times, latest.measured["watched_h"], above_k >= _NEAR_LIMIT_K
    for health, (at, time, watched_h, is_near) in zip(
        latest.healths(), zip(*(c.tolist() for c in columns), strict=True), strict=True
    ):
        bearing = train.bearings.get(points.positions[at])
        if bearing and bearing.life == points.fittings[at].life and time >= bearing.health_time:
            bearing.health, bearing.health_time, bearing.watched_h = health, time, watched_h
            bearing.is_near_limit = is_near


def _note_train(train: Train, state: TrainState) -> None:
    operation = state.operation
    is_parked = operation.drive_rpm == 0
    coverage.note_fold(train.coverage, state.silence.usual_s(), is_parked, operation.kmh)
    train.speed_kmh = operation.kmh if operation.kmh or (is_parked and operation.has_speed) else None
    is_fresh = operation.time - state.ambient.time <= AMBIENT_HOLDS_S
    train.ambient_c = state.ambient.believed if is_fresh else None


def _held_back(
    train: Train, changes: list[Verdict], lacking: list[float], now: float, priors: Priors
) -> tuple[dict[AlarmName, float], float]:
    """The alarms that must wait for more of an upload, each with its time; and when to look again."""
    schedule, has_all_sent = train.schedule, train.has_all_sent(train.schedule.began)
    ends = schedule.upload_ends(has_all_sent)
    if 0 < ends - now <= UPLOAD_OVER_S:
        return _doubtful(train, changes, lacking, now, priors), ends
    if ends <= now and lacking and schedule.may_be_cut_off(now) and not has_all_sent:
        # Many sensors do not fail together. What may be a hot box has waited long enough, but they can wait.
        unsure = _doubtful(train, changes, lacking, now, priors)
        silences = {name: time for name, time in unsure.items() if name[1] == "silence"}
        return silences, schedule.wait_for_the_rest(now)
    return {}, ends


def _doubtful(
    train: Train, changes: list[Verdict], lacking: list[float], now: float, priors: Priors
) -> dict[AlarmName, float]:
    """While an upload may go on, what its missing readings could explain is held back."""
    doubtful = dict[AlarmName, float]()
    step_s, steps = train.records().step_s(priors.settings), set(lacking)
    for change in untold_raises(train, changes):
        lacks = slot_end(change.time, step_s) in steps and change.time < now - UPLOAD_OVER_S
        is_relative = change.rule != "temperature" and RULES[change.rule].kind is Kind.CONDITION
        is_doubtful = change.rule == "silence" or (lacks and is_relative)
        if is_doubtful:
            doubtful.setdefault((change.position, change.rule), change.time)
    return doubtful


def _rises(train: Train, blocks: Blocks, first: float) -> Iterator[list[TemperaturePoint]]:
    ambient = NO_QUANTITY
    for piece in stored_samples(blocks, first - AMBIENT_HOLDS_S):
        quantities = piece.quantities()
        new = quantities.get("ambient_c", NO_QUANTITY)
        ambient = ambient.followed_by(new.where((new.values >= AMBIENT_C[0]) & (new.values <= AMBIENT_C[1])))
        heat = quantities.get("temperature_c", NO_QUANTITY)
        rises_k = heat.values - context_of({}, ambient, 1.0).ambient_at(heat.times)
        known = (heat.times >= first) & (rises_k == rises_k)
        columns = heat.ids[known].tolist(), heat.times[known].tolist(), rises_k[known].tolist()
        yield [
            TemperaturePoint(train.name, heat.sensors[number][0], time, None, round(rise_k, 6))
            for number, time, rise_k in zip(*columns, strict=True)
        ]
