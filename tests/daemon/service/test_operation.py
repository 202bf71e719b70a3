"""Access, reloading, the watchdog, and several daemons on one broker."""

import os
import signal
import socket
import time
from itertools import product, zip_longest

import paho.mqtt.client as mqtt
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitor.core.readings import Reading
from monitor.daemon.box_clock import BoxClock
from tests.daemon.process import Daemon, publish
from tests.daemon.service.proxy import PUBLISH, Proxy
from tests.daemon.service.sensors import alarms, count, retained, temperature
from tests.receivers import Webhook
from tests.servers import Influx, Mosquitto, wait_for
from tests.support import cli

PASSWORD = "correct-horse-battery"


def test_tls_with_passwords_for_the_broker_and_influxdb(tmp_path):
    (tmp_path / "secret").write_text(PASSWORD + "\n")
    with (
        Mosquitto(tmp_path, tls=True, passwords={"bearing-monitor": PASSWORD, "gateway": "g"}) as broker,
        Influx(tmp_path, tls=True, admin=("admin", PASSWORD)) as influx,
    ):
        trust = {"tls": {"ca_file": str(broker.ca_file)}}
        mqtt = trust | {"username": "bearing-monitor", "password": "${SECRET}"}
        login = {"username": "admin", "password": f"${{file:{tmp_path}/secret}}"}
        login["tls"] = {"ca_file": str(influx.ca_file)}
        env = {"SECRET": PASSWORD}
        gateway = Daemon(tmp_path / "gateway", broker, mqtt=trust | {"username": "gateway", "password": "g"})
        rows = "".join(f"{1_790_000_000 + second},T1,a,30\n" for second in range(3000))
        (tmp_path / "readings.csv").write_text("time,train,position,temperature_c\n" + rows)

        with Daemon(
            tmp_path, broker, influx, mqtt=mqtt, influxdb=login, env=env, log_level="debug"
        ) as daemon:
            assert cli("check", *daemon.options, env=os.environ | env).returncode == 0
            assert cli("replay", tmp_path / "readings.csv", "--publish", *gateway.options).returncode == 0
            wait_for(lambda: count(influx) == 3000)
            assert PASSWORD not in daemon.log() + daemon.get("/metrics")[1]

        wrong = cli("check", *daemon.options, env=os.environ | {"SECRET": "wrong-horse"})
        assert (wrong.returncode, "Not authorized" in wrong.stderr, "horse" in wrong.stderr) == (
            1,
            True,
            False,
        )
        daemon.configure(mqtt=daemon.settings["mqtt"] | {"tls": {}})
        untrusted = cli("check", *daemon.options, env=os.environ | env)
        assert (untrusted.returncode, "CERTIFICATE_VERIFY_FAILED" in untrusted.stderr) == (1, True)


def test_a_client_certificate(tmp_path):
    with Mosquitto(tmp_path, client_certificates=True) as broker:
        cert_file, key_file = broker.certificate("bearing-monitor")
        tls = {"ca_file": str(broker.ca_file), "cert_file": str(cert_file), "key_file": str(key_file)}
        with Daemon(tmp_path, broker, mqtt={"tls": tls}) as daemon:
            assert daemon.metric("connected") == 1
        daemon.configure(mqtt=daemon.settings["mqtt"] | {"tls": {"ca_file": str(broker.ca_file)}})
        assert cli("check", *daemon.options).returncode == 1


def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1(tmp_path, broker):
    with Proxy(broker, knows_v5=False) as old, Daemon(tmp_path, old) as daemon:
        publish(broker, [temperature(30)])
        wait_for(lambda: daemon.metric("readings_total") == 1)
        assert "MQTT 3.1.1" in daemon.log()


def test_the_daemon_waits_for_a_broker_that_is_down_and_check_says_so(tmp_path, broker):
    broker.stop()
    daemon = Daemon(tmp_path, broker)
    checked = cli("check", *daemon.options)
    assert (checked.returncode, f"127.0.0.1:{broker.port}" in checked.stderr) == (1, True)
    try:
        daemon.start(until="/healthz")
        assert daemon.get("/readyz")[0] == 503
        broker.start()
        wait_for(lambda: daemon.get("/readyz")[0] == 200)
    finally:
        daemon.kill()


def test_bad_settings_and_a_state_folder_in_use_exit_with_one_message(tmp_path, broker):
    (tmp_path / "bad.yaml").write_text("mqtt: {prot: 1883}")
    (tmp_path / "model.yaml").write_text(f"model: {tmp_path}/missing.json")
    with Daemon(tmp_path, broker) as daemon:
        for extra, cause in ("monitor.yaml", "in use"), ("bad.yaml", "port"), ("model.yaml", "missing.json"):
            ran = cli("run", *daemon.options, "--config", tmp_path / extra, timeout=60)
            assert (ran.returncode, cause in ran.stderr, len(ran.stderr.splitlines())) == (2, True, 1)


def test_sighup_reloads_limits_and_routes_and_a_bad_file_changes_nothing(tmp_path, broker, influx):
    with Webhook() as hook, Daemon(tmp_path, broker, influx) as daemon:
        daemon.configure(limits={"temperature": {"warning": 50}}, notify=[{"url": hook.url}])
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "Reloaded" in daemon.log())
        daemon.configure(limits={"temperature": {"warnign": 70}})
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "warnign" in daemon.log())
        publish(broker, [temperature(55)])
        assert "limit is 50 °C" in hook.wait(1)[0]["message"]
        wait_for(lambda: ("settings", "advisory", "raised") in alarms(influx))


def test_a_hot_box_pages_while_a_reload_waits_for_its_file(tmp_path, broker):
    with Webhook() as hook, Daemon(tmp_path, broker, notify=[{"url": hook.url}]) as daemon:
        text = daemon.file.read_text()
        daemon.file.unlink()
        os.mkfifo(daemon.file)
        daemon.process.send_signal(signal.SIGHUP)
        with daemon.file.open("w") as slow_share:  # opens once the daemon reads
            publish(broker, [temperature(120)])
            hook.wait(1)
            assert "Reloaded" not in daemon.log()
            slow_share.write(text)
        wait_for(lambda: "Reloaded" in daemon.log())


def test_the_watchdog_is_fed_until_intake_stalls(tmp_path, broker):
    def heard(seconds):
        states, deadline = [], time.monotonic() + seconds
        while time.monotonic() < deadline:
            try:
                states.append(systemd.recv(1024).decode())
            except TimeoutError:
                continue
        return states

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, Proxy(broker) as network:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(0.1)
        env = {"NOTIFY_SOCKET": str(tmp_path / "notify")}
        with Daemon(tmp_path, network, env=env, mqtt={"keepalive": "1s"}) as daemon:
            assert {"READY=1", "WATCHDOG=1"} <= set(heard(2))
            network.drops_down.add(PUBLISH)  # pings still pass, so the connection looks well
            wait_for(lambda: daemon.get("/healthz")[0] == 503)
            heard(0.5)
            assert "WATCHDOG=1" not in heard(1.5)
            network.drops_down.clear()
            wait_for(lambda: "WATCHDOG=1" in heard(0.5))


def test_two_daemons_share_a_broker_and_handle_each_reading_once(tmp_path, broker, influx):
    with (
        Daemon(tmp_path / "north", broker, influx, site="north") as north,
        Daemon(tmp_path / "south", broker, influx, site="south", trains=["T3"]) as south,
    ):
        north.stop()  # its session still holds the wide subscription
        north.configure(trains=["T1", "T2"])
        north.start()
        publish(broker, [temperature(30, train=f"T{number % 3 + 1}") for number in range(300)])
        wait_for(lambda: count(influx) == 300)
        assert (north.metric("messages_total"), south.metric("messages_total")) == (200, 100)
    rows = influx.query("SELECT count(temperature_c) FROM bearing_temperature GROUP BY site, train")
    assert {(row["site"], row["train"]) for row in rows} == {
        ("north", "T1"),
        ("north", "T2"),
        ("south", "T3"),
    }


def test_names_stay_text_in_series_topics_and_logs(tmp_path, broker, influx):
    name = 'a b,c="d"\n=x/#\\'
    mapping = {
        "topic": "box",
        "train_path": "train",
        "position_path": "at",
        "temperature": {"path": "t"},
    }
    with Daemon(tmp_path, broker, influx, sensors={"box": mapping}) as daemon:
        publish(broker, [("box", {"train": name, "at": "1", "t": 105})])
        wait_for(lambda: count(influx) == 1 and alarms(influx))
        ((topic, alarm),) = wait_for(lambda: retained(broker, "monitor/alarms/#")).items()
        assert (topic.count("/"), alarm["train"]) == (4, name)
        assert all(line[:4].isdigit() for line in daemon.log().splitlines())
    assert all(row["name"].startswith(("bearing_", "monitor_")) for row in influx.query("SHOW MEASUREMENTS"))


@pytest.mark.parametrize(
    ("trains", "behind_s"),
    [
        ([[7200] * 3] * 3, 7200),
        ([[7200] * 3, [0], [0]], 0),
        ([[7200] * 3], 0),
        ([[-7200] * 3] * 3, 0),
        ([[3e8]] * 2, 0),
        ([[0] + [3e8] * 200] * 2, 0),
        ([[3e8, 3e8, 3e8, 0]] * 2, 0),
        ([[0] + [7200] * 3] * 2, 7200),
    ],
)
def test_the_box_takes_its_time_from_the_trains_only_when_most_are_ahead_together(trains, behind_s):
    clock = BoxClock(lambda: 1.8e9)
    for leads_s in zip_longest(*trains):
        for number, lead_s in enumerate(leads_s):
            if lead_s is not None:
                position = "wild" if lead_s == 3e8 else "a"
                clock.arrival([Reading(f"T{number}", position, 1.8e9 + lead_s, 30.0)])
    assert clock.now() == pytest.approx(1.8e9 + behind_s, abs=5)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_messages_are_read_whatever_their_qos_properties_and_size(tmp_path, broker, influx, protocol):
    sender = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
    cases = list(product((0, 1, 2), (0, 5, 200, 20_000), (0, 300_000)))
    with Daemon(tmp_path, broker, influx, mqtt={"protocol": protocol}):
        sender.connect(broker.host, broker.port)
        sender.loop_start()
        for number, (qos, property_bytes, padding) in enumerate(cases):
            properties = Properties(PacketTypes.PUBLISH)
            if property_bytes:
                properties.UserProperty = "note", "x" * property_bytes
            payload = f'{{"temperature_c": {number}}}' + " " * padding
            sender.publish("rail/Zug ü/a/temperature", payload, qos, properties=properties).wait_for_publish(
                20
            )
        sender.disconnect()
        wait_for(lambda: count(influx) == len(cases))
    rows = influx.query("SELECT * FROM bearing_temperature")
    assert [(row["train"], row["temperature_c"]) for row in rows] == [("Zug ü", n) for n in range(len(cases))]
