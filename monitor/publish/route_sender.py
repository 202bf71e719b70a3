"""Carries one queue of notices to its receiver: a route's, or that of a target which has fallen behind.

Each bearing has a queue of notices, which go in order, one message at a time for the whole route.
A queue that fails goes to the back, so it holds up no other bearing.

A first critical waits for no other queue, back-off or flood. Its own bearing's earlier notices get
a moment to go first. Any that it overtakes are dropped: a late "cleared" would be a lie.
"""

import asyncio
import logging
import math
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import suppress
from itertools import islice

from msgspec import Struct

from monitor.alarms.alarm import Place
from monitor.alarms.notices import Notice, grouped
from monitor.core.events import Kind
from monitor.core.settings.notify import Route
from monitor.publish.floods import FloodLimiter
from monitor.publish.receivers import Undelivered

log = logging.getLogger(__name__)

CAPACITY = 20_000  # notices: a raise and a clear for each of 10,000 bearings
_URGENT_AT_ONCE = 8
_GRACE_S = 1.0
_FIRST_WAIT_S = 0.5
LONGEST_WAIT_S = 30.0
_LONGEST_ASKED_WAIT_S = 120.0  # by a receiver's Retry-After
_REFUSALS = 3  # before a refused notice is dropped, or a failed group split
_ERROR_REPLIES = 8  # before the bearing's next notice may try to pass
_LONE_FAILURES = 20  # failures with other notices accepted in between, before one counts as refused


class QueuedNotice(Struct, eq=False):
    notice: Notice
    row: int | None  # in the outbox; None while the disk is full
    done: bool = False
    refusals: int = 0
    error_replies: int = 0
    lone_failures: int = 0
    accepted_then: int | None = None  # the route's count at this one's latest failure


class _BearingQueue(Struct):
    waiting: list[QueuedNotice] = []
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
        send: Callable[[Notice], Awaitable[None]],
        clock: Callable[[], float],
        wake: Callable[[], None],
        longest_urgent_wait_s: float = 5.0,
    ) -> None:
        self.name, self.route = name, route
        self._deliver, self._longest_urgent_wait_s = send, longest_urgent_wait_s
        self.counts: Counter[str] = Counter()
        self.backlog = 0
        self.finished: list[QueuedNotice] = []  # for the owner to take out of the outbox
        self.failing_since: float | None = None
        self.last_error = ""
        self.last_loss: tuple[float, str] | None = None
        self.tasks: set[asyncio.Task[None]] = set()
        self._clock, self._wake = clock, wake
        self._queues: dict[Place, _BearingQueue] = {}
        self._urgent: dict[Place, bool] = {}  # queues with a first critical, and whether it has been tried
        self._sending: asyncio.Task[None] | None = None
        self._failed_bearings: set[Place] = set()  # since the last success
        self._paused_until = -math.inf
        self._limiter = FloodLimiter()
        self._group: list[QueuedNotice] = []  # kept after a failure, so that the retry has the same id
        self._group_failures = 0

    def add(self, new: QueuedNotice) -> None:
        notice = new.notice
        queue = self._queues.setdefault(notice.bearing, _BearingQueue())
        stale = notice.reminder and any(item.notice.id == notice.id for item in queue.waiting)
        queue.waiting.append(new)
        self.backlog += 1
        if stale:
            self._finish(new, "superseded")
        elif notice.is_urgent:
            self._urgent[notice.bearing] = False
        if self.backlog > CAPACITY:
            self._drop(next(self._ordinary_queues(), queue).waiting[0], "too many were waiting")

    def dispatch(self) -> float:
        """Start what can go now. Returns when to ask again, if nothing wakes the owner before."""
        untried = (bearing for bearing, tried in self._urgent.items() if not tried)
        for bearing in list(islice(untried, max(_URGENT_AT_ONCE - len(self.tasks), 0))):
            self._urgent[bearing] = True
            queue = self._queues[bearing]
            self._start(self._send_critical(queue, list(queue.tasks)), [queue])
        if not self._queues:
            self._limiter.drained()
        if not self._queues or (self._sending and not self._sending.done()):
            return math.inf
        now = self._clock()
        return self._paused_until if now < self._paused_until else self._choose_next(now)

    def _choose_next(self, now: float) -> float:
        for bearing, tried in self._urgent.items():
            queue = self._queues[bearing]
            if tried and queue.is_ready(now):
                return self._start_next(self._send_critical(queue, []), [queue])
        room = self._limiter.room(self.route, now)
        if not room:
            return self._limiter.window_ends_at
        self._group = [w for w in self._group if not w.done and w.notice.bearing not in self._urgent]
        if not self._group:
            queues = list(islice((queue for queue in self._ordinary_queues() if queue.is_ready(now)), room))
            if not queues:
                idle = (queue for queue in self._queues.values() if not queue.tasks)
                return min((queue.retry_at for queue in idle), default=math.inf)
            group = [
                item for queue in queues if not queue.waiting[0].lone_failures for item in queue.waiting
            ][:room]
            if len(group) < 2:
                return self._start_next(self._send_first(queues[0]), queues[:1])
            self._group, self._group_failures = group, 0
        return self._start_next(self._send_group(), [self._queues[w.notice.bearing] for w in self._group])

    def _ordinary_queues(self) -> Iterator[_BearingQueue]:
        return (queue for bearing, queue in self._queues.items() if bearing not in self._urgent)

    def _start_next(self, work: Coroutine[None, None, None], queues: list[_BearingQueue]) -> float:
        """There is no time at which to ask again: the end of the work wakes the owner."""
        self._sending = self._start(work, queues)
        return math.inf

    def _start(self, work: Coroutine[None, None, None], queues: list[_BearingQueue]) -> asyncio.Task[None]:
        def ended(task: asyncio.Task[None]) -> None:
            self.tasks.discard(task)
            for queue in queues:
                queue.tasks.remove(task)
            self._wake()

        task = asyncio.create_task(work)
        task.add_done_callback(ended)
        self.tasks.add(task)
        for queue in queues:
            queue.tasks.append(task)
        return task

    async def _send_critical(self, queue: _BearingQueue, under_way: list[asyncio.Task[None]]) -> None:
        critical = next((item for item in reversed(queue.waiting) if item.notice.is_urgent), None)
        if critical is None:
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(_GRACE_S):
                if under_way:
                    await asyncio.wait(under_way)
                while not critical.done and (earlier := queue.waiting[0]) is not critical:
                    if await self._send(queue, earlier) or earlier.done:
                        continue
                    if critical.accepted_then is not None and earlier.error_replies < _ERROR_REPLIES:
                        return  # both have failed, so it is the receiver: keep the order for its return
                    break
        await self._send(queue, critical)

    async def _send_first(self, queue: _BearingQueue) -> None:
        first, *later = queue.waiting
        if await self._send(queue, first):
            self._limiter.sent(self.route, 1, self._clock())
        elif first.error_replies >= _ERROR_REPLIES and later:
            await self._send(queue, later[0])

    async def _send_group(self) -> None:
        group = self._group
        if error := await self._attempt(grouped([item.notice for item in group])):
            self._group_failures += 1
            self._paused_until = self._clock() + self._back_off(self._group_failures, error)
            if self._group_failures >= _REFUSALS:
                self._limiter.failed(len(group))
                self._group = []
            return
        self._limiter.sent(self.route, len(group), self._clock())
        for item in group:
            self._finish(item, "delivered")

    async def _send(self, queue: _BearingQueue, item: QueuedNotice) -> bool:
        if item.done:
            return True
        error = await self._attempt(item.notice)
        if item.done:  # overtaken meanwhile
            return True
        if error:
            self._note_failure(queue, item, error)
            return False
        queue.failures, queue.retry_at = 0, -math.inf
        for earlier in queue.waiting[: queue.waiting.index(item)]:
            if earlier.notice.kind is item.notice.kind:
                self._finish(earlier, "superseded")
        self._finish(item, "delivered")
        return True

    async def _attempt(self, notice: Notice) -> Undelivered | None:
        try:
            await self._deliver(notice)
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
                self._queues[bearing].retry_at = -math.inf
        self.failing_since, self._paused_until = None, -math.inf
        self._failed_bearings.clear()
        return None

    def _note_failure(self, queue: _BearingQueue, item: QueuedNotice, error: Undelivered) -> None:
        bearing, now = item.notice.bearing, self._clock()
        item.refusals += error.refused
        item.error_replies += error.answered
        item.lone_failures += item.accepted_then not in (None, self.counts["accepted"])
        item.accepted_then = self.counts["accepted"]
        if item.refusals >= _REFUSALS or item.lone_failures >= _LONE_FAILURES:
            self.failing_since = None
            self._drop(item, f"the receiver refused it ({error})")
            return
        queue.failures += 1
        queue.retry_at = now + self._back_off(queue.failures, error)
        self._queues[bearing] = self._queues.pop(bearing)
        if bearing in self._urgent:
            self._urgent[bearing] = self._urgent.pop(bearing)
        # One failing queue may be one bad notice. Several are a receiver in trouble.
        if not error.refused:
            self._failed_bearings.add(bearing)
        if len(self._failed_bearings) > 1 or error.wait_s:
            self._paused_until = now + self._back_off(len(self._failed_bearings) - 1, error)

    def _back_off(self, failures: int, error: Undelivered) -> float:
        longest = self._longest_urgent_wait_s if self._urgent else LONGEST_WAIT_S
        wait_s = min(_FIRST_WAIT_S * 2.0 ** min(failures - 1, 10), longest)
        return max(wait_s, min(error.wait_s, _LONGEST_ASKED_WAIT_S))

    def _drop(self, item: QueuedNotice, why: str) -> None:
        now = self._clock()
        if self.last_loss is None or now - self.last_loss[0] > 60:
            log.error("Route %s dropped notice %s: %s", self.name, item.notice.id, why)
        # The alarm about losses goes by this route too, and must not keep itself alive.
        if item.notice.kind is not Kind.SYSTEM:
            self.last_loss = now, why
        self._finish(item, "dropped")

    def _finish(self, item: QueuedNotice, outcome: str) -> None:
        if item.done:
            return
        item.done = True
        self.backlog -= 1
        self.counts[outcome] += 1
        self.finished.append(item)
        bearing = item.notice.bearing
        waiting = self._queues[bearing].waiting
        waiting.remove(item)
        if item.notice.is_urgent and not any(other.notice.is_urgent for other in waiting):
            del self._urgent[bearing]
        if not waiting:
            del self._queues[bearing]
