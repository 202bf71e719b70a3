"""The engine and its state file, with the one commit that keeps them in step. No network in here."""

import logging
import sqlite3
from collections.abc import Callable, Iterable
from functools import partial
from sqlite3 import Connection

from msgspec import Struct, field

from monitor.alarms.alarm import Place
from monitor.core.readings import Reading
from monitor.core.rules import HEAT_RULES, ON_EVERY_READING
from monitor.core.settings.schema import BearingClass, Settings
from monitor.core.visits import Visits
from monitor.daemon.alarm_service import AlarmService
from monitor.daemon.receipts import Receipts
from monitor.errors import OperationError
from monitor.health.limits import grade_of
from monitor.health.model_file import FleetModel
from monitor.health.sensors import BURNING_C, HOTTEST_C
from monitor.ingest.payloads import Decoder
from monitor.ingest.windows import Windower
from monitor.pipeline.fleet import Fleet
from monitor.pipeline.output import Output
from monitor.publish.lines import Lines
from monitor.store import journal, lives
from monitor.store.blocks import SavedBlocks, save_blocks
from monitor.store.database import Database, DiskFull
from monitor.store.journal import Entry, Journal
from monitor.store.outbox import Outbox, OutboxLane

log = logging.getLogger(__name__)

_MOST_UNTRIMMED = 200_000  # readings and receipts in the journal
_UNSAVED_BLOCK_BYTES = 400_000  # of one train


class _Unsaved(Struct):
    entry: Entry = field(default_factory=Entry)
    readings: int = 0
    trains: set[str] = set()  # to be saved whole
    lines: dict[OutboxLane, list[str]] = {}
    steps: int = 0
    windows: dict[str, bytes] = {}
    writes: list[Callable[[Connection], None]] = []


class Depot:
    def __init__(
        self,
        database: Database,
        settings: Settings,
        model: FleetModel,
        now: float,
        visits: Visits | None = None,
    ) -> None:
        self.database = database
        self.fleet = Fleet(settings, model, SavedBlocks(database.connection), visits)
        self.alarms = AlarmService(database, settings)
        self.outbox = Outbox(database, settings.storage.outbox_limit)
        self.decoder = Decoder(settings)
        self.windower = Windower(settings.windows, settings.capacity)
        self.receipts = Receipts(journal.note(database.connection, "receipts"))
        self.lines = Lines(settings.site)
        self.step_count = 0
        self.remarks: list[str] = []  # for the log
        self.fold_failure: tuple[float, str] | None = None  # when, and why
        self._journal = Journal(database)
        self._unsaved = _Unsaved()
        self._untrimmed = 0
        self.decoder.restore(journal.windows(database.connection))
        self.windower.restore(journal.windows(database.connection))
        self._recover(now)

    @property
    def settings(self) -> Settings:
        return self.fleet.settings

    @property
    def unsaved_readings(self) -> int:
        return self._unsaved.readings

    @property
    def unsaved_steps(self) -> int:
        return self._unsaved.steps

    def take(self, readings: list[Reading], arrival: float, receipts: Iterable[int] = ()) -> None:
        self._unsaved.entry.receipts += receipts
        if readings:
            self._unsaved.entry.arrivals.append((arrival, readings))
            self._unsaved.readings += len(readings)
            self._journal.touch({reading.train for reading in readings}, len(readings))
            self._feed(readings, arrival)

    def save_too(self, trains: Iterable[str] = (), write: Callable[[Connection], None] | None = None) -> None:
        """Add to the next commit: trains changed by other means than readings, or any other write."""
        self._unsaved.trains.update(trains)
        if write:
            self._unsaved.writes.append(write)

    def queue(self, lane: OutboxLane, text: str) -> None:
        if text:
            self._unsaved.lines.setdefault(lane, []).append(text)

    def collect(self, now: float) -> None:
        """Move the engine's events on to the alarms and the next commit."""
        self.save_too(self.fleet.heavy_trains(_UNSAVED_BLOCK_BYTES))
        out = self.fleet.drain(now)
        if self.settings.influxdb:
            raw = self.lines.temperature(out.temperatures) + self.lines.vibration(out.vibrations)
            self.queue(OutboxLane.RAW, raw)
            self.queue(OutboxLane.DERIVED, "".join(self.lines.health(*points) for points in out.health))
        steps = sum(len(points) for _, points in out.health)
        self.step_count, self._unsaved.steps = self.step_count + steps, self._unsaved.steps + steps
        self.remarks += out.remarks[:1]
        self._journal.touch(out.changed)
        for train, (position, fitting, carried) in out.departures:
            stay = fitting.life, (train, position), fitting.time
            age_h = round(fitting.start_age_h + carried.watched_h, 6)
            self.save_too(out.changed, partial(lives.correct_age, stay=stay, age_h=age_h))
        if out.findings:
            self.alarms.report(out.findings, now)
            # So the journal never holds a reading that would raise or clear an alarm a second time.
            self.save_too(finding.train for finding in out.findings)
        self._follow_peaks(out, now)
        self._follow_values(out, now)

    def _follow_peaks(self, out: Output, now: float) -> None:
        """An upload may end cool, so a fold's present values miss heat that came back under an answer."""
        classes = self.settings, *self.settings.classes.values()
        lowest_c, peaks = min(one.limit("temperature").lowest for one in classes), dict[Place, float]()
        for point in out.temperatures:
            if (value := point.temperature_c) is not None and lowest_c <= value < BURNING_C:
                place = point.train, point.position
                for alarm in self.alarms.registry.on(*place):
                    is_answered = alarm.rule == "temperature" and alarm.heat and alarm.is_answered
                    if is_answered and point.time > (alarm.cooled or alarm.since):
                        peaks[place] = max(value, peaks.get(place, value))
        for place, peak_c in peaks.items():
            limit = self._limits(place).limit("temperature")
            if limit.readings == 1 and grade_of(limit, peak_c, 0) == 2:
                self.alarms.registry.measure(place, "temperature", peak_c)
                self.alarms.follow_heat(place, peak_c, now, {"temperature", *self._over(place)})

    def _follow_values(self, out: Output, now: float) -> None:
        """Alarms get their present values, and those on heat the hottest that their box has just been."""
        heat: dict[Place, list[float | None]] = {
            (one.train, one.position): [] for one in out.findings if one.rule in HEAT_RULES
        }
        for train, verdict in out.standing:
            place, value, is_own = (train, verdict.position), verdict.present, verdict.rule == "temperature"
            if value is not None and not (is_own and value >= HOTTEST_C):
                self.alarms.registry.measure(place, verdict.rule, value)
            if verdict.rule in HEAT_RULES:
                heat.setdefault(place, []).append(value if is_own else None)
        for place, values in heat.items():
            values.append(bearing.thermometer.value if (bearing := self.fleet.find(*place)) else None)
            if possible := [value for value in values if value is not None and value < HOTTEST_C]:
                self.alarms.follow_heat(place, max(possible), now, self._over(place))

    def _over(self, place: Place) -> list[str]:
        """The rules of the box's criticals on heat whose present value is at their critical limit."""
        return [
            alarm.rule
            for alarm in self.alarms.registry.on(*place)
            if alarm.heat
            and alarm.rule in ON_EVERY_READING
            and grade_of(self._limits(place).limit(alarm.rule), alarm.present or 0.0, 0) == 2
        ]

    def _limits(self, place: Place) -> BearingClass:
        return self.settings.for_class(
            bearing.bearing_class if (bearing := self.fleet.find(*place)) else None
        )

    def work(self, now: float) -> bool:
        """A slice of the engine's folding. A fault of ours with one train must not stop the others."""
        try:
            return self.fleet.work(now)
        except Exception as error:
            log.exception("The engine failed on a train, please report it")
            self.fold_failure = now, repr(error)
            return True

    def commit(self, now: float, everything: bool = False) -> None:
        """Raises OperationError if the disk will not take it; nothing is lost, and the next call retries."""
        self.collect(now)
        unsaved = self._unsaved
        unsaved.windows.update(self.decoder.changes() + self.windower.changes())
        trains = unsaved.trains.union(
            self._journal.due(self.fleet.trains, self.fleet.bearing_count, everything)
        )
        if not (trains or everything or self.alarms.unsaved or unsaved != _NOTHING):
            return
        # Filing a train's readings changes it, so that comes before it is written.
        blocks = [self.fleet.blocks(name) for name in trains & self.fleet.trains.keys()]
        untrimmed = self._untrimmed + len(unsaved.entry.receipts) + unsaved.readings
        # Trimming the journal drops receipts too, so they are saved first.
        trim = everything or len(trains) > len(unsaved.trains) or untrimmed > _MOST_UNTRIMMED
        while True:
            try:
                with self.database.transaction():
                    self._write(trains, trim, with_receipts=trim and untrimmed > 0)
                break
            except DiskFull:
                if not self.outbox.shed_for_space():
                    raise
            except sqlite3.Error as error:
                raise OperationError(f"cannot write to {self.database.path}: {error}") from None
        self._journal.written(trains)
        for saved in blocks:
            saved.mark_saved()
        self.alarms.saved()
        self._untrimmed = 0 if trim else untrimmed
        self._unsaved = _Unsaved()

    def _write(self, trains: set[str], trim: bool, with_receipts: bool) -> None:
        unsaved, connection = self._unsaved, self.database.connection
        self._journal.write(unsaved.entry, trains, self.fleet.trains)
        if with_receipts:
            journal.save_note(connection, "receipts", self.receipts.saved())
        if trim:
            self._journal.trim(trains)
        journal.save_windows(connection, unsaved.windows)
        for name in trains & self.fleet.trains.keys():
            save_blocks(connection, name, self.fleet.blocks(name).changes)
        for write in unsaved.writes:
            write(connection)
        self.alarms.save()
        for lane, texts in unsaved.lines.items():
            self.outbox.add(lane, "".join(texts))
        if self.settings.influxdb and self.alarms.pending_events:
            self.outbox.add(OutboxLane.ALARMS, self.lines.alarms(self.alarms.pending_events))

    def _feed(self, readings: list[Reading], arrival: float) -> None:
        """A fault of ours with one reading must cost neither its neighbours nor the next start."""
        remaining = iter(readings)
        while True:
            try:
                self.fleet.take(remaining, arrival)
            except Exception as error:
                log.debug("The engine failed on a reading", exc_info=True)
                self.fleet.out.rejections.append(f"internal error on a reading, please report it: {error!r}")
            else:
                return

    def _recover(self, now: float) -> None:
        for train in self._journal.trains():
            self.fleet.restore(train)
        saved_at = self._journal.saved_at
        for number, entry in self._journal.entries():
            self.receipts.keep(entry.receipts)
            self._untrimmed += len(entry.receipts) + sum(len(readings) for _, readings in entry.arrivals)
            for arrival, readings in entry.arrivals:
                if unseen := [reading for reading in readings if saved_at.get(reading.train, 0) < number]:
                    self._journal.touch({reading.train for reading in unseen}, len(unseen), number)
                    self._feed(unseen, arrival)
            # These were queued the first time.
            out = self.fleet.out
            out.temperatures, out.vibrations, out.rejections, out.remarks = [], [], [], []
        self.fleet.resume(now)
        self.collect(now)


_NOTHING = _Unsaved()
