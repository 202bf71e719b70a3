"""Drains the outbox into InfluxDB at its own pace, so that a dead database holds up nothing else."""

import asyncio
import logging
import random
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress

from monitor.core.events import Severity
from monitor.core.settings.schema import InfluxDb
from monitor.publish.influx_api import InfluxApi
from monitor.publish.influx_http import WriteFailed
from monitor.publish.threads import in_own_thread
from monitor.store.database import DiskFull
from monitor.store.files import error_code
from monitor.store.outbox import BATCH_POINTS, Outbox
from monitor.store.refused import Refusal
from monitor.times import MINUTE

log = logging.getLogger(__name__)

_BATCH_S = 1.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 10.0
_LOG_EVERY_S = 10 * MINUTE
# The outbox loses nothing in an outage, so a restart or a blip of the network is nobody's business.
_ADVISE_AFTER_S, _WARN_AFTER_S = 2 * MINUTE, 30 * MINUTE


def probe(settings: InfluxDb) -> str:
    """Say which InfluxDB answers and that it would take our writes, or raise `OperationError`. Blocks."""
    return InfluxApi(settings).probe()


class InfluxSender:
    def __init__(
        self, settings: InfluxDb, outbox: Outbox, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.written_points = 0
        self.refused_points = 0
        self._api = InfluxApi(settings)
        self._outbox, self._clock = outbox, clock
        self._urgent = asyncio.Event()
        self._one_at_a_time = asyncio.Lock()
        self._failure: WriteFailed | None = None
        self._failing_since = 0.0
        self._lasting_failure: WriteFailed | None = None
        self._logged_at: dict[str, float] = {}
        self._logs_recovery = False

    @property
    def is_failing(self) -> bool:
        return self._failure is not None

    def wake(self) -> None:
        """Call after any commit. Alarms then go at once; other points wait for company."""
        if self._is_due():
            self._urgent.set()

    async def run(self) -> None:
        """Until cancelled."""
        retry_s = _FIRST_RETRY_S
        while True:
            self._urgent.clear()
            if failure := await self._send_batch():
                await asyncio.sleep(max(retry_s * random.uniform(0.8, 1.0), failure.retry_after_s))
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
                continue
            retry_s = _FIRST_RETRY_S
            if not self._is_due():
                with suppress(TimeoutError):
                    async with asyncio.timeout(_BATCH_S):
                        await self._urgent.wait()

    async def flush(self, timeout: float) -> bool:  # noqa: ASYNC109
        """Send what is queued, for a clean stop. True if that was all; the rest waits for the next start."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while self._outbox.backlog_points and not await self._send_batch():
                    pass
        return not self._outbox.backlog_points

    def problems(self) -> dict[str, tuple[Severity, str]]:
        failing_s = self._clock() - self._failing_since
        if self._lasting_failure:
            return {"influxdb": (Severity.WARNING, f"{self._lasting_failure}. Points are kept meanwhile.")}
        if self._failure and failing_s >= _ADVISE_AFTER_S:
            severity = Severity.WARNING if failing_s >= _WARN_AFTER_S else Severity.ADVISORY
            advice = "Check that it is running, and the network to it. Points are kept meanwhile."
            return {"influxdb": (severity, f"{self._failure}. {advice}")}
        return {}

    def _is_due(self) -> bool:
        return self._outbox.holds_alarms or self._outbox.backlog_points >= BATCH_POINTS // 2

    async def _send_batch(self) -> WriteFailed | None:
        async with self._one_at_a_time:
            try:
                batch = self._outbox.next_batch()
                if not batch.ranges:
                    await asyncio.sleep(0)
                    return None
                refusals = await in_own_thread("influxdb", lambda: self._api.write(batch.lines))
                self._outbox.settle(batch, refusals)
            except WriteFailed as failure:
                return self._note_failure(failure)
            except DiskFull as error:
                self._outbox.shed_for_space()
                return self._note_failure(WriteFailed(f"Cannot record what InfluxDB has stored: {error}"))
            except sqlite3.Error as error:
                # Alarms can still reach the crew, so this must not end the daemon.
                advice = "Check the disk, and test the state file with `bearing-monitor backup`"
                lasting = error_code(error) != sqlite3.SQLITE_BUSY
                message = f"Cannot use the queue for InfluxDB ({error}). {advice}"
                return self._note_failure(WriteFailed(message, lasting=lasting))
            self._note_success(batch.points, refusals)
            return None

    def _note_failure(self, failure: WriteFailed) -> WriteFailed:
        if self._failure is None:
            self._failing_since = self._clock()
        self._failure = failure
        if failure.lasting:
            self._lasting_failure = failure
        if self._may_log("lasting" if failure.lasting else "passing"):
            log.warning("%s. %d points are kept for later.", failure, self._outbox.backlog_points)
            self._logs_recovery = True
        return failure

    def _note_success(self, points: int, refusals: list[Refusal]) -> None:
        refused = sum(len(refusal.lines) for refusal in refusals)
        self.written_points += points - refused
        self.refused_points += refused
        self._failure = self._lasting_failure = None
        if self._logs_recovery:
            log.info("InfluxDB takes writes again; %d points still to send", self._outbox.backlog_points)
            self._logs_recovery = False
        if refused and self._may_log("refused"):
            log.warning("InfluxDB refused %d points, now set aside: %s", refused, refusals[0].reason)

    def _may_log(self, topic: str) -> bool:
        now = self._clock()
        if topic in self._logged_at and now - self._logged_at[topic] < _LOG_EVERY_S:
            return False
        self._logged_at[topic] = now
        return True
