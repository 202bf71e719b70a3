"""Two and a half days of a small fleet, played in seconds, and then on in real time."""

import asyncio
import math
import time
from collections.abc import Callable
from time import monotonic
from typing import cast

from monitor.daemon.daemon import Daemon
from monitor.errors import OperationError
from monitor.ingest.mqtt.connection import Connection
from monitor.simulation import Fault, Scenario, Tick, simulate
from monitor.simulation.playback import messages
from monitor.simulation.scenario import UploadOrder
from monitor.times import HOUR, MINUTE, iso

WEAR = Fault("wear", "T02", "1-3L", onset_s=24 * HOUR, duration_s=36 * HOUR)
_AWAY_S = 24 * HOUR
AWAY = Fault("away", WEAR.train, "", onset_s=30 * HOUR, duration_s=_AWAY_S)
FLAT = Fault("wheel-flat", "T01", "1-2L", onset_s=32 * HOUR)
LENGTH_S = 60 * HOUR
_SENT_EVERY_S = 10 * MINUTE  # while played fast, which keeps it within reach of a slow broker
# Little shows before the last hours, so they get half of the playing time.
_ENDING_S = 12 * HOUR
_PATIENCE_S = 30.0
_NEWS = {
    AWAY.onset_s: f"{AWAY.train} leaves radio range, and stores its readings.",
    AWAY.onset_s + _AWAY_S: f"{AWAY.train} comes home, and uploads them.",
}


class Story:
    """Begins in the past and ends at the present. The daemon tells the time by `now`."""

    def __init__(self, upload: str = "in-order") -> None:
        self.scenario = Scenario(
            start=math.floor(time.time() / MINUTE) * MINUTE - LENGTH_S,
            duration_s=None,
            start_hour=6,
            trains=2,
            cars=1,
            replace_failed=False,
            faults=(WEAR, AWAY, FLAT),
            upload=cast(UploadOrder, upload),
        )
        self._played_to: float | None = self.scenario.start
        self._sent = 0

    def now(self) -> float:
        return self._played_to or time.time()

    async def play(
        self, sensors: Connection, daemon: Daemon, within_s: float, caught_up: Callable[[], None]
    ) -> None:
        """Until cancelled. On a machine too slow for `within_s` it takes longer, and leaves nothing out."""
        began = monotonic()
        for tick in simulate(self.scenario):
            elapsed_s = tick.time - self.scenario.start
            if elapsed_s > LENGTH_S:
                await asyncio.sleep(tick.time - time.time())
            elif not self._is_played(tick.time):
                continue
            else:
                await asyncio.sleep(began + within_s * _share_of_playing_time(elapsed_s) - monotonic())
                self._played_to = tick.time
                tick.readings[:] = [one for one in tick.readings if self._is_played(one.time or 0.0)]
            if news := _NEWS.get(elapsed_s):
                print(f"{iso(tick.time)[:16]}Z  {news}", flush=True)
            await self._send(tick, sensors, daemon)
            if elapsed_s == LENGTH_S:
                self._played_to = None
                await _until_folded(daemon)
                caught_up()

    def _is_played(self, time: float) -> bool:
        return not (time - self.scenario.start) % _SENT_EVERY_S

    async def _send(self, tick: Tick, sensors: Connection, daemon: Daemon) -> None:
        """Returns once the daemon has taken it in. If the clock ran ahead, it would pass for a backlog."""
        try:
            async with asyncio.timeout(_PATIENCE_S):
                sending = [sensors.publish(*message, retain=False) for message in messages(tick)]
                self._sent += len(sending)
                await asyncio.gather(*sending)
                while daemon.intake.messages < self._sent:  # noqa: ASYNC110 (intake has no hook to wait on)
                    await asyncio.sleep(0.002)
        except OSError as error:
            raise OperationError(f"the demo's broker has failed: {str(error) or 'no answer'}") from None


async def _until_folded(daemon: Daemon) -> None:
    trains = list(daemon.depot.fleet.trains)
    daemon.depot.fleet.catch_up(trains)
    await daemon.folded(trains)
    daemon.commit()
    await asyncio.sleep(1)  # for the last alarms to come through


def _share_of_playing_time(elapsed_s: float) -> float:
    before_s = LENGTH_S - _ENDING_S
    return (min(elapsed_s / before_s, 1.0) + max(elapsed_s - before_s, 0.0) / _ENDING_S) / 2
