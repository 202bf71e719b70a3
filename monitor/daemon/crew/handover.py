"""Passing a position from one bearing to the next.

The sensors, and how far their readings have got, stay with the position. The wear goes with the steel.
"""

from collections.abc import Iterator, Sequence
from secrets import randbits

from msgspec import structs

from monitor.health import Prior, Step, Wear, advance
from monitor.pipeline.fleet import Fleet
from monitor.pipeline.output import StepTaken
from monitor.pipeline.state import Backlog, Bearing, Sensor, Track, new_bearing, pack_wear, unpack_wear
from monitor.pipeline.verdicts import pronounce
from monitor.store.history import PastStep
from monitor.times import HOUR

_SENSOR_RULES = ("temperature_sensor", "vibration_sensor", "silence", "clock")


def finish_step(fleet: Fleet, bearing: Bearing) -> None:
    """A bearing's last minutes are the most telling, so they do not wait for a whole step."""
    if bearing.live.draft.run_s > 0:
        bearing.live.ripe = True
    fleet.settle_bearing(bearing)


def successor(old: Bearing, at: float, wear: Wear | None = None, life: int | None = None) -> Bearing:
    """A bearing with no alarms, at the position of `old`. Readings that `old` has had stay out of it."""
    bearing = new_bearing(old.train, old.position, at, wear.age_h if wear else 0.0)
    # Drawn, since two bearings can start at one position at the same moment.
    bearing.life = randbits(48) if life is None else life
    if wear:
        bearing.wear = pack_wear(wear)
    bearing.fitted, bearing.stated_class = at, old.stated_class
    bearing.wrong_times, bearing.frozen = old.wrong_times, old.frozen
    bearing.episodes = list(old.episodes)  # or its readings, sent again, would be news
    bearing.live = Track(
        time=old.live.time,
        arrival=old.live.arrival,
        interval_s=old.live.interval_s,
        # With its value, the last temperature is known for a repeat if it is sent again.
        thermometer=_rested(old.live.thermometer, old.live.thermometer.value),
        channels={name: _rested(sensor, None) for name, sensor in old.live.channels.items()},
        stated_age_h=bearing.start_age_h,
    )
    return bearing


def _rested(sensor: Sensor, value: float | None) -> Sensor:
    return Sensor(time=sensor.time, value=value, watched=sensor.watched, usual_quiet_s=sensor.usual_quiet_s)


def end_sensor_alarms(fleet: Fleet, bearing: Bearing, now: float) -> None:
    """They must not travel with the bearing. A sensor that is still faulty is found again."""
    for rule in _SENSOR_RULES:
        for source in list(bearing.verdicts.get(rule, ())):
            pronounce(fleet.out, bearing, now, rule, None, "the bearing was moved.", source)


def pass_verdicts(giver: Bearing, taker: Bearing) -> None:
    taker.verdicts, taker.streaks, taker.damaged_part = giver.verdicts, giver.streaks, giver.damaged_part
    if giver.backlog:  # its end is what clears the verdicts of late readings
        taker.backlog = Backlog(heard=giver.backlog.heard)


def relearn(steps: Sequence[PastStep], age_h: float, prior: Prior) -> Wear:
    """The wear after these stored steps. `age_h` is the age of a bearing that has none."""
    wear = Wear(age_h=age_before(steps[0]) if steps else age_h)
    for step in _unthinned(steps, wear.age_h):
        advance(wear, step, prior)
    return wear


def take_over(fleet: Fleet, bearing: Bearing, old: Bearing, steps: Sequence[PastStep], now: float) -> None:
    """Give the bearing the steps that were put down to `old` after it was fitted."""
    first, prior = steps[0], fleet.profiles[bearing.bearing_class].prior
    since_fitting_h = (first.step.time - bearing.start) / HOUR
    wear = unpack_wear(bearing.wear)
    for step in _unthinned(steps, first.age_h - min(first.step.run_h, since_fitting_h)):
        fleet.out.steps.append(StepTaken(bearing, step, advance(wear, step, prior), now))
    bearing.wear = pack_wear(wear)
    # Set ahead, so that the forecasts of the past are stored but raise no alarms.
    bearing.health_time = steps[-1].step.time
    track, was = bearing.live, old.live
    track.counted, track.rpm, track.kmh, track.lagged_rpm = was.counted, was.rpm, was.kmh, was.lagged_rpm
    track.channels = {name: _rested(sensor, sensor.value) for name, sensor in was.channels.items()}
    track.stated_age_h = wear.age_h


def age_before(past: PastStep) -> float:
    return max(past.age_h - past.step.run_h, 0.0)


def _unthinned(steps: Sequence[PastStep], age_h: float) -> Iterator[Step]:
    """Each step stands in for those that were thinned out before it."""
    for past in steps:
        step, run_h = past.step, max(past.age_h - age_h, 0.0)
        km = step.distance_km * run_h / step.run_h if step.distance_km is not None and step.run_h else None
        yield structs.replace(step, run_h=run_h, distance_km=km)
        age_h += run_h
