"""The engine: `take` readings, let it `work` and `count_silence` as time passes, and `drain` the results."""

from collections.abc import Iterable, Iterator
from math import inf
from statistics import median_low

from monitor.alarms.told import Update, tell
from monitor.core.events import WHOLE_TRAIN, Verdict
from monitor.core.readings import Reading
from monitor.core.rules import rules_of
from monitor.core.settings.schema import Settings
from monitor.core.visits import Visits
from monitor.health.fittings import Fitting
from monitor.health.model_file import FleetModel
from monitor.health.prior import Priors
from monitor.health.records import Departure
from monitor.pipeline import checkpoints, coverage, timing
from monitor.pipeline.blocks import Blocks, BlockStore
from monitor.pipeline.findings import finding
from monitor.pipeline.fold_queue import FoldQueue
from monitor.pipeline.folding import FoldProgress, TrainSteps, check_at_once, fold_train, open_steps
from monitor.pipeline.intake import Inbox, intake_limits
from monitor.pipeline.output import Output
from monitor.pipeline.schedule import LATE_S, FoldRequest
from monitor.pipeline.train import Bearing, Train, next_fitting
from monitor.steps.clocks import AHEAD_S, EARLIEST, PUT_BACK_S, SensorStatus, believable
from monitor.steps.slots import INSTANT_S
from monitor.times import DAY, HOUR, iso

_MOST_BUFFERED = 30_000  # samples of one train


class Fleet:
    def __init__(
        self,
        settings: Settings,
        model: FleetModel,
        saved: BlockStore | None = None,
        visits: Visits | None = None,
    ) -> None:
        self.trains: dict[str, Train] = {}
        self.bearing_count = 0
        self._out = Output()
        self._saved = saved
        self._rejections: list[str] = []
        self._inboxes: dict[str, Inbox] = {}
        self._queue = FoldQueue()
        self._stepless: dict[str, Inbox] = {}
        self.reconfigure(settings, model, visits)

    def reconfigure(self, settings: Settings, model: FleetModel, visits: Visits | None = None) -> None:
        """Every bearing keeps its age and history, and gets its latest health again."""
        self.settings, self.priors = settings, Priors(settings, model, visits)
        self._limits = {name: intake_limits(settings.for_class(name)) for name in (None, *settings.classes)}
        for bearing in self.bearings():
            self.classify(bearing)
        for train in self.trains.values():
            self.refresh(train)

    def restore(self, train: Train) -> None:
        self.trains[train.name] = train
        inbox = self._inboxes[train.name] = Inbox(train, Blocks(train.name, self._saved))
        self.bearing_count += len(train.bearings)
        for bearing in train.bearings.values():
            self.classify(bearing)
        if min(train.dirty_from, train.folding_from) < inf:
            self._queue.waiting[train.name] = inbox

    def resume(self, now: float) -> None:
        """After a start."""
        for inbox in self._queue.waiting.values():
            inbox.train.schedule.resume(now)

    def remove(self, name: str) -> None:
        self.bearing_count -= len(self.trains.pop(name).bearings)
        self._queue.remove(name)
        for by_train in self._inboxes, self._stepless:
            by_train.pop(name, None)

    def bearings(self) -> Iterator[Bearing]:
        for train in self.trains.values():
            yield from train.bearings.values()

    def find(self, train: str, position: str) -> Bearing | None:
        return self.trains[train].bearings.get(position) if train in self.trains else None

    def classify(self, bearing: Bearing) -> None:
        assigned = self.settings.assignment(bearing.train, bearing.position)
        bearing.fitting.bearing_class = bearing.stated_class or assigned.bearing_class

    def install(self, bearing: Bearing) -> None:
        """Put a bearing at its position, in place of any that was there."""
        if bearing.train not in self.trains:
            self.restore(Train(bearing.train))
        train = self.trains[bearing.train]
        self.bearing_count += bearing.position not in train.bearings
        train.bearings[bearing.position] = bearing
        train.vacant.pop(bearing.position, None)
        self.classify(bearing)

    def vacate(self, bearing: Bearing, time: float) -> None:
        """Leave its position empty."""
        self.trains[bearing.train].vacate(bearing.position, time)
        self.bearing_count -= 1

    def take(self, readings: Iterable[Reading], arrival: float) -> None:
        out, inbox = self._out, None
        for reading in readings:
            if inbox is None or reading.train != inbox.train.name:
                if (inbox := self._inbox_for(reading, arrival)) is None:
                    continue
                train = inbox.train
            temperature_c, has_vibration = reading.temperature_c, reading.has_vibration
            if temperature_c is None and not has_vibration:
                time, has_step = self._take_time_and_context(inbox, None, train.context, reading, arrival)
                train.context.time = max(train.context.time, time)
                continue

            bearing = train.bearings.get(reading.position) or self._add_bearing(reading, train, arrival)
            if bearing is None:
                continue
            has_vibration = has_vibration and self._has_channel(bearing, reading.channel)
            if temperature_c is None and not has_vibration:
                continue
            sensor = bearing.channels[reading.channel] if temperature_c is None else bearing.thermometer
            time, has_step = self._take_time_and_context(inbox, bearing, sensor, reading, arrival)
            if time < bearing.start and has_step and len(bearing.fittings) == 1:
                bearing.start = time

            limits = self._limits.get(bearing.fittings[-1].bearing_class) or self._limits[None]
            if temperature_c is not None:
                point, found = inbox.take_temperature(bearing, limits, temperature_c, time, arrival, has_step)
                out.temperatures.append(point)
                if found:
                    out.findings.append(found)
                if temperature_c >= limits.lowest_c and time >= sensor.time:
                    self.note_present(bearing, "temperature", time, temperature_c)
            if has_vibration:
                if temperature_c is not None and has_step:
                    timing.note_time(train, bearing.channels[reading.channel], time, arrival)
                out.vibrations.append(inbox.take_vibration(bearing, limits, reading, time, arrival, has_step))

    def work(self, now: float) -> bool:
        """Fold one batch of one train, the most pressing first. False if nothing is due."""
        self._out.findings += self._queue.look(self.priors, now)
        return self._advance(now)

    @property
    def folds_waiting(self) -> int:
        return len(self._queue.names())

    def is_folding(self, name: str) -> bool:
        return self._queue.is_folding(name)

    def settle(self, now: float) -> None:
        """Fold all that waits, without waiting for more."""
        while self._queue.names():
            for inbox in list(self._queue.waiting.values()):
                inbox.train.schedule.end_upload()
                self._queue.make_due(inbox)
            while self._advance(now):
                pass

    def fold_again(self, train: Train, since: float) -> None:
        """Something other than a reading has changed the train from this time on."""
        train.dirty_from = min(train.dirty_from, since)
        if since < train.sealed:
            self.blocks(train.name).delete_all(checkpoints.CHECKPOINTS)
            train.dirty_from = train.sealed + INSTANT_S
        self._queue.make_due(self._inboxes[train.name])
        self._out.changed.add(train.name)

    def catch_up(self, names: Iterable[str]) -> None:
        """Fold these trains' waiting readings now."""
        for name in self._queue.waiting.keys() & names:
            self._queue.make_due(self._inboxes[name])

    def refresh(self, train: Train) -> None:
        if times := [bearing.health_time for bearing in train.bearings.values() if bearing.health]:
            self.fold_again(train, max(median_low(times), train.time - DAY, train.sealed + INSTANT_S))

    def count_silence(self, now: float, listened_s: float) -> None:
        """Time has passed during which readings could have come."""
        for name, train in self.trains.items():
            if not self.settings.trains or name in self.settings.trains:
                train.coverage.unheard_s += listened_s
                if train.bearings and not self._inboxes[name].buffered() and not self._queue.is_running(name):
                    self._tell_coverage(train, coverage.judge(train.coverage, self.settings, now))

    def tell(self, train: Train, verdict: Verdict) -> None:
        """For what is found outside the fold."""
        told = train.told_of(verdict.position, verdict.rule)
        self._out.findings.append(finding(train, tell(told, verdict, past=False)))

    def note_present(self, bearing: Bearing, rule: str, time: float, value: float) -> None:
        """The latest value of what the rule watches."""
        present = Verdict(time, bearing.position, rule, None, "", present=value)
        self._out.standing.append((bearing.train, present))

    def name_damage(self, bearing: Bearing, part: str) -> None:
        if bearing.damaged_part != part:
            bearing.damaged_part = part
            self.restate(bearing, rules_of("vibration"))

    def restate(self, bearing: Bearing, rules: Iterable[str]) -> None:
        train = self.trains[bearing.train]
        for rule, told in sorted(train.standing_at(bearing.position).items()):
            if rule in rules:
                verdict = Verdict(told.time, bearing.position, rule, told.severity, told.message)
                self._out.findings.append(finding(train, Update(verdict, told.past)))

    def blocks(self, name: str) -> Blocks:
        """With every reading so far in them."""
        return self._inboxes[name].flushed(self.settings)

    def put_block(self, name: str, kind: str, time: float, blob: bytes) -> None:
        self.blocks(name).put(kind, time, blob)
        self._out.changed.add(name)

    def heavy_trains(self, size_bytes: int) -> list[str]:
        """Those whose unsaved blocks have grown past this size."""
        names = self._queue.names() | self._out.changed
        return [
            name
            for name in names
            if name in self._inboxes and self._inboxes[name].blocks.changed_bytes > size_bytes
        ]

    def steps(self, name: str) -> TrainSteps:
        blocks = self.blocks(name)
        return TrainSteps(blocks, open_steps(self.trains[name], blocks, self.priors))

    @property
    def has_findings(self) -> bool:
        return bool(self._out.findings)

    def pop_rejections(self) -> list[str]:
        """Why readings were dropped, since the last call."""
        rejections, self._rejections = self._rejections, []
        return rejections

    def drop_points(self) -> None:
        """The readings so far have been taken once before, and their points stored."""
        self._out.temperatures, self._out.vibrations, self._out.remarks = [], [], []

    def drain(self, now: float) -> Output:
        while self._stepless:
            inbox = self._stepless.pop(next(iter(self._stepless)))
            if len(samples := inbox.pop_stepless()):
                span = float(samples.times[0]), float(samples.times[-1])
                self._out.findings += check_at_once(
                    inbox.train, self.blocks(inbox.train.name), self.priors, samples, *span, now
                )
        out, self._out = self._out, Output()
        return out

    def _inbox_for(self, reading: Reading, arrival: float) -> Inbox | None:
        if reading.train not in self._inboxes:
            if not self._has_room(len(self.trains), reading):
                return None
            self.restore(Train(reading.train))
        inbox = self._queue.waiting[reading.train] = self._inboxes[reading.train]
        train = inbox.train
        train.schedule.note_arrival(arrival)
        if train.coverage.unheard_s:
            is_late = (reading.time or arrival) < arrival - LATE_S
            self._tell_coverage(train, coverage.hear(train.coverage, self.settings, arrival, is_late))
        if inbox.buffered() > _MOST_BUFFERED:
            self.blocks(train.name)
        return inbox

    def _take_time_and_context(
        self, inbox: Inbox, bearing: Bearing | None, sensor: SensorStatus, reading: Reading, arrival: float
    ) -> tuple[float, bool]:
        """Returns the reading's time, and whether it has a place in the steps."""
        train, time, has_step = inbox.train, reading.time, True
        # The usual case needs no thought: a time of the sensor's own, with no clock in doubt.
        if (
            time is None
            or not EARLIEST < time <= arrival + AHEAD_S >= train.time
            or time == sensor.time
            or time < sensor.time - PUT_BACK_S
            or (bearing and bearing.wrong_times)
        ):
            time, has_step = self._time_of(inbox, bearing, sensor, reading, arrival)
        if time <= train.oldest and has_step:
            has_step = False
            self._out.remarks.append(
                f"{train.name!r} has a reading of {iso(time)}, older than wear.backlog: "
                "it is stored and checked, but not modelled"
            )
        if not has_step:
            self._stepless[train.name] = inbox
        elif time <= train.time or time < arrival - LATE_S or sensor.lag_s:
            timing.note_time(train, sensor, time, arrival)
        if has_step and time > train.time:
            train.time, train.is_timed = time, time == reading.time
        if reading.has_context:
            inbox.take_context(reading, time, arrival, has_step)
        return time, has_step

    def _time_of(
        self, inbox: Inbox, bearing: Bearing | None, sensor: SensorStatus, reading: Reading, arrival: float
    ) -> tuple[float, bool]:
        train, has_step = inbox.train, True
        if bearing:
            time, has_step, verdict = timing.time_of_bearing(train, bearing, sensor, reading, arrival)
            if verdict:
                self.tell(train, verdict)
        else:
            time = timing.time_of_context(train, reading, arrival)
        if has_step and train.time > arrival + AHEAD_S and abs(time - arrival) <= AHEAD_S:
            if time != reading.time and train.is_timed and bearing is None:
                return train.time, True  # it is our own clock that is behind
            self._restart(inbox, time - INSTANT_S, arrival)
        return time, has_step

    def _restart(self, inbox: Inbox, time: float, now: float) -> None:
        """A reading of the present finds the train's steps in the future: a clock has been put back."""
        train, blocks = inbox.train, self.blocks(inbox.train.name)
        self._queue.abandon(train.name)
        folding = fold_train(train, blocks, self.priors, FoldRequest(), now, closes=True)
        while True:
            try:
                self._collect(train, next(folding))
            except StopIteration as end:
                checkpoints.restart(train, blocks, end.value, self.settings, time)
                train.dirty_from = inf
                return

    def _advance(self, now: float) -> bool:
        if (folded := self._queue.advance(self.priors, now)) and folded[1]:
            self._collect(folded[0], folded[1])
        return folded is not None

    def _collect(self, train: Train, result: FoldProgress) -> None:
        out = self._out
        out.changed.add(train.name)
        out.findings += result.findings
        out.temperatures += result.rises
        out.standing += [(train.name, verdict) for verdict in result.standing]
        if result.points:
            out.health.append((train.name, result.points))
        for departure in result.departures:
            self.depart(train, departure)

    def depart(self, train: Train, departure: Departure) -> None:
        _, fitting, carried = departure
        if fitting.life and fitting.left != carried:
            fitting.left = carried
            self._out.departures.append((train.name, departure))
            self._pass_on(fitting)

    def _pass_on(self, ended: Fitting) -> None:
        """The wear goes to the bearing's next position, whose train is then folded again."""
        if ended.left and (later := next_fitting(self.trains.values(), ended)):
            name, position, fitting = later
            fitting.brought = ended.left
            if (
                (bearing := self.find(name, position))
                and bearing.fitting is fitting
                and bearing.health_time <= fitting.time
            ):
                bearing.watched_h = ended.left.watched_h
            self.fold_again(self.trains[name], fitting.time)

    def _tell_coverage(self, train: Train, verdict: Verdict | None) -> None:
        if verdict and (told := train.told_of(WHOLE_TRAIN, verdict.rule)).severity is not verdict.severity:
            self.tell(train, verdict)
            told.time = min(told.time, train.time)

    def _add_bearing(self, reading: Reading, train: Train, arrival: float) -> Bearing | None:
        if not self._has_room(self.bearing_count, reading):
            return None
        start = reading.time if reading.time and believable(reading.time, arrival, train.time) else arrival
        age_h = self.settings.assignment(train.name, reading.position).age / HOUR
        bearing = train.new_bearing(reading.position, start, age_h)
        self.install(bearing)
        train.schedule.show_first_health(arrival)
        return bearing

    def _has_room(self, count: int, reading: Reading) -> bool:
        most = self.settings.capacity.bearings
        if count >= most:
            self._rejections.append(
                f"{reading.train!r} {reading.position!r} is past capacity.bearings ({most})"
            )
        return count < most

    def _has_channel(self, bearing: Bearing, channel: str) -> bool:
        if channel in bearing.channels:
            return True
        if len(bearing.channels) < (most := self.settings.capacity.channels):
            bearing.channels[channel] = SensorStatus()
            return True
        name = f"channel {channel!r} of {bearing.train!r} {bearing.position!r}"
        self._rejections.append(f"{name} is past capacity.channels ({most})")
        return False
