"""Senders whose messages are refused."""

import pytest

from monitor.core.settings import Settings
from monitor.daemon.refusals import MOST_LISTED, Refusals
from monitor.ingest.payloads import Decoder
from tests.alarms.shift import Shift

TOPIC = "rail/T1/1-1L/temperature"
BAD, GOOD = b'{"temp": 41}', b'{"temperature_c": 41}'


@pytest.fixture
def shift(tmp_path):
    shift = Shift(tmp_path)
    shift.refusals = Refusals(shift.alarms, shift.now)
    yield shift
    shift.database.close()


def sends(shift, payload, topic=TOPIC, after_minutes=1):
    shift.now += 60 * after_minutes
    if (decoded := Decoder(Settings()).decode(topic, payload, shift.now)).problems:
        shift.refusals.refuse(topic, payload, decoded, shift.now)
    else:
        shift.refusals.accept(topic, shift.now)
    return shift.commit()


def test_a_sender_is_listed_at_once_pages_if_it_goes_on_and_clears_when_mended(shift):
    assert sends(shift, BAD) == []
    (alarm,) = shift.alarms.registry.work_list()
    assert alarm.position == TOPIC and '{"temp": 41}' in alarm.message and "temperature_c" in alarm.message
    assert sends(shift, BAD, after_minutes=10) + sends(shift, BAD) == ["raised warning refused"]
    shift.restart()
    shift.refusals = Refusals(shift.alarms, shift.now)
    assert sends(shift, BAD) + sends(shift, GOOD) == ["cleared warning refused"]
    assert shift.work_list == []


def test_a_sender_that_garbles_some_messages_neither_pages_nor_chatters(shift):
    assert [page for payload in [BAD, GOOD] * 30 for page in sends(shift, payload)] == []
    assert len(shift.alarms.history("monitor", TOPIC)) == 3
    sends(shift, GOOD, after_minutes=60)
    assert shift.work_list == []


def test_the_list_is_bounded_and_forgets_a_sender_that_has_stopped(shift):
    for number in range(3 * MOST_LISTED):
        sends(shift, BAD, f"rail/T{number}/a/temperature")
    assert (len(shift.work_list), shift.refusals.unlisted_at) == (MOST_LISTED, shift.now)
    shift.refusals.tick(shift.now + 86400)
    assert (shift.work_list, shift.refusals.unlisted_at) == ([], None)


@pytest.mark.parametrize("payload", [b'{"apiKey": "s3cr3t"}', b"token=s3cr3t", b"\xff\x1b[2J\n" * 9000])
def test_a_sample_is_short_printable_and_without_credentials(shift, payload):
    sends(shift, payload)
    sample = shift.alarms.registry.work_list()[0].message.partition("It sent")[2]
    assert sample.isprintable() and 0 < len(sample) < 250 and "s3cr3t" not in sample
