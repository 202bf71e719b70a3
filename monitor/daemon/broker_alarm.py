"""When the link to the broker is bad enough for the alarm `broker`."""

import math
from collections import deque
from collections.abc import Callable
from time import monotonic

from monitor.core.events import Severity
from monitor.times import MINUTE

_WARN_AFTER_S, _CRITICAL_AFTER_S = 1 * MINUTE, 10 * MINUTE
_DROPS, _DROPS_WITHIN_S = 5, 10 * MINUTE
_LOST_SESSION_STANDS_S = 10 * MINUTE
HOLDS_AFTER_S = 10.0  # a connection that ends sooner, as when two daemons share a client id, is no success


class BrokerAlarm:
    def __init__(self, address: str, clock: Callable[[], float] = monotonic) -> None:
        self._address, self._clock = address, clock
        self._cause = "not connected yet"
        self._subscribed_at: float | None = None
        self._dropped_at = self._held_until = clock()
        self._drops: deque[float] = deque(maxlen=_DROPS)
        self._session_lost_at = -math.inf

    def subscribed(self) -> None:
        self._subscribed_at = self._clock()

    def failed(self, cause: str) -> None:
        """A connection has ended, or could not be made."""
        now, self._cause = self._clock(), cause
        if self._subscribed_at is not None:
            self._drops.append(now)
            self._dropped_at = now
            if now - self._subscribed_at >= HOLDS_AFTER_S:
                self._held_until = now
        self._subscribed_at = None

    def session_lost(self) -> None:
        """After an outage that has raised the alarm, the crew knows already that nothing was watched."""
        if self._clock() - self._dropped_at < _WARN_AFTER_S:
            self._session_lost_at = self._clock()

    def problem(self, is_stalled: bool) -> tuple[Severity, str] | None:
        now, check = self._clock(), f"Check {self._address}"
        holds = self._subscribed_at is not None and now - self._subscribed_at >= HOLDS_AFTER_S
        is_long = not holds and now - self._held_until >= _CRITICAL_AFTER_S
        severity = Severity.CRITICAL if is_long else Severity.WARNING
        if is_stalled:
            return severity, f"No bearing is being watched. {check}: it is connected, but delivers nothing."
        if self._subscribed_at is None and now - self._dropped_at >= _WARN_AFTER_S:
            return severity, f"No bearing is being watched. {check}: {self._cause}."
        if self._keeps_dropping(now):
            return severity, (
                f"The connection to the broker keeps dropping, so readings may be late or lost. {check}, "
                f"and that no other daemon has this site or mqtt.client_id: {self._cause}."
            )
        if now - self._session_lost_at < _LOST_SESSION_STANDS_S:
            return Severity.WARNING, (
                "The broker had forgotten the monitor's session, so readings sent while the monitor was "
                f"away are lost. {check}: it must keep sessions on disk, for as long as mqtt.session_expiry."
            )
        return None

    def _keeps_dropping(self, now: float) -> bool:
        """It is over once a connection has lasted as long as the drops went on, and at least a minute."""
        if len(self._drops) < _DROPS:
            return False
        span_s = self._drops[-1] - self._drops[0]
        return span_s < _DROPS_WITHIN_S and now - self._drops[-1] < max(span_s, _WARN_AFTER_S)
