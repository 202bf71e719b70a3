"""Logging that reads well in a terminal and in journald, and that a bad sensor cannot flood."""

import logging
import os
import sys
import time

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}
_CONTROLS = {code: repr(chr(code))[1:-1] for code in (*range(32), *range(127, 160), 0x2028, 0x2029)}


class _LogFormatter(logging.Formatter):
    def __init__(self, journald: bool) -> None:
        super().__init__()
        self._journald = journald

    def formatMessage(self, record: logging.LogRecord) -> str:
        text = record.message.translate(_CONTROLS)  # a name must not start a log line of its own
        if self._journald:
            return f"<{_PRIORITIES.get(record.levelno, 6)}>{text}"
        return (
            f"{time.strftime('%Y-%m-%dT%H:%M:%SZ', time.gmtime(record.created))} {record.levelname:<7} {text}"
        )


def start_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_LogFormatter(journald=_stderr_is_journal()))
    # Libraries stay quiet whatever the level: their debug lines hold URLs and credentials.
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    logging.getLogger("monitor").setLevel(level.upper())


def _stderr_is_journal() -> bool:
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class Throttle:
    """Lets through so many lines a minute, and then says how many it has held back."""

    def __init__(self, log: logging.Logger, what: str, per_minute: int) -> None:
        self._log, self._what, self._per_minute = log, what, per_minute
        self._minute_ends = 0.0
        self._count = 0

    def log(self, level: int, message: str, *arguments: object, exc_info: bool = False) -> None:
        if time.monotonic() >= self._minute_ends:
            self.summarise()
            self._minute_ends = time.monotonic() + 60
        self._count += 1
        if self._count <= self._per_minute:
            self._log.log(level, message, *arguments, exc_info=exc_info)

    def summarise(self) -> None:
        if time.monotonic() >= self._minute_ends:
            if self._count > self._per_minute:
                self._log.warning("%d more %s were not logged", self._count - self._per_minute, self._what)
            self._count = 0
