"""The broker is the first store that a reading meets: these are the settings we ship for it."""

from contextlib import contextmanager

import paho.mqtt.client as mqtt
import pytest

from tests.servers import Mosquitto, wait_for

PASSWORDS = dict.fromkeys(["bearing-monitor", "gateway", "viewer", "T1"], "sesame")


@contextmanager
def connected(broker, user=None, *, subscribe=None, certificate=False):
    """Yields the client and the topics that it has received."""
    topics, answers = [], []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, user or subscribe or "sensor", clean_session=False)
    if certificate:
        client.tls_set(broker.ca_file, *broker.certificate(user))
    elif user:
        client.username_pw_set(user, PASSWORDS[user])
    client.on_message = lambda _client, _data, message: topics.append(message.topic)
    client.on_connect = client.on_subscribe = lambda *arguments: answers.append(arguments[3])
    client.connect(broker.host, broker.port)
    client.loop_start()
    try:
        if wait_for(lambda: answers)[0].is_failure:
            raise PermissionError(answers[0])
        if subscribe:
            client.subscribe(subscribe, qos=1)
            wait_for(lambda: len(answers) == 2)
        yield client, topics
    finally:
        client.disconnect()
        client.loop_stop()


def publish(client, *topics):
    for sent in [client.publish(topic, "{}", qos=1) for topic in topics]:
        sent.wait_for_publish(20)


def test_more_than_the_stock_queue_waits_for_an_absent_monitor_across_a_restart(broker):
    sent = [f"rail/T1/{n}/temperature" for n in range(1500)]
    with connected(broker, subscribe="rail/#"):
        pass
    with connected(broker) as (sensor, _):
        publish(sensor, *sent)
    broker.stop()
    broker.start()
    with connected(broker, subscribe="rail/#") as (_, topics):
        wait_for(lambda: len(topics) >= len(sent))
    assert topics == sent


@pytest.mark.parametrize("certificate", [False, True], ids=["password", "certificate"])
def test_each_user_keeps_to_its_own_topics(tmp_path, certificate):
    access = {"client_certificates": True} if certificate else {"passwords": PASSWORDS}
    with (
        Mosquitto(tmp_path, **access) as broker,
        connected(broker, "bearing-monitor", subscribe="rail/#", certificate=certificate) as (
            monitor,
            readings,
        ),
        connected(broker, "viewer", subscribe="#", certificate=certificate) as (_, seen),
    ):
        for user in ["T1", "gateway"]:
            with connected(broker, user, certificate=certificate) as (client, _):
                publish(client, "monitor/alarms/T1/a/rise", "rail/T2/context", "rail/T1/context")
        publish(monitor, "monitor/status")
        wait_for(lambda: seen and len(readings) >= 3)
    assert readings == ["rail/T1/context", "rail/T2/context", "rail/T1/context"]
    assert seen == ["monitor/status"]


def test_a_client_without_a_login_is_turned_away(tmp_path):
    with (
        Mosquitto(tmp_path, passwords=PASSWORDS) as broker,
        pytest.raises(PermissionError),
        connected(broker),
    ):
        pass
