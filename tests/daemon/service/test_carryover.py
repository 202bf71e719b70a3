"""Messages that need earlier ones, through a real broker and across a kill."""

import queue

from paho.mqtt.client import CallbackAPIVersion, Client

from tests.daemon.process import Daemon, publish
from tests.daemon.service.sensors import retained
from tests.ingest.payloads.messages import SPARKPLUG, b64
from tests.servers import HOST, wait_for
from tests.support import ROOT

CONFIGS = [ROOT / f"config/sensors/{name}.yaml" for name in ("sparkplug", "waveform-parts")]


def part(index, capture=1):
    fields = {"capture": capture, "part": index, "parts": 2, "rate": 100, "data": b64([500, -400, 9], "<i2")}
    return "wireless/T8/a/capture", fields


def test_aliases_and_parts_outlast_a_kill(tmp_path, broker):
    timeout = {"waveform-parts": {"waveform": {"parts": {"timeout": "3s"}}}}
    heard, node = queue.Queue(), Client(CallbackAPIVersion.VERSION2)
    node.on_subscribe = lambda *_: heard.put("subscribed")
    node.on_message = lambda _, __, message: heard.put(message.payload)
    node.connect(HOST, broker.port)
    node.subscribe("spBv1.0/depot/NCMD/T7")
    node.loop_start()
    try:
        assert heard.get(timeout=30) == "subscribed"
        with Daemon(tmp_path, broker, configs=CONFIGS) as daemon:
            # An alarm is published after the commit, and so after the acknowledgements.
            hot = "rail/T9/a/temperature", {"temperature_c": 120}
            publish(broker, [("spBv1.0/depot/DBIRTH/T7/car1", SPARKPLUG["birth"]), part(1), hot])
            wait_for(lambda: retained(broker, "monitor/alarms/T9/a/temperature"))
            daemon.kill()
            daemon.start()
            publish(broker, [part(0), ("spBv1.0/depot/DDATA/T7/car1", SPARKPLUG["data"])])
            wait_for(lambda: retained(broker, "monitor/alarms/T7/1-1L/temperature"))
            wait_for(lambda: daemon.get("/api/bearing?train=T8&position=a")[0] == 200)
            assert b"Node Control/Rebirth" in heard.get(timeout=30)
            assert daemon.metric("rejected_messages_total") == 0
            daemon.stop()

        with Daemon(tmp_path, broker, configs=CONFIGS, sensors=timeout, mqtt={"keepalive": "2s"}) as daemon:
            publish(broker, [part(0, capture=2)])
            wait_for(lambda: "is dropped with 1 of 2 part(s)" in daemon.log(), 60)
    finally:
        node.loop_stop()
        node.disconnect()
