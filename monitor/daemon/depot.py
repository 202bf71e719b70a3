"""The engine and its state file, with the one commit that keeps them in step. No network in here."""

import logging
import sqlite3
from collections.abc import Callable, Iterable
from functools import partial
from sqlite3 import Connection

from msgspec import Struct, field

from monitor.core.readings import Reading
from monitor.core.settings.schema import Settings
from monitor.core.visits import Visits
from monitor.daemon.alarm_service import AlarmService
from monitor.daemon.present_values import follow_values
from monitor.daemon.receipts import Receipts
from monitor.errors import OperationError
from monitor.health.model_file import FleetModel
from monitor.ingest.payloads import Decoder
from monitor.ingest.windows import Windower
from monitor.pipeline.fleet import Fleet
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

    def take(self, readings: list[Reading], arrival: float, receipts: Iterable[int] = ()) -> list[str]:
        """Returns why any of them were dropped."""
        self._unsaved.entry.receipts += receipts
        if readings:
            self._unsaved.entry.arrivals.append((arrival, readings))
            self._unsaved.readings += len(readings)
            self._journal.touch({reading.train for reading in readings}, len(readings))
        return self._feed(readings, arrival)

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
        follow_values(self.alarms, self.fleet, out, now)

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
        # Flushing a train's readings changes it, so that comes before it is written.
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

    def _feed(self, readings: list[Reading], arrival: float) -> list[str]:
        """A fault of ours with one reading must cost neither its neighbours nor the next start."""
        remaining, failures = iter(readings), []
        while True:
            try:
                self.fleet.take(remaining, arrival)
            except Exception as error:
                log.debug("The engine failed on a reading", exc_info=True)
                failures.append(f"internal error on a reading, please report it: {error!r}")
            else:
                return self.fleet.pop_rejections() + failures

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
            self.fleet.drop_points()
        self.fleet.resume(now)
        self.collect(now)


_NOTHING = _Unsaved()
