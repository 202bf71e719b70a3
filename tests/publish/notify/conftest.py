import asyncio
import threading
import time
from contextlib import suppress

import pytest

from monitor.publish.notify import Notifier
from tests.alarms.shift import Shift
from tests.receivers import Mailbox, Webhook


class Depot:
    """A desk and a running notifier on an event loop of their own, as in the daemon."""

    def __init__(self, folder):
        self._folder = folder
        self._skipped_s = 0.0
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.shift = self.notifier = None

    def on_loop(self, work):
        async def run():
            result = work()
            return await result if asyncio.iscoroutine(result) else result

        return asyncio.run_coroutine_threadsafe(run(), self._loop).result(30)

    def start(self, *routes):
        def start():
            self.shift = Shift(self._folder, *routes)
            self.notifier = Notifier(self.shift.database, self.shift.settings, self._clock)
            self._running = asyncio.create_task(self.notifier.run())

        self.on_loop(start)

    def stop(self):
        async def stop():
            self._running.cancel()
            with suppress(asyncio.CancelledError):
                await self._running
            self.shift.database.close()

        if self.shift:
            self.on_loop(stop)
            self.shift = None

    def close(self):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def does(self, action):
        """Runs `action(shift)` before the notifier can see any of it."""
        self.on_loop(lambda: (action(self.shift), self.notifier.wake()))

    def finds(self, *bearing, **severities):
        self.does(lambda shift: shift.finds(*bearing, **severities))

    def skip(self, seconds):
        self._skipped_s += seconds
        self.on_loop(self.notifier.wake)

    def flush(self, timeout=20.0):
        return self.on_loop(lambda: self.notifier.flush(timeout))

    def until(self, condition):
        """Hurries the clock through each back-off until the condition holds."""
        deadline = time.monotonic() + 20
        while not self.on_loop(condition):
            assert time.monotonic() < deadline
            self.skip(31)
            time.sleep(0.005)

    def _clock(self):
        return time.monotonic() + self._skipped_s


@pytest.fixture
def depot(tmp_path):
    depot = Depot(tmp_path / "state")
    yield depot
    depot.close()


@pytest.fixture
def hook():
    with Webhook() as server:
        yield server


@pytest.fixture
def other_hook():
    with Webhook() as server:
        yield server


@pytest.fixture
def mail():
    with Mailbox() as server:
        yield server
