"""Brokers that allow little, drop the connection or forget the session; and the status topics."""

import asyncio
import time

import pytest

from monitor.core.settings.schema import Mqtt
from monitor.daemon.broker_alarm import BrokerAlarm
from monitor.errors import OperationError
from monitor.ingest.mqtt.limits import SendWindow
from monitor.ingest.mqtt.publisher import Publisher
from monitor.ingest.mqtt.trial import try_broker
from tests.daemon.process import Daemon, publish
from tests.daemon.service.proxy import Proxy
from tests.daemon.service.sensors import publish_retained, retained, temperature
from tests.receivers import Webhook
from tests.servers import HOST, Mosquitto, wait_for
from tests.support import cli


def test_more_standing_alarms_than_the_receive_maximum_cost_no_connection(tmp_path):
    with (
        Mosquitto(tmp_path, extra="max_inflight_messages 10") as broker,
        Proxy(broker, window=10) as strict,
        Webhook() as hook,
        Daemon(tmp_path, strict, notify=[{"url": hook.url}]) as daemon,
    ):
        publish(strict, [temperature(105, train=f"T{number}") for number in range(15)])
        hook.wait(15)
        daemon.stop()
        before = strict.connections
        daemon.start()
        publish(broker, [temperature(120, train="late")])
        wait_for(lambda: len(retained(broker, "monitor/alarms/+/a/temperature")) == 16)
        assert strict.connections - before == 2  # one for each will


def test_a_broker_with_every_limit_is_kept_to_and_its_shortfalls_are_logged(tmp_path):
    limits = "max_qos 0\nretain_available false\nmax_packet_size 220\nmax_keepalive 10"
    trains = [f"T{number}" for number in range(20)]  # too many filters for one packet
    with (
        Mosquitto(tmp_path, stock=True, extra=limits) as broker,
        Webhook() as hook,
        Daemon(tmp_path, broker, trains=trains, notify=[{"url": hook.url}]) as daemon,
    ):
        publish(broker, [temperature(120, train="T19")])
        assert hook.wait(1)[0]["severity"] == "critical"
        wait_for(lambda: "no packet over 220 bytes" in daemon.log())
        assert "QoS 0 only" in daemon.log() and "retains nothing" in daemon.log()
        assert "No broker" not in daemon.log()
        with pytest.raises(OperationError, match="no packet over 220"):
            publish(broker, [("rail/T1/a/vibration", b" " * 220)])


def test_a_shortened_session_expiry_is_logged(tmp_path, broker):
    with Proxy(broker, session_expiry_s=86400) as network, Daemon(tmp_path, network) as daemon:
        wait_for(lambda: "keeps a session for 24 h, not the 168 h" in daemon.log())


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_a_publisher_has_a_keep_alive_and_outlasts_it(broker, protocol):
    with Publisher(Mqtt(host=HOST, port=broker.port, protocol=protocol, keepalive=1)) as publisher:
        time.sleep(2.6)
        publisher.publish("rail/T1/context", "{}")
    assert ", k1)" in broker.log() and "exceeded timeout" not in broker.log()


def test_a_small_window_is_learnt_and_a_flow_that_varies_is_not_taken_for_one():
    def is_full_at_each(counts):
        window, found = SendWindow(), []
        for count in counts:
            window.unacknowledged += count
            found.append(window.is_full)
            window.acknowledged(count)
        return found

    assert is_full_at_each([10, 10, 10, 10, 4, 10, 12]) == [False, False, False, True, False, True, False]
    assert not any(is_full_at_each([10, 10, 31, 10, 10, 7, 10]))


def test_a_connection_that_keeps_dropping_raises_broker(tmp_path, broker):
    with (
        Proxy(broker) as network,
        Webhook() as hook,
        Daemon(tmp_path, network, notify=[{"url": hook.url}]) as daemon,
    ):
        for count in range(1, 6):
            wait_for(lambda count=count: daemon.log().count("Subscribed") == count)
            assert not hook.received
            network.cut()
        (notice,) = hook.wait(1)
    assert (notice["rule"], notice["severity"]) == ("broker", "warning")
    assert "keeps dropping" in notice["message"]


def test_a_lost_session_raises_broker_and_a_kept_one_does_not(tmp_path, broker):
    with Webhook() as hook, Daemon(tmp_path, broker, notify=[{"url": hook.url}]) as daemon:
        daemon.stop()
        broker.stop()
        broker.start()
        daemon.start()
        daemon.stop()
        assert "forgotten" not in daemon.log()
        broker.stop()
        (broker.folder / "mosquitto.db").unlink()
        broker.start()
        daemon.start()
        (notice,) = hook.wait(1)
    assert (notice["rule"], notice["severity"]) == ("broker", "warning")
    assert "forgotten the monitor's session" in notice["message"]


class Link:
    def __init__(self):
        self.now = 0.0
        self.alarm = BrokerAlarm("here", lambda: self.now)

    def after(self, seconds):
        self.now += seconds
        problem = self.alarm.problem(is_stalled=False)
        return problem and problem[0]

    def drops(self, count, each_after_s):
        for _ in range(count):
            self.alarm.subscribed()
            self.now += each_after_s
            self.alarm.failed("cut")
        self.alarm.subscribed()


@pytest.mark.parametrize(
    ("count", "each_after_s", "severity", "over_after_s"),
    [
        (4, 1, None, 0),
        (5, 1, "warning", 61),
        (9, 90, "warning", 361),
        (700, 1, "critical", 61),
        (9, 900, None, 0),
    ],
)
def test_how_long_drops_keep_the_alarm_up(count, each_after_s, severity, over_after_s):
    link = Link()
    link.drops(count, each_after_s)
    assert link.after(0) == severity
    assert bool(link.after(over_after_s / 2)) == bool(severity)
    assert link.after(over_after_s / 2) is None


def test_an_outage_warns_then_is_critical_and_ends_with_the_brokers_return():
    link = Link()
    link.drops(0, 0)
    link.after(3600)
    link.alarm.failed("refused")
    assert [link.after(seconds) for seconds in (59, 1, 539, 1)] == [None, "warning", "warning", "critical"]
    link.alarm.session_lost()
    link.alarm.subscribed()
    assert link.after(0) is None


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_each_daemon_has_its_own_status_and_will_beside_the_shared_one(tmp_path, broker, protocol):
    def states_are(shared, **own):
        wanted = {f"monitor/status/{site}": {"site": site, "state": state} for site, state in own.items()}
        wanted["monitor/status"] = dict(zip(("site", "state"), shared.split(), strict=True))
        wait_for(lambda: retained(broker, "monitor/status/#") == wanted)

    with (
        Daemon(tmp_path / "north", broker, site="north", mqtt={"protocol": protocol}) as north,
        Daemon(tmp_path / "south", broker, site="south", mqtt={"protocol": protocol}) as south,
    ):
        states_are("south online", north="online", south="online")
        north.kill()
        states_are("north offline", north="offline", south="online")
        south.stop()
        states_are("south offline", north="offline", south="offline")
        north.start()
        states_are("north online", north="online", south="offline")


def test_check_finds_a_mapping_that_the_acl_leaves_out_and_disturbs_no_daemon(tmp_path):
    login = {"username": "bearing-monitor", "password": "sesame"}
    mapping = {"topic": "tele/{train}/{position}", "temperature": {"path": "t"}}
    with (
        Mosquitto(tmp_path, passwords={"bearing-monitor": "sesame"}) as broker,
        Daemon(tmp_path, broker, mqtt=login) as daemon,
    ):
        sound = cli("check", *daemon.options)
        assert (sound.returncode, "warning" in sound.stdout) == (0, False)
        assert daemon.metric("messages_total") == 0
        daemon.configure(sensors={"tasmota": mapping})
        failed = cli("check", *daemon.options)
        assert (failed.returncode, "subscription to tele/+/+, but" in failed.stderr) == (1, True)


@pytest.mark.parametrize(
    ("acl", "unproven"), [("read rail/#", ["rail/+/b"]), ("read other", ["rail/+/a", "rail/+/b"])]
)
def test_without_the_right_to_write_only_a_sensors_message_is_proof(tmp_path, acl, unproven):
    (tmp_path / "acl").write_text(f"topic {acl}\ntopic write rail/T1/a\n")
    with Mosquitto(tmp_path, extra=f"acl_file {tmp_path}/acl") as broker:
        publish_retained(broker, "rail/T1/a", {})
        trial = asyncio.run(try_broker(Mqtt(host=HOST, port=broker.port), ["rail/+/a", "rail/+/b"], "own"))
    assert (trial.refused, trial.withheld, trial.unproven) == ([], [], unproven)
    assert "refuses own (Not authorized)" in trial.shortfalls[0]
