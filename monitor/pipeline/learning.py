"""Feeding steps to a bearing's models, in time order even when they do not come in it."""

from bisect import bisect_left, insort

from monitor.health import Step, Vibration, Wear, advance, trends
from monitor.pipeline import steps
from monitor.pipeline.output import StepTaken, Visit
from monitor.pipeline.state import Bearing, Rewind, Undo, pack_wear, unpack_wear
from monitor.pipeline.verdicts import say
from monitor.times import HOUR, MINUTE

# A rewind costs memory for every bearing of a train that was away, so it is not kept for long.
REWIND_H = 4.0
_LONGEST_REWIND_H = 48.0
_MOST_REWIND_STEPS = 20_000
_TREND_RULES = ("vibration_trend", "temperature_trend")


def close_step(visit: Visit, undoable: bool = False) -> None:
    """Advance the models by the live track's draft."""
    bearing = visit.bearing
    rewind = bearing.rewind
    bearing.undo = Undo(bearing.wear, bearing.live.draft) if undoable else None
    step = steps.finish(bearing.live)
    if rewind is not None:
        rewind.steps.append(steps.pack(step))
        rewind.run_h += step.run_h
        rewind.kept_h += step.run_h
        if rewind.stale_from is not None:
            catch_up(visit)
            return
    if not visit.profile.learns:
        visit.out.steps.append(StepTaken(bearing, step, None, visit.arrival))
        return
    wear = unpack_wear(bearing.wear)
    _advance(visit, wear, step)
    _conclude(visit, wear, step.time)


def reopen_step(bearing: Bearing, undo: Undo) -> None:
    bearing.wear, bearing.undo = undo.wear, None
    bearing.live.draft, bearing.live.ripe = undo.draft, True
    if (rewind := bearing.rewind) and rewind.steps:
        run_h = steps.unpack(rewind.steps.pop()).run_h
        rewind.run_h -= run_h
        rewind.kept_h -= run_h


def expect_backlog(visit: Visit, since: float) -> None:
    """A gap has ended, and its readings may yet come."""
    bearing = visit.bearing
    rewind = bearing.rewind
    if rewind is None or (rewind.run_h > 2 * REWIND_H and rewind.stale_from is None):
        bearing.rewind = Rewind(since, bearing.wear, visit.arrival)
    else:
        rewind.kept_h = 0.0


def wait_for_sensors(visit: Visit) -> None:
    """While old readings come from one sensor alone, those of the others may follow."""
    bearing, track = visit.bearing, visit.track
    behind = track.counted - visit.profile.settings.wear.max_gap
    if any(0 < sensor.time < behind for sensor in (track.thermometer, *track.channels.values())):
        rewind = bearing.rewind
        if rewind is None or (rewind.run_h > _LONGEST_REWIND_H and rewind.stale_from is None):
            bearing.rewind = Rewind(track.counted - track.draft.run_s, bearing.wear, visit.arrival)
        else:
            rewind.kept_h = 0.0


def give_up_on_backlog(visit: Visit) -> None:
    bearing = visit.bearing
    rewind = bearing.rewind
    if rewind is None or rewind.stale_from is not None:
        return
    # Hours may come in one burst, with another sensor's still to follow.
    is_awaited = bearing.backlog is not None or abs(visit.arrival - rewind.begun) < MINUTE
    if (rewind.kept_h > REWIND_H and not is_awaited) or len(rewind.steps) > _MOST_REWIND_STEPS:
        bearing.rewind = None


def slot_in(bearing: Bearing, step: Step) -> None:
    """Take a backlog's step. Beyond the rewind, only its age and distance count, with the next live step."""
    rewind = bearing.rewind
    if rewind is not None and step.time >= rewind.time:
        insort(rewind.steps, steps.pack(step), key=steps.time_of)
        rewind.stale_from = min(step.time, rewind.stale_from or step.time)
        return
    bearing.undo = None
    draft = bearing.live.draft
    draft.run_s += step.run_h * 3600
    if step.distance_km is not None:
        draft.distance_km = (draft.distance_km or 0.0) + step.distance_km


def amend_heat(visit: Visit, temperature_c: float, ambient_c: float | None) -> bool:
    """Give a late sample to the finished step of its time, if that lacks one. False if there is no step."""
    step = _step_at(visit)
    if step and step.temperature_c is None:
        step.temperature_c, step.ambient_c = temperature_c, ambient_c
        _amend(visit.bearing, step)
    return step is not None


def amend_vibration(visit: Visit, channel: str, vibration: Vibration) -> bool:
    step = _step_at(visit)
    if step and channel not in step.vibration:
        step.vibration = dict(sorted((step.vibration | {channel: vibration}).items()))
        _amend(visit.bearing, step)
    return step is not None


def _step_at(visit: Visit) -> Step | None:
    rewind, time = visit.bearing.rewind, visit.time
    if rewind is None or visit.track.counted - time <= visit.profile.settings.wear.step:
        return None  # so recent a sample serves the step in progress as well
    at = bisect_left(rewind.steps, time, key=steps.time_of)
    step = steps.unpack(rewind.steps[at]) if at < len(rewind.steps) else None
    return step if step and step.time - time <= step.run_h * HOUR else None


def _amend(bearing: Bearing, step: Step) -> None:
    if rewind := bearing.rewind:
        rewind.steps[bisect_left(rewind.steps, step.time, key=steps.time_of)] = steps.pack(step)
        rewind.stale_from = min(step.time, rewind.stale_from or step.time)


def catch_up(visit: Visit) -> None:
    """Run the models again from before the gap, and report every step that this changes."""
    bearing = visit.bearing
    rewind = bearing.rewind
    if rewind is None or rewind.stale_from is None:
        return
    wear = unpack_wear(rewind.wear)
    for step in map(steps.unpack, rewind.steps):
        if bearing.undo is not None and step.time == bearing.live.counted:
            bearing.undo.wear = pack_wear(wear)
        if step.time >= rewind.stale_from:
            _advance(visit, wear, step)
        else:
            advance(wear, step, visit.profile.prior)
    rewind.stale_from = None
    _conclude(visit, wear, steps.time_of(rewind.steps[-1]))


def _advance(visit: Visit, wear: Wear, step: Step) -> None:
    evidence = advance(wear, step, visit.profile.prior) if visit.profile.learns else None
    visit.out.steps.append(StepTaken(visit.bearing, step, evidence, visit.arrival))


def _conclude(visit: Visit, wear: Wear, time: float) -> None:
    """Keep what was learnt, and say what the trends now are."""
    bearing = visit.bearing
    bearing.wear = pack_wear(wear)
    standing = trends(wear)
    if standing or bearing.verdicts:
        then = Visit(visit.out, visit.train, bearing, visit.profile, bearing.live, time, visit.arrival)
        for rule in _TREND_RULES:
            if trend := standing.get(rule):
                say(then, rule, trend.severity, trend.message)
            else:
                say(then, rule, None, f"{rule.removesuffix('_trend')} is back to this bearing's normal.")
