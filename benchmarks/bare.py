"""The yardstick: a paho QoS 1 subscriber that only acknowledges. Prints its count whenever told to."""

import signal
import sys

import paho.mqtt.client as mqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

count = 0


def on_message(*_):
    global count
    count += 1


def main(port, version):
    client = mqtt.Client(
        mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5 if version == "5" else mqtt.MQTTv311
    )
    client.on_connect = lambda *_: client.subscribe("rail/#", qos=1)
    client.on_subscribe = lambda *_: print(0, flush=True)
    client.on_message = on_message
    signal.signal(signal.SIGUSR1, lambda *_: print(count, flush=True))
    properties = None
    if version == "5":
        properties = Properties(PacketTypes.CONNECT)
        properties.ReceiveMaximum = 20_000
    client.connect("127.0.0.1", int(port), keepalive=3600, properties=properties)
    client.loop_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
