"""From the broker's messages to readings in the depot, each counted once."""

import logging
from collections.abc import Sequence
from functools import partial
from time import monotonic

from monitor.core.readings import Reading, Waveform
from monitor.daemon.box_clock import BoxClock
from monitor.daemon.depot import Depot
from monitor.daemon.diagnoses import Diagnoses
from monitor.daemon.logs import Throttle
from monitor.daemon.receipts import receipt_for
from monitor.daemon.refusals import Refusals
from monitor.daemon.retained import RetainedMessages
from monitor.ingest.mqtt.batching import Message
from monitor.ingest.mqtt.trial import TEST_LEVEL
from monitor.store import retained

log = logging.getLogger(__name__)


class Intake:
    def __init__(self, depot: Depot, clock: BoxClock, own_topic: str) -> None:
        self.decoder = depot.decoder
        self.diagnoses = Diagnoses(depot)
        self.refusals = Refusals(depot.alarms, clock.now())
        self.messages = self.readings = self.rejected = 0
        self.rejections = Throttle(log, "rejected messages", per_minute=10)
        self._remarks = Throttle(log, "readings older than wear.backlog", per_minute=2)
        self.overflow: tuple[float, str] | None = None  # when and why the engine last dropped a reading
        self._depot, self._clock, self._own_topic = depot, clock, own_topic
        self._retained = RetainedMessages(retained.load(depot.database.connection))

    def take(self, messages: Sequence[Message], resumed: bool) -> None:
        """`resumed` says that the broker had kept our session, so its retained messages are old news."""
        depot, decode, now = self._depot, self.decoder.decode, self._clock.now()
        readings: list[Reading] = []
        waveforms: list[Waveform] = []
        receipts = []
        for message in messages:
            topic, payload = message.topic, message.payload
            if topic == self._own_topic or TEST_LEVEL in topic:
                continue
            if topic.startswith("$SYS/broker/connection/"):
                self._retained.bridge_reported(payload)
                continue
            self.messages += 1
            if message.mid:
                receipts.append(receipt := receipt_for(message.mid, topic, payload))
                if message.is_duplicate and depot.receipts.is_known(receipt):
                    continue
            if self._retained.is_replay(message):
                continue
            decoded = decode(topic, payload, now)
            if decoded.problems:
                self._reject(f"{topic[:200]}: {'; '.join(decoded.problems)}")
                self.refusals.refuse(topic, payload, decoded, now)
            elif self.refusals.senders and decoded.items:
                self.refusals.accept(topic, now)
            first = len(readings)
            for item in decoded.items:
                if isinstance(item, Reading):
                    readings.append(item)
                else:
                    readings += depot.windower.cut(item, now)
                    waveforms.append(item)
            if message.is_stored:
                readings[first:] = [one for one in readings[first:] if not self._is_replayed(one, resumed)]

        for cause in self.decoder.dropped(now):
            self._reject(cause)
        if checksums := self._retained.changes():
            depot.save_too(write=partial(retained.save, checksums=checksums))
        depot.receipts.keep(receipts)
        arrival = self._clock.arrival(readings) if readings else now
        dropped = depot.take(readings, arrival, receipts)
        self.readings += len(readings)
        for cause in dropped:
            self._reject(cause)
            self.overflow = monotonic(), cause
        for waveform in waveforms:
            self.diagnoses.offer(waveform, arrival)

    def report(self) -> None:
        """Log what has come up since, and how much was not logged. Call it every second or so."""
        while self._depot.remarks:
            self._remarks.log(logging.WARNING, "%s", self._depot.remarks.pop())
        self.refusals.tick(self._clock.now())
        self._remarks.summarise()
        self.rejections.summarise()
        self.diagnoses.skipped.summarise()

    def _is_replayed(self, reading: Reading, resumed: bool) -> bool:
        """For MQTT 3.1.1, where it may have come before with no retain flag. One with a time counts once."""
        if reading.time is not None:
            return False
        bearing = self._depot.fleet.find(reading.train, reading.position)
        if bearing is None:
            return resumed and not reading.position and reading.train in self._depot.fleet.trains
        if reading.temperature_c is not None:
            sensor, value = bearing.thermometer, reading.temperature_c
            return sensor.value is not None and (resumed or sensor.value == value)
        channel = bearing.channels.get(reading.channel)
        return channel is not None and (resumed or channel.value == reading.rms_g)

    def _reject(self, cause: str) -> None:
        self.rejected += 1
        self.rejections.log(logging.WARNING, "Rejected %s", cause)
