"""Where a reading falls in a bearing's time: the next moment, the same one, a gap, or time already counted.

Counting each stretch of time once is what makes a reading count once, with no record of those seen.
"""

from monitor.pipeline import learning, steps
from monitor.pipeline.output import PAST_S, Visit
from monitor.pipeline.state import Backlog, Bearing
from monitor.pipeline.verdicts import LATE, say
from monitor.times import HOUR, MINUTE

BACKLOG_S = 48 * HOUR
_BACKLOG_OVER_S = 10 * MINUTE
_MOST_GAPS = 64


def move_on(visit: Visit, stated_age_h: float | None) -> None:
    """Bring the live track's operation and speed up to the time of a sample."""
    bearing, track, time = visit.bearing, visit.track, visit.time
    if time <= track.counted:
        if time == track.counted:
            if bearing.undo is not None:
                learning.reopen_step(bearing, bearing.undo)
            _read_speed(visit)
        return
    if track.ripe:
        learning.close_step(visit)
    bearing.undo = None
    backlog = bearing.backlog
    if backlog and abs(visit.arrival - backlog.heard) > max(_BACKLOG_OVER_S, 3 * track.interval_s):
        end_backlog(visit)
    if visit.arrival - time > PAST_S and track.channels:
        learning.wait_for_sensors(visit)
    if bearing.rewind is not None:
        learning.give_up_on_backlog(visit)

    first = not track.counted
    if first:
        bearing.start = min(bearing.start, time)
    wear = visit.profile.settings.wear
    if stated_age_h is not None:
        _take_stated_age(visit, stated_age_h)
    elif first:
        _note_gap(visit, max(time - BACKLOG_S, bearing.fitted or 0.0), time)
    else:
        silent_s = time - track.time
        if silent_s > wear.max_gap and silent_s > 2 * track.interval_s:
            steps.count(track, track.time - track.counted, track.time - track.counted)
            steps.count(track, silent_s, 0.0)
            _note_gap(visit, track.time, time)
        else:
            steps.count(track, time - track.counted, time - track.counted)
        # One pause must not pass for a slow sensor, but a sensor that is always slow still ages its bearing.
        usual_s = track.interval_s
        track.interval_s = usual_s + (min(silent_s, 4 * usual_s) - usual_s) / 4 if usual_s >= 1 else silent_s
    track.counted = time
    _read_speed(visit)
    # The half second forgives jitter in the timestamps.
    track.ripe = first or stated_age_h is not None or track.draft.run_s + 0.5 >= wear.step


def _read_speed(visit: Visit) -> None:
    diameter_m = visit.profile.settings.wheel_diameter_m
    visit.track.rpm, visit.track.kmh = visit.train.context.speed_at(visit.time, diameter_m)


def _take_stated_age(visit: Visit, age_h: float) -> None:
    track = visit.track
    run_s = max(age_h - track.stated_age_h, 0.0) * HOUR
    track.stated_age_h = max(age_h, track.stated_age_h)
    _read_speed(visit)
    before_s = track.draft.run_s
    steps.count(track, run_s, run_s)
    track.draft.run_s = before_s + run_s


def _note_gap(visit: Visit, start: float, end: float) -> None:
    bearing = visit.bearing
    bearing.gaps = [gap for gap in bearing.gaps[-_MOST_GAPS:] if gap[1] > end - BACKLOG_S]
    bearing.gaps.append((start, end))
    learning.expect_backlog(visit, start)


def gap_at(bearing: Bearing, time: float) -> int | None:
    return next((i for i, (start, end) in enumerate(bearing.gaps) if start < time < end), None)


def backlog_of(bearing: Bearing, arrival: float) -> Backlog:
    if bearing.backlog is None:
        bearing.backlog = Backlog()
        bearing.backlog.track.lagged_rpm = bearing.live.lagged_rpm
    bearing.backlog.heard = arrival
    return bearing.backlog


def turn_to_backlog(visit: Visit) -> Backlog:
    backlog = backlog_of(visit.bearing, visit.arrival)
    visit.track = backlog.track
    return backlog


def fill(visit: Visit, backlog: Backlog, sensor_time: float) -> bool:
    """Count the operation that a late reading reveals. False if its time is counted already."""
    bearing, track, time = visit.bearing, backlog.track, visit.time
    at = gap_at(bearing, time)
    if at is None:
        # Another channel of the stretch that this backlog is filling still belongs to its step.
        return backlog.filled_from <= time <= backlog.filled_to and time > sensor_time
    start, end = bearing.gaps[at]
    wear = visit.profile.settings.wear
    if track.ripe:
        learning.slot_in(bearing, steps.finish(track))
    if start != backlog.filled_to:
        backlog.filled_from = time
        _read_speed(visit)
    backlog.filled_to = track.counted = time

    left_open = []
    usual_s = bearing.live.interval_s
    if time - start > max(wear.max_gap, 2 * usual_s):
        steps.count(track, time - start, 0.0)
        left_open.append((start, time))
    else:
        steps.count(track, time - start, time - start)
        usual_s = min(usual_s, time - start) if usual_s else time - start
    _read_speed(visit)
    if end - time > 1.5 * usual_s:
        left_open.append((time, end))
    else:
        steps.count(track, 0.0, end - time)
    bearing.gaps[at : at + 1] = left_open
    del bearing.gaps[:-_MOST_GAPS]
    track.ripe = not left_open or track.draft.run_s + 0.5 >= wear.step
    return True


def settle_backlog(visit: Visit) -> None:
    """Show the models what the backlog has brought so far."""
    backlog = visit.bearing.backlog
    if backlog is not None and backlog.track.ripe:
        learning.slot_in(visit.bearing, steps.finish(backlog.track))
    learning.catch_up(visit)


def end_backlog(visit: Visit) -> None:
    bearing = visit.bearing
    if (backlog := bearing.backlog) is None:
        return
    backlog.track.ripe = backlog.track.ripe or backlog.track.draft.run_s > 0
    settle_backlog(visit)
    bearing.backlog = None
    bearing.streaks = {key: streak for key, streak in bearing.streaks.items() if not key.startswith(LATE)}
    for rule, sources in list(bearing.verdicts.items()):
        for source in [source for source in sources if source.startswith(LATE)]:
            say(
                visit,
                rule,
                None,
                "the late readings have ended, and the live ones are within the limit.",
                source,
            )
