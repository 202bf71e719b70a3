"""Would the broker deliver what the daemon subscribes to?

Some brokers refuse a subscription that their ACL forbids. Mosquitto grants it and delivers nothing, which
looks just like sensors at rest. Only a message settles it: one from a sensor, or a test message that the
broker has taken from us. MQTT 5 says whether it has; 3.1.1 does not.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from msgspec import Struct

from monitor.core.settings.schema import Mqtt
from monitor.core.topics import overlap
from monitor.ingest.mqtt.batching import Message
from monitor.ingest.mqtt.connection import Connection, connect, shortfalls

TEST_LEVEL = "bearing-monitor-check"  # stands for each wildcard in a test message's topic
_NO_READINGS = b"[]"
_ANSWER_S, _LISTEN_S = 10.0, 3.0


class BrokerTrial(Struct):
    version: str
    refused: list[str] = []  # filters, in so many words
    withheld: list[str] = []  # granted, yet a test message did not come back
    unproven: list[str] = []
    shortfalls: list[str] = []


async def try_broker(settings: Mqtt, filters: Sequence[str], own_topic: str) -> BrokerTrial:
    """With no session, so that a running daemon keeps its own. Raises OSError if there is no connection."""
    silent, all_heard = dict.fromkeys(filters), asyncio.Event()

    def hear(connection: Connection, messages: list[Message]) -> None:
        connection.acknowledge([message.mid for message in messages if message.mid])
        for topic in {message.topic for message in messages}:
            for heard in [one for one in silent if overlap(topic, one)]:
                del silent[heard]
        if not silent:
            all_heard.set()

    connection = await connect(settings, None, None, hear)
    trial = BrokerTrial("5" if connection.is_v5 else "3.1.1")
    try:
        async with asyncio.timeout(_ANSWER_S):
            trial.refused = await connection.subscribe(filters)
        if trial.refused:
            return trial
        trial.shortfalls = shortfalls(connection, settings)
        taken: set[str] = set()
        # A broker may also hang up on a message that it forbids, and then nothing more can be learnt.
        with suppress(OSError):
            async with asyncio.timeout(_LISTEN_S):
                if connection.is_v5 and connection.limits.qos:
                    if refusal := await connection.publish(own_topic, b"?", retain=False):
                        trial.shortfalls.append(
                            f"refuses {own_topic} ({refusal}), so perhaps the alarm topics too"
                        )
                    for one in filters:
                        topic = one.replace("+", TEST_LEVEL).replace("#", TEST_LEVEL)
                        # Never on a real sensor's topic, which others may be reading.
                        if topic != one and not await connection.publish(topic, _NO_READINGS, retain=False):
                            taken.add(one)
                await all_heard.wait()
        for one in silent:
            (trial.withheld if one in taken and not connection.lost.done() else trial.unproven).append(one)
        return trial
    finally:
        connection.close()
