"""The engine: `take` readings, let it `work` and `listen` as time passes, and `drain` the results."""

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
from monitor.pipeline import checkpoints, coverage, intake
from monitor.pipeline.blocks import Blocks, BlockStore
from monitor.pipeline.findings import finding
from monitor.pipeline.fold_queue import FoldQueue
from monitor.pipeline.folding import FoldProgress, TrainSteps, check_at_once, fold_train, open_steps
from monitor.pipeline.intake import Inbox, intake_limits
from monitor.pipeline.output import Output
from monitor.pipeline.schedule import LATE_S, FoldRequest, fold_by, note_arrival
from monitor.pipeline.train import Bearing, Train, life_number
from monitor.steps.clocks import AHEAD_S, EARLIEST, PUT_BACK_S, SensorStatus, believable, was_put_back
from monitor.steps.samples import Collector
from monitor.steps.slots import INSTANT_S
from monitor.times import DAY, HOUR, iso

_MOST_UNFILED = 30_000  # samples of one train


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
        self.out = Output()
        self.settings, self.priors = settings, Priors(settings, model, visits)
        self._saved = saved
        self._levels = {name: intake_limits(settings.for_class(name)) for name in (None, *settings.classes)}
        self._inboxes: dict[str, Inbox] = {}
        self._queue = FoldQueue()
        self._unplaced: dict[str, Inbox] = {}

    def reconfigure(self, settings: Settings, model: FleetModel, visits: Visits | None = None) -> None:
        """Every bearing keeps its age and history, and gets its latest health again."""
        self.settings, self.priors = settings, Priors(settings, model, visits)
        self._levels = {name: intake_limits(settings.for_class(name)) for name in (None, *settings.classes)}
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
        """After a start. The rest of an upload may be waiting at the broker, so its pause counts from now."""
        for schedule in (inbox.train.schedule for inbox in self._queue.waiting.values()):
            schedule.since = schedule.heard = schedule.looked = now
            if schedule.is_late:
                schedule.late_at = now

    def remove(self, name: str) -> None:
        self.bearing_count -= len(self.trains.pop(name).bearings)
        self._queue.remove(name)
        for by_train in self._inboxes, self._unplaced:
            by_train.pop(name, None)

    def bearings(self) -> Iterator[Bearing]:
        for train in self.trains.values():
            yield from train.bearings.values()

    def find(self, train: str, position: str) -> Bearing | None:
        return self.trains[train].bearings.get(position) if train in self.trains else None

    def classify(self, bearing: Bearing) -> None:
        assigned = self.settings.assignment(bearing.train, bearing.position)
        bearing.fitting.bearing_class = bearing.stated_class or assigned.bearing_class

    def new_bearing(self, name: str, position: str, time: float, age_h: float = 0.0) -> Bearing:
        """For a position that has none. It is not yet installed."""
        earlier = self.trains[name].vacant.get(position, []) if name in self.trains else []
        since = max(earlier[-1].time, time - INSTANT_S) + INSTANT_S / 2 if earlier else 0.0
        return Bearing(
            name, position, [*earlier, Fitting(since, life_number(name, position, len(earlier)), age_h)], time
        )

    def install(self, bearing: Bearing) -> None:
        """Put a bearing at its position, in place of any that was there."""
        if bearing.train not in self.trains:
            self.restore(Train(bearing.train))
        train = self.trains[bearing.train]
        self.bearing_count += bearing.position not in train.bearings
        train.bearings[bearing.position] = bearing
        train.vacant.pop(bearing.position, None)
        self.classify(bearing)

    def take(self, readings: Iterable[Reading], arrival: float) -> None:
        out, horizon, inbox = self.out, arrival + AHEAD_S, None
        for reading in readings:
            if inbox is None or reading.train != inbox.train.name:
                if (inbox := self._hear(reading, arrival)) is None:
                    continue
                train = inbox.train
            temperature_c, has_vibration, time = reading.temperature_c, reading.has_vibration, reading.time
            bearing = None
            if temperature_c is not None or has_vibration:
                bearing = train.bearings.get(reading.position) or self._meet_bearing(reading, train, arrival)
                has_vibration = (
                    has_vibration and bearing is not None and self._has_channel(bearing, reading.channel)
                )
                if bearing is None or (temperature_c is None and not has_vibration):
                    continue
            sensor = (
                train.context
                if bearing is None
                else bearing.channels[reading.channel]
                if temperature_c is None
                else bearing.thermometer
            )

            # The usual case needs no thought: a time of the sensor's own, with no clock in doubt.
            is_placed = True
            if (
                time is None
                or not EARLIEST < time <= horizon >= train.time
                or time == sensor.time
                or time < sensor.time - PUT_BACK_S
                or (bearing and bearing.wrong_times)
            ):
                time, is_placed = self._time_of(inbox, bearing, sensor, reading, arrival)
            if time <= train.oldest and is_placed:
                is_placed = False
                out.remarks.append(
                    f"{train.name!r} has a reading of {iso(time)}, older than wear.backlog: "
                    "it is stored and checked, but not modelled"
                )
            if not is_placed:
                self._unplaced[train.name] = inbox
            elif time > train.time and time >= arrival - LATE_S and not sensor.lag_s:
                train.time, train.is_timed = time, time == reading.time
            else:
                intake.note_time(train, sensor, time, arrival)
                if time > train.time:
                    train.time, train.is_timed = time, time == reading.time

            if reading.has_context:
                intake.take_context(
                    inbox, reading, time, arrival, inbox.samples if is_placed else inbox.unplaced
                )
            if bearing is None:
                sensor.time = max(sensor.time, time)
                continue
            levels = self._levels.get(bearing.fittings[-1].bearing_class) or self._levels[None]
            if time < bearing.start and is_placed and len(bearing.fittings) == 1:
                bearing.start = time
            if temperature_c is not None:
                point, found = intake.take_temperature(
                    inbox, bearing, levels, temperature_c, time, arrival, is_placed
                )
                out.temperatures.append(point)
                if found:
                    out.findings.append(found)
                if temperature_c >= levels.calm_c and time >= sensor.time:
                    present = Verdict(time, bearing.position, "temperature", None, "", present=temperature_c)
                    out.standing.append((train.name, present))
            if has_vibration:
                if temperature_c is not None and is_placed:
                    intake.note_time(train, bearing.channels[reading.channel], time, arrival)
                out.vibrations.append(
                    intake.take_vibration(inbox, bearing, levels, reading, time, arrival, is_placed)
                )

    def work(self, now: float) -> bool:
        """Fold one batch of one train, the most pressing first. False if nothing is due."""
        self.out.findings += self._queue.look(self.priors, now)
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
                inbox.train.schedule.late_at = 0.0
                self._queue.make_due(inbox)
            while self._advance(now):
                pass

    def fold_again(self, train: Train, since: float) -> None:
        """Something other than a reading has changed the train from this time on."""
        train.dirty_from = min(train.dirty_from, since)
        if since < train.sealed:
            self.blocks(train.name).delete(
                checkpoints.CHECKPOINTS, self.blocks(train.name).times(checkpoints.CHECKPOINTS)
            )
            train.dirty_from = train.sealed + INSTANT_S
        self._queue.make_due(self._inboxes[train.name])
        self.out.changed.add(train.name)

    def catch_up(self, names: Iterable[str]) -> None:
        """Fold these trains' waiting readings now."""
        for name in self._queue.waiting.keys() & names:
            self._queue.make_due(self._inboxes[name])

    def refresh(self, train: Train) -> None:
        if times := [bearing.health_time for bearing in train.bearings.values() if bearing.health]:
            self.fold_again(train, max(median_low(times), train.time - DAY, train.sealed + INSTANT_S))

    def listen(self, now: float, listened_s: float) -> None:
        """Time has passed during which readings could have come."""
        for name, train in self.trains.items():
            if not self.settings.trains or name in self.settings.trains:
                train.coverage.unheard_s += listened_s
                if (
                    train.bearings
                    and not len(self._inboxes[name].samples)
                    and not self._queue.is_running(name)
                ):
                    self._tell(train, coverage.judge(train.coverage, self.settings, now))

    def name_damage(self, bearing: Bearing, part: str) -> None:
        if bearing.damaged_part != part:
            bearing.damaged_part = part
            self.restate(bearing, rules_of("vibration"))

    def restate(self, bearing: Bearing, rules: Iterable[str]) -> None:
        train = self.trains[bearing.train]
        for rule, told in sorted(train.standing_at(bearing.position).items()):
            if rule in rules:
                verdict = Verdict(told.time, bearing.position, rule, told.severity, told.message)
                self.out.findings.append(finding(train, Update(verdict, told.past)))

    def blocks(self, name: str) -> Blocks:
        """With every reading so far filed in them."""
        return self._inboxes[name].filed(self.settings)

    def heavy_trains(self, size_bytes: int) -> list[str]:
        """Those whose unsaved blocks have grown past this size."""
        names = self._queue.names() | self.out.changed
        return [
            name
            for name in names
            if name in self._inboxes and self._inboxes[name].blocks.changed_bytes > size_bytes
        ]

    def steps(self, name: str) -> TrainSteps:
        blocks = self.blocks(name)
        return TrainSteps(blocks, open_steps(self.trains[name], blocks, self.priors))

    def drain(self, now: float) -> Output:
        while self._unplaced:
            inbox = self._unplaced.pop(next(iter(self._unplaced)))
            samples, inbox.unplaced = inbox.unplaced.samples(), Collector()
            if len(samples):
                span = float(samples.times[0]), float(samples.times[-1])
                self.out.findings += check_at_once(
                    inbox.train, self.blocks(inbox.train.name), self.priors, samples, *span, now
                )
        out, self.out = self.out, Output()
        return out

    def _hear(self, reading: Reading, arrival: float) -> Inbox | None:
        if reading.train not in self._inboxes:
            if not self._has_room(len(self.trains), reading):
                return None
            self.restore(Train(reading.train))
        inbox = self._queue.waiting[reading.train] = self._inboxes[reading.train]
        train = inbox.train
        note_arrival(train.schedule, arrival)
        if train.coverage.unheard_s:
            is_late = (reading.time or arrival) < arrival - LATE_S
            self._tell(train, coverage.hear(train.coverage, self.settings, arrival, is_late))
        if len(inbox.samples) > _MOST_UNFILED:
            self.blocks(train.name)
        return inbox

    def _time_of(
        self, inbox: Inbox, bearing: Bearing | None, sensor: SensorStatus, reading: Reading, arrival: float
    ) -> tuple[float, bool]:
        train, is_placed = inbox.train, True
        if bearing:
            time, is_placed, findings = intake.time_of(train, bearing, sensor, reading, arrival)
            self.out.findings += findings
        elif reading.time is not None and believable(reading.time, arrival, train.time):
            time = arrival if was_put_back(sensor, reading.time, arrival) else reading.time
        else:
            time = train.time if train.schedule.is_late and arrival - train.time > DAY else arrival
        if is_placed and train.time > arrival + AHEAD_S and abs(time - arrival) <= AHEAD_S:
            if time != reading.time and train.is_timed and bearing is None:
                return train.time, True  # it is our own clock that is behind
            self._restart(inbox, time - INSTANT_S, arrival)
        return time, is_placed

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
        out = self.out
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
            self.out.departures.append((train.name, departure))
            self._pass_on(fitting)

    def _pass_on(self, ended: Fitting) -> None:
        """The wear goes to the bearing's next position, whose train is then folded again."""
        later = [
            (fitting.time, train.name, position, fitting)
            for train in self.trains.values()
            for position, own in train.records().fittings.items()
            for fitting in own
            if fitting.life == ended.life and fitting.is_used and fitting.time > ended.time
        ]
        if later and ended.left:
            time, name, position, fitting = min(later, key=lambda one: one[0])
            fitting.brought = ended.left
            if (
                (bearing := self.find(name, position))
                and bearing.fitting is fitting
                and bearing.health_time <= time
            ):
                bearing.watched_h = ended.left.watched_h
            self.fold_again(self.trains[name], time)

    def _tell(self, train: Train, verdict: Verdict | None) -> None:
        if verdict and (told := train.told_of(WHOLE_TRAIN, verdict.rule)).severity is not verdict.severity:
            self.out.findings.append(finding(train, tell(told, verdict, False)))
            told.time = min(told.time, train.time)

    def _meet_bearing(self, reading: Reading, train: Train, arrival: float) -> Bearing | None:
        if not self._has_room(self.bearing_count, reading):
            return None
        start = reading.time if reading.time and believable(reading.time, arrival, train.time) else arrival
        age_h = self.settings.assignment(train.name, reading.position).age / HOUR
        bearing = self.new_bearing(train.name, reading.position, start, age_h)
        self.install(bearing)
        train.schedule.shows_open_step = True  # its first health does not wait for the end of the step
        fold_by(train.schedule, arrival + 2.0)
        return bearing

    def _has_room(self, count: int, reading: Reading) -> bool:
        most = self.settings.capacity.bearings
        if count >= most:
            self.out.rejections.append(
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
        self.out.rejections.append(f"{name} is past capacity.channels ({most})")
        return False
