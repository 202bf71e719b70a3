"""Keeps a costly answer for a moment, so that many open pages cost little more than one.

Requests share the event loop with the readings, and ordering the work list takes long in a flood of
alarms, which is just when everyone is looking. A cheap answer is never kept.
"""

from collections.abc import Callable
from time import monotonic, thread_time
from typing import Any, TypeVar

_CHEAP_S = 0.005
_KEPT_PER_COST = 40
_LONGEST_S = 2.0

_Cached = TypeVar("_Cached")


class AnswerCache:
    def __init__(self) -> None:
        self._kept: dict[str, tuple[float, Any]] = {}  # until when, and what

    def get(self, name: str, make: Callable[[], _Cached]) -> _Cached:
        answer: _Cached
        until, answer = self._kept.get(name, (0.0, None))
        if monotonic() >= until:
            began = thread_time()
            answer = make()
            cost_s = thread_time() - began
            kept_s = 0.0 if cost_s < _CHEAP_S else min(cost_s * _KEPT_PER_COST, _LONGEST_S)
            self._kept[name] = monotonic() + kept_s, answer
        return answer

    def forget(self) -> None:
        """Whoever acts must see it at once."""
        self._kept.clear()
