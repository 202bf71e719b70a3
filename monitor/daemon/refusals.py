"""Senders whose messages are refused. Nothing else would show them, since they make no bearing."""

import re

from msgspec import Struct

from monitor.core.events import SYSTEM_TRAIN, Finding, Kind, Severity
from monitor.core.names import LONGEST_NAME
from monitor.core.rules import RULES
from monitor.core.text import printable
from monitor.daemon.alarm_service import AlarmService
from monitor.ingest.decoded import Decoded
from monitor.times import DAY, HOUR, MINUTE

RULE = "refused"
MOST_LISTED = 20

_WARN_AFTER_S = 10 * MINUTE  # of nothing but refusals; one garbled message pages nobody
_FORGOTTEN_S = DAY
_SAMPLE_BYTES = 120
_CREDENTIAL = re.compile(r'((?:pass|token|secret|key|auth)\w*"?\s*[:=]\s*)("[^"]*"?|[^\s,}]*)', re.IGNORECASE)


class _Sender(Struct):
    severity: Severity | None
    refused_at: float
    blind_since: float | None = None  # nothing of it has been usable since then
    has_relapsed: bool = False  # so one good message proves little


class Refusals:
    """Each sender is an alarm of the train `monitor`, with its topic as the position."""

    def __init__(self, alarms: AlarmService, now: float) -> None:
        self._alarms = alarms
        self.senders = {
            alarm.position: _Sender(alarm.severity, now)
            for alarm in alarms.registry.listed()
            if alarm.rule == RULE
        }
        self.unlisted_at: float | None = None  # when a sender last found the list full

    def refuse(self, topic: str, payload: bytes, decoded: Decoded, now: float) -> None:
        topic = topic[:LONGEST_NAME]
        if (sender := self.senders.get(topic)) is None:
            if not self._has_room():
                self.unlisted_at = now
                return
            sender = self.senders[topic] = _Sender(None, now)
        else:
            sender.has_relapsed |= sender.severity is None
        sender.refused_at = now
        sender.blind_since = None if decoded.items else sender.blind_since or now
        is_blind = now - (sender.blind_since or now) >= _WARN_AFTER_S
        severity = Severity.WARNING if is_blind else sender.severity or Severity.ADVISORY
        if severity is not sender.severity:
            what = "part of a message" if decoded.items else "a message"
            message = f"{what} was refused: {decoded.problems[0]}. It sent {_sample(payload)}."
            self._tell(topic, severity, f"{message} {RULES[RULE].action(severity)}", now)

    def accept(self, topic: str, now: float) -> None:
        if (sender := self.senders.get(topic := topic[:LONGEST_NAME])) is not None:
            sender.blind_since = None
            if not sender.has_relapsed or now - sender.refused_at >= HOUR:
                self._tell(topic, None, "its messages are accepted again.", now)

    def tick(self, now: float) -> None:
        for topic in [topic for topic, one in self.senders.items() if now - one.refused_at >= _FORGOTTEN_S]:
            self._tell(topic, None, "nothing has been refused for a day.", now)
            del self.senders[topic]
        if self.unlisted_at is not None and now - self.unlisted_at >= HOUR:
            self.unlisted_at = None

    def _has_room(self) -> bool:
        if len(self.senders) >= MOST_LISTED:
            self.senders = {topic: one for topic, one in self.senders.items() if one.severity}
        return len(self.senders) < MOST_LISTED

    def _tell(self, topic: str, severity: Severity | None, message: str, now: float) -> None:
        if self.senders[topic].severity is not severity:
            self.senders[topic].severity = severity
            found = Finding(now, SYSTEM_TRAIN, topic, RULE, Kind.SENSOR, severity, f"{topic}: {message}")
            self._alarms.report([found], now)


def _sample(payload: bytes) -> str:
    """It goes to the log and to pagers, so it is short, on one line, and shows no credential."""
    text = _CREDENTIAL.sub(r"\1***", payload[:_SAMPLE_BYTES].decode(errors="replace"))
    shown = printable(" ".join(text.split()), "?")
    return shown + " ..." * (len(payload) > _SAMPLE_BYTES) if payload else "nothing"
