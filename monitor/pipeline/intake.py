"""One train's readings as they arrive: each is checked for heat, and made into samples."""

from math import ceil, inf

from msgspec import Struct

from monitor.alarms.told import PAST_S, tell_at_once
from monitor.core.events import Finding, TemperaturePoint, Verdict, VibrationPoint
from monitor.core.features import MODELLED
from monitor.core.readings import Reading
from monitor.core.rules import HEAT_RULES, ON_EVERY_READING, RULES
from monitor.core.settings.schema import BearingClass, Limit, Settings
from monitor.health.limits import grade_of, message_of
from monitor.health.sensors import BURNING_C, DEAD_RMS, TOP_RMS
from monitor.health.verdicts import GRADES
from monitor.pipeline.ambient import RecentAmbient
from monitor.pipeline.blocks import Blocks
from monitor.pipeline.findings import finding
from monitor.pipeline.sample_blocks import store_samples
from monitor.pipeline.schedule import LATE_S, URGENT_S, WATCHFUL_S
from monitor.pipeline.train import Bearing, Train
from monitor.steps.samples import Collector, Samples
from monitor.times import MINUTE

_NOTABLE_K = 5.0  # a box that has moved less than this since its last fold has reached no limit unseen
_NEAR_LIMIT_K = 1.0  # the same, for one that is near a limit
_RUN = 10  # readings in a row, by which a vibration limit has surely been raised or cleared
_CONTEXT_CHANGE_K = 5.0


class IntakeLimits(Struct, frozen=True):
    """A class's limits, in the form that every reading is held against."""

    temperature: Limit
    lowest_c: float
    lowest_rise_k: float
    heat_readings: int  # in a row, the most that a limit on heat asks for
    features: tuple[tuple[str, float, int], ...]  # name, lowest level, and readings in a row


def intake_limits(settings: BearingClass) -> IntakeLimits:
    limits = [(rule.feature, settings.limit(name)) for name, rule in RULES.items() if rule.feature]
    features = tuple((name, one.lowest, one.readings) for name, one in limits if name and one.lowest < inf)
    return IntakeLimits(
        settings.limit("temperature"),
        settings.limit("temperature").lowest,
        settings.limit("rise").lowest,
        max(settings.limit(name).readings for name in HEAT_RULES & ON_EVERY_READING),
        features,
    )


class Inbox:
    """A train, with the readings that have yet to be flushed to its blocks."""

    __slots__ = ("_ambients", "_samples", "_stepless", "blocks", "train")

    def __init__(self, train: Train, blocks: Blocks) -> None:
        self.train, self.blocks = train, blocks
        self._samples = Collector()
        self._stepless = Collector()  # with a time that is impossible, or older than the backlog
        self._ambients = RecentAmbient(train.time)
        if train.ambient_c is not None:
            self._ambients.note(train.context.time or train.time, train.ambient_c)

    def flushed(self, settings: Settings) -> Blocks:
        """The train's blocks, with every reading so far in them."""
        if len(self._samples):
            train, samples, self._samples = self.train, self._samples.samples(), Collector()
            changed = store_samples(self.blocks, samples, train.records().step_s(settings))
            train.dirty_from = min(train.dirty_from, changed)
        return self.blocks

    def buffered(self) -> int:
        """How many samples wait."""
        return len(self._samples)

    def earliest_buffered(self) -> float:
        return self._samples.earliest()

    def pop_stepless(self) -> Samples:
        samples, self._stepless = self._stepless.samples(), Collector()
        return samples

    def note_folded(self) -> None:
        """A fold has begun on every reading so far."""
        self._ambients.keep_latest()
        for bearing in self.train.bearings.values():
            bearing.thermometer.folded = bearing.thermometer.value

    def take_context(self, reading: Reading, time: float, arrival: float, has_step: bool) -> None:
        (self._samples if has_step else self._stepless).add_context(reading, time)
        if (ambient_c := reading.ambient_c) is not None:
            train = self.train
            self._ambients.note(time, ambient_c)
            if time < train.time - LATE_S and not reading.position:
                train.rise_from = min(train.rise_from, time)
            if train.ambient_c is None or abs(ambient_c - train.ambient_c) >= _CONTEXT_CHANGE_K:
                train.schedule.fold_if_live(time, arrival, URGENT_S)

    def take_temperature(
        self,
        bearing: Bearing,
        limits: IntakeLimits,
        value: float,
        time: float,
        arrival: float,
        has_step: bool,
    ) -> tuple[TemperaturePoint, Finding | None]:
        train, sensor = self.train, bearing.thermometer
        ambient_c, may_be_stale = self._ambients.at(time)
        rise_k = None if ambient_c is None else round(value - ambient_c, 6)
        if may_be_stale and has_step:
            train.rise_from = min(train.rise_from, time)
        (self._samples if has_step else self._stepless).add(
            ("temperature_c", bearing.position, ""), time, value
        )

        is_newest, found = time > sensor.time, None
        if limits.lowest_c <= value < BURNING_C and limits.temperature.readings == 1:
            found = _over_the_limit(train, bearing, limits.temperature, value, time, arrival, is_newest)
        if is_newest and has_step:
            moved_k = inf if sensor.folded is None else abs(value - sensor.folded)
            if moved_k >= _NOTABLE_K or (
                rise_k is not None
                and rise_k - moved_k < limits.lowest_rise_k <= rise_k
                and not bearing.is_near_limit
            ):
                sensor.awaited = limits.heat_readings - 1
                train.schedule.fold_if_live(time, arrival, URGENT_S)
            elif moved_k >= _NEAR_LIMIT_K and (
                bearing.is_near_limit
                or value >= limits.lowest_c - _NOTABLE_K
                or not HEAT_RULES.isdisjoint(train.standing_at(bearing.position))
            ):
                sensor.awaited = limits.heat_readings - 1
                train.schedule.fold_if_live(time, arrival, WATCHFUL_S)
            elif sensor.awaited and ceil(time / MINUTE) > ceil(sensor.time / MINUTE):
                sensor.awaited -= 1  # the readings that confirm it; a step keeps one a minute
                train.schedule.fold_if_live(time, arrival, URGENT_S)
            sensor.time, sensor.value, sensor.repeated = time, value, 0.0
        return TemperaturePoint(train.name, bearing.position, time, value, rise_k), found

    def take_vibration(
        self,
        bearing: Bearing,
        limits: IntakeLimits,
        reading: Reading,
        time: float,
        arrival: float,
        has_step: bool,
    ) -> VibrationPoint:
        train, sensor = self.train, bearing.channels[reading.channel]
        (self._samples if has_step else self._stepless).add_vibration(reading, time)
        if time > sensor.time and has_step:
            needed = 0
            for name, level, readings in limits.features:
                if (getattr(reading, name) or 0.0) >= level:
                    needed = min(needed or readings, readings)
            sensor.over = max(sensor.over, 0) + 1 if needed else min(sensor.over, 0) - 1
            is_faulty = (
                reading.clipped
                or not DEAD_RMS <= (1.0 if reading.rms_g is None else reading.rms_g) <= TOP_RMS
            )
            if not sensor.time or 0 < needed <= sensor.over <= _RUN:
                train.schedule.fold_if_live(time, arrival, URGENT_S)
            elif is_faulty or (
                -_RUN <= sensor.over < 0
                and not ON_EVERY_READING.isdisjoint(train.standing_at(bearing.position))
            ):
                train.schedule.fold_if_live(time, arrival, WATCHFUL_S)
            sensor.time, sensor.value = time, getattr(reading, MODELLED[0])
        return VibrationPoint(time, reading)


def _over_the_limit(
    train: Train, bearing: Bearing, limit: Limit, value: float, time: float, arrival: float, is_newest: bool
) -> Finding | None:
    """This needs no other reading, so nothing can delay it or explain it away."""
    grade, rule = grade_of(limit, value, 0), RULES["temperature"]
    verdict = Verdict(
        time, bearing.position, rule.name, GRADES[grade], message_of(rule, limit, value, grade), value
    )
    past = arrival - time > (PAST_S if is_newest else MINUTE)
    news = tell_at_once(train.told_of(bearing.position, rule.name), verdict, past, is_newest)
    return finding(train, news) if news else None
