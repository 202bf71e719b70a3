"""Nine faults that users of similar tools have reported."""

import time

import pytest

from tests.daemon.process import Daemon, publish
from tests.daemon.service.sensors import alarms, count, retained, temperature
from tests.receivers import Webhook
from tests.servers import Mosquitto, wait_for


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_unusable_messages_are_acknowledged_and_logged_sparingly(tmp_path, influx, protocol):
    junk = [b"", b"\xff\xfe", b"{", b"[[]]", b'{"temperature_c": "warm\\n"}', b"[" * 5000]
    with (
        Mosquitto(tmp_path, stock=True) as broker,
        Daemon(tmp_path, broker, influx, mqtt={"protocol": protocol}) as daemon,
    ):
        publish(
            broker, [*[("rail/T1/a/temperature", payload) for payload in junk[1:]] * 100, temperature(30)]
        )
        wait_for(lambda: count(influx) == 1)
        assert daemon.metric("rejected_messages_total") == 500
        assert daemon.log().count("Rejected rail/T1/a/temperature: ") == 10


def test_a_broker_that_forgot_everything_is_given_subscriptions_and_alarms_again(tmp_path, influx):
    with Mosquitto(tmp_path, stock=True) as broker, Daemon(tmp_path, broker, influx) as daemon:
        publish(broker, [temperature(105)])
        wait_for(lambda: count(influx) == 1)
        broker.kill()
        wait_for(lambda: daemon.get("/readyz")[0] == 503)
        broker.start()
        wait_for(lambda: daemon.get("/readyz")[0] == 200)
        publish(broker, [temperature(106)])
        wait_for(lambda: count(influx) == 2)
        wait_for(lambda: retained(broker, "monitor/alarms/T1/a/temperature"))


def test_a_refused_point_blocks_no_other(tmp_path, broker, influx):
    influx.write('bearing_vibration,train=old rms_g="text"')
    with Daemon(tmp_path, broker, influx) as daemon:
        publish(broker, [("rail/T1/a/vibration", {"rms_g": 1.0}), *[temperature(30)] * 20])
        wait_for(lambda: count(influx) == 20 and daemon.metric("refused_points_total") == 1)
        wait_for(
            lambda: ("influxdb_refused", "raised") in [(rule, state) for rule, _, state in alarms(influx)]
        )


def test_an_outage_brings_no_storm_and_loses_nothing_across_a_stop(tmp_path, broker, influx):
    influx.stop()  # down at boot
    with Daemon(tmp_path, broker, influx) as daemon:
        for _ in range(30):
            publish(broker, [temperature(30)] * 10)
            time.sleep(0.1)
        wait_for(lambda: daemon.metric("readings_total") == 300)
        daemon.stop()
        assert len(daemon.log().splitlines()) < 8
        daemon.start()
        influx.start()
        wait_for(lambda: count(influx) == 300)

        publish(broker, [temperature(30)] * 10)
        wait_for(lambda: daemon.metric("readings_total") == 10)
        daemon.stop()
    assert count(influx) == 310  # a normal stop sends what is queued


def test_input_that_outruns_processing_waits_at_the_broker(tmp_path, broker):
    payload = b'{"rate_hz": 1000, "encoding": "i16le", "samples_b64": "' + b"AQACAAMA" * 12_500 + b'"}'
    with Daemon(tmp_path, broker) as daemon:
        daemon.stop()
        publish(broker, [("rail/T1/a/vibration", payload)] * 3000)  # 300 MB
        daemon.start()
        largest = 0

        def is_through():
            nonlocal largest
            largest = max(largest, daemon.metric("process_resident_memory_bytes"))
            return daemon.metric("readings_total") == 3000

        wait_for(is_through, 120)
    assert largest < 3000 * len(payload) * 0.6


def test_a_restart_repeats_no_alarm_and_still_clears_it(tmp_path, broker, influx):
    with Webhook() as hook, Daemon(tmp_path, broker, influx, notify=[{"url": hook.url}]) as daemon:
        publish(broker, [temperature(85)])
        hook.wait(1)
        wait_for(lambda: daemon.metric("notices_waiting") == 0)
        for end in daemon.kill, daemon.stop:
            end()
            daemon.start()
            publish(broker, [temperature(86)])
        publish(broker, [temperature(60)])
        wait_for(lambda: len(alarms(influx)) == 2)
        hook.wait(2)
        daemon.stop()
    assert alarms(influx) == [("temperature", "warning", "raised"), ("temperature", "warning", "cleared")]
    assert len(hook.received) == 2


def test_a_sensor_that_was_dead_at_boot_is_reported_silent(tmp_path, broker, influx):
    with Daemon(tmp_path, broker, influx) as daemon:
        publish(broker, [temperature(30, speed_kmh=80), temperature(30, train="parked", speed_kmh=0)])
        wait_for(lambda: count(influx) == 2)
        daemon.kill()
        daemon.configure(silence="2s")
        daemon.start()
        wait_for(lambda: alarms(influx))
        daemon.stop()
    assert [(row["train"], row["rule"]) for row in influx.query("SELECT * FROM bearing_alarm")] == [
        ("T1", "silence")
    ]


def test_a_timestamp_from_the_future_makes_no_later_reading_late(tmp_path, broker, influx):
    start = round(time.time()) - 3600
    messages = [temperature(30 + minute / 100, time=start + 60 * minute) for minute in range(61)]
    messages.insert(5, temperature(31, time="2099-01-01T00:00:00Z"))
    with Daemon(tmp_path, broker, influx):
        publish(broker, messages)
        wait_for(lambda: count(influx, "bearing_health", "age_h") == 7)
    assert influx.query("SELECT last(age_h) FROM bearing_health")[0]["last"] == pytest.approx(1)
    assert count(influx) == 62
    assert count(influx, where="WHERE time > now()") == 0
