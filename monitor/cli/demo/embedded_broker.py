"""A broker for machines without Mosquitto: `python -m monitor.cli.demo.embedded_broker HOST:PORT`."""

import asyncio
import sys

from amqtt.broker import Broker


async def serve(address: str) -> None:
    settings = {
        "listeners": {"default": {"type": "tcp", "bind": address}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await Broker(settings).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(sys.argv[1]))
