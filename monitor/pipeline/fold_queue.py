"""Which trains wait for a fold, which are due, and which are in the middle of one."""

from collections.abc import Generator
from functools import partial
from math import inf

from monitor.alarms.told import PAST_S
from monitor.core.events import Finding
from monitor.health.prior import Priors
from monitor.health.state import TrainState
from monitor.pipeline.folding import FoldProgress, check_at_once, fold_train
from monitor.pipeline.intake import Inbox
from monitor.pipeline.schedule import FoldRequest
from monitor.pipeline.train import Train
from monitor.steps.samples import NO_SAMPLES
from monitor.steps.slots import INSTANT_S, slot_end

_MOST_FOLDS = 4  # of uploads at once, since each holds a day of samples
_LOOK_EVERY_S = 0.2


class FoldQueue:
    def __init__(self) -> None:
        self.waiting: dict[str, Inbox] = {}
        self._due: dict[str, tuple[Inbox, FoldRequest]] = {}
        self._running: dict[str, tuple[Inbox, Generator[FoldProgress, None, TrainState]]] = {}
        self._looked = -inf

    def names(self) -> set[str]:
        """Of the trains with a reading that has yet to show in the results."""
        return self.waiting.keys() | self._running.keys()

    def is_running(self, name: str) -> bool:
        return name in self._running

    def is_folding(self, name: str) -> bool:
        return name in self._due or name in self._running

    def make_due(self, inbox: Inbox) -> None:
        self.waiting[inbox.train.name] = inbox
        self._due[inbox.train.name] = inbox, FoldRequest()

    def abandon(self, name: str) -> None:
        self._running.pop(name, None)

    def remove(self, name: str) -> None:
        for by_train in self.waiting, self._due, self._running:
            by_train.pop(name, None)

    def look(self, priors: Priors, now: float) -> list[Finding]:
        """Find the trains that are due. An urgent reading that cannot have a fold is checked at once."""
        if 0 <= now - self._looked < _LOOK_EVERY_S:
            return []
        self._looked, findings = now, []
        for name, inbox in self.waiting.items():
            train, schedule = inbox.train, inbox.train.schedule
            if name in self._due:
                continue
            request = None if name in self._running else _request(inbox, priors, now, len(self.waiting))
            if schedule.is_urgent(now) and (schedule.is_late or name in self._running):
                schedule.note_checked()
                if train.time > schedule.present(now) - PAST_S:
                    span, blocks = (min(now, train.time) - PAST_S, train.time), inbox.flushed(priors.settings)
                    findings += check_at_once(train, blocks, priors, NO_SAMPLES, *span, now)
            if request:
                self._due[name] = inbox, request
        return findings

    def advance(self, priors: Priors, now: float) -> tuple[Train, FoldProgress | None] | None:
        """One batch of one train, the most pressing first. None if nothing is due."""
        if ready := [inbox for name, (inbox, _) in self._due.items() if name not in self._running]:
            train = min(ready, key=_pressure).train
            if len(self._running) < _MOST_FOLDS or not train.schedule.is_late:
                self._start(*self._due.pop(train.name), priors, now)
        if not self._running:
            return None
        name, (inbox, folding) = self._running.popitem()  # so one that fails is dropped
        train, result = inbox.train, next(folding, None)
        if result is not None:
            self._running[name] = inbox, folding
        elif train.dirty_from < inf:  # its open step, or something that was held back
            self.waiting[name] = inbox
            train.schedule.keep_waiting(now)
        return train, result

    def _start(self, inbox: Inbox, request: FoldRequest, priors: Priors, now: float) -> None:
        train, blocks = inbox.train, inbox.flushed(priors.settings)
        train.schedule.start_fold(request, now)
        if request.until == inf:
            self.waiting.pop(train.name, None)
            inbox.note_folded()
        self._running[train.name] = inbox, fold_train(train, blocks, priors, request, now)


def _request(inbox: Inbox, priors: Priors, now: float, crowd: int) -> FoldRequest | None:
    train, schedule = inbox.train, inbox.train.schedule
    if schedule.is_late:
        return schedule.upload_request(now, crowd, train.has_all_sent, partial(_watermark, train, priors))
    if schedule.step_end == inf:
        oldest = min(train.time, train.dirty_from, inbox.earliest_buffered())
        oldest = max(oldest, min(schedule.published + INSTANT_S, train.time))
        schedule.note_step_end(slot_end(oldest, train.records().step_s(priors.settings)))
    return schedule.live_request(now, train.time, crowd)


def _watermark(train: Train, priors: Priors) -> float | None:
    heard = sorted(sensor.time for sensor in train.sensors()) or [-inf]
    time = min(train.schedule.earliest - INSTANT_S, heard[len(heard) // 4])
    step_s = train.records().step_s(priors.settings)
    time = time // step_s * step_s if step_s and time > -inf else time
    return time if time > train.folded_until else None


def _pressure(inbox: Inbox) -> tuple[bool, bool]:
    return inbox.train.schedule.is_late, inbox.train.schedule.urgent_at is None
