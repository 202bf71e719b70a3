"""Retained readings that a bridge publishes again."""

import pytest

from monitor.daemon.retained import RetainedMessages
from monitor.ingest.mqtt.batching import Message
from tests.daemon.process import Daemon, publish
from tests.daemon.service.sensors import count, publish_retained, temperature
from tests.receivers import Webhook
from tests.servers import HOST, Mosquitto, wait_for


def test_a_bridge_that_reconnects_brings_no_old_value_back(tmp_path, broker, influx):
    bridge = f"connection train\naddress {HOST}:{broker.port}\ntopic rail/# out 1"
    with (
        Webhook() as hook,
        Daemon(tmp_path, broker, influx, notify=[{"url": hook.url}]) as daemon,
        Mosquitto(tmp_path, extra=bridge) as train,
    ):

        def heard(messages):
            wait_for(lambda: daemon.metric("messages_total") >= messages)

        publish_retained(train, *temperature(30, "dead"))
        publish_retained(train, *temperature(104))
        hook.wait(1)
        publish(train, [temperature(value) for value in (78, 60, 42)])
        wait_for(lambda: count(influx) == 5)
        for _ in range(3):
            before = daemon.metric("messages_total")
            train.stop()
            train.start()
            heard(before + 2)
        daemon.kill()
        daemon.start()
        train.stop()
        train.start()
        heard(2)
        publish_retained(train, *temperature(31, "dead"))
        wait_for(lambda: count(influx, where="WHERE temperature_c = 31"))
        daemon.stop()
    assert count(influx) == 6
    assert [notice["state"] for notice in hook.received].count("raised") == 1


@pytest.mark.parametrize(
    ("story", "counted"),
    [
        # Seconds, then the payload: R for retained, and B for a bridge that connects.
        ("0 R1, 60 R2, 120 R2, 180 R2, 245 R2", "0 60 120 180 245"),  # a steady sensor
        ("0 R1, 60 R2, 660 R2, 1260 R2, 1860 R2", "0 60 1260 1860"),  # one that slows down
        ("0 R1, 0.1 R1, 0.2 R1", "0 0.1 0.2"),  # a queue that drains
        ("0 R1, 60 R2, 70 3, 80 R2", "0 60 70"),
        ("0 R1, 60 R2, 119 B, 120 R2, 179 B, 180 R2, 181 R3", "0 60 181"),
        ("0 R1, 60 R2, 86400 R2, 172800 R2, 259200 R2", "0 60"),  # a dead sensor, home every night
    ],
)
def test_which_repeats_count(story, counted):
    now, found = "0", []
    retained = RetainedMessages({}, lambda: float(now))
    for now, what in map(str.split, story.split(",")):
        if what == "B":
            retained.bridge_reported(b"1")
        elif not retained.is_replay(Message("t", what[-1].encode(), 1, False, what[0] == "R", False)):
            found.append(now)
    assert found == counted.split()
