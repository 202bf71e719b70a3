"""A train's context on its way in. A broken ambient thermometer must not make every box seem hot."""

from msgspec.structs import replace

from monitor.core.events import Severity
from monitor.core.readings import Reading
from monitor.pipeline.context import possible_ambient
from monitor.pipeline.output import Output
from monitor.pipeline.state import Train
from monitor.pipeline.verdicts import pronounce
from monitor.times import HOUR

_FROST_C, _AMBIENT_FALL_K = -30.0, 30.0  # no weather falls so far, to below this, within an hour


def take_context(out: Output, train: Train, reading: Reading, time: float) -> None:
    ambient_c = reading.ambient_c
    if ambient_c is not None and time >= train.time:
        if not possible_ambient(ambient_c) or _ambient_has_dropped_out(train, ambient_c, time):
            fault = f"the ambient thermometer reads an impossible {ambient_c:.6g} °C. Check it and its cable."
            pronounce(out, train, time, "ambient_sensor", Severity.WARNING, fault, reading.position)
            reading = replace(reading, ambient_c=None)
        elif train.verdicts:
            well = "the ambient thermometer reads normally again."
            pronounce(out, train, time, "ambient_sensor", None, well, reading.position)
    train.context.note(reading, time, len(train.bearings))


def _ambient_has_dropped_out(train: Train, ambient_c: float, time: float) -> bool:
    """Many sensors fail to the bottom of their range."""
    known = train.context.ambient
    if ambient_c > _FROST_C or not known.values or known.values[-1] - ambient_c <= _AMBIENT_FALL_K:
        return False
    return time - known.times[-1] < HOUR or "ambient_sensor" in train.verdicts
