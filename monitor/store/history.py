"""Each life's model steps: the recent ones whole, and the rest thinned evenly over its age."""

from collections.abc import Iterable
from sqlite3 import Connection
from zlib import crc32

from msgspec import Struct, msgpack

from monitor.core.events import Health, Stage
from monitor.health import Step
from monitor.pipeline.steps import pack, unpack

_STEPS_BETWEEN_COUNTS = 50  # on average


class Outlook(Struct, frozen=True, array_like=True, gc=False):
    """The part of a step's health that trends show. Stored by position."""

    mission_reliability: float
    rul_p10_h: float | None
    rul_p50_h: float | None
    rul_p90_h: float | None
    stage: Stage


class PastStep(Struct, frozen=True):
    age_h: float
    step: Step
    outlook: Outlook


def add(connection: Connection, steps: Iterable[tuple[int, Step, Health]], most: int) -> None:
    rows = [(life, step.time, health.age_h, pack(step), _outlook(health)) for life, step, health in steps]
    connection.executemany("INSERT OR REPLACE INTO steps VALUES (?, ?, ?, ?, ?)", rows)
    # Chosen by checksum, which needs no counter and spreads the work over time.
    due = {life for life, _, _, step, _ in rows if crc32(step, life % 2**32) % _STEPS_BETWEEN_COUNTS == 0}
    for life in due:
        _thin(connection, life, most)


def of_life(connection: Connection, life: int) -> list[PastStep]:
    rows = connection.execute("SELECT age_h, step, outlook FROM steps WHERE life = ? ORDER BY time", (life,))
    return [PastStep(age_h, unpack(step), msgpack.decode(view, type=Outlook)) for age_h, step, view in rows]


def drop(connection: Connection, life: int, times: Iterable[float]) -> None:
    connection.executemany("DELETE FROM steps WHERE life = ? AND time = ?", [(life, time) for time in times])


def _outlook(health: Health) -> bytes:
    quantiles = health.rul_p10_h, health.rul_p50_h, health.rul_p90_h
    return msgpack.encode(Outlook(health.mission_reliability, *quantiles, health.stage))


def _thin(connection: Connection, life: int, most: int) -> None:
    rows = list(connection.execute("SELECT time, age_h FROM steps WHERE life = ? ORDER BY time", (life,)))
    if len(rows) <= most:
        return
    older = rows[: -most // 2]
    spacing_h = (older[-1][1] - older[0][1]) / (0.4 * most)
    kept_h, dropped = older[0][1], []
    for time, age_h in older[1:]:
        if age_h - kept_h > spacing_h:
            kept_h = age_h
        else:
            dropped.append(time)
    drop(connection, life, dropped)
