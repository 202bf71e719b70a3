"""The engine's door: `take` readings, let time pass with `settle` and `listen`, `drain` the events."""

from collections.abc import Iterable, Iterator
from math import inf

from monitor.engine import clocks, learning, limits, peers, silence, timeline
from monitor.engine.clocks import AHEAD_S, EARLIEST, TICK_S
from monitor.engine.context import possible_ambient
from monitor.engine.measurements import take_temperature, take_vibration
from monitor.engine.output import Output, StepTaken, Visit
from monitor.engine.profile import Profiles, assignment
from monitor.engine.state import Bearing, Train, new_bearing
from monitor.engine.verdicts import VIBRATION_RULES, pronounce, restate
from monitor.events import Health, HealthPoint, Severity
from monitor.readings import Reading
from monitor.settings.schema import Settings
from monitor.times import HOUR, iso
from monitor.wear import FleetModel, forecast

SETTLE_S = 2.0  # how long a complete step waits for other channels of its time
_FORECASTS_AT_ONCE = 256
_WRONG_TIMES_TO_GIVE_UP = 3


class Fleet:
    def __init__(self, settings: Settings, model: FleetModel, learns: bool = True) -> None:
        self.trains: dict[str, Train] = {}
        self.bearing_count = 0
        self.out = Output()
        self._learns = learns
        # What waits for `settle`, oldest first, with the arrival of its last reading.
        self._unsettled: dict[int, tuple[Bearing, float]] = {}
        self._first_rounds: dict[str, float] = {}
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
        for bearing in train.bearings.values():
            self.classify(bearing)
            if bearing.live.ripe or bearing.backlog:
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
            if reading.temperature_c is None and reading.rms_g is None and reading.kurtosis is None:
                self._take_context(train, reading, arrival)
                continue
            bearing = train.bearings.get(reading.position) or self._meet_bearing(reading, train, arrival)
            if bearing is None:
                continue
            if reading.bearing_class is not None:
                bearing.stated_class = bearing.bearing_class = reading.bearing_class

            track = bearing.live
            time, timely = reading.time, True
            if (
                time is None
                or not (EARLIEST < track.time < time <= horizon >= train.time)
                or bearing.wrong_times
            ):
                time, timely = self._time_of(train, bearing, reading, arrival)
            if timely:
                self._take_surroundings(train, reading, time, arrival)

            visit = Visit(out, train, bearing, profiles[bearing.bearing_class], track, time, arrival)
            if reading.temperature_c is not None:
                take_temperature(visit, profiles, reading, reading.temperature_c, timely)
            if reading.rms_g is not None or reading.kurtosis is not None:
                visit.track = track
                self._take_vibration(visit, reading, timely)
            if track.ripe or bearing.backlog:
                if time == track.counted:
                    track.arrival = arrival
                self._unsettled.pop(bearing.life, None)
                self._unsettled[bearing.life] = bearing, arrival

    def settle(self, now: float, most: int | None = None) -> int:
        """Close the steps that have waited long enough for more channels, and catch up on backlogs."""
        waited: list[tuple[Bearing, float]] = []
        for bearing, arrival in self._unsettled.values():
            if abs(now - arrival) < SETTLE_S or len(waited) == most:
                break
            waited.append((bearing, arrival))
        for bearing, arrival in waited:
            self.settle_bearing(bearing, arrival)
        for name, arrival in list(self._first_rounds.items()):
            if abs(now - arrival) >= SETTLE_S:
                del self._first_rounds[name]
                if not self.trains[name].live_round.roster:
                    peers.close_round(self.out, self.trains[name], self.profiles, False, arrival)
        return len(waited)

    def settle_bearing(self, bearing: Bearing, arrival: float = 0.0) -> None:
        self._unsettled.pop(bearing.life, None)
        if self.find(bearing.train, bearing.position) is bearing:
            visit = self._visit(bearing, bearing.live.time, bearing.live.arrival)
            if bearing.backlog:
                timeline.settle_backlog(visit)
            if bearing.live.ripe:
                learning.close_step(visit, undoable=self._learns)

    def listen(self, now: float, listened_s: float) -> None:
        """Time has passed during which any train could have been heard."""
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
            bearing.health, bearing.health_time = health, time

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
        if not train.live_round.roster:
            self._first_rounds[train.name] = arrival
        return bearing

    def _has_room(self, count: int, reading: Reading) -> bool:
        most = self.settings.capacity.bearings
        if count >= most:
            self.out.rejections.append(
                f"{reading.train!r} {reading.position!r} is past capacity.bearings ({most})"
            )
        return count < most

    def _take_vibration(self, visit: Visit, reading: Reading, timely: bool) -> None:
        channels, most = visit.track.channels, self.settings.capacity.channels
        if reading.channel in channels or len(channels) < most:
            take_vibration(visit, reading, timely)
        else:
            self.out.rejections.append(
                f"channel {reading.channel!r} of {reading.train!r} {reading.position!r} is not watched:"
                f" capacity.channels ({most}) is reached"
            )

    def _take_context(self, train: Train, reading: Reading, arrival: float) -> None:
        time = reading.time
        if time is None:
            time = arrival
        elif not clocks.believable(time, arrival, train, None):
            time = min(arrival, train.time or arrival)
        if train.time > arrival + AHEAD_S and abs(time - arrival) <= AHEAD_S:
            clocks.step_back(train, time)
        self._take_surroundings(train, reading, time, arrival)

    def _take_surroundings(self, train: Train, reading: Reading, time: float, arrival: float) -> None:
        ambient_c = reading.ambient_c
        if not (ambient_c is reading.speed_kmh is reading.speed_rpm is reading.odometer_km is None):
            train.context.note(reading, time, len(train.bearings))
            if ambient_c is not None and time >= train.time:
                if not possible_ambient(ambient_c):
                    fault = f"the ambient thermometer reads an impossible {ambient_c:.6g} °C. Check it."
                    pronounce(
                        self.out, train, time, "ambient_sensor", Severity.WARNING, fault, reading.position
                    )
                elif train.verdicts:
                    well = "the ambient thermometer reads normally again."
                    pronounce(self.out, train, time, "ambient_sensor", None, well, reading.position)
        if time > train.time:
            train.time = time
            if time - train.watched >= silence.WATCH_S:
                silence.watch_sensors(self.out, train, self.profiles, past=arrival - time > 900)

    def _time_of(
        self, train: Train, bearing: Bearing, reading: Reading, arrival: float
    ) -> tuple[float, bool]:
        """The time to use, and whether the reading may take its place in the bearing's history."""
        time = reading.time
        if time is not None:
            right = clocks.believable(time, arrival, train, bearing)
            right = right and not clocks.frozen(bearing, reading, time, arrival)
            self._judge_clock(bearing, time, arrival, right)
            if not right:
                # A clock that stays wrong is as good as none, unless the train is known to be far behind.
                current = not train.time or arrival - train.time < timeline.BACKLOG_S
                if bearing.wrong_times < _WRONG_TIMES_TO_GIVE_UP or not current:
                    bearing.live.arrival = max(arrival, bearing.live.arrival + TICK_S)
                    return min(bearing.live.arrival, arrival + 1), False
                time = None
        if train.time > arrival + AHEAD_S and (time is None or abs(time - arrival) <= AHEAD_S):
            clocks.step_back(train, time or arrival)
        if time is None:
            track = bearing.live
            sensor = (
                track.thermometer
                if reading.temperature_c is not None
                else track.channels.get(reading.channel)
            )
            time = max(arrival, sensor.time + TICK_S) if sensor else arrival
        return time, True

    def _judge_clock(self, bearing: Bearing, time: float, arrival: float, right: bool) -> None:
        if not right:
            bearing.wrong_times = min(bearing.wrong_times + 1, 10)
            stamp = iso(round(time)) if 0 < time < 1e11 else "a time that cannot be read"
            fault = f"a reading is stamped {stamp}, so its arrival time is used. Set the sensor's clock."
            pronounce(self.out, bearing, arrival, "clock", Severity.ADVISORY, fault)
        elif bearing.wrong_times:
            bearing.wrong_times -= 1
            if not bearing.wrong_times:
                pronounce(self.out, bearing, arrival, "clock", None, "the sensor's clock is right again.")
