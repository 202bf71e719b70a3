import json
import random
import tracemalloc

import numpy as np
import pytest

from monitor.errors import InputError
from monitor.ingest.payloads import Decoder
from tests.ingest.payloads.messages import TIME, Restarting, b64, configured

TOPIC = "s/T1/1-1L"
SIGNAL = list(range(-11, 12))
BY_INDEX = "id_path: id, index_path: n, count_path: of"


@pytest.fixture
def settings(tmp_path):
    def made(parts=BY_INDEX, waveform="path: data, rate_hz_path: rate", rest=""):
        keys = "topic: 's/{train}/{position}', time: {path: t}, temperature: {path: c}"
        text = f"sensors: {{m: {{{keys}, waveform: {{{waveform}, parts: {{{parts}}}}}}}}}\n{rest}"
        return configured(tmp_path, text)

    return made


def messages(capture=1, signal=SIGNAL, size=5, **more):
    """Only the first part gives the rate, and only the last the count."""
    starts = range(0, len(signal), size)
    return [
        json.dumps(
            {"id": capture, "t": TIME + capture, "n": n, "n1": n + 1, "at": at, "byte": 2 * at}
            | {"data": signal[at : at + size], "b64": b64(signal[at : at + size], "<i2"), **more}
            | ({"rate": 100, "samples": len(signal), "bytes": 2 * len(signal)} if n == 0 else {})
            | ({"of": len(starts), "last": True} if at == starts[-1] else {})
        ).encode()
        for n, at in enumerate(starts)
    ]


def received(decoder, payloads, arrival=TIME):
    results = [decoder.decode(TOPIC, payload, arrival) for payload in payloads]
    assert not any(one.problems for one in results)
    return [(one.source.time, one.rate_hz, one.samples.tolist()) for each in results for one in each.items]


@pytest.mark.parametrize("kind", [Decoder, Restarting])
@pytest.mark.parametrize(
    "parts",
    [
        BY_INDEX,
        "index_path: n1, first: 1, count: 5",
        "index_path: n, last_path: last",
        "index_path: n, total_path: samples",
        "offset_path: at, total_path: samples",
        "offset_path: at, last_path: last",
        "offset_path: byte, total_path: bytes, counted_in: bytes",
    ],
)
def test_parts_of_two_waveforms_in_any_order_and_twice(settings, kind, parts):
    data = "path: b64, encoding: i16le" if "bytes" in parts else "path: data"
    configuration = settings(parts, f"{data}, rate_hz_path: rate")
    for seed in range(8):
        payloads = messages(1) + messages(2, SIGNAL[::-1])
        random.Random(seed).shuffle(payloads)
        decoder = kind(configuration)
        found = received(decoder, [*payloads[:2], *payloads])
        assert sorted(found) == [(TIME + 1, 100, SIGNAL), (TIME + 2, 100, SIGNAL[::-1])]
        assert kind is Decoder or decoder.saved == {}


def test_raw_parts_are_numbered_in_the_topic_and_may_split_a_sample(tmp_path):
    waveform = "encoding: i16le, rate_hz: 9, interleaved: [x, y], parts: {id: '{id}', index: '{n}', count: 2}"
    text = f"sensors: {{m: {{topic: 's/{{train}}/{{position}}/{{id}}/{{n}}', waveform: {{{waveform}}}}}}}"
    decoder, data = Decoder(configured(tmp_path, text)), np.arange(6, dtype="<i2").tobytes()
    assert "waits for the rest" in decoder.decode(f"{TOPIC}/a/1", data[5:]).skipped
    assert [one.samples.tolist() for one in decoder.decode(f"{TOPIC}/a/0", data[:5]).items] == [
        [0, 2, 4],
        [1, 3, 5],
    ]


def test_a_message_may_only_describe_the_waveform(settings):
    payloads = [{"id": 1, "n": 1, "data": [3]}, {"id": 1, "n": 0, "data": [1, 2]}]
    payloads.append({"id": 1, "of": 2, "rate": 9, "t": TIME})
    assert received(Decoder(settings()), [json.dumps(one).encode() for one in payloads]) == [
        (TIME, 9, [1, 2, 3])
    ]


def test_parts_that_overlap_count_once(settings):
    decoder = Decoder(settings("offset_path: at, total_path: samples"))
    assert received(decoder, messages()[:3] + messages(size=12)[1:]) == [(TIME + 1, 100, SIGNAL)]


def test_a_temperature_does_not_wait_for_the_other_parts(settings):
    [reading] = Decoder(settings()).decode(TOPIC, messages(c=120)[2]).items
    assert reading.temperature_c == 120


def test_missing_parts_are_given_up_in_time_but_not_for_our_own_absence(settings):
    before, after = (Decoder(settings(f"{BY_INDEX}, timeout: 1m")) for _ in range(2))
    assert received(before, messages()[1:]) == []
    after.restore(before.changes())
    assert before.dropped(TIME + 59) == after.dropped(TIME + 9000) == []
    [cause] = before.dropped(TIME + 61)
    assert "'T1' '1-1L' 'main' is dropped with 4 of 5 part(s): no more came for 60 s" in cause
    assert [blob for _, blob in before.changes()] == [b""] * 4
    assert received(before, messages()[:1]) == []
    assert received(after, messages()[:1], TIME + 9000) == [(TIME + 1, 100, SIGNAL)]


def test_an_id_that_is_used_again_starts_afresh(settings):
    decoder = Decoder(settings())
    assert received(decoder, messages()[:-1] + messages(signal=SIGNAL[::-1])) == [
        (TIME + 1, 100, SIGNAL[::-1])
    ]
    assert "another with the same id" in decoder.dropped(TIME)[0]


def test_unfinished_waveforms_take_bounded_memory(tmp_path):
    waveform = "encoding: i16le, rate_hz: 9, parts: {index: 0, count: 2}"
    text = f"sensors: {{m: {{topic: 's/{{train}}/{{position}}', waveform: {{{waveform}}}}}}}"
    decoder = Decoder(configured(tmp_path, text))
    tracemalloc.start()
    for train in range(100):
        decoder.decode(f"s/{train}/a", bytes(2_000_000))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 70_000_000 and "too many are unfinished" in decoder.dropped(0)[0]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"n": 2, "of": 2}, "no part 2 of 2 when they count from 0; see first"),
        ({"n": 0.5}, "the index 0.5 is not a whole number"),
        ({}, "nothing at n"),
        ({"n": 0, "of": 1}, "nothing at rate"),
        ({"n": 0, "data": [0] * 11}, "more than capacity.samples"),
    ],
)
def test_a_bad_part_is_named(settings, fields, cause):
    decoder = Decoder(settings(rest="capacity: {samples: 10}"))
    assert cause in decoder.decode(TOPIC, json.dumps({"data": [1], **fields}).encode()).problems[0]


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ("count: 2", "give one of index"),
        ("index_path: n", "when a waveform is whole"),
        ("index: n, count: 2", "is it a path"),
        ("index: '{n}', count: 2", "not in the topic"),
    ],
)
def test_wrong_settings(settings, parts, cause):
    with pytest.raises(InputError, match=cause):
        settings(parts)
