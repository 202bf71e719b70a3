"""A hand-over file of any release is taken over whole, and any other file gets a clear refusal.

Each fixture was made once, by the release that brought its format. Never make one again.
"""

import zlib
from contextlib import closing

import pytest
from msgspec import msgpack

from monitor.daemon.crew.handing_over import take_over
from monitor.errors import InputError
from monitor.store.hand_over_file import VERSION, unpack_hand_over
from tests.daemon.crew.yard import Yard
from tests.formats.make import HERE

FIRST = (HERE / "hand-over-1").read_bytes()
HEADER, _, BODY = FIRST.partition(b"\n")


@pytest.mark.parametrize("number", range(1, VERSION + 1))
def test_every_format_is_taken_over_whole(number, tmp_path):
    """Fourteen hours, the first of them sealed, with a replacement, a fleet list and an answered hot box."""
    arriving = unpack_hand_over((HERE / f"hand-over-{number}").read_bytes())
    with closing(Yard(tmp_path, now=arriving.time)) as yard:
        take_over(yard.depot, arriving, yard.now)
        yard.run(1, trains=["T1"], hot=["T1 1-2L"])
        assert [yard.age_h(f"T1 {at}") for at in ("1-1L", "1-1R", "1-2L")] == [3, 9003, 15]
        assert (yard.stays("T1 1-1L"), yard.bearing("T1 1-1L").serial) == ([("failed", 12)], "N1")
        assert len(yard.steps("T1 1-2R")) == 15 * 6 + 1
        alarm = yard.depot.alarms.registry.on("T1", "1-2L")[0]
        assert (alarm.severity, alarm.phase, alarm.by) == ("critical", "acknowledged", "night shift")
        assert "acknowledged" in {entry.action for entry in yard.depot.alarms.history("T1", "1-2L")}


def with_train(**fields):
    content = msgpack.decode(zlib.decompress(BODY))
    content["whole"]["train"] |= fields
    return HEADER + b"\n" + zlib.compress(msgpack.encode(content))


BAD = {
    "empty": (b"", "is empty"),
    "a table": (b"time,train\n", "not a file that `hand-over` wrote"),
    "newer": (b"bearing-monitor hand-over 99\n" + BODY, "format 99"),
    "copied as text": (FIRST.replace(b"\n", b"\r\n"), "as binary"),
    "cut short": (FIRST[:-1], "cut short"),
    "twice over": (FIRST * 2, "damaged"),
    "one bit": (FIRST[:500] + bytes([FIRST[500] ^ 1]) + FIRST[501:], "damaged"),
    "renamed": (with_train(name="T2"), "does not belong"),
    "no time": (with_train(time=float("nan")), "impossible"),
    "endless alarm": (with_train(told={"1-1L": {"rms": {"time": 1e300}}}), "impossible"),
    "unknown rule": (with_train(told={"1-1L": {"novel": {}}}), "no rule 'novel'"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_is_refused_with_its_cause(name):
    content, cause = BAD[name]
    with pytest.raises(InputError, match=cause):
        unpack_hand_over(content)
