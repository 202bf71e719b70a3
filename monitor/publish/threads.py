"""Blocking calls to a server that may hang."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

_Returned = TypeVar("_Returned")


async def in_own_thread(name: str, work: Callable[[], _Returned]) -> _Returned:
    """Unlike a pool's thread, one that hangs holds up neither another sender nor the exit."""
    outcome: Future[_Returned] = Future()

    def run() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

    threading.Thread(target=run, name=name, daemon=True).start()
    return await asyncio.wrap_future(outcome)
