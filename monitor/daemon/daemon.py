"""When things happen: messages come in, commits follow soon after, and only then are they acknowledged."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Iterable
from time import monotonic

from monitor.core.events import Severity
from monitor.daemon.box_clock import BoxClock
from monitor.daemon.broker import Broker, probe_topic
from monitor.daemon.depot import Depot
from monitor.daemon.intake import Intake
from monitor.daemon.logs import Throttle
from monitor.daemon.refusals import MOST_LISTED
from monitor.errors import OperationError
from monitor.ingest.mqtt.batching import Message
from monitor.ingest.mqtt.connection import Connection
from monitor.publish.influx import InfluxSender
from monitor.publish.notify import Notifier
from monitor.times import HOUR

log = logging.getLogger(__name__)

# A commit costs an fsync and some pages of flash, so messages wait for company: unless there is an alarm,
# or enough of them, or the flow has paused because the broker's window is full.
_LONGEST_WAIT_S = 0.25
_ENOUGH_READINGS = 4000
_ENOUGH_MESSAGES = {True: 2000, False: 500}  # by whether it is MQTT 5, where the window is ours to choose
_SMALLEST_WINDOW = 10
_PAUSE_S = {True: 0.025, False: 0.002}
_MOST_UNSAVED = 100_000  # while the disk refuses, alarms go on from memory up to here


class Daemon:
    def __init__(self, depot: Depot, wall: Callable[[], float] = time.time) -> None:
        settings = depot.settings
        self.depot = depot
        self.clock = BoxClock(wall)
        self.intake = Intake(depot, self.clock, probe_topic(settings.site))
        self.broker = Broker(depot, self.intake.decoder.filters, self._receive)
        self.notifier = Notifier(depot.database, settings)
        self.influx = InfluxSender(settings.influxdb, depot.outbox) if settings.influxdb else None
        self.commit_failure: str | None = None
        self.refused_reload: str | None = None
        self.started = monotonic()
        self._committed_at = self._heard_at = monotonic()
        self._owed: tuple[Connection, list[int]] | None = None  # acknowledgements
        self._waiting = 0
        self._waiting_since = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._closing = False
        self._alarm_log = Throttle(log, "alarm changes", per_minute=120)
        self._logged_events = 0

    @property
    def stall(self) -> str | None:
        """Why intake has stopped, where a restart might help."""
        if self.broker.is_stalled:
            return "the broker connection delivers nothing"
        return self.commit_failure if monotonic() - self._committed_at > 60 else None

    @property
    def is_choked(self) -> bool:
        """The disk refuses, and memory holds as much as it should."""
        return bool(self.commit_failure) and self.depot.unsaved_steps > _MOST_UNSAVED

    async def catch_up(self, trains: Collection[str]) -> None:
        """Fold these trains' waiting readings now."""
        self.depot.fleet.catch_up(trains)
        await self.folded(trains)

    async def folded(self, trains: Iterable[str]) -> None:
        """Wait until the crew's change to these trains shows."""
        names = set(trains)
        while any(map(self.depot.fleet.is_folding, names)):
            if not self.depot.work(self.clock.now()):
                return
            await asyncio.sleep(0.001)

    def problems(self) -> dict[str, tuple[Severity, str]]:
        """The system alarms that should stand."""
        problems = self.broker.problems() | self.notifier.problems() | self.depot.outbox.problems()
        if self.influx:
            problems |= self.influx.problems()
        if self.commit_failure:
            problems["storage"] = Severity.CRITICAL, f"Readings wait at the broker: {self.commit_failure}."
        if self.refused_reload:
            problems["settings"] = Severity.ADVISORY, f"The old settings stay in use: {self.refused_reload}"
        if self.intake.overflow and monotonic() - self.intake.overflow[0] < HOUR:
            problems["capacity"] = Severity.WARNING, f"Readings are being dropped: {self.intake.overflow[1]}."
        if self.intake.refusals.unlisted_at is not None:
            more = f"More senders are refused than the {MOST_LISTED} on the work list. The log names them."
            problems["refused_senders"] = Severity.ADVISORY, more
        if (failure := self.depot.fold_failure) and abs(self.clock.now() - failure[0]) < HOUR:
            problems["engine"] = Severity.CRITICAL, f"A train's health is not being worked out: {failure[1]}."
        if self.clock.behind_s:
            problems["box_clock"] = Severity.ADVISORY, "The box's clock is behind the trains' clocks. Set it."
        return problems

    def commit(self, everything: bool = False) -> bool:
        """Save, acknowledge and wake the senders. On failure, `commit_failure` says why."""
        if self._timer:
            self._timer.cancel()
            self._timer = None
        now, alarms = self.clock.now(), self.depot.alarms
        self.depot.collect(now)
        news = bool(alarms.pending_events or alarms.pending_deliveries)
        for event in alarms.pending_events[self._logged_events :]:
            level = logging.WARNING if event.state == "raised" else logging.INFO
            self._alarm_log.log(level, "%s %s %s: %s", event.severity, event.rule, event.state, event.message)
        try:
            self.depot.commit(now, everything)
        except OperationError as error:
            if self.commit_failure is None:
                log.error("Cannot commit, so readings wait at the broker: %s", error)
            self.commit_failure, self._logged_events = str(error), len(alarms.pending_events)
            self.notifier.send_unsaved(alarms.pending_deliveries)
            return False

        if self.commit_failure and self.broker.connection:
            self.broker.connection.listen(True)
        self.commit_failure, self._committed_at, self._logged_events = None, monotonic(), 0
        if self._owed:
            connection, mids = self._owed
            connection.acknowledge(mids)
        self._owed, self._waiting = None, 0
        if news:
            self.notifier.wake()
            self.broker.wake()
        if self.influx:
            self.influx.wake()
        return True

    def save_first(self, everything: bool = False) -> None:
        """Before a crew's order, which must not be taken while nothing can be saved."""
        if not self.commit(everything):
            raise OperationError(f"nothing was changed, because {self.commit_failure}")

    async def close(self) -> None:
        """Save everything, and give the senders a moment to finish."""
        self._closing = True
        self.commit(everything=True)
        senders = [self.notifier.flush(5), *([self.influx.flush(5)] if self.influx else [])]
        await asyncio.gather(self.broker.close(), *senders)

    def _receive(self, connection: Connection, messages: list[Message]) -> None:
        if self._closing:
            return  # unacknowledged, so they come again
        self.intake.take(messages, resumed=connection.resumed and self.broker.keeps_filters)
        if self._owed is None or self._owed[0] is not connection:
            self._owed = connection, []
        self._owed[1].extend([message.mid for message in messages if message.mid])
        self._heard_at = monotonic()
        if not self._waiting:
            self._waiting_since = self._heard_at
        self._waiting += len(messages)

        readings, is_v5 = self.depot.unsaved_readings, connection.is_v5
        if self.commit_failure:  # the next tick tries again
            connection.listen(max(self._waiting, readings) < _MOST_UNSAVED)
        elif (
            self.depot.fleet.has_findings
            or connection.window.is_full
            or readings >= _ENOUGH_READINGS
            or self._waiting >= _ENOUGH_MESSAGES[is_v5]
        ):
            self.commit()
        elif self._timer is None or self._waiting - len(messages) < _SMALLEST_WINDOW <= self._waiting:
            self._commit_when_due(_PAUSE_S[is_v5])

    def _commit_when_due(self, pause_s: float) -> None:
        due = self._waiting_since + _LONGEST_WAIT_S
        if self._waiting >= _SMALLEST_WINDOW:
            due = min(due, self._heard_at + pause_s)
        if monotonic() >= due:
            self.commit()
            return
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(due - monotonic(), self._commit_when_due, pause_s)
