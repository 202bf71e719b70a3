"""The file in which a train moves between daemons: a line with the format's version, then zipped msgpack."""

import math
import re
import zlib
from typing import Annotated

from msgspec import Meta, Struct, json, msgpack

from monitor.alarms.lifecycle import Phase
from monitor.core.names import check_name
from monitor.core.rules import RULES
from monitor.errors import InputError
from monitor.pipeline import history
from monitor.pipeline.sample_blocks import SAMPLES
from monitor.steps import samples
from monitor.store.whole_train import WholeTrain

VERSION = 1
LARGEST_BYTES = 400_000_000

_HEADER = re.compile(rb"bearing-monitor hand-over ([0-9]{1,6})(\r?)\n")
_LATEST_TIME = 1e11  # in the year 5138

_Id = Annotated[str, Meta(pattern="^[0-9a-f]{16}$")]


class HandOver(Struct, frozen=True):
    """Stored by field name: a new field needs a default."""

    id: _Id
    earlier: list[_Id]  # this train's hand-overs before, whose files are out of date
    site: str
    time: float
    whole: WholeTrain


def pack_hand_over(hand_over: HandOver) -> bytes:
    return b"bearing-monitor hand-over %d\n" % VERSION + zlib.compress(msgpack.encode(hand_over), 1)


def unpack_hand_over(content: bytes) -> HandOver:
    if not (header := _HEADER.match(content)):
        raise InputError("this is not a file that `hand-over` wrote" if content else "the file is empty")
    if (version := int(header[1])) != VERSION:
        raise InputError(f"the file has format {version}, and this release reads {VERSION}; upgrade it")
    if header[2]:
        raise InputError("the file's line ends were changed on the way; copy it again, as binary")
    try:
        stream = zlib.decompressobj()
        packed = stream.decompress(memoryview(content)[header.end() :], LARGEST_BYTES)
        if not stream.eof or stream.unused_data:
            raise ValueError("it is cut short, or too long")
        hand_over = msgpack.decode(packed, type=HandOver)
        _check(hand_over)
    except (ValueError, TypeError, IndexError, RecursionError, zlib.error, InputError) as error:
        raise InputError(
            f"the file is damaged ({ascii(str(error)[:200])[1:-1]}); run `hand-over` again for a new copy"
        ) from None
    return hand_over


def _check(hand_over: HandOver) -> None:
    """The checksum has caught damage on the way. This keeps out what would harm the daemon for good."""
    whole, train = hand_over.whole, hand_over.whole.train
    check_name("train", train.name)
    for position, bearing in train.bearings.items():
        check_name("position", position)
        if (bearing.train, bearing.position) != (train.name, position) or not bearing.fittings:
            raise ValueError(f"the bearing at {position!r} does not belong there")
    if {one.train for one in whole.stays}.union(one.train for one in whole.alarms) - {train.name}:
        raise ValueError("it has records of another train")
    rules = {rule for told in train.told.values() for rule in told}
    rules |= {one.rule for one in whole.alarms if one.phase is not Phase.NORMAL}
    if unknown := sorted(rules - RULES.keys()):
        raise ValueError(f"this release has no rule {unknown[0]!r}")

    fittings = [one for own in train.records().fittings.values() for one in own]
    lives = [one.life for one in fittings] + [one.life for one in whole.stays]
    times = [hand_over.time, train.time, *(sensor.time for sensor in train.sensors())]
    times += [one.time for one in fittings] + [row.entry.event.time for row in whole.history]
    times += [
        time for one in train.bearings.values() for time in (one.start, one.health_time, one.fitted or 0)
    ]
    times += [one.time for told in train.told.values() for one in told.values()]
    times += [time for one in whole.stays for time in (one.start, one.end)]
    times += [
        time
        for one in whole.alarms
        for time in (one.time, one.since, one.graded or 0, one.shelf.until if one.shelf else 0)
    ]
    if not all(train.vacant.values()) or not all(0 <= life < 2**63 for life in lives):
        raise ValueError("a life has no number")
    if not all(0 <= time < _LATEST_TIME for time in times):
        raise ValueError("a time is impossible")
    if not all(math.isfinite(one.start_age_h) for one in fittings):
        raise ValueError("an age is impossible")
    for record in (*whole.stays, *whole.listed.values(), *whole.alarms):  # stored as JSON, which has no NaN
        json.decode(json.encode(record), type=type(record))

    for kind, blocks in whole.blocks.items():
        for time, blob in blocks.items():
            if blob is None or math.isnan(time):
                raise ValueError(f"a block of {kind!r} is missing")
            if kind == SAMPLES:
                samples.unpack(blob)
            elif history.is_steps(kind):
                history.unpack_steps(blob)
