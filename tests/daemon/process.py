"""The real daemon in a process of its own, and a way to talk to it as sensors do."""

import json
import os
import signal
import subprocess
import urllib.error
import urllib.request

import yaml

from monitor.core.settings.schema import Mqtt
from monitor.ingest.mqtt.publisher import Publisher
from monitor.ingest.payloads import encode
from tests.servers import HOST, free_port, wait_for
from tests.support import COMMAND

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Daemon:
    """`settings` are top-level keys of the YAML file, and `configs` are files that come before it."""

    def __init__(self, folder, broker, influx=None, *, configs=(), command=COMMAND, env=None, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.command, self.env, self.process = folder, command, env or {}, None
        self.url = f"http://{HOST}:{(port := free_port())}"
        self.settings = {"state_dir": str(folder / "state"), **settings}
        self.settings["mqtt"] = {"host": HOST, "port": broker.port, **settings.get("mqtt", {})}
        self.settings["http"] = {"listen": f"{HOST}:{port}", **settings.get("http", {})}
        if influx:
            self.settings["influxdb"] = {
                "url": influx.url,
                "database": "bearings",
                **settings.get("influxdb", {}),
            }
        self.file = folder / "monitor.yaml"
        self.options = [word for path in (*configs, self.file) for word in ("--config", str(path))]
        self.configure()

    def configure(self, **settings):
        self.settings |= settings
        self.file.write_text(yaml.safe_dump(self.settings))

    def start(self, until="/readyz"):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [*self.command, "run", *self.options], stderr=log, cwd=self.folder, env=os.environ | self.env
            )
        if until:
            try:
                wait_for(lambda: self.process.poll() is not None or self.get(until)[0] == 200, 60)
                assert self.process.poll() is None, self.log()
            except BaseException:
                self.kill()
                raise
        return self

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(30) == 0, self.log()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def get(self, path):
        """The status and text of the answer; status 0 when nobody listens."""
        try:
            with _DIRECT.open(self.url + path, timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def metric(self, name):
        for line in self.get("/metrics")[1].splitlines():
            if line.startswith((f"{name} ", f"bearing_monitor_{name} ")):
                return float(line.split()[-1])
        return -1.0

    def has_finished(self, messages=None):
        """It has taken so many messages, folded them, and written the results."""
        is_whole = messages is None or self.metric("messages_total") == messages
        return is_whole and self.metric("folds_waiting") == 0 and self.metric("backlog_points") == 0

    def log(self):
        return (self.folder / "log").read_text()

    def __enter__(self):
        return self.start()

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(self.log()[-5000:])
        else:
            assert "Traceback" not in self.log(), self.log()


def publish(broker, messages, **login):
    """Each is a Reading, or a topic with bytes or anything that JSON can hold."""
    with Publisher(Mqtt(host=HOST, port=broker.port, **login)) as publisher:
        for message in messages:
            for topic, payload in [message] if isinstance(message, tuple) else encode(message):
                publisher.publish(topic, payload if isinstance(payload, bytes) else json.dumps(payload))
