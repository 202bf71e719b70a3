"""The fold's answer for each box that was heard in each step, as columns."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Flags, Floats, Ints, known_or, significant
from monitor.core.events import DATES, HEALTH_FIELDS, WORDS, Health
from monitor.health.fittings import Fitting
from monitor.health.forecast import Fields
from monitor.times import iso

Cell = float | str | bool | None


class Points(Struct, frozen=True):
    """In order of time. NaN is a value that does not exist."""

    positions: list[str]
    fittings: list[Fitting]  # one for each of `positions`
    boxes: Ints  # for each point, its place in those
    times: Floats
    health: Fields  # a word is stored as its place in `WORDS`
    models: dict[str, Fields]
    measured: Fields  # what the step saw; a vibration feature is named `feature/channel`

    def __len__(self) -> int:
        return len(self.times)

    def where(self, keep: Flags | Ints) -> "Points":
        def some(fields: Fields) -> Fields:
            return {name: values[keep] for name, values in fields.items()}

        models = {model: some(fields) for model, fields in self.models.items()}
        return Points(
            self.positions,
            self.fittings,
            self.boxes[keep],
            self.times[keep],
            some(self.health),
            models,
            some(self.measured),
        )

    def healths(self) -> list[Health]:
        return list(map(Health, *(cells(name, self.health[name]) for name in HEALTH_FIELDS)))


def cells(name: str, values: Floats, digits: int = 6) -> Sequence[Cell]:
    """As they are published. Six digits are more than any forecast knows, and make the lines short."""
    if words := WORDS.get(name):
        return [words[code] if code >= 0 else None for code in known_or(values, -1).astype(int).tolist()]
    if name in DATES:
        return [iso(round(time)) if time == time else None for time in values.tolist()]
    rounded = values.round(6) if name == "age_h" else significant(values, digits)
    listed: list[Cell] = rounded.tolist()
    return (
        listed
        if np.isfinite(rounded).all()
        else [one if ok else None for one, ok in zip(listed, np.isfinite(rounded).tolist(), strict=True)]
    )
