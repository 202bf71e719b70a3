"""The engine's door: `take` readings, let time pass with `settle` and `listen`, `drain` the events."""

from collections.abc import Iterable, Iterator
from math import inf
from operator import attrgetter

from msgspec.structs import replace

from monitor.core.events import Health, HealthPoint
from monitor.core.readings import Reading
from monitor.core.settings.schema import Settings
from monitor.health import FleetModel, forecast
from monitor.pipeline import clocks, learning, limits, peers, silence, timeline
from monitor.pipeline.ambient import take_context
from monitor.pipeline.clocks import AHEAD_S
from monitor.pipeline.output import PAST_S, SETTLE_S, Output, StepTaken, Visit
from monitor.pipeline.profile import Profiles, assignment
from monitor.pipeline.state import Bearing, Train, new_bearing
from monitor.pipeline.temperature import take_temperature
from monitor.pipeline.verdicts import VIBRATION_RULES, pronounce, restate
from monitor.pipeline.vibration import take_vibration
from monitor.times import HOUR

_FORECASTS_AT_ONCE = 256
_context_of = attrgetter("ambient_c", "speed_kmh", "speed_rpm", "odometer_km")
_NO_CONTEXT = (None,) * 4


class Fleet:
    def __init__(self, settings: Settings, model: FleetModel, learns: bool = True) -> None:
        self.trains: dict[str, Train] = {}
        self.bearing_count = 0
        self.out = Output()
        self._learns = learns
        # What waits for `settle`, oldest first, with the arrival of its last reading.
        self._unsettled: dict[int, tuple[Bearing, float]] = {}
        self._waiting: dict[str, Train] = {}  # for a second look
        self.reconfigure(settings, model)

    def reconfigure(self, settings: Settings, model: FleetModel) -> None:
        """Every bearing keeps its age and history."""
        self.settings = settings
        self.profiles = Profiles(settings, model, self._learns)
        for bearing in self.bearings():
            self.classify(bearing)

    def restore(self, train: Train) -> None:
        self.trains[train.name] = train
        self.bearing_count += len(train.bearings)
        if train.wait_s is not None:
            self._waiting[train.name] = train
        for bearing in train.bearings.values():
            self.classify(bearing)
            if bearing.live.ripe or bearing.backlog or bearing.rewind:
                self._unsettled[bearing.life] = bearing, bearing.live.arrival

    def bearings(self) -> Iterator[Bearing]:
        for train in self.trains.values():
            yield from train.bearings.values()

    def find(self, train: str, position: str) -> Bearing | None:
        return self.trains[train].bearings.get(position) if train in self.trains else None

    def classify(self, bearing: Bearing) -> None:
        assigned = assignment(self.settings, bearing.train, bearing.position)
        bearing.bearing_class = bearing.stated_class or assigned.bearing_class

    def install(self, bearing: Bearing) -> None:
        """Put a bearing at its position, in place of any that was there."""
        train = self.trains.setdefault(bearing.train, Train(bearing.train))
        self.bearing_count += bearing.position not in train.bearings
        train.bearings[bearing.position] = bearing
        self.classify(bearing)

    def take(self, readings: Iterable[Reading], arrival: float) -> None:
        out, trains, profiles = self.out, self.trains, self.profiles
        horizon = arrival + AHEAD_S
        for reading in readings:
            train = trains.get(reading.train) or self._meet_train(reading)
            if train is None:
                continue
            if train.unheard_s:
                train.unheard_s = 0.0
                pronounce(out, train, arrival, "silence", None, "the train is heard again.")
            temperature_c = reading.temperature_c
            shakes = reading.rms_g is not None or reading.kurtosis is not None
            if temperature_c is None and not shakes:
                self._take_context(train, reading, arrival)
                continue
            bearing = train.bearings.get(reading.position) or self._meet_bearing(reading, train, arrival)
            if bearing is None:
                continue
            if reading.bearing_class is not None:
                bearing.stated_class = bearing.bearing_class = reading.bearing_class

            track = bearing.live
            time, timely = reading.time, True
            # The usual case needs no thought: the bearing's next moment, with no clock in doubt.
            if time is None or not 0.0 < track.time < time <= horizon >= train.time or bearing.wrong_times:
                time, timely = clocks.time_of(out, train, bearing, reading, arrival)
            if timely:
                if _context_of(reading) != _NO_CONTEXT:
                    take_context(out, train, reading, time)
                if time > train.time:
                    self._train_reaches(train, time, arrival)

            visit = Visit(out, train, bearing, profiles[bearing.bearing_class], track, time, arrival)
            if temperature_c is not None:
                take_temperature(visit, profiles, reading, temperature_c, timely)
                if train.wait_s is not None:
                    self._waiting[train.name] = train
            if shakes and self._has_channel(bearing, reading.channel):
                visit.track = track
                take_vibration(visit, reading, timely)
            if track.ripe or bearing.backlog or (bearing.rewind and bearing.rewind.stale_from):
                if time == track.counted:
                    track.arrival = arrival
                self._unsettled.pop(bearing.life, None)
                self._unsettled[bearing.life] = bearing, arrival

    def _take_context(self, train: Train, reading: Reading, arrival: float) -> None:
        time = clocks.time_of_context(train, reading, arrival)
        take_context(self.out, train, reading, time)
        self._train_reaches(train, time, arrival)

    def settle(self, now: float, most: int | None = None) -> int:
        """Close the steps that have waited long enough for more channels, and catch up on backlogs."""
        waited: list[Bearing] = []
        for bearing, arrival in self._unsettled.values():
            if abs(now - arrival) < SETTLE_S or len(waited) == most:
                break
            waited.append(bearing)
        for bearing in waited:
            self.settle_bearing(bearing)
        return len(waited)

    def settle_bearing(self, bearing: Bearing) -> None:
        self._unsettled.pop(bearing.life, None)
        if self.find(bearing.train, bearing.position) is bearing:
            visit = self._visit(bearing, bearing.live.time, bearing.live.arrival)
            timeline.settle_backlog(visit)
            if bearing.live.ripe:
                learning.close_step(visit, undoable=self._learns)

    def wait(self, now: float, waited_s: float) -> None:
        """Time has passed during which readings could have come. Judge the trains that waited for some."""
        for name, train in list(self._waiting.items()):
            if train.wait_s is not None and train.wait_s > waited_s:
                train.wait_s -= waited_s
                continue
            del self._waiting[name]
            train.wait_s = None
            peers.look(self.out, train, self.profiles, now)
            if train.seems_silent:
                silence.watch_sensors(self.out, train, self.profiles, now - train.time > PAST_S, settled=True)

    def listen(self, now: float, listened_s: float) -> None:
        """The same, for a daemon, which also expects to hear from every train that runs."""
        self.wait(now, listened_s)
        for train in self.trains.values():
            if not self.settings.trains or train.name in self.settings.trains:
                silence.watch_train(self.out, train, self.settings.silence, now, listened_s)

    def name_damage(self, bearing: Bearing, part: str, time: float) -> None:
        if bearing.damaged_part != part:
            bearing.damaged_part = part
            for rule in sorted(VIBRATION_RULES):
                restate(self.out, bearing, time, rule)

    def drain(self) -> Output:
        """Forecasts are made here, many at once, which is far cheaper than one by one."""
        out = self.out
        for at in range(0, len(out.steps) if self._learns else 0, _FORECASTS_AT_ONCE):
            taken = out.steps[at : at + _FORECASTS_AT_ONCE]
            for one, health in zip(taken, forecast([s.evidence for s in taken if s.evidence]), strict=True):
                self._take_health(one, health)
        self.out = Output()
        return out

    def _take_health(self, taken: StepTaken, health: Health) -> None:
        bearing, time = taken.bearing, taken.step.time
        self.out.health.append(HealthPoint(bearing.train, bearing.position, time, health))
        if time > bearing.health_time:
            visit = self._visit(bearing, time, taken.arrival)
            rul_h = inf if health.rul_p50_h is None else health.rul_p50_h
            limits.check(
                visit, "mission_reliability", health.mission_reliability, advisory=not health.calibrated
            )
            limits.check(visit, "rul", rul_h, advisory=not health.calibrated)
        if time >= bearing.health_time:
            bearing.health, bearing.health_time = replace(health, components=()), time

    def _visit(self, bearing: Bearing, time: float, arrival: float) -> Visit:
        profile = self.profiles[bearing.bearing_class]
        return Visit(self.out, self.trains[bearing.train], bearing, profile, bearing.live, time, arrival)

    def _meet_train(self, reading: Reading) -> Train | None:
        if not self._has_room(len(self.trains), reading):
            return None
        train = self.trains[reading.train] = Train(reading.train)
        return train

    def _meet_bearing(self, reading: Reading, train: Train, arrival: float) -> Bearing | None:
        if not self._has_room(self.bearing_count, reading):
            return None
        time = reading.time
        start = time if time is not None and clocks.believable(time, arrival, train, None) else arrival
        age_h = assignment(self.settings, reading.train, reading.position).age / HOUR
        bearing = new_bearing(reading.train, reading.position, start, age_h)
        self.install(bearing)
        return bearing

    def _has_room(self, count: int, reading: Reading) -> bool:
        most = self.settings.capacity.bearings
        if count >= most:
            self.out.rejections.append(
                f"{reading.train!r} {reading.position!r} is past capacity.bearings ({most})"
            )
        return count < most

    def _has_channel(self, bearing: Bearing, channel: str) -> bool:
        known, most = bearing.live.channels, self.settings.capacity.channels
        if channel in known or len(known) < most:
            return True
        name = f"channel {channel!r} of {bearing.train!r} {bearing.position!r}"
        self.out.rejections.append(f"{name} is past capacity.channels ({most})")
        return False

    def _train_reaches(self, train: Train, time: float, arrival: float) -> None:
        if time > train.time:
            train.time, train.arrival = time, arrival
        if train.time - train.watched >= silence.WATCH_S:
            silence.watch_sensors(self.out, train, self.profiles, past=arrival - time > PAST_S)
            if train.seems_silent:
                self._waiting[train.name] = train
