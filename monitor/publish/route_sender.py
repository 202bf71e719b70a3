"""Carries one route's notices to its receiver.

Each bearing has a line of notices, which go in order, one message at a time for the whole route.
A line that fails goes to the back, so it holds up no other bearing.

A first critical waits for no other line, back-off or flood. Its own bearing's earlier notices get
a moment to go first. Any that it overtakes are dropped: a late "cleared" would be a lie.
"""

import asyncio
import logging
import math
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator
from contextlib import suppress
from itertools import islice

from msgspec import Struct

from monitor.alarms.alarm import Place
from monitor.alarms.notices import Notice, grouped
from monitor.core.events import Kind
from monitor.core.settings.notify import Route
from monitor.publish.floods import FloodGate
from monitor.publish.receivers import Receiver, Undelivered

log = logging.getLogger(__name__)

CAPACITY = 20_000  # notices: a raise and a clear for each of 10,000 bearings
_URGENT_AT_ONCE = 8
_GRACE_S = 1.0
_FIRST_WAIT_S = 0.5
_LONGEST_WAIT_S = 30.0
_LONGEST_URGENT_WAIT_S = 5.0
_LONGEST_ASKED_WAIT_S = 120.0  # by a receiver's Retry-After
_REFUSALS = 3  # before a refused notice is dropped, or a failed group split
_STRIKES = 8  # error replies, before the bearing's next notice may try to pass
_OUTRUN = 20  # failures with other notices accepted in between, before one counts as refused


class Waiting(Struct, eq=False):
    notice: Notice
    row: int | None  # in the outbox; None while the disk is full
    done: bool = False
    refusals: int = 0
    strikes: int = 0
    outrun: int = 0
    accepted_then: int | None = None  # the route's count at this one's latest failure


class _Line(Struct):
    waiting: list[Waiting] = []
    tasks: list[asyncio.Task[None]] = []
    failures: int = 0
    retry_at: float = -math.inf

    def is_ready(self, now: float) -> bool:
        return not self.tasks and self.retry_at <= now


class RouteSender:
    def __init__(
        self,
        name: str,
        route: Route,
        receiver: Receiver,
        clock: Callable[[], float],
        wake: Callable[[], None],
    ) -> None:
        self.name, self.route, self.receiver = name, route, receiver
        self.counts: Counter[str] = Counter()
        self.backlog = 0
        self.finished: list[Waiting] = []  # for the owner to take out of the outbox
        self.failing_since: float | None = None
        self.last_error = ""
        self.last_loss: tuple[float, str] | None = None
        self.tasks: set[asyncio.Task[None]] = set()
        self._clock, self._wake = clock, wake
        self._lines: dict[Place, _Line] = {}
        self._urgent: dict[Place, bool] = {}  # lines with a first critical, and whether it has been tried
        self._in_turn: asyncio.Task[None] | None = None
        self._failed_lines: set[Place] = set()  # since the last success
        self._paused_until = -math.inf
        self._gate = FloodGate()
        self._group: list[Waiting] = []  # kept after a failure, so that the retry has the same id
        self._group_failures = 0

    def add(self, new: Waiting) -> None:
        notice = new.notice
        line = self._lines.setdefault(notice.bearing, _Line())
        stale = notice.reminder and any(item.notice.id == notice.id for item in line.waiting)
        line.waiting.append(new)
        self.backlog += 1
        if stale:
            self._finish(new, "superseded")
        elif notice.is_urgent:
            self._urgent[notice.bearing] = False
        if self.backlog > CAPACITY:
            self._lose(next(self._ordinary_lines(), line).waiting[0], "too many were waiting")

    def dispatch(self) -> float:
        """Start what can go now. Returns when to ask again, if nothing wakes the owner before."""
        untried = (bearing for bearing, tried in self._urgent.items() if not tried)
        for bearing in list(islice(untried, max(_URGENT_AT_ONCE - len(self.tasks), 0))):
            self._urgent[bearing] = True
            line = self._lines[bearing]
            self._start(self._hurry(line, list(line.tasks)), [line])
        if not self._lines:
            self._gate.drained()
        if not self._lines or (self._in_turn and not self._in_turn.done()):
            return math.inf
        now = self._clock()
        return self._paused_until if now < self._paused_until else self._next_turn(now)

    def _next_turn(self, now: float) -> float:
        for bearing, tried in self._urgent.items():
            line = self._lines[bearing]
            if tried and line.is_ready(now):
                return self._take_turn(self._hurry(line, []), [line])
        room = self._gate.room(self.route, now)
        if not room:
            return self._gate.opens_at
        self._group = [w for w in self._group if not w.done and w.notice.bearing not in self._urgent]
        if not self._group:
            lines = list(islice((line for line in self._ordinary_lines() if line.is_ready(now)), room))
            if not lines:
                idle = (line for line in self._lines.values() if not line.tasks)
                return min((line.retry_at for line in idle), default=math.inf)
            group = [item for line in lines if not line.waiting[0].outrun for item in line.waiting][:room]
            if len(group) < 2:
                return self._take_turn(self._send_first(lines[0]), lines[:1])
            self._group, self._group_failures = group, 0
        return self._take_turn(self._send_group(), [self._lines[w.notice.bearing] for w in self._group])

    def _ordinary_lines(self) -> Iterator[_Line]:
        return (line for bearing, line in self._lines.items() if bearing not in self._urgent)

    def _take_turn(self, work: Coroutine[None, None, None], lines: list[_Line]) -> float:
        """There is no time at which to ask again: the end of the work wakes the owner."""
        self._in_turn = self._start(work, lines)
        return math.inf

    def _start(self, work: Coroutine[None, None, None], lines: list[_Line]) -> asyncio.Task[None]:
        def ended(task: asyncio.Task[None]) -> None:
            self.tasks.discard(task)
            for line in lines:
                line.tasks.remove(task)
            self._wake()

        task = asyncio.create_task(work)
        task.add_done_callback(ended)
        self.tasks.add(task)
        for line in lines:
            line.tasks.append(task)
        return task

    async def _hurry(self, line: _Line, under_way: list[asyncio.Task[None]]) -> None:
        critical = next((item for item in reversed(line.waiting) if item.notice.is_urgent), None)
        if critical is None:
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(_GRACE_S):
                if under_way:
                    await asyncio.wait(under_way)
                while not critical.done and (earlier := line.waiting[0]) is not critical:
                    if await self._send(line, earlier) or earlier.done:
                        continue
                    if critical.accepted_then is not None and earlier.strikes < _STRIKES:
                        return  # both have failed, so it is the receiver: keep the order for its return
                    break
        await self._send(line, critical)

    async def _send_first(self, line: _Line) -> None:
        first, *later = line.waiting
        if await self._send(line, first):
            self._gate.passed(self.route, 1, self._clock())
        elif first.strikes >= _STRIKES and later:
            await self._send(line, later[0])

    async def _send_group(self) -> None:
        group = self._group
        if error := await self._attempt(grouped([item.notice for item in group])):
            self._group_failures += 1
            self._paused_until = self._clock() + self._back_off(self._group_failures, error)
            if self._group_failures >= _REFUSALS:
                self._gate.failed(len(group))
                self._group = []
            return
        self._gate.passed(self.route, len(group), self._clock())
        for item in group:
            self._finish(item, "delivered")

    async def _send(self, line: _Line, item: Waiting) -> bool:
        if item.done:
            return True
        error = await self._attempt(item.notice)
        if item.done:  # overtaken meanwhile
            return True
        if error:
            self._note_failure(line, item, error)
            return False
        line.failures, line.retry_at = 0, -math.inf
        for earlier in line.waiting[: line.waiting.index(item)]:
            if earlier.notice.kind is item.notice.kind:
                self._finish(earlier, "superseded")
        self._finish(item, "delivered")
        return True

    async def _attempt(self, notice: Notice) -> Undelivered | None:
        try:
            await self.receiver.send(notice)
        except Exception as caught:  # a fault in one service's plug-in must not end the route
            error = caught if isinstance(caught, Undelivered) else Undelivered(type(caught).__name__)
            self.counts["failed"] += 1
            self.last_error = str(error)
            if self.failing_since is None:
                self.failing_since = self._clock()
                log.warning(
                    "Route %s is failing: %s. Its notices are kept and tried again.", self.name, error
                )
            return error
        self.counts["accepted"] += 1
        if self.failing_since is not None:
            log.info("Route %s works again", self.name)
            for bearing in self._urgent:
                self._lines[bearing].retry_at = -math.inf
        self.failing_since, self._paused_until = None, -math.inf
        self._failed_lines.clear()
        return None

    def _note_failure(self, line: _Line, item: Waiting, error: Undelivered) -> None:
        bearing, now = item.notice.bearing, self._clock()
        item.refusals += error.refused
        item.strikes += error.answered
        item.outrun += item.accepted_then not in (None, self.counts["accepted"])
        item.accepted_then = self.counts["accepted"]
        if item.refusals >= _REFUSALS or item.outrun >= _OUTRUN:
            self.failing_since = None
            self._lose(item, f"the receiver refused it ({error})")
            return
        line.failures += 1
        line.retry_at = now + self._back_off(line.failures, error)
        self._lines[bearing] = self._lines.pop(bearing)
        if bearing in self._urgent:
            self._urgent[bearing] = self._urgent.pop(bearing)
        # One failing line may be one bad notice. Several are a receiver in trouble.
        if not error.refused:
            self._failed_lines.add(bearing)
        if len(self._failed_lines) > 1 or error.wait_s:
            self._paused_until = now + self._back_off(len(self._failed_lines) - 1, error)

    def _back_off(self, failures: int, error: Undelivered) -> float:
        longest = _LONGEST_URGENT_WAIT_S if self._urgent else _LONGEST_WAIT_S
        wait_s = min(_FIRST_WAIT_S * 2.0 ** min(failures - 1, 10), longest)
        return max(wait_s, min(error.wait_s, _LONGEST_ASKED_WAIT_S))

    def _lose(self, item: Waiting, why: str) -> None:
        now = self._clock()
        if self.last_loss is None or now - self.last_loss[0] > 60:
            log.error("Route %s dropped notice %s: %s", self.name, item.notice.id, why)
        # The alarm about losses goes by this route too, and must not keep itself alive.
        if item.notice.kind is not Kind.SYSTEM:
            self.last_loss = now, why
        self._finish(item, "dropped")

    def _finish(self, item: Waiting, outcome: str) -> None:
        if item.done:
            return
        item.done = True
        self.backlog -= 1
        self.counts[outcome] += 1
        self.finished.append(item)
        bearing = item.notice.bearing
        waiting = self._lines[bearing].waiting
        waiting.remove(item)
        if item.notice.is_urgent and not any(other.notice.is_urgent for other in waiting):
            del self._urgent[bearing]
        if not waiting:
            del self._lines[bearing]
