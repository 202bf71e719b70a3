"""What the service tests send, and how they read the results back."""

import json
import sqlite3
import time
import zlib
from contextlib import closing

import paho.mqtt.client as mqtt
from msgspec import msgpack

from monitor.pipeline.train import Train
from tests.servers import HOST


def temperature(value, position="a", train="T1", **fields):
    return f"rail/{train}/{position}/temperature", {"temperature_c": value, **fields}


def count(influx, measurement="bearing_temperature", field="temperature_c", where=""):
    rows = influx.query(f"SELECT count({field}) FROM {measurement} {where}")
    return rows[0]["count"] if rows else 0


def alarms(influx, where=""):
    rows = influx.query(f"SELECT * FROM bearing_alarm {where}")
    return [(row["rule"], row["severity"], row["state"]) for row in rows]


def saved_trains(daemon):
    """The engine's state, as a stopped daemon left it."""
    with closing(sqlite3.connect(daemon.folder / "state/state.db")) as database:
        rows = database.execute("SELECT name, state FROM trains").fetchall()
    return {name: msgpack.decode(zlib.decompress(state), type=Train) for name, state in rows}


def _client(broker):
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.connect(HOST, broker.port)
    return client


def retained(broker, topic):
    """What the broker holds under a filter, by topic."""
    found, client = {}, _client(broker)
    client.on_message = lambda _client, _data, message: found.update(
        {message.topic: json.loads(message.payload)}
    )
    client.subscribe(topic)
    deadline = time.monotonic() + 0.3
    while time.monotonic() < deadline:
        client.loop(0.05)
    client.disconnect()
    return found


def publish_retained(broker, topic, payload):
    client = _client(broker)
    sent = client.publish(topic, json.dumps(payload), qos=1, retain=True)
    while not sent.is_published():
        client.loop(0.05)
    client.disconnect()
