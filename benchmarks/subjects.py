"""What is measured. Each subject gives its process, and a way to ask if it has finished so many messages."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil

from benchmarks.traffic import Sender
from tests.daemon.process import Daemon
from tests.servers import HOST, Influx, Mosquitto, free_port, wait_for

NODE_RED = os.environ.get("NODE_RED") or shutil.which("node-red")


def cpu_s(process):
    return sum(psutil.Process(process.pid).cpu_times()[:2])


@contextmanager
def our_daemon(folder, broker):
    with Influx(folder) as influx, Daemon(folder, broker, influx, mqtt={"keepalive": "1h"}) as daemon:
        yield daemon.process, daemon.has_finished
        assert daemon.metric("rejected_messages_total") == daemon.metric("refused_points_total") == 0
        assert daemon.metric("written_points_total") > daemon.metric("readings_total") * 0.9


@contextmanager
def bare_subscriber(folder, broker, version):
    command = [sys.executable, "-m", "benchmarks.bare", str(broker.port), version]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:

        def has_counted(messages):
            process.send_signal(signal.SIGUSR1)
            return int(process.stdout.readline()) == messages

        try:
            process.stdout.readline()
            yield process, has_counted
        finally:
            process.kill()


@contextmanager
def node_red(folder, broker):
    """MQTT in, line protocol, batches of 1,000, InfluxDB out. It has no models and commits nothing."""
    to_line = (
        "const [, train, position = 'all'] = msg.topic.split('/'), p = msg.payload;"
        "return {payload: `m,train=${train},position=${position} v=${p.temperature_c ?? p.ambient_c}"
        " ${Date.parse(p.time)}000000`};"
    )
    with Influx(folder) as influx:
        chain = [
            {"type": "mqtt in", "topic": "rail/#", "qos": "1", "datatype": "json", "broker": "broker"},
            {"type": "function", "func": to_line, "outputs": 1},
            {"type": "join", "mode": "custom", "build": "string", "property": "payload", "joiner": "\\n"},
            {"type": "http request", "method": "POST", "url": f"{influx.url}/write?db=bearings"},
        ]
        chain[2] |= {"joinerType": "str", "count": "1000", "timeout": "1"}
        flow = [node | {"id": f"n{i}", "z": "tab", "wires": [[f"n{i + 1}"]]} for i, node in enumerate(chain)]
        flow[-1]["wires"] = []
        flow.append({"id": "tab", "type": "tab"})
        flow.append(
            {"id": "broker", "type": "mqtt-broker", "broker": HOST, "port": broker.port, "keepalive": 3600}
        )
        (folder / "flows.json").write_text(json.dumps(flow))
        settings = {
            "uiHost": HOST,
            "uiPort": free_port(),
            "httpAdminRoot": False,
            "telemetry": {"enabled": False},
        }
        (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")

        def has_written(messages):
            return sum(row["count"] for row in influx.query("SELECT count(v) FROM m")) == messages

        log = folder / "node-red.log"
        with log.open("w") as output:
            command = [NODE_RED, "--userDir", folder, "flows.json"]
            process = subprocess.Popen(command, stdout=output, stderr=output, cwd=folder)
        try:
            wait_for(lambda: "Connected to broker" in log.read_text(), 90)
            time.sleep(1)
            yield process, has_written
        finally:
            process.kill()
            process.wait()


def messages_per_cpu_s(folder, subject, warm_up, work):
    """The subject is paused while the broker queues the work, so that each one meets the same full queue."""
    with (
        Mosquitto(folder, extra="persistence false") as broker,
        subject(folder, broker) as (process, is_done),
    ):
        sender = Sender(broker)
        warm = sender.send(warm_up)
        wait_for(lambda: is_done(warm), 600, 0.5)
        process.send_signal(signal.SIGSTOP)
        count = sender.send(work)
        before_s = cpu_s(process)
        process.send_signal(signal.SIGCONT)
        wait_for(lambda: is_done(warm + count), 900, 0.5)
        return count / (cpu_s(process) - before_s)
