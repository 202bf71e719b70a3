"""The parsers that are fuzzed. To add one, write a function here with `@parser(seeds)`.

It takes bytes and a scratch folder, asserts what must hold of any result, and returns a few words that
tell one kind of result from another. InputError is a clear refusal. Any other exception is a fault.
"""

import gzip
import io
import json as stdlib_json
import logging
import math
import socket
import traceback
import warnings
import zipfile
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import cbor2
import msgspec
from msgspec import json
from paho.mqtt.client import CallbackAPIVersion, MQTTv5, MQTTv311

from monitor.analysis.assess.files import read_histories, read_lifetimes, read_paths, read_stops
from monitor.core.settings import load_settings
from monitor.daemon.crew.fleet_file import read_fleet_list
from monitor.daemon.crew.handing_over import take_over
from monitor.daemon.web import views
from monitor.errors import InputError
from monitor.ingest.files import read_lives, read_readings
from monitor.ingest.mqtt.batching import BatchingClient
from monitor.ingest.payloads import Decoder
from monitor.ingest.tables import DEFAULT_OPTIONS, TableOptions
from monitor.store.hand_over_file import HandOver, pack_hand_over, unpack_hand_over
from monitor.times import iso
from tests.daemon.crew.yard import Yard
from tests.ingest.files.test_tables import SAVED_AS, workbook
from tests.ingest.payloads.messages import EXAMPLES, SPARKPLUG, TIME, assert_sound, command_in
from tests.ingest.payloads.test_properties import GOOD
from tests.support import ROOT

NEXT = b"\n====\n"  # between the parts of an input


class Parser(NamedTuple):
    seeds: Callable[[], list[bytes]]
    run: Callable[..., str]


PARSERS = {}


def parser(seeds):
    def register(function):
        def run(data, folder):
            logging.disable(logging.WARNING)
            try:
                with warnings.catch_warnings(action="error", category=RuntimeWarning):
                    return function(data, folder)
            except InputError as error:
                assert 10 < len(str(error)) < 3000 and "\x1b" not in str(error), (
                    f"unclear: {str(error)[:200]!r}"
                )
                return str(error).replace(str(folder), "")
            finally:
                logging.disable(logging.NOTSET)

        PARSERS[function.__name__] = Parser(seeds, run)

    return register


def saved(folder, data):
    (folder / "input").write_bytes(data)
    return folder / "input"


def message(topic, payload):
    return topic.encode() + b"\n" + payload


def decoded(settings, decoder, messages):
    """Each is a topic, a line end and a payload. The decoder is restarted after the first."""
    answers = []
    for number, text in enumerate(messages):
        topic, _, payload = text.partition(b"\n")
        assert_sound(result := decoder.decode(topic.decode(errors="replace"), payload, TIME))
        answers.append(f"{bool(result.items)} {result.problems[:1]} {result.skipped}")
        if number == 0 and (changes := decoder.changes()):
            decoder = Decoder(settings)
            decoder.restore(changes)
    for now in TIME, TIME + 1e6:
        assert all(cause.isprintable() for cause in decoder.dropped(now))
    return "".join(answers[-1:])


def messages_for(example):
    _, topic, payload = command_in(example)
    if example.stem == "sparkplug":
        birth = message(topic, SPARKPLUG["birth"]) + NEXT
        kinds = {"death": "NDEATH/T7", "node_birth": "NBIRTH/T7"}
        return [
            birth + message(f"spBv1.0/depot/{kinds.get(name, 'DDATA/T7/car1')}", data)
            for name, data in SPARKPLUG.items()
        ]
    if example.stem == "waveform-parts":
        halves = [payload.replace(b'0, "parts": 1', b'%d, "parts": 2' % index) for index in (1, 0)]
        return [NEXT.join(message(topic, half) for half in halves)]
    return [message(topic, payload)]


def payload_seeds():
    seeds = [text for example in EXAMPLES for text in messages_for(example)]
    for topic, value in GOOD:
        forms = json.encode(value), cbor2.dumps(value)
        seeds += [message(topic, form) for form in (*forms, gzip.compress(forms[0], mtime=0))]
    tagged = {"time": cbor2.CBORTag(1, TIME), "rate_hz": cbor2.CBORTag(4, [-1, 95])}
    return [
        *seeds,
        message(GOOD[2][0], cbor2.dumps(tagged | {"samples": cbor2.CBORTag(85, bytes(range(8)))})),
    ]


@cache
def all_examples():
    return (settings := load_settings(EXAMPLES)), Decoder(settings)


@cache
def load_stateful():
    return load_settings([one for one in EXAMPLES if one.stem in ("sparkplug", "waveform-parts")])


@parser(payload_seeds)
def payloads(data, folder):
    settings, decoder = all_examples()
    if (
        b"spBv1.0" in data or b"capture" in data
    ):  # these leave something behind, and a decoder is slow to make
        decoder = Decoder(settings := load_stateful())
    return decoded(settings, decoder, data.split(NEXT)[:20])


def without_comments(path):
    return b"".join(
        line.partition(b"  #")[0] + b"\n" for line in path.read_bytes().splitlines() if line[:1] != b"#"
    )


@parser(lambda: [without_comments(one) + NEXT + text for one in EXAMPLES for text in messages_for(one)[:5]])
def mappings(data, folder):
    text, *messages = data.split(NEXT)
    return decoded(settings := load_settings([saved(folder, text)]), Decoder(settings), messages[:20])


def settings_seeds():
    starter = (ROOT / "config/monitor.yaml").read_bytes().replace(b"${", b"{")
    lines = [line.replace(b"# ", b"", 1) if b": " in line[:30] else line for line in starter.splitlines(True)]
    sections = b"".join(lines).split(b"\n\n")
    merged = (
        b"limits: &a {rms: {warning: 1}}\nclasses:\n  a: {limits: {<<: *a, rise: null}}\ntrains: [T1, '2']\n"
    )
    return [*sections, merged, merged + NEXT + merged, without_comments(ROOT / "config/rig.yaml")]


@parser(settings_seeds)
def settings(data, folder):
    paths = [folder / f"{number}.yaml" for number in range(min(data.count(NEXT) + 1, 3))]
    for path, text in zip(paths, data.split(NEXT), strict=False):
        path.write_bytes(text)
    return f"{len(Decoder(load_settings(paths)).filters)} filters"


READINGS = (
    b"time,train,position,channel,rms_g,temperature_c,age_h\n2026-01-13T08:30:00Z,T1,1-1L,x,0.5,41.5,7\n"
)
TABLES = {
    read_readings: [
        READINGS + b"13/01/2026 2:30 PM,T1,1-1R,,,45 \xb0C,\nTotal,,,,0.5,86.5,\n",
        READINGS.replace(b",", b";").replace(b".", b",")
        + b"46035,604;T1;a;;1.234,5;;\n1768314600000;T1;a;;1;;\n",
        b'Title\n"#","Date Time, GMT+02:00","Temp, C (LGR S/N: 1)",train,position\n'
        b"1,07/19/26 02:00:00 PM,41,T,a\n",
        b"date,time,train,position,Temp_Avg\n,TS,,,Deg C\n,,,,Avg\n25 Oct 2026,02:30,T1,a,NAN\n",
        b'name,tags,time,rms_g\nbearing_vibration,"position=a,train=T\\ 7",1782907200000000000,0.5\n',
        b"#default,_result,,,,,,,T7\n,result,table,_time,_value,_field,_measurement,position,train\n"
        b",,0,2026-07-01T12:00:00Z,1,rms_g,m,a,\n,,1,2026-07-01T12:00:00Z,3,kurtosis,m,a,\n",
        gzip.compress(READINGS, mtime=0),
        *(one if isinstance(one, bytes) else one.encode() for one in (SAVED_AS["zip"], SAVED_AS["utf-16"])),
    ],
    read_lives: [b"train,position,start,end,outcome,start_age_h\nA,1,2026-01-01,02.01.2026,failed,5\n"],
    read_fleet_list: [b"train,position,serial,fitted,miles,notes\nT1,a,B-1,2024-03-15,412500,x\n"],
    read_lifetimes: [b"condition,Life (h),status\nAverage,5,failed\nA,6,0\n"],
    read_paths: [b"unit,time,value\nA,1,0.5\nA,2,\nMean,2,3\n"],
    read_stops: [b"time,units,failures\n5,2,0\n"],
    lambda path, options: read_histories(path, (), options): [
        b"unit,time,rms_g,outcome\nA,5,1,\nA,6,2,failed\n"
    ],
}


def read_as_table(read, path, options):
    try:
        result = read(path, options)
    except InputError as error:
        assert str(path) in str(error), f"no place: {str(error)[:200]!r}"
        raise
    for reading in result if read is read_readings else ():
        assert reading.train and iso(reading.time) and math.isfinite(reading.temperature_c or 0)
    return "read"


@parser(lambda: [b"%d" % number + seed for number, seeds in enumerate(TABLES.values()) for seed in seeds])
def tables(data, folder):
    """The first byte chooses the reader."""
    read = list(TABLES)[(int.from_bytes(data[:1]) - ord("0")) % len(TABLES)]
    options = TableOptions(timezone="Europe/Berlin" if len(data) % 2 else "UTC")
    return read_as_table(read, saved(folder, data[1:]), options)


@cache
def workbook_members():
    rows = [["time", "train", "position", "temp"], [46035.6, 12, "a", 41.5], ["2026-01-13", "T1", "b", "4,5"]]
    book = zipfile.ZipFile(io.BytesIO(workbook(Data=rows)))
    return {name: book.read(name) for name in book.namelist()}


@parser(lambda: [workbook_members()["xl/worksheets/sheet1.xml"]])
def workbooks(data, folder):
    with zipfile.ZipFile(folder / "input", "w") as book:
        for name, content in (workbook_members() | {"xl/worksheets/sheet1.xml": data}).items():
            book.writestr(name, content)
    return read_as_table(read_readings, folder / "input", DEFAULT_OPTIONS)


def packet(first, body):
    size = bytes([len(body)]) if len(body) < 128 else bytes([len(body) & 127 | 128, len(body) >> 7])
    return bytes([first]) + size + body


def packet_seeds():
    seeds = []
    for version, none, some in (b"3", b"", b""), (b"5", b"\0", b"\x02\x01\x01"):
        publishes = [
            packet(0x30, b"\0\x03a/b" + none + b"41"),
            packet(0x3B, b"\0\x03a/b\x12\x34" + some + bytes(200)),
        ]
        others = [packet(0x90, b"\0\x01" + none + b"\x01"), packet(0x40, b"\0\x01"), packet(0xD0, b"")]
        seeds += [version + b"".join(some) for some in (publishes, publishes[::-1], others + publishes)]
    return seeds


def varint(stream):
    value = 0
    for shift in 0, 7, 14, 21:
        [byte] = stream.read(1)
        value |= (byte & 127) << shift
        if byte < 128:
            return value
    raise ValueError


def exactly(stream, size):
    if len(data := stream.read(size)) < size:
        raise ValueError
    return data


def publishes_in(data, is_v5):
    """By the letter of the standard, up to the first packet that is malformed or unfinished.

    Also gives the data without a packet of the reserved type 0, since paho may pass over that byte or not.
    """
    stream, found = io.BytesIO(data), []
    with suppress(ValueError):
        while True:
            [first] = stream.read(1)
            if not first:
                return found, data[: stream.tell() - 1]
            body = io.BytesIO(exactly(stream, varint(stream)))
            if first >> 4 == 3:
                topic = exactly(body, int.from_bytes(exactly(body, 2))).decode(errors="replace")
                mid = int.from_bytes(exactly(body, 2)) if first & 6 else 0
                exactly(body, varint(body) if is_v5 else 0)
                found.append((topic, mid, body.read()))
    return found, data


@parser(packet_seeds)
def mqtt_packets(data, folder):
    """The first byte chooses the version. A refusal is an exception, on which the connection is dropped."""
    is_v5 = data[:1] == b"5"
    expected, data = publishes_in(data[1:], is_v5)
    ours, brokers = socket.socketpair()
    client = BatchingClient(CallbackAPIVersion.VERSION2, "id", protocol=MQTTv5 if is_v5 else MQTTv311)
    client._create_socket = lambda: ours  # a port for each input would use them all up
    messages, answer, size = [], "read", [1, 7, 50_000][len(data) % 3 if len(data) < 999 else 2]
    with ours, brokers:
        client.connect("127.0.0.1")
        stream = packet(0x20, bytes(3 if is_v5 else 2)) + data
        try:
            for at in range(0, len(stream), size):
                brokers.sendall(stream[at : at + size])
                messages += client.receive_waiting()
        except MemoryError:
            raise
        except Exception as error:
            answer = f"{type(error).__name__} {error}"
            assert not isinstance(error, IndexError) or "batching" not in last_file(error), "unclear refusal"
        is_open = client.socket() is not None
    found = [(one.topic, one.mid, one.payload) for one in messages]
    assert found == (expected if answer == "read" and is_open else expected[: len(found)]), "misread"
    return f"{answer} {is_open} {'message ' * min(len(found), 3)}"


def hand_over_seeds():
    """The fixture as JSON, which the fuzzer damages better than it does msgpack; and the file itself."""
    content = (ROOT / "tests/formats/hand-over-1").read_bytes()
    return [
        stdlib_json.dumps(msgspec.to_builtins(unpack_hand_over(content), str_keys=True)).encode(),
        content,
    ]


@parser(hand_over_seeds)
def hand_overs(data, folder):
    """JSON gets a good checksum, so that the damage reaches the checks. What is taken over must work."""
    if data.startswith(b"{"):
        try:
            data = pack_hand_over(msgspec.convert(stdlib_json.loads(data), HandOver, str_keys=True))
        except (ValueError, RecursionError, OverflowError):
            return "not JSON of a hand-over"
    arriving = unpack_hand_over(data)
    with TemporaryDirectory(dir=folder) as scratch, closing(Yard(Path(scratch), now=arriving.time)) as yard:
        take_over(yard.depot, arriving, yard.now)
        yard.commit()
        yard.crash()
        for bearing in yard.depot.fleet.bearings():
            json.encode([views.detail_view(yard.depot, bearing), views.steps_view(yard.depot, bearing)])
        yard.run(0.5, trains=[arriving.whole.train.name])
    return "taken over"


def last_file(error):
    return traceback.extract_tb(error.__traceback__)[-1].filename
