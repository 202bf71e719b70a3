import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.readings import UNREADABLE_TIME, Reading, Waveform
from monitor.core.settings.schema import Capacity, Windows
from monitor.ingest.windows import Windower

START, RATE = 1.8e9, 1000.0
NOW = START + 60
SIGNAL = np.random.default_rng(0).normal(size=60_000).astype("f4")


def windower(length=250, overlap=0.0, **capacity):
    return Windower(Windows(length, overlap), Capacity(**capacity))


def message(first, last, *, shift=0.0, time=..., rate=RATE, **source):
    time = START + first / RATE + shift if time is ... else time
    return Waveform(
        Reading(**{"train": "T1", "position": "1-1L", **source}, time=time), rate, SIGNAL[first:last]
    )


def messages(first, last, size=100):
    return [message(at, at + size) for at in range(first, last, size)]


def feed(cutter, waveforms):
    return [reading for waveform in waveforms for reading in cutter.cut(waveform, NOW)]


def firsts(readings, length=250):
    """Where each window starts in SIGNAL, going by its time. Its RMS has to agree."""
    found = [round((reading.time - START) * RATE) for reading in readings]
    assert [r.rms_g for r in readings] == pytest.approx(
        [SIGNAL[at : at + length].std() for at in found], 1e-5
    )
    return found


def test_a_message_is_one_window_by_default():
    cutter = windower(length=None)
    assert firsts(cutter.cut(message(100, 1100), NOW), 1000) == [100]
    assert cutter.cut(message(0, 10, time=None), NOW)[0].time is None
    assert cutter.changes() == []


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.sets(st.integers(1, 1999), max_size=30), st.sampled_from([(0, 250), (0.5, 125), (0.9, 25)]), st.data()
)
def test_windows_depend_on_neither_message_sizes_nor_repeats_nor_restarts(cuts, overlap_and_hop, data):
    overlap, hop = overlap_and_hop
    cutter, stored, sent, readings = windower(overlap=overlap), {}, [], []
    for first, last in pairwise([0, *sorted(cuts), 2000]):
        sent.append(message(first, last))
        readings += cutter.cut(sent[-1], NOW)
        stored.update(cutter.changes())
        if data.draw(st.booleans()):
            cutter = windower(overlap=overlap)
            cutter.restore(stored.items())
        assert cutter.cut(sent[data.draw(st.integers(0, len(sent) - 1))], NOW) == []
    assert firsts(readings) == list(range(0, 1751, hop))


def test_a_gap_restarts_the_window():
    assert firsts(feed(windower(), messages(0, 400) + messages(420, 1020))) == [0, 420, 670]


def test_a_change_of_rate_restarts_the_window():
    readings = feed(windower(), [message(0, 200), message(200, 500, rate=2000.0)])
    assert firsts(readings) == [200]


def test_jitter_in_time_stamps_is_no_gap():
    jittery = [message(at, at + 100, shift=0.004 * (-1) ** (at // 100)) for at in range(0, 1000, 100)]
    readings = feed(windower(), jittery)
    assert [r.rms_g for r in readings] == pytest.approx(SIGNAL[:1000].reshape(4, 250).std(axis=1), 1e-5)


def test_only_the_new_part_of_a_repeat_is_used():
    assert firsts(feed(windower(), [message(0, 300), message(100, 800)])) == [0, 250, 500]
    assert firsts(feed(windower(), [message(300, 600), message(0, 900)])) == [300, 0, 550]


def test_a_backlog_gives_its_windows_beside_the_live_stream():
    live, backlog = messages(50_000, 51_000), messages(0, 1000)
    cutter = windower()
    readings = feed(cutter, [each for pair in zip(live, backlog, strict=True) for each in pair])
    assert sorted(firsts(readings)) == [0, 250, 500, 750, 50_000, 50_250, 50_500, 50_750]
    assert feed(cutter, backlog + live) == []


def test_stray_messages_leave_the_live_stream_alone():
    strays = [message(0, 100, shift=86400.0), *(message(at, at + 100) for at in range(0, 40_000, 500))]
    assert firsts(feed(windower(), [message(50_000, 50_200), *strays, message(50_200, 50_300)])) == [50_000]


def test_streams_are_apart_by_bearing_and_channel():
    sources = [{}, {"channel": "z"}, {"train": "T1/1-1L", "position": "x"}, {"position": "1-1L/x"}]
    halves = [message(at, at + 125, speed_rpm=600.0, **source) for at in (0, 125) for source in sources]
    readings = feed(windower(), halves)
    assert firsts(readings) == [0] * 4
    assert [(r.channel, r.speed_rpm) for r in readings[:2]] == [("main", 600), ("z", 600)]


@pytest.mark.parametrize("time", [None, UNREADABLE_TIME])
def test_untimed_messages_stream_on_by_arrival(time):
    cutter = windower()
    readings = []
    for at in range(0, 1000, 100):
        readings += cutter.cut(message(at, at + 100, time=time), START + (at + 100) / RATE)
    assert firsts(readings) == [0, 250, 500, 750]


def test_untimed_messages_that_arrive_together_get_distinct_times_across_a_restart():
    before, after = windower(), windower()
    readings = feed(before, [message(at, at + 600, time=None) for at in (0, 600)])
    after.restore(before.changes())
    readings += feed(after, [message(1200, 2000, time=None)])
    assert [r.rms_g for r in readings] == pytest.approx(SIGNAL[:2000].reshape(8, 250).std(axis=1), 1e-5)
    assert all(NOW - 1 < a.time < b.time <= NOW for a, b in pairwise(readings))


@pytest.mark.parametrize("jump", [600, -600])
def test_a_pause_or_a_clock_jump_restarts_an_untimed_window(jump):
    cutter = windower()
    cutter.cut(message(0, 400, time=None), NOW)
    [reading] = cutter.cut(message(400, 700, time=None), NOW + jump)
    assert reading.rms_g == pytest.approx(SIGNAL[400:650].std(), 1e-5)
    assert reading.time == pytest.approx(NOW + jump - 0.3, abs=1e-5)


def test_changes_are_given_once_and_a_forgotten_stream_is_empty():
    cutter = windower(bearings=1, channels=1)
    cutter.cut(message(0, 100), NOW)
    [(key, blob)] = cutter.changes()
    assert blob and cutter.changes() == []
    cutter.cut(message(0, 100, channel="z"), NOW)
    assert dict(cutter.changes())[key] == b""


def test_stored_state_may_be_damaged_or_from_another_length():
    before, after = windower(), windower(length=100)
    before.cut(message(0, 200), NOW)
    after.restore([*before.changes(), ("other", b"\xc1")])
    assert firsts(after.cut(message(200, 300), NOW), 100) == [0, 100, 200]


def test_leftover_samples_take_bounded_memory():
    cutter = windower(length=100_000)
    tracemalloc.start()
    feed(cutter, (message(0, 50_000, train=f"T{train}") for train in range(700)))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 70_000_000
